"""Sends the paths of the period effects through the model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.classic.processes import PeriodProcesses
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.forecasting.trends import group_mean, log_trend, mean_deaths, mean_slope
from mortdb.models.period import fill_gaps, period_series
from mortdb.models.protocol import FittedModel, Rates
from mortdb.selection import describe_years

MAX_PARAMETER_DRAWS = 200


class Classic:
    """The period effects' future shocks are uncertain.

    So are the parameters, if the fit kept draws of them or has no period effects.
    """

    def __init__(self, model: FittedModel, settings: ForecastSettings) -> None:
        self._model, self._processes = model, PeriodProcesses(model, settings)
        self.start = model.fitted().rate[..., -1:]
        self.details = self._processes.details
        self._shared_drift = self._drift_in_deviations()
        self.notes: Sequence[str] = ()
        self.cautions = [*_pandemic_cautions(model), *self._processes.cautions]

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        paths = self._paths(draws, random)
        for ahead, (year, parts) in enumerate(zip(years, paths, strict=False), 1):
            pieces = [variant.rates_at([year], effects[..., None]) for variant, effects in parts]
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
        for _, parts in zip(years, self._paths(draws, random), strict=False):
            yield np.concatenate([effects for _, effects in parts])

    def _paths(
        self, draws: int, random: np.random.Generator
    ) -> Iterator[list[tuple[FittedModel, Floats]]]:
        """For each year without end, each draw of the parameters with its paths' period effects."""
        model = self._model
        count = min(MAX_PARAMETER_DRAWS, draws)
        is_drawn = (
            model.n_stored_draws or model.classic_draws_parameters or not period_series(model)
        )
        variants = model.draws(count, random) if is_drawn else [model]
        # A draw of the parameters keeps its own last period effects, and the central process.
        last, *ends = (fill_gaps(each.period_effects())[:, -1] for each in (model, *variants))
        scales = [model.relative_scales(each) for each in variants]
        for effects in self._processes.joint.paths(draws, random):
            mean = effects.mean(axis=0)
            parts = np.array_split(effects - mean, len(variants))
            yield [
                (variant, end + trend * (mean - last) + shocks * part)
                for variant, part, end, (trend, shocks) in zip(
                    variants, parts, ends, scales, strict=True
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


def _pandemic_cautions(model: FittedModel) -> list[str]:
    """Warn of COVID-19's years, unless the fit gave them less weight than its other years."""
    if model.cube.years[-1] < COVID_YEARS[0]:
        return []
    weight = model.residuals().weight.max(axis=(0, 1, 2, 3))
    in_full = np.compress(weight == weight.max(), model.cube.years)
    if not (years := describe_years(year for year in COVID_YEARS if year in in_full)):
        return []
    flags = " ".join(f"--exclude-years {span}" for span in years.split(", "))
    other = ", or choose --method calibrated" if "calibrated" in model.methods else ""
    return [
        f"The classic method takes {years}, when COVID-19 raised mortality, for ordinary years. "
        f"Fit again with {flags}{other}."
    ]
