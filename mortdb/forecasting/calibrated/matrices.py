"""The Kalman filter's matrices, stacked by series, in forms that save it most multiplications."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats


class Blocks(NamedTuple):
    """A symmetric matrix over the state. Working by blocks skips the transition's zeros."""

    level: Floats
    cross: Floats  # the slope's rows and the level's columns
    slope: Floats

    def whole(self) -> Floats:
        rows = [self.level, transpose(self.cross)], [self.cross, self.slope]
        return np.concatenate([np.concatenate(row, axis=-1) for row in rows], axis=-2)


class Design:
    """Products with Z, which cost nothing where every age is a knot."""

    def __init__(self, to_ages: Floats) -> None:
        self._to_ages, self._is_identity = to_ages, to_ages.shape[0] == to_ages.shape[1]

    def to_ages(self, by_knot: Floats) -> Floats:
        """Z X."""
        return by_knot if self._is_identity else self._to_ages @ by_knot

    def to_knots(self, by_age: Floats) -> Floats:
        """Zᵀ X."""
        return by_age if self._is_identity else self._to_ages.T @ by_age


def transpose(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def symmetric(matrices: Floats) -> Floats:
    """The symmetric part. Without this step, rounding errors would grow from year to year."""
    return (matrices + transpose(matrices)) * 0.5


def cholesky(covariance: Floats) -> Floats:
    """Cholesky factors in single precision, with a jitter so that a singular matrix has one."""
    jitter = 1e-12 + 1e-8 * np.abs(covariance).max(axis=(-2, -1), keepdims=True)
    return np.linalg.cholesky(covariance + jitter * np.eye(covariance.shape[-1])).astype(np.float32)
