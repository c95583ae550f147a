"""Turns a fit's data into what the filter observes."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.kalman import UNSEEN, History
from mortdb.forecasting.calibrated.long_run import LongRun
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.models.protocol import FittedModel

ANCHOR_DEATHS = 10.0
MOST_CORRELATED = 0.9


def observe(model: FittedModel, long_run: LongRun, tuning: Tuning) -> History:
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
    gaps = np.log(centre / exposure) + (deaths - centre) / centre - long_run.log_rates(cube.years)

    yearly = np.ones((*deaths.shape[:3], len(cube.years)))
    year_weight = weight.max(axis=(2, 3))[:, :, None]
    shift_prior, size_prior = yearly.copy(), yearly[..., :1].copy()
    if cube.coding_changes is not None:  # recoding moves deaths between causes, not the total
        shift_prior[:, :, :-1] += (tuning.known_break - 1) * cube.coding_changes[:, :, :, 0]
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
        np.median(long_run.own_weight, axis=3),
    )
    return History(*(each.reshape(-1, *each.shape[3:]) for each in arrays))


def correlation_of_units(history: History, units: int) -> float:
    """How far the yearly all-cause changes of the populations and sexes have moved together."""
    gaps, noise = (each.reshape(units, -1, *each.shape[1:])[:, -1] for each in history[:2])
    precision = 1 / (noise[..., 1:] + noise[..., :-1])
    steps: Floats = (np.diff(gaps) * precision).sum(axis=1) / precision.sum(axis=1)
    steps -= steps.mean(axis=1, keepdims=True)
    steps /= np.maximum(np.sqrt((steps**2).sum(axis=1, keepdims=True)), 1e-12)
    between = ((steps @ steps.T).sum() - units) / max(units * (units - 1), 1)
    return float(np.clip(between, 0, MOST_CORRELATED))
