"""`fit breakpoint`: chooses the break year and the cells to regress, and sums up the fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mortdb.cube import Cube, Floats, Mask
from mortdb.errors import ModelError
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.models.breakpoint.regression import MAX_ROUNDS, regress
from mortdb.models.breakpoint.search import candidates
from mortdb.models.likelihoods import NegativeBinomial, Poisson, choose_family
from mortdb.models.options import FitOptions
from mortdb.models.protocol import (
    FitSummary,
    FittedModel,
    year_weights,
)
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.wording import flag

FAMILIES = (NegativeBinomial(), Poisson())
OPTIONS = ("exposure", "family", "year_weights", "break_year", "seed", "overdispersion")

LEAST_DEATHS_A_YEAR = 1.0
LEAST_YEARS_A_SIDE = 3


@dataclass(frozen=True)
class Breakpoint:
    name: str = "breakpoint"
    # The years, as [population, year], that have no say in the choice of the break year.
    shocks: Mask | None = field(default=None, compare=False)

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedBreakpoint, FitSummary]:
        """Regress each age and cause that averages a death a year, with one break year for all."""
        options.require_only(OPTIONS, self.name)
        likelihood, weights = (
            choose_family(FAMILIES, options.family, self.name),
            year_weights(cube, options),
        )
        counts = likelihood.counts(cube, "midyear", weights)
        year = options.break_year or _best_break(cube, weights, self.shocks)
        notes = []
        if not options.break_year:
            notes.append(Note("chosen_break", f"The break year, {year}, was chosen by BIC."))
        used = counts.weight > 0
        is_fitted = counts.deaths.sum(axis=-1) >= LEAST_DEATHS_A_YEAR * used.sum(axis=-1).clip(1)
        _require_both_sides(cube, used[is_fitted | ~used.any(axis=-1)], year)

        # Each regression is a series of one age, as the likelihood sees it.
        found = regress(likelihood, counts.map(lambda x: x[is_fitted][:, None]), cube.years, year)
        coefficients, dispersion = np.full((*is_fitted.shape, 4), np.nan), np.zeros(is_fitted.shape)
        covariance = np.zeros((*is_fitted.shape, 4, 4)) + np.eye(4)
        (
            coefficients[is_fitted],
            covariance[is_fitted],
            dispersion[is_fitted],
            steps,
            n_penalised,
        ) = found
        model = FittedBreakpoint(
            cube, likelihood, weights, year, coefficients, covariance, dispersion
        )

        if not is_fitted.all():
            notes.append(
                Note(
                    "unfitted_series",
                    f"{(~is_fitted).sum()} of {is_fitted.size} ages and causes have under one "
                    "death a year. Their rates are set to zero, and they are not in the "
                    "log-likelihood.",
                )
            )
        if n_penalised:
            notes.append(
                Note(
                    "weak_prior",
                    f"{n_penalised} regressions have too few deaths on one side, and get a weak "
                    "prior.",
                )
            )
        if steps is None:
            notes.append(
                Note(
                    "not_converged",
                    "Some regressions did not converge.",
                    f"Try {flag('--family', 'poisson')}, or fewer {flag('--ages')}.",
                )
            )
        counts, n_lines = model.counts(), int(is_fitted.sum())
        cells, deviance, pearson_dispersion = model.residuals().summary(4 * n_lines)
        if not likelihood.has_dispersion:  # Yiu's own family has a variance for each regression
            factor = options.variance_factor(pearson_dispersion)
            model = replace(model, covariance=factor * covariance)
        return model, FitSummary(
            family=likelihood.name,
            log_likelihood=likelihood.kernel(model.predictor(), counts)
            + likelihood.constant(counts),
            n_parameters=n_lines * (4 + likelihood.has_dispersion),
            n_observations=cells,
            deviance=deviance,
            dispersion=pearson_dispersion,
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


def _best_break(cube: Cube, weights: Floats, shocks: Mask | None) -> int:
    """The break year with the lowest BIC, summed over the populations and sexes.

    Each one's all-cause rate is age-standardised to its own mean population over the years.
    """
    exposure = np.where(cube.exposure > 0, cube.exposure, np.nan)
    rates = np.nansum(
        cube.deaths.sum(2, keepdims=True)
        / exposure
        * np.nan_to_num(cube.exposure).mean(-1, keepdims=True),
        axis=3,
    )
    is_usable = (rates > 0) & (weights > 0)
    if shocks is not None:
        is_usable = is_usable & ~shocks[:, None, None]
    logs = np.log(np.where(is_usable, rates, np.nan)).reshape(-1, len(cube.years))
    totals: dict[int, float] = {}
    for series in logs:
        ranked = candidates(np.array(cube.years), series)
        best = {each.first_year_of_new_line: each.bic for each in reversed(ranked)}
        for year in cube.years[LEAST_YEARS_A_SIDE : 1 - LEAST_YEARS_A_SIDE]:
            totals[year] = totals.get(year, 0) + best.get(year, np.inf)
    if not np.isfinite(min(totals.values())):
        raise ModelError(
            "Gaps and shocks leave no year in which every series could show a break. Give a "
            f"{flag('--break-year')}, or choose other {flag('--years')}."
        )
    return min(totals, key=totals.__getitem__)


def _require_both_sides(cube: Cube, used: np.ndarray, year: int) -> None:
    """Raise unless every regression has enough years before and after the break.

    `used` is [regression, year], and marks the cells that have weight.
    """
    is_after = np.array(cube.years) >= year
    if not len(used):
        raise ModelError(
            f"No age and cause has a death a year. Choose a coarser {flag('--scheme')}."
        )
    if min(used[:, side].sum(axis=1).min() for side in (is_after, ~is_after)) < LEAST_YEARS_A_SIDE:
        raise ModelError(
            f"A break in {year} needs {LEAST_YEARS_A_SIDE} years of data before it and from it, "
            f"at every age. The selection has {cube.years[0]}-{cube.years[-1]}. Choose another "
            f"{flag('--break-year')}, or other {flag('--years')} or {flag('--ages')}."
        )
