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

    level_root, slope_root, transitory_root, jump_root = map(
        cholesky, (state.level, state.slope, state.transitory, shapes.jump)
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
    is_cause = np.broadcast_to(np.arange(series[2]) < series[2] - 1, series).reshape(-1, 1)
    widest = np.full((series[2], len(shapes.ages), 1), WIDEST_CAUSE, dtype=np.float32)
    widest[-1, :, 0] = np.interp(shapes.ages, *WIDEST_TOTAL)
    for ahead in count(1):
        level += slope + drift + shocks(level_root)
        slope = slope_step @ slope
        slope += shocks(slope_root)
        rows, paths = np.nonzero(random.random((len(level), draws)) < tuning.jump_chance * is_cause)
        level[rows, :, paths] += random.standard_normal((len(paths), shapes.n_knots)) @ jump_root.T
        offset += trend
        errors = shocks(transitory_root).reshape(offset.shape)
        errors += method.by_age(level)
        errors += offset
        errors *= width
        # Populations that run ahead or fall behind tend to rejoin the others.
        errors[:, :, -1] *= (1 + tuning.total_reversion * ahead) ** -0.5
        _level_off(errors, widest)
        if method.path.aftermath.is_present:
            errors[:, :, -1:] += method.path.aftermath.errors(shock_noise, ahead)
        yield errors


def _widths(method: Calibrated) -> Floats:
    """What multiplies each series' errors. A turbulent past, or high mortality, widens them."""
    tuning, variance = method.tuning, method.relative_variance
    width = tuning.cause_width * variance ** (tuning.width_power / 2)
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
