"""The lines that `fit breakpoint` found, as a `FittedModel`.

For the break year ε, log m(t) = b0 + b1 (t − ε) + (b2 (t − ε) + b3) · [t ≥ ε].
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.models.breakpoint.regression import design_matrix
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.likelihoods import Counts, Likelihood
from mortdb.models.protocol import (
    Estimates,
    FittedModel,
    Group,
    Rates,
    Residuals,
)
from mortdb.sampling import antithetic

TERMS = ("b0", "b1", "b2", "b3")
STEEPEST = 0.15  # the largest yearly change in a log rate that is extrapolated


@dataclass(frozen=True)
class FittedBreakpoint(FittedModel):
    cube: Cube
    likelihood: Likelihood
    weights: Floats
    break_year: int
    coefficients: Floats  # [population, sex, cause, age, term]; NaN where the rate is set to zero
    covariance: Floats
    dispersion: Floats  # [population, sex, cause, age]

    def trend(self, years: Sequence[int], *, reverted: bool = False) -> Floats:
        """The rates in any years or, if `reverted`, with the slope from before the break.

        They are [population, sex, cause, age, year], and capped at exp(5). Past the last year
        fitted, the slope is limited by `clip_slope`.
        """
        coefficients, last = self.coefficients * [1, 1, not reverted, 1], self.cube.years[-1]
        logs = coefficients @ design_matrix(np.minimum(years, last).tolist(), self.break_year).T
        slope = clip_slope(coefficients[..., 1:3].sum(axis=-1, keepdims=True))
        return np.nan_to_num(np.exp(np.minimum(logs + slope * np.subtract(years, last).clip(0), 5)))

    def estimates(self) -> list[Estimates]:
        cube = self.cube
        groups = tuple(Group(*each) for each in product(cube.populations, cube.sexes, cube.causes))
        errors = np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))
        columns = [
            (name, self.coefficients[..., i], errors[..., i]) for i, name in enumerate(TERMS)
        ]
        if self.likelihood.has_dispersion:
            dispersion = self.dispersion + 0 * self.coefficients[..., 0]
            columns.append(("dispersion", dispersion, dispersion * np.nan))
        shape = (len(groups), len(cube.ages))
        return [
            Estimates(n, groups, "age", v.reshape(shape), e.reshape(shape)) for n, v, e in columns
        ]

    def fitted(self) -> Rates:
        return self.rates_at(self.cube.years, np.empty((0, len(self.cube.years))))

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        rate = self.trend(years) * np.ones((*period_effects.shape[:-2], 1, 1, 1, 1, 1))
        return Rates(rate, self.probabilities(rate))

    def probabilities(self, rate: Floats) -> Floats:
        return constant_force_probabilities(rate)

    def counts(self) -> Counts:
        """The cells that were regressed."""
        weights = self.weights * np.isfinite(self.coefficients[..., :1])
        counts = self.likelihood.counts(self.cube, "midyear", weights)
        return counts._replace(dispersion=self.dispersion[..., None])

    def predictor(self) -> Floats:
        """The log rates in the years fitted, with 0 where no regression was fitted."""
        return np.nan_to_num(self.coefficients) @ design_matrix(self.cube.years, self.break_year).T

    def residuals(self) -> Residuals:
        return self.likelihood.residuals(self.predictor(), self.counts())

    def draws(self, count: int, random: np.random.Generator) -> list[FittedBreakpoint]:
        """Draw antithetic pairs of coefficients from their normal approximation."""
        root = np.linalg.cholesky(self.covariance)
        half = random.standard_normal(((count + 1) // 2, *self.coefficients.shape, 1))
        errors = (root @ antithetic(half, count))[..., 0]
        return [replace(self, coefficients=self.coefficients + each) for each in errors]

    def state(self) -> Mapping[str, Floats]:
        names = ("break_year", "coefficients", "covariance", "dispersion")
        return {name: np.asarray(getattr(self, name)) for name in names}


def clip_slope(slope: Floats) -> Floats:
    """Limit a slope for extrapolation, since sparse counts can give an extreme estimate."""
    return slope.clip(-STEEPEST, STEEPEST)
