"""One simulator for every ARIMA and vector process, written on the series' levels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats


class Equations(NamedTuple):
    """y(t) = constant + Σ ar[i] y(t−1−i) + Σ ma[i] ε(t−1−i) + ε(t), for a few series."""

    constant: Floats  # [series]
    ar: Floats  # [lag, series, series]
    ma: Floats  # [lag, series]
    residuals: Floats  # [series, year], ending in the last year
    sigma: Floats  # [series]


@dataclass(frozen=True)
class LinearProcess:
    """A vector ARMA process in levels, with the history from which it is simulated."""

    history: Floats  # [series, year], without gaps
    equations: Equations

    @classmethod
    def join(cls, history: Floats, blocks: Sequence[tuple[list[int], Equations]]) -> LinearProcess:
        """Put together the equations of sets of series. Their shocks stay correlated."""
        n_series, n_years = history.shape
        joined = Equations(
            np.zeros(n_series),
            np.zeros((max(len(block.ar) for _, block in blocks), n_series, n_series)),
            np.zeros((max(len(block.ma) for _, block in blocks), n_series)),
            np.zeros((n_series, n_years)),
            np.zeros(n_series),
        )
        for rows, block in blocks:
            joined.constant[rows], joined.sigma[rows] = block.constant, block.sigma
            joined.ar[np.ix_(range(len(block.ar)), rows, rows)] = block.ar
            joined.ma[: len(block.ma), rows] = block.ma
            joined.residuals[rows, n_years - block.residuals.shape[1] :] = block.residuals
        return cls(history, joined)

    def paths(self, draws: int, random: np.random.Generator) -> Iterator[Floats]:
        """Each year after the history in turn, without end, as [draw, series]."""
        constant, ar, ma, residuals, sigma = self.equations
        # Random combinations of past residuals have their correlation, and are scaled to σ.
        size = np.sqrt((residuals**2).sum(axis=1, keepdims=True))
        loadings = residuals * sigma[:, None] / np.where(size > 0, size, 1)
        levels = [self.history[:, -1 - lag] for lag in range(len(ar))]
        shocks = [residuals[:, -1 - lag] for lag in range(len(ma))]
        while True:
            shock = random.standard_normal((draws, loadings.shape[1])) @ loadings.T
            level = constant + shock
            level += sum(past @ matrix.T for past, matrix in zip(levels, ar, strict=True))
            level += sum(past * weight for past, weight in zip(shocks, ma, strict=True))
            levels, shocks = [level, *levels][: len(ar)], [shock, *shocks][: len(ma)]
            yield level
