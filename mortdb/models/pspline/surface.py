"""One series' age-period-cohort design (eq. 5.2), worked on the age-year grid and never formed.

At age x in year t, log m = α(x) + β(x) (t − t̄) + κ(t) + γ(t − x). X is the design matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mortdb.cube import Cube, Floats, Mask
from mortdb.models.pspline.basis import FEWEST_SPLINES, MOST_SPLINES, AgeBasis, Splines

COHORT_SPACING = 4  # years between knots, at least


class Effects(NamedTuple):
    alpha: Floats  # [..., age]
    beta: Floats  # [..., age], for each year
    kappa: Floats  # [..., year]
    gamma: Floats  # [..., spline]


class Grid:
    """The ages, years, cohorts and spline bases that all of a cube's series share."""

    def __init__(self, cube: Cube, *, is_extended: bool = False) -> None:
        # Each age group is placed at its middle age, but at most four years above its first.
        middles = [first + min(last - first, 9) // 2 for first, last in cube.age_groups]
        if cube.last_age is None:  # an open group is as wide as the one before
            middles[-1] = cube.ages[-1] + (cube.ages[-1] - cube.ages[-2]) // 2
        self.ages, self.years = np.array(middles), np.array(cube.years)
        most = min(MOST_SPLINES, len(middles))
        self.basis = AgeBasis.of(self.ages * 1.0, infants_apart=cube.ages[:2] == (0, 1), most=most)
        births = self.years - self.ages[:, None]
        if is_extended:  # cohorts older than any in the data share the first one's effect
            births = births.clip(births[cube.observed.any(axis=(0, 1, 2))].min())
        self.cohorts, self.cohort_of = (
            np.arange(births.min(), births.max() + 1),
            births - births.min(),
        )
        spacing = max(COHORT_SPACING, np.median(np.diff(self.ages)) * 1.5)
        count = int(np.clip(len(self.cohorts) / spacing + 3, FEWEST_SPLINES, MOST_SPLINES))
        self._splines = Splines(births.min(), births.max(), count)
        self.by_cohort = self._splines.at(self.cohorts * 1.0)
        self._by_year: dict[tuple[int, ...], Floats] = {}

    def log_rates(self, effects: Effects, years: Sequence[int]) -> Floats:
        """Return log m as [..., age, year], in the years that `effects.kappa` covers."""
        if (key := tuple(years)) not in self._by_year:
            self._by_year[key] = self._splines.at(
                (np.array(key) - self.ages[:, None]).ravel() * 1.0
            )
        cohort = effects.gamma @ self._by_year[key].T
        line = effects.alpha[..., None] + effects.beta[..., None] * (key - self.years.mean())
        return np.asarray(line + cohort.reshape(line.shape) + effects.kappa[..., None, :])


class Surface:
    """One series' design, with the identifiability constraints built in by null-space bases.

    The constraints are Σκ = Σtκ = 0, and γ = 0 for the first cohort, the last, and in sum.
    """

    def __init__(self, grid: Grid, has_year: Mask) -> None:
        self.grid, self.has_year = grid, has_year
        self._span = np.ptp(grid.years)
        self._time = (grid.years - grid.years.mean()) / self._span  # −½ to ½, as in the thesis
        line = np.vander(self._time[has_year], 2).T
        self.to_kappa = np.eye(len(has_year))[:, has_year] @ scipy.linalg.null_space(line)
        by_cohort = grid.by_cohort
        ends_and_sum = np.array([by_cohort[0], by_cohort[-1], by_cohort.sum(axis=0)])
        self.to_gamma = scipy.linalg.null_space(ends_and_sum)
        self._by_cohort = by_cohort @ self.to_gamma
        sizes = [*[grid.basis.values.shape[1]] * 2, self.to_kappa.shape[1], self.to_gamma.shape[1]]
        self.size, self.edges = sum(sizes), np.cumsum(sizes)[:-1]

    def effects(self, coefficients: Floats) -> Effects:
        """Convert the free coefficients to α, β, κ and γ."""
        alpha, beta, kappa, gamma = np.split(coefficients, self.edges, axis=-1)
        by_age = self.grid.basis.values.T
        return Effects(
            alpha @ by_age,
            beta @ by_age / self._span,
            kappa @ self.to_kappa.T,
            gamma @ self.to_gamma.T,
        )

    def predictor(self, coefficients: Floats) -> Floats:
        """The log rates Xθ, as [age, year]."""
        alpha, beta, kappa, gamma = self.effects(coefficients)
        cohort = (self.grid.by_cohort @ gamma)[self.grid.cohort_of]
        return np.asarray(
            alpha[:, None] + beta[:, None] * (self._span * self._time) + kappa + cohort
        )

    def project(self, cells: Floats) -> Floats:
        """Xᵀv, for v as [age, year]."""
        by_age = self.grid.basis.values
        by_cohort = np.bincount(self.grid.cohort_of.ravel(), cells.ravel())
        ages = cells.sum(axis=1) @ by_age, cells @ self._time @ by_age
        return np.concatenate(
            [*ages, cells.sum(axis=0) @ self.to_kappa, by_cohort @ self._by_cohort]
        )

    def information(self, weights: Floats) -> Floats:
        """XᵀWX, for weights as [age, year]."""
        age, year, cohort = self.grid.basis.values, self.to_kappa, self._by_cohort
        rows, columns = np.arange(len(age))[:, None], np.arange(len(year))

        def by_cohort(cells: Floats, index: np.ndarray) -> Floats:
            """Sum [age, year] cells into [index, cohort], where `index` is the age or the year."""
            sheared = np.zeros((index.max() + 1, len(cohort)))
            np.add.at(sheared, (index, self.grid.cohort_of), cells)
            return sheared

        # Each block is named for its two effects: a is α, b is β, k is κ and g is γ.
        timed: Floats = weights * self._time
        aa, ab, bb = ((age.T * w.sum(axis=1)) @ age for w in (weights, timed, timed * self._time))
        ak, bk = (age.T @ w @ year for w in (weights, timed))
        ag, bg = (age.T @ by_cohort(w, rows) @ cohort for w in (weights, timed))
        year_by_cohort = by_cohort(weights, columns)
        kk, kg = (year.T * weights.sum(axis=0)) @ year, year.T @ year_by_cohort @ cohort
        gg = (cohort.T * year_by_cohort.sum(axis=0)) @ cohort
        return np.block(
            [[aa, ab, ak, ag], [ab, bb, bk, bg], [ak.T, bk.T, kk, kg], [ag.T, bg.T, kg.T, gg]]
        )
