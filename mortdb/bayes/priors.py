"""The priors of Černín's eqs. 6.7 and 6.8, for all of a term's groups at once.

Each gives its log density, and the gradients in the values and in its own parameters. Those are
unbounded: log σ, atanh ρ and the drift.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError

Density = tuple[float, Floats, Floats]

# The thesis's N(0, 100) has the variance 100.
SCALES = {"sigma_alpha": 10.0, "sigma_beta": 10.0, "sigma_kappa": 10.0, "drift": 10.0}


def chosen(defaults: Mapping[str, float], given: tuple[tuple[str, float], ...]) -> dict[str, float]:
    for name, value in given:
        if name not in defaults:
            raise ModelError(f"This fit has no --prior {name}. Choose from: {', '.join(defaults)}.")
        if not 1e-6 <= value <= 1e6:
            raise ModelError(f"--prior {name} is a scale. Choose one from 0.000001 to 1000000.")
    return {**defaults, **dict(given)}


@dataclass(frozen=True)
class Scattered:
    """Normal about `centre`, with a half-normal σ. A constraint takes one from the `freedom`."""

    centre: Floats | float
    freedom: int
    scale: float
    names = ("sigma",)

    def start(self, values: Floats) -> Floats:
        return np.log(((values - self.centre) ** 2).mean(axis=1, keepdims=True) + 1e-8) / 2

    def report(self, own: Floats) -> Floats:
        return np.exp(own)

    def __call__(self, values: Floats, own: Floats) -> Density:
        return _normal(values - self.centre, own, self.freedom, self.scale)


@dataclass(frozen=True)
class Integrated:
    """ARIMA(1,1,0), with a drift or without. Without ρ it is a random walk."""

    names: tuple[str, ...]  # sigma, and any of rho and drift
    scale: float
    drift_scale: float

    def start(self, values: Floats) -> Floats:
        changes = np.diff(values)
        drift = changes.mean(axis=1) * ("drift" in self.names)
        sigma = np.sqrt(((changes - drift[:, None]) ** 2).mean(axis=1)) + 1e-3
        found = {"sigma": np.log(sigma), "rho": 0 * drift, "drift": drift}
        return np.column_stack([found[name] for name in self.names])

    def report(self, own: Floats) -> Floats:
        change = {"sigma": np.exp, "rho": np.tanh, "drift": np.positive}
        return np.stack([change[name](own[..., i]) for i, name in enumerate(self.names)], axis=-1)

    def __call__(self, values: Floats, own: Floats) -> Density:
        given = {name: own[:, i, None] for i, name in enumerate(self.names)}
        rho, drift = np.tanh(given.get("rho", 0.0)), given.get("drift", 0.0)
        changes = values[:, 1:] - values[:, :-1] - drift
        errors = changes.copy()
        errors[:, 1:] -= rho * changes[:, :-1]
        value, pull, by_sigma = _normal(errors, given["sigma"], errors.shape[1], self.scale)
        # ρ is uniform, as the thesis's truncated N(0, 100) all but is.
        value += np.log1p(-(rho**2)).sum() - np.square(drift).sum() / (2 * self.drift_scale**2)
        by_rho = -(pull[:, 1:] * changes[:, :-1]).sum(1, keepdims=True) * (1 - rho**2) - 2 * rho
        pull[:, :-1] -= rho * pull[:, 1:]
        by_drift = -pull.sum(axis=1, keepdims=True) - drift / self.drift_scale**2
        by_values = np.zeros_like(values)
        by_values[:, 1:] = pull
        by_values[:, :-1] -= pull
        by_own = {"sigma": by_sigma, "rho": by_rho, "drift": by_drift}
        return value, by_values, np.hstack([by_own[name] for name in self.names])


def _normal(errors: Floats, log_sigma: Floats, freedom: int, scale: float) -> Density:
    variance = np.exp(2 * log_sigma)
    pull = -errors / variance
    squares, size = -(pull * errors).sum(axis=1, keepdims=True), variance / scale**2
    value = ((1 - freedom) * log_sigma - (squares + size) / 2).sum()
    return float(value), pull, 1 - freedom + squares - size
