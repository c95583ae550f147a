"""Chooses and fits a time-series process for each period effect."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.forecasting.classic.orders import Order
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.trends import weighted_history
from mortdb.models.period import fill_gaps, is_deviation, period_series
from mortdb.models.protocol import FittedModel
from mortdb.models.time_series import univariate, vector
from mortdb.models.time_series.linear import Equations, LinearProcess
from mortdb.models.time_series.random_walk import RandomWalk
from mortdb.models.time_series.univariate import fit_given, has_unit_root
from mortdb.notes import Note
from mortdb.wording import flag

FOR_DEVIATIONS = {"ar1": univariate.ar1, "arima110": univariate.arima110}


class PeriodProcesses:
    """The joint process of a model's period effects, with what was found in fitting it."""

    def __init__(self, model: FittedModel, settings: ForecastSettings) -> None:
        self._series, self._deviations = period_series(model), is_deviation(model)
        default = model.deviation_process if self._deviations.any() else "random-walk"
        self._name = settings.process or default
        if (settings.process or settings.order) and not self._series:
            option = flag("--process" if settings.process else "--order")
            raise ModelError(f"This model carries its fitted trend forward. Leave {option} out.")
        if self._name in FOR_DEVIATIONS and not self._deviations.any():
            raise ModelError(
                f"{flag('--process', self._name)} is for deviations from a common trend, which "
                "this model lacks. Choose random-walk, arima, var or vecm."
            )
        self._orders = self._order_of_each(settings.orders)
        self.details: dict[str, list[dict[str, Any]]] = {
            "forecast_processes": [],
            "unit_root_tests": [],
        }
        self.cautions: list[Note] = []
        self.history = weighted_history(model)
        self.joint = self._estimate(fill_gaps(self.history))

    @property
    def loses_trend(self) -> np.ndarray:
        """Whether each period effect is a deviation whose trend its process does not carry on."""
        has_trend = np.array([bool(each and each.has_trend) for each in self._orders], dtype=bool)
        return np.asarray(self._deviations & ~has_trend & (self._name in FOR_DEVIATIONS))

    def _order_of_each(self, orders: dict[str | None, Order]) -> list[Order | None]:
        """The order that was given for each period effect, if any was."""
        causes = [group.cause for _, group in self._series]
        if unknown := [cause for cause in orders if cause and cause not in causes]:
            known = ", ".join(dict.fromkeys(filter(None, causes)))
            cure = f"Choose from: {known}." if known else "Give one order for all, as 0,1,1."
            raise ModelError(
                f"{flag('--order')} names '{unknown[0]}', which has no period effect. {cure}"
            )
        return [orders.get(cause, orders.get(None)) for cause in causes]

    def _estimate(self, history: Floats) -> RandomWalk | LinearProcess:
        """Fit the chosen process to the period effects, and record what was found."""
        if self._name in ("var", "vecm"):
            return LinearProcess.join(history, [*self._across_causes(history)])
        blocks = [([row], self._alone(row, series)) for row, series in enumerate(history)]
        if self._name == "random-walk" and not any(self._orders):
            return RandomWalk.estimate(self.history)  # it alone has an exact treatment of gaps
        return LinearProcess.join(history, blocks)

    def _alone(self, row: int, series: Floats) -> Equations:
        """The equation of one period effect, modelled apart from the others."""
        name = self._name
        if order := self._orders[row]:
            name, process = "arima", self._of_order(row, series, order)
        elif name == "arima":
            process, tests = univariate.automatic(series)
            self._record("unit_root_tests", row, [test._asdict() for test in tests])
        elif name in FOR_DEVIATIONS and self._deviations[row]:
            process = FOR_DEVIATIONS[name](series)
        else:
            name, process = "random-walk", univariate.random_walk(series)
        self._record("forecast_processes", row, [{"process": name, **process.row()}])
        return process.equations()

    def _of_order(self, row: int, series: Floats, order: Order) -> univariate.Arima:
        """Fit the ARIMA that the user chose for one period effect."""
        term, group = self._series[row]
        owner = ", ".join(filter(None, group)) or "all series"
        subject = f"ARIMA({order.p},{order.d},{order.q}) of {term.term} for {owner}"
        try:
            process = fit_given(series, *order)
        except ModelError as error:
            raise ModelError(
                f"Cannot fit the {subject}: {error}. Choose a lower {flag('--order')}, or fit "
                f"more {flag('--years')}."
            ) from error
        if has_unit_root(process):
            self.cautions.append(
                Note(
                    "unit_root",
                    f"The {subject} has a root on the unit circle, which suggests too many or too "
                    "few differences. Its intervals may be far too narrow.",
                    f"Try another {flag('--order')}.",
                    is_caution=True,
                )
            )
        return process

    def _across_causes(self, history: Floats) -> Iterator[tuple[list[int], Equations]]:
        """A VAR or VECM for the causes of each term, population and sex, with their rows."""

        def owner(row: int) -> tuple[str, str | None, str | None]:
            term, group = self._series[row]
            return term.term, group.population, group.sex

        sets = [list(rows) for _, rows in groupby(range(len(history)), owner)]
        if max(map(len, sets)) < 2:
            raise ModelError(
                f"{flag('--process', self._name)} needs two causes or more. Choose another."
            )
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
