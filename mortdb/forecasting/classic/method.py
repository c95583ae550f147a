"""Sends the paths of the period and cohort effects through the model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.classic.cohorts import CohortProcesses
from mortdb.forecasting.classic.processes import PeriodProcesses
from mortdb.forecasting.cohorts import has_cohort_terms
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.forecasting.trends import group_mean, log_trend, mean_deaths, mean_slope
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.period import fill_gaps, period_series
from mortdb.models.protocol import FittedModel, Rates
from mortdb.models.terms import PeriodEffect
from mortdb.notes import Note
from mortdb.selection import describe_years
from mortdb.wording import either, flag

STEEP_COHORT_TREND = 0.01
MAX_PARAMETER_DRAWS = 200


class Classic:
    """The period and cohort effects' future shocks are uncertain.

    So are the parameters, if the fit kept draws of them or has no period effects.
    """

    def __init__(self, model: FittedModel, settings: ForecastSettings) -> None:
        self._model, self._processes = model, PeriodProcesses(model, settings)
        self.start = model.fitted().rate[..., -1:]
        self.details = self._processes.details
        self._cohorts = CohortProcesses(model) if has_cohort_terms(model) else None
        if self._cohorts:
            self.details["forecast_processes"] += self._cohorts.rows
        self._shared_drift = self._drift_in_deviations()
        self.notes: Sequence[Note] = ()
        self.cautions = [*_pandemic_cautions(model), *self._processes.cautions]
        if self._cohorts:
            self.cautions += _cohort_trend_cautions(model)

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        for ahead, pieces in enumerate(self._rates_by_variant(years, draws, random), 1):
            rates = (
                pieces[0]
                if len(pieces) == 1
                else Rates(*map(np.concatenate, zip(*pieces, strict=True)))
            )
            if self._shared_drift is not None:
                rate = rates.rate * np.exp(ahead * self._shared_drift)
                rates = Rates(rate, self._model.probabilities(rate))
            yield rates

    def period_effects(
        self, years: range, draws: int, random: np.random.Generator
    ) -> Iterator[Floats]:
        """Each year's [draw, series]: what `simulate` uses, given the same random numbers."""
        paths = self._paths(self._variants(draws, random), draws, random)
        for _, parts in zip(years, paths, strict=False):
            yield np.concatenate(parts)

    def _rates_by_variant(
        self, years: range, draws: int, random: np.random.Generator
    ) -> Iterator[list[Rates]]:
        """For each year, the rates on the paths of each draw of the parameters."""
        variants = self._variants(draws, random)
        periods = zip(years, self._paths(variants, draws, random), strict=False)
        if self._cohorts is None:
            for year, parts in periods:
                pairs = zip(variants, parts, strict=True)
                yield [each.rates_at([year], kappa[..., None]) for each, kappa in pairs]
            return
        fits = cast("Sequence[FittedSpecification]", variants)
        # Cohorts have random numbers of their own, so `period_effects` need not simulate them.
        cohorts = self._cohorts.paths(fits, draws, random.spawn(1)[0])
        for (year, parts), gammas in zip(periods, cohorts, strict=False):
            triples = zip(fits, parts, gammas, strict=True)
            yield [each.rates_at([year], kappa[..., None], gamma) for each, kappa, gamma in triples]

    def _variants(self, draws: int, random: np.random.Generator) -> Sequence[FittedModel]:
        """The draws of the parameters among which the paths are shared, or else the fit alone."""
        model = self._model
        count = min(MAX_PARAMETER_DRAWS, draws)
        is_drawn = (
            model.n_stored_draws or model.classic_draws_parameters or not period_series(model)
        )
        return model.draws(count, random) if is_drawn else [model]

    def _paths(
        self, variants: Sequence[FittedModel], draws: int, random: np.random.Generator
    ) -> Iterator[list[Floats]]:
        """For each year without end, the period effects on each variant's paths."""
        model = self._model
        # A draw of the parameters keeps its own last period effects, and the central process.
        last, *ends = (fill_gaps(each.period_effects())[:, -1] for each in (model, *variants))
        scales = [model.relative_scales(each) for each in variants]
        drifts = np.zeros((len(variants), len(last)))
        # Where the function of age is fixed, a draw has no scale of its own, but its own drift.
        if (is_fixed := _has_fixed_age_function(model)).any():
            scales = [(np.where(is_fixed, 1, a), np.where(is_fixed, 1, b)) for a, b in scales]
            drifts = is_fixed * (np.array([_drift(each) for each in variants]) - _drift(model))
        for ahead, effects in enumerate(self._processes.joint.paths(draws, random), 1):
            mean = effects.mean(axis=0)
            parts = np.array_split(effects - mean, len(variants))
            yield [
                end + trend * (mean - last) + shocks * part + ahead * drift
                for drift, part, end, (trend, shocks) in zip(
                    drifts, parts, ends, scales, strict=True
                )
            ]

    def _drift_in_deviations(self) -> Floats | None:
        """The trend that all populations' own terms share, which a driftless process would lose."""
        model, groups = self._model, self._model.trend_groups()
        history, loses_trend = self._processes.history, self._processes.loses_trend
        if groups is None or model.is_anchored or not loses_trend.any():
            return None
        ends = (model.cube.years[0], model.cube.years[-1])
        carried = history * ~loses_trend[:, None]
        gap = log_trend(model, history, ends) - log_trend(model, carried, ends)
        return group_mean(mean_slope(gap, len(model.cube.years)), mean_deaths(model), groups)


def _has_fixed_age_function(model: FittedModel) -> np.ndarray:
    """Whether each period effect multiplies a function of age that is not estimated."""
    terms = model.specification.terms if isinstance(model, FittedSpecification) else ()
    names = {term.name for term in terms if isinstance(term, PeriodEffect)}
    return np.array([term.term in names for term, _ in period_series(model)], dtype=bool)


def _drift(model: FittedModel) -> Floats:
    return mean_slope(fill_gaps(model.period_effects()), len(model.cube.years))[:, 0]


def _cohort_trend_cautions(model: FittedModel) -> list[Note]:
    """A caution if γ has a trend of its own, which κ offsets only in the years fitted."""
    slopes = [
        np.polyfit(np.compress(known, each.labels or ()), values[known], 1)[0]
        for each in model.estimates()
        if each.axis == "cohort"
        for values, known in zip(each.values, np.isfinite(each.values), strict=True)
    ]
    if (steepest := np.abs(slopes).max()) < STEEP_COHORT_TREND:
        return []
    return [
        Note(
            "cohort_trend",
            f"The cohort effect has a trend of up to {steepest:.1%} a year, which the data hardly "
            "tell from the period effect's. The classic method extrapolates both, so it may be far "
            "off.",
            f"Try {flag('--method', 'calibrated')}, or fit apc or plat.",
            is_caution=True,
        )
    ]


def _pandemic_cautions(model: FittedModel) -> list[Note]:
    """Warn of COVID-19's years, unless the fit gave them less weight than its other years."""
    if model.cube.years[-1] < COVID_YEARS[0]:
        return []
    weight = model.residuals().weight.max(axis=(0, 1, 2, 3))
    in_full = np.compress(weight == weight.max(), model.cube.years)
    if not (years := describe_years(year for year in COVID_YEARS if year in in_full)):
        return []
    spans = years.split(", ")
    flags = flag("--exclude-years", years)
    if len(spans) > 1:  # the flag is repeated, whereas the keyword takes a list
        flags = either(" ".join(f"--exclude-years {x}" for x in spans), f"exclude_years={spans}")
    other = f", or choose {flag('--method', 'calibrated')}" if "calibrated" in model.methods else ""
    return [
        Note(
            "pandemic_years",
            f"The classic method takes {years}, when COVID-19 raised mortality, for ordinary "
            "years.",
            f"Fit again with {flags}{other}.",
            is_caution=True,
        )
    ]
