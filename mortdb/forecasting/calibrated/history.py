"""Turns a fit's data into what the filter observes."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.kalman import FIRST_LEVEL_VARIANCE, UNSEEN, History
from mortdb.forecasting.calibrated.long_run import LongRun
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.models.protocol import FittedModel

ANCHOR_DEATHS = 10.0
FEW_DEATHS = 5.0  # in all years, at the ages about one knot
MOST_CORRELATED = 0.9


def observe(model: FittedModel, long_run: LongRun, shapes: Shapes, tuning: Tuning) -> History:
    """Each series' log rates less the long-run trend, with their Poisson variances."""
    cube, weight = model.cube, long_run.weight
    deaths = long_run.with_total(np.where(weight > 0, cube.deaths, np.nan))
    is_seen = np.isfinite(deaths)
    new = long_run.new_causes
    is_seen[:, :, : len(cube.causes)] &= ~(new.before_onset | new.is_from_shock)
    exposure = np.where(is_seen, cube.exposure, 1)
    # A fit may put a sparse cell near zero, where one death would read as a thousandfold rise.
    least = long_run.deaths.clip(2e-3, 1) / 2
    fitted = long_run.fitted()
    fitted = np.maximum(fitted * exposure, least)
    deaths = np.where(is_seen, deaths, fitted)
    # The log of a count, linearised about the count where it is large and the fit where it is not.
    centre = fitted * (deaths + ANCHOR_DEATHS) / (fitted + ANCHOR_DEATHS)
    trend = long_run.log_rates(cube.years)
    gaps = np.log(centre / exposure) + (deaths - centre) / centre - trend
    seen = [np.where(is_seen, x, 0) for x in (gaps, centre, deaths, exposure * np.exp(trend))]
    gaps += _sparse_correction(shapes.to_ages, *seen)

    yearly = np.ones((*deaths.shape[:3], len(cube.years)))
    year_weight = weight.max(axis=(2, 3))[:, :, None]
    shift_prior, size_prior = yearly.copy(), yearly[..., :1].copy()
    if cube.coding_changes is not None:  # recoding moves deaths between causes, not the total
        shift_prior[:, :, :-1] += (tuning.known_break - 1) * cube.coding_changes[:, :, :, 0]
    if cube.source_changes is not None:  # another source may move every cause, and the total
        shift_prior += (tuning.known_break - 1) * cube.source_changes[:, :, :, 0]
    # What stays of a shock is a shift in the first year after it, and no trend.
    is_gap = year_weight == 0
    shift_prior[..., 1:] += (tuning.known_break - 1) * (is_gap[..., :-1] & ~is_gap[..., 1:])
    size_prior[:, :, -1] = tuning.all_cause_scale**2
    arrays = (
        np.where(is_seen, gaps, 0),
        np.where(is_seen, 1 / centre, UNSEEN),
        yearly / np.where(year_weight > 0, year_weight, 1) ** 2,
        shift_prior,
        size_prior,
        # A shift bends the slope more in a series that has fewer of the years.
        np.median(long_run.own_weight * long_run.span[:, :, -1:] / long_run.span, axis=3),
    )
    return History(*(each.reshape(-1, *each.shape[3:]) for each in arrays))


def _sparse_correction(
    to_ages: Floats, gaps: Floats, precision: Floats, deaths: Floats, expected: Floats
) -> Floats:
    """What to add to the gaps of a series' sparse ages, so that together they keep their deaths.

    The filter gives an age without deaths a fraction of one, and a rare cause has many such ages.
    That is measured here on a level that never moves. `expected` are the deaths on the trend.
    """
    weighted, precision, deaths, expected = (
        each.sum(axis=-1, keepdims=True) for each in (gaps * precision, precision, deaths, expected)
    )
    prior = np.eye(to_ages.shape[1]) / FIRST_LEVEL_VARIANCE
    level = np.linalg.solve(to_ages.T @ (precision * to_ages) + prior, to_ages.T @ weighted)
    is_sparse = to_ages @ (to_ages.T @ deaths < FEW_DEATHS)
    observed, filtered = (
        (is_sparse * each).sum(axis=-2, keepdims=True) + 0.5
        for each in (deaths, expected * np.exp((to_ages @ level).clip(max=30)))
    )
    return np.asarray(is_sparse * np.log(np.minimum(observed / filtered, 1)))


def correlation_of_units(history: History, units: int) -> float:
    """How far the yearly all-cause changes of the populations and sexes have moved together."""
    gaps, noise = (each.reshape(units, -1, *each.shape[1:])[:, -1] for each in history[:2])
    precision = 1 / (noise[..., 1:] + noise[..., :-1])
    steps: Floats = (np.diff(gaps) * precision).sum(axis=1) / precision.sum(axis=1)
    steps -= steps.mean(axis=1, keepdims=True)
    steps /= np.maximum(np.sqrt((steps**2).sum(axis=1, keepdims=True)), 1e-12)
    between = ((steps @ steps.T).sum() - units) / max(units * (units - 1), 1)
    return float(np.clip(between, 0, MOST_CORRELATED))
