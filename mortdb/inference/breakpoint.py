"""A negative binomial regression for each age and cause, with a break in its trend.

    log m(t) = b0 + b1 (t − ε) + (b2 (t − ε) + b3) · [t ≥ ε]

This is Yiu, Kleinow and Streftaris's eq. 9, with time counted from the break year ε. The
regressions share one design, so they are all solved together.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.measures.break_search import candidates
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.families import choose_family
from mortdb.models.likelihoods import Counts, Likelihood
from mortdb.models.options import FitOptions
from mortdb.models.protocol import (
    Estimates,
    FitSummary,
    FittedModel,
    Group,
    Rates,
    Residuals,
    year_weights,
)
from mortdb.models.rate_likelihoods import NegativeBinomial, Poisson
from mortdb.parallel import Workers

FAMILIES = (NegativeBinomial(), Poisson())
OPTIONS = ("exposure", "family", "year_weights", "break_year", "seed")
TERMS = ("b0", "b1", "b2", "b3")

LEAST_DEATHS_A_YEAR = 1.0
LEAST_YEARS_A_SIDE = 3
MAX_STEPS, MAX_ROUNDS = 60, 30
TOLERANCE = 1e-7
STEEPEST = 0.15
# Zeros at one end of a side send its line off without bound. Such a line gets a normal prior.
RUNAWAY_ERROR, SLOPE_PRIOR, LEVEL_PRIOR = 10.0, 0.3, 1.0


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
        """The rates in any years or, if `reverted`, with the slope from before the break."""
        coefficients, last = self.coefficients * [1, 1, not reverted, 1], self.cube.years[-1]
        logs = coefficients @ _design(np.minimum(years, last).tolist(), self.break_year).T
        slope = carried(coefficients[..., 1:3].sum(axis=-1, keepdims=True))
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
        return np.nan_to_num(self.coefficients) @ _design(self.cube.years, self.break_year).T

    def residuals(self) -> Residuals:
        return self.likelihood.residuals(self.predictor(), self.counts())

    def draws(self, count: int, random: np.random.Generator) -> list[FittedBreakpoint]:
        root = np.linalg.cholesky(self.covariance)
        half = random.standard_normal(((count + 1) // 2, *self.coefficients.shape, 1))
        errors = (root @ np.concatenate([half, -half])[:count])[..., 0]
        return [replace(self, coefficients=self.coefficients + each) for each in errors]

    def state(self) -> Mapping[str, Floats]:
        names = ("break_year", "coefficients", "covariance", "dispersion")
        return {name: np.asarray(getattr(self, name)) for name in names}


@dataclass(frozen=True)
class Breakpoint:
    name: str = "breakpoint"

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedBreakpoint, FitSummary]:
        options.require_only(OPTIONS, self.name)
        likelihood, weights = (
            choose_family(FAMILIES, options.family, self.name),
            year_weights(cube, options),
        )
        counts = likelihood.counts(cube, "midyear", weights)
        year = options.break_year or _best_break(cube, weights)
        notes = [] if options.break_year else [f"The break year, {year}, was chosen by BIC."]
        used = counts.weight > 0
        is_fitted = counts.deaths.sum(axis=-1) >= LEAST_DEATHS_A_YEAR * used.sum(axis=-1).clip(1)
        _require_both_sides(cube, used[is_fitted | ~used.any(axis=-1)], year)

        # Each regression is a series of one age, as the likelihood sees it.
        found = _regress(likelihood, counts.map(lambda x: x[is_fitted][:, None]), cube.years, year)
        coefficients, dispersion = np.full((*is_fitted.shape, 4), np.nan), np.zeros(is_fitted.shape)
        covariance = np.zeros((*is_fitted.shape, 4, 4)) + np.eye(4)
        coefficients[is_fitted], covariance[is_fitted], dispersion[is_fitted], steps, held = found
        model = FittedBreakpoint(
            cube, likelihood, weights, year, coefficients, covariance, dispersion
        )

        if not is_fitted.all():
            notes.append(
                f"{(~is_fitted).sum()} of {is_fitted.size} ages and causes have under one death a "
                "year. Their rates are set to zero, and they are not in the log-likelihood."
            )
        if held:
            notes.append(
                f"{held} regressions have too few deaths on one side, and get a weak prior."
            )
        if steps is None:
            notes.append(
                "Some regressions did not converge. Try --family poisson, or fewer --ages."
            )
        counts, n_lines = model.counts(), int(is_fitted.sum())
        cells, deviance, spread = model.residuals().summary(4 * n_lines)
        return model, FitSummary(
            family=likelihood.name,
            log_likelihood=likelihood.kernel(model.predictor(), counts)
            + likelihood.constant(counts),
            n_parameters=n_lines * (4 + likelihood.has_dispersion),
            n_observations=cells,
            deviance=deviance,
            dispersion=spread,
            converged=steps is not None,
            iterations=steps or MAX_ROUNDS,
            notes=tuple(notes),
        )

    def restore(self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]) -> FittedModel:
        return FittedBreakpoint(
            cube,
            choose_family(FAMILIES, options.family, self.name),
            year_weights(cube, options),
            int(state["break_year"]),
            *(state[name] for name in ("coefficients", "covariance", "dispersion")),
        )


def carried(slope: Floats) -> Floats:
    """A slope as it is carried past the data. A few deaths in a few years can give a wild one."""
    return slope.clip(-STEEPEST, STEEPEST)


def _design(years: Sequence[int], break_year: int) -> Floats:
    since = np.asarray(years, dtype=float) - break_year
    return np.column_stack([np.ones_like(since), since, since.clip(0), since >= 0])


def _regress(
    likelihood: Likelihood, counts: Counts, years: Sequence[int], break_year: int
) -> tuple[Floats, Floats, Floats, int | None, int]:
    """Coefficients, their covariance, dispersions, the steps taken, and how many got the prior."""
    design = _design(years, break_year)
    squares = (design[:, :, None] * design[:, None]).reshape(len(design), 16)
    prior = np.full((len(counts.deaths), 4), 1e-9)

    def precision(curvature: Floats) -> Floats:
        return (curvature.reshape(len(prior), -1) @ squares).reshape(-1, 4, 4) + prior[
            ..., None
        ] * np.eye(4)

    def climb(coefficients: Floats) -> tuple[Floats, int]:
        for step in range(1, MAX_STEPS + 1):
            score, curvature = likelihood.derivatives((coefficients @ design.T)[:, None], counts)
            gradient = score[:, 0] @ design - prior * coefficients
            change = np.linalg.solve(precision(curvature), gradient[..., None])[..., 0]
            largest = np.abs(change @ design.T).max(axis=1, keepdims=True)
            coefficients = coefficients + change / np.maximum(largest / 2, 1)
            if (gradient * change).sum(axis=1).max() < TOLERANCE:
                return coefficients, step
        return coefficients, MAX_STEPS * MAX_ROUNDS

    def covariance(coefficients: Floats) -> Floats:
        expected = likelihood.expected((coefficients @ design.T)[:, None], counts)
        return np.linalg.inv(
            precision(counts.weight * expected / (1 + counts.dispersion * expected))
        )

    weight = counts.weight * (counts.deaths + 0.5)
    target = (weight * likelihood.crude_predictor(counts))[:, 0] @ design
    start = np.linalg.solve(precision(weight), target[..., None])[..., 0]
    coefficients, steps = climb(start)
    is_held = np.diagonal(covariance(coefficients), axis1=1, axis2=2).max(axis=1) > RUNAWAY_ERROR**2
    if is_held.any():
        prior[is_held, 1:] = np.array([SLOPE_PRIOR, SLOPE_PRIOR, LEVEL_PRIOR]) ** -2
        coefficients, steps = climb(np.where(is_held[:, None], start, coefficients))
    for _ in range(MAX_ROUNDS if likelihood.has_dispersion else 0):
        dispersion = likelihood.fit_dispersion((coefficients @ design.T)[:, None], counts)
        counts = counts._replace(dispersion=dispersion)
        coefficients, more = climb(coefficients)
        steps += more
        if more == 1:
            break
    converged = steps < MAX_STEPS * MAX_ROUNDS
    found = coefficients, covariance(coefficients), counts.dispersion[:, 0, 0]
    return *found, steps if converged else None, int(is_held.sum())


def _best_break(cube: Cube, weights: Floats) -> int:
    """The year with the lowest BIC over all the series, standardised to their own mean ages."""
    exposure = np.where(cube.exposure > 0, cube.exposure, np.nan)
    rates = np.nansum(
        cube.deaths.sum(2, keepdims=True)
        / exposure
        * np.nan_to_num(cube.exposure).mean(-1, keepdims=True),
        axis=3,
    )
    is_usable = (rates > 0) & (weights > 0)
    logs = np.log(np.where(is_usable, rates, np.nan)).reshape(-1, len(cube.years))
    totals: dict[int, float] = {}
    for series in logs:
        best = {
            each.break_year: each.bic for each in reversed(candidates(np.array(cube.years), series))
        }
        for year in cube.years[LEAST_YEARS_A_SIDE : 1 - LEAST_YEARS_A_SIDE]:
            totals[year] = totals.get(year, 0) + best.get(year, np.inf)
    return min(totals, key=totals.__getitem__)


def _require_both_sides(cube: Cube, used: np.ndarray, year: int) -> None:
    is_after = np.array(cube.years) >= year
    if not len(used):
        raise ModelError("No age and cause has a death a year. Choose a coarser --scheme.")
    if min(used[:, side].sum(axis=1).min() for side in (is_after, ~is_after)) < LEAST_YEARS_A_SIDE:
        raise ModelError(
            f"A break in {year} needs {LEAST_YEARS_A_SIDE} years of data before it and from it, at "
            f"every age. The selection has {cube.years[0]}-{cube.years[-1]}. Choose another "
            "--break-year, or other --years or --ages."
        )
