"""Scores a forecast against held-out years: predictive distributions of deaths, and the CRPS."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.forecasting.intervals import BOUNDS, join_years, ordered_quantiles
from mortdb.models.protocol import Rates

MOST_DEATHS = 1e12  # a wild draw must not overflow the Poisson sampler


class Predicted(NamedTuple):
    """Columns by name, each [population, sex, cause, age, year]. A summed axis has length one."""

    by_cause: dict[str, Floats]
    all_causes: dict[str, Floats]
    all_ages: dict[str, Floats]  # of each cause, at the ages that were observed


def predict_deaths(draws: Iterable[Rates], holdout: Cube, random: np.random.Generator) -> Predicted:
    """Draw D ~ Poisson(rate × exposure) on each forecast path, and compare with observed deaths.

    `draws` gives the rates of each held-out year in turn. The result holds the columns of
    `backtest_cells`, `backtest_totals` and `backtest_deaths`, with NaN where nothing was observed.
    """
    by_cause, all_causes, all_ages = [], [], []
    deaths = np.where(holdout.observed, holdout.deaths, np.nan)
    totals = np.where(holdout.exposure > 0, holdout.all_causes().deaths, np.nan)
    for year, rates in zip(range(len(holdout.years)), draws, strict=True):
        exposure, observed = holdout.exposure[..., year, None], deaths[..., year, None]
        drawn = random.poisson(np.minimum(rates.rate * np.nan_to_num(exposure), MOST_DEATHS))
        by_cause.append(_predictive_columns(drawn, observed, exposure))
        total = totals[..., year, None]
        all_causes.append(_predictive_columns(drawn.sum(axis=3, keepdims=True), total, exposure))
        is_seen = np.isfinite(observed)
        seen, people = (np.where(is_seen, x, 0).sum(3, keepdims=True) for x in (observed, exposure))
        summed = drawn.sum(axis=4, keepdims=True, where=is_seen)
        all_ages.append(_predictive_columns(summed, np.where(people > 0, seen, np.nan), people))
    return Predicted(*map(join_years, (by_cause, all_causes, all_ages)))


def crps(ordered: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of draws that are sorted along the last axis.

    CRPS = E|X − y| − E|X − X′| / 2, for draws X and X′ and the observation y. Lower is better.
    """
    count = ordered.shape[-1]
    half_mean_difference = ordered @ ((2 * np.arange(count) + 1 - count) / count**2)
    return np.asarray(np.abs(ordered - observed[..., None]).mean(axis=-1) - half_mean_difference)


def _predictive_columns(drawn: np.ndarray, observed: Floats, exposure: Floats) -> dict[str, Floats]:
    """The median and bounds of the drawn deaths, and their CRPS on the scale log(deaths + ½)."""
    narrowest = np.int32 if drawn.max() < 2**31 else np.int64  # which sorts twice as fast
    ordered = np.sort(np.moveaxis(drawn, 0, -1).astype(narrowest, order="C")).astype(float)
    median, *bounds = ordered_quantiles(ordered, [0.5, *BOUNDS.values()])
    return {
        "exposure": np.broadcast_to(exposure, observed.shape),
        "observed": observed,
        "predicted": median,
        **dict(zip(BOUNDS, bounds, strict=True)),
        "crps": crps(np.log(ordered + 0.5), np.log(observed + 0.5)),
    }
