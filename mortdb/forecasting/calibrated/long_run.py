"""The long-run trend about which the data wander.

Arrays are [population, sex, series, age, ...]. With several causes, the last series is their total.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.forecasting.calibrated.cohorts import CarriedCohorts
from mortdb.forecasting.calibrated.new_causes import find_new_causes
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.smoothing import AgeSmoother
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.forecasting.calibrated.usual_trend import (
    life_expectancy,
    on_standard_ages,
    typical_ages,
)
from mortdb.forecasting.cohorts import has_cohort_terms
from mortdb.forecasting.trends import (
    LEAST_RATE,
    drift_lines,
    group_mean,
    mean_deaths,
    mean_slope,
    weighted_history,
)
from mortdb.models.period import fill_gaps
from mortdb.models.protocol import FittedModel

USUAL_SLOPE = -0.015  # of a log rate in a year: what the slopes of very sparse ages are shrunk to
USUAL_STEP, USUAL_TOTAL_STEP = 0.03, 0.015  # the standard deviation of a log rate's yearly change
USUAL_TREND_YEARS = 12  # the usual trend is worth so many years of a series' own
PARAMETER_DRAWS = 200
END_SHARE = 0.25  # the end of a fitted line is as well known as a mean of this share of its deaths
ZERO_LOG_RATE = -20.0
LEAST_DEATHS = 5  # at one age in all years, to correct a model's level there
CELL_NOISE = 0.05  # of a log rate, beyond Poisson's


class LongRun:
    """The yearly change in each log rate, by empirical Bayes, from the years without a shock.

    The all-cause rate follows the usual trend for its level, plus a share of what its own past has
    added to that. Each cause has its own slope relative to the total's, shrunk where it is noisy.
    """

    def __init__(
        self, model: FittedModel, shapes: Shapes, tuning: Tuning, is_shock: Mask | None = None
    ) -> None:
        cube, self._model, self._tuning = model.cube, model, tuning
        if is_shock is None:
            is_shock = np.zeros((len(cube.populations), len(cube.years)), dtype=bool)
        self.has_total, self._ages = len(cube.causes) > 1, typical_ages(cube)
        self._ends, self._n_years = (cube.years[0], cube.years[-1]), len(cube.years)
        self.deaths = self.with_total(mean_deaths(model))
        self.groups = model.trend_groups()
        if self.groups is not None and self.has_total:
            self.groups = np.dstack([self.groups, self.groups[:, :, :1] + self.groups.max() + 1])

        # A cell that the model left out, as too sparse, still tells the filter something.
        weight = cube.observed * model.residuals().weight.max(axis=(2, 3), keepdims=True)
        self.new_causes = find_new_causes(cube, weight, is_shock)
        self.weight = weight * ~is_shock[:, None, None, None]  # of each cell, in the calm years
        is_calm = self.with_total(self.weight.sum(axis=3, keepdims=True)) > 0
        first = is_calm.argmax(axis=-1)[..., None]
        since_first = np.arange(self._n_years) - first
        # Each series has its own history, so its slope rests on its own span of years.
        self.span = np.maximum((since_first * is_calm).max(axis=-1, keepdims=True), 0.5)
        self.experience = (self.span / (self.span + USUAL_TREND_YEARS))[:, :, -1:]  # 0 to 1

        self._history = _without_shocks(weighted_history(model), is_shock)
        self._cohorts = (
            CarriedCohorts(model, self.new_causes.is_new) if has_cohort_terms(model) else None
        )
        self._keeps_curvature = _has_curvature(model, is_shock) and not self.is_new.any()
        deaths = self.with_total(np.where(self.weight > 0, cube.deaths, 0))
        self._smoothed = AgeSmoother(cube, END_SHARE * deaths.sum(axis=-1, keepdims=True))
        self._chord = self._model_trend(self._ends)
        self.age_misfit = self._age_misfit()
        self._last = self._smoothed(self._last_level() + np.log(self.age_misfit))
        own = self._slope_since(self._ends[0])
        # Before its first year a cause's fit means nothing, and would spoil the causes' sum.
        if (late := min((first - first[:, :, -1:]).max(), self._n_years - USUAL_TREND_YEARS)) > 0:
            own[:, :, -1] = self._slope_since(self._ends[0] + int(late))[:, :, -1]
        own = own + is_shock.any(axis=1).reshape(-1, 1, 1, 1, 1) * self._residual_slope()
        self._set_slopes(self._smoothed.change(own), shapes)

    def with_total(self, values: Floats) -> Floats:
        """Append the sum over causes as one more series."""
        total = values.sum(axis=2, keepdims=True)
        return np.concatenate([values, total], axis=2) if self.has_total else values

    def fitted(self) -> Floats:
        """The model's rates in the years fitted, without the noise of single ages."""
        rates = self.with_total(self._model.fitted().rate) * self.age_misfit
        return np.exp(self._smoothed(np.log(np.fmax(rates, LEAST_RATE))))

    def shared(self, slopes: Floats) -> Floats:
        """In a coherent model, the series that share a trend get the same slope."""
        return slopes if self.groups is None else group_mean(slopes, self.deaths, self.groups)

    def usual_slopes(self, total_log_rates: Floats) -> Floats:
        """The usual slope at the level of these all-cause log rates, [..., age, n]."""
        by_sex = np.moveaxis(total_log_rates[:, :, 0], -1, 0)
        cube = self._model.cube
        open_from = cube.ages[-1] if cube.last_age is None else None
        slopes = self._tuning.usual_trend.slopes(by_sex, self._ages, cube.sexes, open_from)
        return np.moveaxis(slopes, 0, -1)[:, :, None]

    def expectancy(self, total_log_rates: Floats) -> Floats:
        """The level of all-cause log rates, [..., age, 1], as a life expectancy at birth."""
        return life_expectancy(on_standard_ages(total_log_rates[..., 0], self._ages))[..., None]

    def log_rates(self, years: Sequence[int] | range) -> Floats:
        """The trend in the years fitted. Later years go on at the last one's slope."""
        since = np.asarray(years) - self._ends[1]
        fitted = since.clip(1 - self._n_years, 0)
        usual = self._usual_path[..., fitted - 1] + self._usual_now * (since - fitted)
        trend = self._last + usual + self.departure * since + self.curvature(years)
        return trend + self.cohort_change(years)

    def cohort_change(self, years: Sequence[int] | range) -> Floats:
        """What the cohorts at each age add to its log rate, less what they add in the last year.

        It is part of the trend, so the filter never sees it, and cannot take it for a slope.
        """
        if self._cohorts is None:
            return np.zeros(len(years))
        added = self._cohorts.log_ratios([self._ends[1], *years])
        return added[..., 1:] - added[..., :1]

    def curvature(self, years: Sequence[int] | range) -> Floats:
        """What the model adds to a straight line: its cohort spline, break or parabola."""
        since = np.asarray(years) - self._ends[1]
        line = self._chord[..., 1:] + mean_slope(self._chord, self._n_years) * since
        curvature = self._smoothed.change(self._model_trend(years) - line) * self._keeps_curvature
        if self.has_total:
            curvature[:, :, -1] = 0  # summed causes drift pessimistic, so the total stays straight
        return curvature

    def slope_errors(self, draws: int, random: np.random.Generator) -> Floats:
        """What the parameters' uncertainty does to the slope, as [..., age, draw]."""
        model = self._model
        if not model.n_stored_draws:
            return self._slope_error * random.standard_normal((*self.deaths.shape[:-1], draws))
        slopes = []
        for each in model.draws(PARAMETER_DRAWS, random):
            rates = each.rates_at(self._ends, fill_gaps(each.period_effects())[:, [0, -1]]).rate
            logs = np.log(np.maximum(self.with_total(rates), LEAST_RATE))
            slopes.append(mean_slope(logs, self._n_years))
        errors = np.concatenate(slopes, axis=-1)
        errors = (errors - errors.mean(axis=-1, keepdims=True)) * np.sqrt(1 - self._shrinkage)
        return self.own_weight * errors[..., np.arange(draws) % errors.shape[-1]]

    @cached_property
    def is_new(self) -> Mask:
        """The series that appeared from zero, as [population, 1, series, 1, 1]."""
        is_new = self.new_causes.is_new
        return np.pad(is_new, [(0, 0), (0, 0), (0, self.has_total), (0, 0), (0, 0)])

    def _set_slopes(self, own: Floats, shapes: Shapes) -> None:
        """Split each series' slope into the usual one and its `departure` from that."""
        tuning = self._tuning
        noise = 2 / (self.deaths * self.span**2)  # the variance of a slope, from Poisson's alone
        self._shrinkage = noise / (noise + tuning.age_spread**2)
        own = np.where(noise < 1, own, USUAL_SLOPE)
        own = own + self._shrinkage * (shapes.smoother() @ own - own)

        def credibility(step: float, spread: float, noise: Floats) -> Floats:
            return spread**2 / (spread**2 + step**2 / self.span + noise / 4)

        years = np.arange(1 - self._n_years, 1)
        usual = self.usual_slopes(self._last[:, :, -1:] + own[:, :, -1:] * years)
        usual = self.shared(np.broadcast_to(usual, (*own.shape[:-1], self._n_years)))
        self._usual_now = usual[..., -1:]
        self._usual_path = usual.cumsum(axis=-1) - usual.sum(axis=-1, keepdims=True)

        total_departure = own[:, :, -1:] - usual[:, :, -1:].mean(axis=-1, keepdims=True)
        trusted = credibility(USUAL_TOTAL_STEP, tuning.cause_spread, noise)[:, :, -1:]
        of_total = trusted * self.experience * tuning.own_trend_weight
        of_causes = credibility(USUAL_STEP, tuning.cause_spread, noise) * ~self.is_new
        of_causes *= self.span >= 1  # one calm year shows no slope at all
        relative = of_causes * (own - own[:, :, -1:])
        self.departure = self.shared(of_total * total_departure + relative)
        self.own_weight = np.concatenate([of_causes[:, :, :-1], of_total], axis=2)
        self._slope_error = self.own_weight * np.sqrt(noise * (1 - self._shrinkage))

    def _slope_since(self, first: int) -> Floats:
        """The model's mean yearly change from that year to the last, without its cohort effects."""
        ends = first, self._ends[1]
        return mean_slope(self._model_trend(ends) - self.cohort_change(ends), ends[1] - first + 1)

    def _model_trend(self, years: Sequence[int] | range) -> Floats:
        """The model's log rates, with every period effect on its drift line."""
        lines = drift_lines(self._history, [year - self._ends[0] for year in years])
        rates = self.with_total(self._model.rates_at(years, lines).rate)
        return np.log(np.maximum(rates, LEAST_RATE))

    def _last_level(self) -> Floats:
        """Where the trend ends. It gives the shape between knots, and the filter gives the rest."""
        cube = self._model.cube
        fitted = self.with_total(self._model.fitted().rate[..., -1:])
        last = np.where(self.is_new, np.log(np.maximum(fitted, LEAST_RATE)), self._chord[..., 1:])
        deaths, exposure = (
            np.where(self.weight > 0, each, 0).sum(axis=-1, keepdims=True)
            for each in (cube.deaths, cube.exposure)
        )
        deaths, exposure = self.with_total(deaths), exposure.max(axis=2, keepdims=True)
        # A rate that the model set to zero would be out of the filter's reach.
        return np.where(last > ZERO_LOG_RATE, last, np.log((deaths + 0.1) / (exposure + 1)))

    def _age_misfit(self) -> Floats:
        """Observed over fitted deaths at each age. A model with a level for each age has none."""
        model = self._model
        if any(each.axis == "age" for each in model.estimates()):
            return np.ones(1)
        observed, fitted = (
            self.with_total(np.where(self.weight > 0, each, 0)).sum(axis=-1, keepdims=True)
            for each in (model.cube.deaths, model.fitted().rate * model.cube.exposure)
        )
        return np.where(observed >= LEAST_DEATHS, observed / np.maximum(fitted, 1e-300), 1.0)

    def _residual_slope(self) -> Floats:
        """The trend that the fit misses in the calm years, because a shock has pulled it aside."""
        cube = self._model.cube
        deaths = self.with_total(np.where(self.weight > 0, cube.deaths, np.nan))
        expected = self.with_total(self._model.fitted().rate) * cube.exposure
        residual = np.nan_to_num(np.log((deaths + 0.5) / (expected + 0.5)))
        precision = np.nan_to_num(1 / (1 / (deaths + 0.5) + CELL_NOISE**2)) + 1e-9
        time = np.arange(self._n_years)
        time = time - (precision * time).sum(-1, keepdims=True) / precision.sum(-1, keepdims=True)
        spread = (precision * time**2).sum(axis=-1, keepdims=True)
        return np.asarray((precision * time * residual).sum(axis=-1, keepdims=True) / (spread + 1))


def _has_curvature(model: FittedModel, is_shock: Mask) -> bool:
    """Whether the model's trend bends by design, and not because of its link or of a shock."""
    if has_cohort_terms(model):  # `CarriedCohorts` has their bends
        return False
    axes = {each.axis for each in model.estimates()}
    # A model with no period effects has only its trend with which to fit a shock.
    return "cohort" in axes if "year" in axes else not is_shock.any()


def _without_shocks(history: Floats, is_shock: Mask) -> Floats:
    """The period effects with gaps in the shock years, unless too few would be left for a drift."""
    calm = np.where(is_shock.any(axis=0), np.nan, history)
    return np.where(np.isfinite(calm).sum(axis=1, keepdims=True) >= 2, calm, history)
