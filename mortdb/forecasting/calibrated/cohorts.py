"""The part of a fit's cohort effects that the calibrated method carries up the ages.

Each estimated γ is read as the sum of a parabola, a slow wave, a stationary AR(1) in the year of
birth, and noise. The parabola depends on the constraints, and the data can barely tell the wave
from period effects, so both are left to the trend. What is carried is the AR(1)'s posterior mean,
which shrinks the cohorts that have been seen least, and fades to zero in those not yet seen.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.forecasting.cohorts import cohort_series, expected_deaths, precision_by_knot
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.cohorts import cohort_grid

PERSISTENCE = 0.9  # from one year of birth to the next
CELL_NOISE = 0.03  # of a log rate, beyond Poisson's
LASTING_AGES = (20, 40)  # a cell tells nothing of later life before the first, and in full after
# Each series chooses among these standard deviations of the AR(1) and of the wave. With a smaller
# AR(1), the wave would take real bumps. With a smaller wave, M7's would be carried up the ages.
SIZES, WAVE_SIZES = np.linspace(0.04, 0.1, 7), (0.3, 1.0, 3.0)
WAVE_LENGTH_SCALE = 30.0  # years of birth


class CarriedCohorts:
    """`is_left_out` marks the causes that carry none, and broadcasts to the cube's shape."""

    def __init__(self, model: FittedSpecification, is_left_out: Mask) -> None:
        self._model, self._grid, self._is_carried = model, cohort_grid(model.cube), ~is_left_out
        deaths = expected_deaths(model)
        lasting = np.interp(self._grid.middle_ages, LASTING_AGES, (0, 1))[:, None]
        precision = precision_by_knot(model, lasting * deaths / (1 + deaths * CELL_NOISE**2))
        self._births = np.array(self._grid.knots(model.cube.years), dtype=float)
        rows = zip(cohort_series(model), model.cohort_effects(), precision, strict=True)
        self._weights = np.array(
            [
                self._kriging_weights(gamma, seen, max(each.term.degree, 2))
                for each, gamma, seen in rows
            ]
        )
        self._fitted = model.fitted_predictor()

    def log_ratios(self, years: Sequence[int] | range) -> Floats:
        """What the cohorts add to the log rates, [..., series, age, year], with the total last."""
        model, cube = self._model, self._model.cube
        knots = np.array(self._grid.knots([*years, cube.years[-1]]))
        effects = self._weights @ _correlation(self._births, knots)
        no_periods = np.zeros((len(model.period_effects()), len(years)))
        added = model.predictor(years, no_periods, effects)
        added = (added - model.predictor(years, no_periods, 0 * effects)) * self._is_carried
        # Later years keep the last year's shares of the causes, so the total gains no trend.
        fitted = self._fitted[..., (np.asarray(years) - cube.years[0]).clip(0, len(cube.years) - 1)]
        logs = []
        for predictor in (fitted + added, fitted):
            rate = model.specification.likelihood.rates(predictor, model.exposure).rate
            if len(cube.causes) > 1:
                rate = np.concatenate([rate, rate.sum(axis=2, keepdims=True)], axis=2)
            logs.append(np.log(np.maximum(rate, LEAST_RATE)))
        return np.asarray(logs[0] - logs[1])

    def _kriging_weights(self, gamma: Floats, precision: Floats, degree: int) -> Floats:
        """The vector that, times the knots' correlations with any cohort, gives its effect."""
        weights, seen = np.zeros(len(gamma)), np.isfinite(gamma) & (precision > 1e-3)
        if seen.sum() <= degree + 2:
            return weights
        births, gamma, precision = self._births[seen], gamma[seen], precision[seen]
        trend = np.vander((births - births.mean()) / births.std(), degree + 1)
        # Contrasts that are blind to the polynomial give the restricted likelihood.
        contrasts = np.linalg.qr(trend, mode="complete")[0][:, degree + 1 :]
        wave = np.exp(-(((births[:, None] - births) / WAVE_LENGTH_SCALE) ** 2) / 2)
        carried, fits = contrasts.T @ _correlation(births, births) @ contrasts, []
        for wave_size in WAVE_SIZES:
            rest = contrasts.T @ (wave_size**2 * wave + np.diag(1 / precision)) @ contrasts
            whiten = np.linalg.inv(np.linalg.cholesky(rest))
            spread, vectors = np.linalg.eigh(whiten @ carried @ whiten.T)
            # In this basis the AR(1) and the rest are both uncorrelated.
            basis = contrasts @ whiten.T @ vectors
            scores, totals = gamma @ basis, 1 + SIZES[:, None] ** 2 * spread
            deviance = (np.log(totals) + scores**2 / totals).sum(1) + np.linalg.slogdet(rest)[1]
            best = deviance.argmin()
            fits.append((deviance[best], SIZES[best] ** 2 * basis @ (scores / totals[best])))
        weights[seen] = min(fits, key=lambda each: each[0])[1]
        return weights


def _correlation(births: Floats, others: Floats) -> Floats:
    return np.asarray(PERSISTENCE ** np.abs(births[:, None] - others))
