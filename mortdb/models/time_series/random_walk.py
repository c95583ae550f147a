"""A random walk with drift, correlated across series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mortdb.cube import Floats


@dataclass(frozen=True)
class RandomWalk:
    """κ(t + 1) = κ(t) + drift + loadings · z, for independent standard normal z."""

    last_value: Floats  # [series]
    years_unseen: Floats  # [series]: years from the last value to the end of the history
    drift: Floats  # [series]
    loadings: Floats  # [series, shock]; their product with themselves is the covariance

    @classmethod
    def estimate(cls, history: Floats) -> RandomWalk:
        """Fit to [series, year], each with three values or more. NaN marks a gap.

        The loadings are the past shocks themselves, scaled. That gives the sample covariance
        without factoring it, which fails once there are more series than years.
        """
        n_series, n_years = history.shape
        last_value, years_unseen, drift = np.zeros((3, n_series))
        loadings = np.zeros((n_series, n_years - 1))
        for number, series in enumerate(history):
            known = np.flatnonzero(np.isfinite(series))
            spans, changes = np.diff(known), np.diff(series[known])
            drift[number] = changes.sum() / spans.sum()
            shocks = (changes - drift[number] * spans) / np.sqrt(spans)
            loadings[number, known[1:] - 1] = shocks / np.sqrt(len(shocks) - 1)
            last_value[number], years_unseen[number] = series[known[-1]], n_years - 1 - known[-1]
        return cls(last_value, years_unseen, drift, loadings)

    def paths(self, draws: int, random: np.random.Generator) -> Iterator[Floats]:
        """Each year after the history in turn, without end, as [draw, series]."""

        def step() -> Floats:
            shocks = random.standard_normal((draws, self.loadings.shape[1]))
            return self.drift + shocks @ self.loadings.T

        level = self.last_value
        for years_left in range(int(self.years_unseen.max(initial=0)), 0, -1):
            level = level + step() * (self.years_unseen >= years_left)
        while True:
            level = level + step()
            yield level
