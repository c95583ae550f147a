"""Simulates how far each path strays from the central forecast.

Arrays are [population, sex, series, age, draw], and the last series is the total.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.calibrated.correlated import CorrelatedNormal
from mortdb.forecasting.calibrated.long_run import USUAL_TREND_YEARS
from mortdb.forecasting.calibrated.matrices import cholesky
from mortdb.forecasting.calibrated.volatility import JUMP_SIZE, PATH_SPREAD, recency

if TYPE_CHECKING:
    from mortdb.forecasting.calibrated.method import Calibrated

# The standard deviations at which log rates' errors level off. The total's is less among the old.
WIDEST_CAUSE = 1.0
WIDEST_TOTAL = ((60, 90), (0.6, 0.2))
LOW_EXPECTANCY = 76.0  # below it, intervals widen


def simulate_errors(
    method: Calibrated, draws: int, random: np.random.Generator
) -> Iterator[Floats]:
    """Each year's errors in the log rates, without end."""
    state, shapes, tuning, series = method.state, method.shapes, method.tuning, method.series
    normal = CorrelatedNormal(series, method.correlation, tuning.sex_correlation, draws, random)

    def shocks(root: Floats) -> Floats:
        return root @ normal(root.shape[-1]).reshape(-1, root.shape[-1], draws)

    level_root, slope_root, transitory_root = map(
        cholesky, (state.level, state.slope, state.transitory)
    )
    width = _widths(method) * np.exp(tuning.width_error * normal(1))
    level, slope = np.split(method.last_errors(draws), 2, axis=1)
    span = np.broadcast_to(method.long_run.span[..., 0, 0], series).ravel()
    drift_error = tuning.drift_error * np.sqrt(
        state.shifts.mean(axis=1) / np.maximum(span + 1, USUAL_TREND_YEARS)
    )
    drift = shocks(level_root) * drift_error[:, None, None].astype(np.float32)

    offset, trend = _ratio_errors(method, draws, random)
    trend = trend + method.long_run.slope_errors(draws, random)
    pattern_errors = shapes.to_ages @ cholesky(shapes.pattern) @ normal(shapes.n_knots)[:, :, -1]
    trend[:, :, -1] += pattern_errors
    offset, trend = offset.astype(np.float32), trend.astype(np.float32)
    shock_noise = random.standard_normal((2, draws))  # a shock fades alike in every series

    slope_step = shapes.slope_step.astype(np.float32)
    death_shares, wanderings = _death_shares(method), _wanderings(method, draws, random)
    trend += method.by_age(drift - death_shares @ drift)
    del drift
    widest = np.full((series[2], len(shapes.ages), 1), WIDEST_CAUSE, dtype=np.float32)
    widest[-1, :, 0] = np.interp(shapes.ages, *WIDEST_TOTAL)
    for ahead in count(1):
        step = shocks(level_root)
        step += slope
        # The filter's shocks move a cause's ages about one another, and its wandering moves all.
        step -= death_shares @ step
        level += step
        del step
        slope[...] = slope_step @ slope
        slope += shocks(slope_root)
        offset += trend
        errors = shocks(transitory_root).reshape(offset.shape)
        errors += method.by_age(level)
        errors += offset
        errors *= width
        if method.long_run.has_total:
            errors[:, :, :-1] += next(wanderings)
        # Populations that run ahead or fall behind tend to rejoin the others.
        errors[:, :, -1] *= (1 + tuning.total_reversion * ahead) ** -0.5
        _level_off(errors, widest)
        if method.path.aftermath.is_present:
            errors[:, :, -1:] += method.path.aftermath.errors(shock_noise, ahead)
        yield errors


def _wanderings(method: Calibrated, draws: int, random: np.random.Generator) -> Iterator[Floats]:
    """Each year's error that all ages of a cause share: a walk, its drift, and any recodings."""
    volatility, tuning, causes = method.volatility, method.tuning, method.model.cube.shape[:3]
    normal = CorrelatedNormal(causes, method.correlation, tuning.sex_correlation, draws, random)
    size = volatility.yearly[..., None, None] * np.exp(PATH_SPREAD * normal(1))
    years = np.maximum(volatility.years, USUAL_TREND_YEARS)[..., None, None]
    drift = size * tuning.drift_error / np.sqrt(years) * normal(1)
    chance, error = volatility.recoding_chance[..., None, None], np.zeros(size.shape, np.float32)
    while True:
        is_recoded = random.random((*chance.shape[:-1], draws)) < chance
        error += drift + size * normal(1) + JUMP_SIZE * is_recoded * normal(1)
        yield error


def _death_shares(method: Calibrated) -> Floats:
    """Each knot's share of a cause's deaths today, as [series, 1, knot]. The total's are zero."""
    exposure = np.nan_to_num(method.model.cube.exposure)
    people = (exposure * recency(exposure > 0)).sum(axis=-1)
    deaths = (np.exp(method.path.level[..., 0]) * people) @ method.shapes.to_ages
    shares = deaths / deaths.sum(axis=-1, keepdims=True).clip(1e-300)
    shares[:, :, -1] = 0
    return shares.reshape(-1, 1, shares.shape[-1]).astype(np.float32)


def _widths(method: Calibrated) -> Floats:
    """What multiplies each series' errors. Turbulence or high mortality widens the total's."""
    tuning, variance = method.tuning, method.relative_variance
    width = np.full_like(variance, tuning.cause_width)
    turbulence = np.maximum(variance[:, :, -1:] / tuning.all_cause_scale**2, 1)
    expectancy = method.long_run.expectancy(method.path.level[:, :, -1:])
    shortfall = (LOW_EXPECTANCY - expectancy).clip(0, 12)
    width[:, :, -1:] = tuning.all_cause_width * turbulence ** (tuning.turbulence_power / 2)
    width[:, :, -1:] *= np.exp(tuning.high_mortality_width * shortfall)
    return width.astype(np.float32)


def _level_off(errors: Floats, widest: Floats) -> None:
    """Scale each cell's errors, in place, so that their spread never passes `widest`.

    A random walk spreads without limit, whereas death rates do not.
    """
    variance = np.einsum("...d,...d->...", errors, errors)[..., None] / errors.shape[-1]
    errors *= (1 + (variance / widest**2) ** 2) ** -0.25


def _ratio_errors(
    method: Calibrated, draws: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """What an error in the published ratios does to the last level, and to the slope."""
    errors, cube = np.zeros((2, *method.path.level.shape)), method.model.cube
    if cube.ratio_error is not None:
        last, first = cube.ratio_error[..., -1:], cube.ratio_error[..., :1]
        errors[:, :, :, : len(cube.causes)] = last, (last - first) / (len(cube.years) - 1)
    level, slope = errors * random.standard_normal((*method.series, 1, draws))
    return level, slope
