"""Simulates the cohort effects that follow the last one estimated, as StMoMo does."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.cohorts import cohort_series, expected_deaths, precision_by_knot
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.cohorts import cohort_grid, held_at_ends
from mortdb.models.time_series.univariate import autoregression

LEAST_DEATHS = 10.0  # an outermost cohort with fewer is forecast, as if it had been clipped
LEAST_COHORTS = 3
LAGS = 2  # in levels, of both ARIMA(1,1,0) and ARIMA(2,0,0)


class CohortProcesses:
    """ARIMA(1,1,0) with drift for each γ, or ARIMA(2,0,0) where γ is held to have no parabola."""

    def __init__(self, model: FittedSpecification) -> None:
        series, effects = cohort_series(model), model.cohort_effects()
        self._grid, self._next_year = cohort_grid(model.cube), model.cube.years[-1] + 1
        self._spans = _estimated_spans(model)
        self._last = np.array([span.stop - 1 for span in self._spans])
        self._ar = np.zeros((len(series), LAGS))
        self._loadings = np.zeros(effects.shape)
        self._processes, self.rows = [], []
        for row, history in enumerate(held_at_ends(effects, effects.shape[1])):
            term, group, _ = series[row]
            span, d = self._spans[row], int(term.degree < 2)
            process = autoregression(history[span], LAGS - d, d)
            in_levels = process.equations().ar[:, 0, 0]
            self._ar[row, : len(in_levels)] = in_levels
            # Random combinations of past residuals have their correlation, and are scaled to σ.
            shocks = process.residuals * process.sigma / (np.linalg.norm(process.residuals) or 1)
            self._loadings[row, span.stop - len(shocks) : span.stop] = shocks
            self._processes.append(process)
            self.rows.append(
                {"term": term.name, **group._asdict(), "process": "arima", **process.row()}
            )

    def paths(
        self, variants: Sequence[FittedSpecification], draws: int, random: np.random.Generator
    ) -> Iterator[list[Floats]]:
        """For each year without end, the effects of each variant's paths, as [draw, row, knot].

        A draw of the parameters keeps its own estimates and its own drift, which may offset that
        of its period effects. It shares the other coefficients with the fit.
        """
        n_known = len(self._loadings.T)
        known = np.array([held_at_ends(each.cohort_effects(), n_known) for each in variants])
        sizes = [len(part) for part in np.array_split(range(draws), len(variants))]
        constant = self._constants(known).repeat(sizes, axis=0)
        effects, knot = known.repeat(sizes, axis=0), int(self._last.min()) + 1
        for year in count(self._next_year):
            needed = len(self._grid.knots([year]))
            if needed > effects.shape[-1]:
                effects = np.pad(effects, [(0, 0), (0, 0), (0, needed - effects.shape[-1])])
            while knot < needed:
                past = effects[..., [knot - 1, max(knot - 2, 0)]]
                shock = random.standard_normal((draws, n_known)) @ self._loadings.T
                drawn = constant + (past * self._ar).sum(axis=-1) + shock
                effects[..., knot] = np.where(knot > self._last, drawn, effects[..., knot])
                knot += 1
            yield np.array_split(effects, len(variants))

    def _constants(self, known: Floats) -> Floats:
        """Each equation's constant, as [variant, row], from effects as [variant, row, knot]."""
        constants = np.zeros(known.shape[:2])
        for row, (span, process) in enumerate(zip(self._spans, self._processes, strict=True)):
            if (values := np.diff(known[:, row, span], process.d)).size:
                constants[:, row] = values.mean(axis=-1) * (1 - process.ar.sum())
        return constants


def _estimated_spans(model: FittedSpecification) -> list[slice]:
    """For each row, the knots from the first to the last that the data determine.

    An outermost knot of grouped ages may rest on a fraction of one cell, which magnifies its noise.
    """
    deaths, is_known = expected_deaths(model), np.isfinite(model.cohort_effects())
    is_firm = is_known & (precision_by_knot(model, deaths) >= LEAST_DEATHS)
    is_firm &= precision_by_knot(model, (deaths > 0).astype(float)) >= 1
    spans = []
    for firm, known in zip(is_firm, is_known, strict=True):
        knots = np.flatnonzero(firm if firm.sum() >= LEAST_COHORTS else known)
        spans.append(slice(knots[0], knots[-1] + 1) if knots.size else slice(0, 1))
    return spans
