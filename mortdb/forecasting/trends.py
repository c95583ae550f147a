"""A fit's straight-line trends and last rates, which several forecasting methods start from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.models.period import fill_gaps
from mortdb.models.protocol import FittedModel

LEAST_RATE = 1e-12


def weighted_history(model: FittedModel) -> Floats:
    """The period effects, with a down-weighted year drawn towards the line through the others."""
    effects = model.period_effects()
    weight = model.residuals().weight.max(axis=(0, 1, 2, 3))
    is_full = weight == weight.max()
    others = np.where(is_full, effects, np.nan)
    if is_full.all() or (np.isfinite(others).sum(axis=1) < 2).any():
        return effects
    share = weight / weight.max()
    return share * effects + (1 - share) * fill_gaps(others)


def drift_lines(history: Floats, offsets: Sequence[int] | range) -> Floats:
    """Each series on the line through its first and last values, in years from its start."""
    filled = fill_gaps(history)
    drift = (filled[:, -1:] - filled[:, :1]) / (filled.shape[1] - 1)
    return filled[:, :1] + drift * np.asarray(offsets)


def log_trend(model: FittedModel, history: Floats, years: Sequence[int] | range) -> Floats:
    """The model's log rates with every period effect on its drift line."""
    lines = drift_lines(history, [year - model.cube.years[0] for year in years])
    return np.log(np.maximum(model.rates_at(years, lines).rate, LEAST_RATE))


def mean_slope(log_rates: Floats, n_years: int) -> Floats:
    """The mean yearly change from the first entry to the last, as [..., age, 1]."""
    return (log_rates[..., -1:] - log_rates[..., :1]) / (n_years - 1)


def group_mean(values: Floats, weight: Floats, groups: np.ndarray) -> Floats:
    """Give each series, [population, sex, cause], the weighted mean of its group."""
    totals, weights = np.zeros((2, groups.max() + 1, *values.shape[3:]))
    np.add.at(totals, groups, weight * values)
    np.add.at(weights, groups, np.broadcast_to(weight, values.shape))
    return np.asarray(totals / np.maximum(weights, 1e-300))[groups]


def mean_deaths(model: FittedModel) -> Floats:
    """Fitted deaths a year, as [population, sex, cause, age, 1]."""
    residuals = model.residuals()
    years = np.maximum((residuals.weight > 0).sum(axis=-1, keepdims=True), 1)
    return np.nansum(residuals.expected, axis=-1, keepdims=True) / years + 1e-6


def last_observed_rates(model: FittedModel) -> Floats:
    """The last year's rates. The fit stands in where there is no count, or no death to scale."""
    cube, fitted = model.cube, model.fitted().rate[..., -1:]
    is_usable = (model.residuals().weight[..., -1:] > 0) & (cube.deaths[..., -1:] > 0)
    return np.where(is_usable, cube.deaths[..., -1:], fitted) / np.where(
        is_usable, cube.exposure[..., -1:], 1
    )
