"""Chooses a process for each period effect, and sends its paths through the model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.forecasting.trends import (
    group_mean,
    log_trend,
    mean_deaths,
    mean_slope,
    weighted_history,
)
from mortdb.models.period import fill_gaps, is_deviation, period_series
from mortdb.models.protocol import FittedModel, Rates
from mortdb.models.time_series import univariate, vector
from mortdb.models.time_series.linear import Equations, LinearProcess
from mortdb.models.time_series.random_walk import RandomWalk
from mortdb.selection import describe_years

MAX_PARAMETER_DRAWS = 200

FOR_DEVIATIONS = {"ar1": univariate.ar1, "arima110": univariate.arima110}


class Classic:
    """The period effects' future shocks are uncertain.

    So are the parameters, if the fit kept draws of them or has no period effects.
    """

    def __init__(self, model: FittedModel, settings: ForecastSettings) -> None:
        self._model, self._deviations = model, is_deviation(model)
        self._series = period_series(model)
        default = model.deviation_process if self._deviations.any() else "random-walk"
        self._name = settings.process or default
        if settings.process and not self._series:
            raise ModelError("This model carries its fitted trend forward. Leave --process out.")
        if self._name in FOR_DEVIATIONS and not self._deviations.any():
            raise ModelError(
                f"--process {self._name} is for deviations from a common trend, which this model "
                "lacks. Choose random-walk, arima, var or vecm."
            )
        self.start = model.fitted().rate[..., -1:]
        self.details: dict[str, list[dict[str, Any]]] = {
            "forecast_processes": [],
            "unit_root_tests": [],
        }
        self._history = weighted_history(model)
        self._process = self._estimate(fill_gaps(self._history))
        self._shared_drift = self._drift_in_deviations()
        self.notes: Sequence[str] = ()
        self.cautions = _pandemic_cautions(model)

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        model = self._model
        count = min(MAX_PARAMETER_DRAWS, draws)
        is_drawn = model.n_stored_draws or model.classic_draws_parameters or not self._series
        variants = model.draws(count, random) if is_drawn else [model]
        # A draw of the parameters keeps its own last period effects, and the central process.
        last, *ends = (fill_gaps(each.period_effects())[:, -1] for each in (model, *variants))
        scales = [model.relative_scales(each) for each in variants]
        paths = self._process.paths(draws, random)
        for ahead, (year, effects) in enumerate(zip(years, paths, strict=False), 1):
            mean, pieces = effects.mean(axis=0), []
            parts = np.array_split(effects - mean, len(variants))
            for variant, part, end, (trend, shocks) in zip(
                variants, parts, ends, scales, strict=True
            ):
                own = end + trend * (mean - last) + shocks * part
                pieces.append(variant.rates_at([year], own[..., None]))
            rates = (
                pieces[0]
                if len(pieces) == 1
                else Rates(*map(np.concatenate, zip(*pieces, strict=True)))
            )
            if self._shared_drift is not None:
                rate = rates.rate * np.exp(ahead * self._shared_drift)
                rates = Rates(rate, model.probabilities(rate))
            yield rates

    def _estimate(self, history: Floats) -> RandomWalk | LinearProcess:
        """Fit the chosen process to the period effects, and record what was found."""
        if self._name in ("var", "vecm"):
            return LinearProcess.join(history, [*self._across_causes(history)])
        blocks = [([row], self._alone(row, series)) for row, series in enumerate(history)]
        if self._name == "random-walk":  # it alone has an exact treatment of gaps
            return RandomWalk.estimate(self._history)
        return LinearProcess.join(history, blocks)

    def _alone(self, row: int, series: Floats) -> Equations:
        """The equation of one period effect, modelled apart from the others."""
        name = self._name
        if name == "arima":
            process, tests = univariate.automatic(series)
            self._record("unit_root_tests", row, [test._asdict() for test in tests])
        elif name in FOR_DEVIATIONS and self._deviations[row]:
            process = FOR_DEVIATIONS[name](series)
        else:
            name, process = "random-walk", univariate.random_walk(series)
        self._record("forecast_processes", row, [{"process": name, **process.row()}])
        return process.equations()

    def _across_causes(self, history: Floats) -> Iterator[tuple[list[int], Equations]]:
        """A VAR or VECM for the causes of each term, population and sex, with their rows."""

        def owner(row: int) -> tuple[str, str | None, str | None]:
            term, group = self._series[row]
            return term.term, group.population, group.sex

        sets = [list(rows) for _, rows in groupby(range(len(history)), owner)]
        if max(map(len, sets)) < 2:
            raise ModelError(f"--process {self._name} needs two causes or more. Choose another.")
        for rows in sets:
            if len(rows) == 1 or (np.diff(history[rows]).std(axis=1) < 1e-9).any():
                yield from (([row], self._alone(row, history[row])) for row in rows)
                continue
            equations, rank = (
                vector.vecm(history[rows])
                if self._name == "vecm"
                else (vector.var(history[rows]), None)
            )
            for row, sigma in zip(rows, equations.sigma, strict=True):
                found = {
                    "process": self._name,
                    "p": 1,
                    "d": 1,
                    "q": 0,
                    "sigma": sigma,
                    "rank": rank,
                }
                self._record("forecast_processes", row, [found])
            yield rows, equations

    def _record(self, table: str, row: int, entries: Sequence[dict[str, Any]]) -> None:
        term, group = self._series[row]
        self.details[table] += [{"term": term.term, **group._asdict(), **each} for each in entries]

    def _drift_in_deviations(self) -> Floats | None:
        """The trend that all populations' own terms share, which a driftless process would lose."""
        model, groups = self._model, self._model.trend_groups()
        if groups is None or model.is_anchored or self._name not in FOR_DEVIATIONS:
            return None
        ends = (model.cube.years[0], model.cube.years[-1])
        common = self._history * ~self._deviations[:, None]
        gap = log_trend(model, self._history, ends) - log_trend(model, common, ends)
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
