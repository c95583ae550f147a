"""Simulates the deaths that each shock year would have had without the shock.

The state-space model of `kalman` is conditioned on the calm years on both sides, by forward
filtering and backward sampling. Transitory noise and Poisson noise are then added.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.forecasting.calibrated.kalman import FIRST_LEVEL_VARIANCE, Filtered, History
from mortdb.forecasting.calibrated.long_run import LongRun
from mortdb.forecasting.calibrated.matrices import symmetric
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.shocks import Shocks
from mortdb.models.protocol import FittedModel
from mortdb.sampling import antithetic

NO_INFORMATION = 1e6  # the variance given to a shock year's own data
MAX_RECONCILIATION_WEIGHT = 2.0
MOST_CORRELATED = 0.95


@runtime_checkable
class Learned(Protocol):
    """What the calibrated method has learned from the calm years."""

    model: FittedModel
    shocks: Shocks
    history: History
    state: Filtered
    shapes: Shapes
    long_run: LongRun


class Expected(NamedTuple):
    """One year's deaths without the shock. Cells with no data, or with no shock, hold 0."""

    position: int  # of the year in the cube
    is_counted: Mask  # [population, sex, cause, age]
    central: Floats  # [population, sex, cause, age]
    paths: Floats  # [population, sex, cause, age, draw]


def expected_deaths(method: Learned, draws: int, random: np.random.Generator) -> Iterator[Expected]:
    """Each shock year, from the last to the first. A draw is one path through all of them."""
    cube, shapes, state = method.model.cube, method.shapes, method.state
    is_seen = method.model.residuals().weight > 0
    is_shock = method.shocks.mask[:, None, None, None]
    is_calm = is_seen & ~is_shock
    trend = method.long_run.log_rates(cube.years)
    series = trend.shape[:3]
    correlation = _correlation_of_sexes(method, is_calm)

    def noise(covariance: Floats) -> Floats:
        """Half of the draws from N(0, covariance), correlated between a population's sexes."""
        shape = (*series, covariance.shape[-1], (draws + 1) // 2)
        normal: Floats = random.standard_normal(shape, dtype=np.float32)
        if series[1] > 1:
            common = random.standard_normal(normal[:, :1].shape, dtype=np.float32)
            normal = np.sqrt(1 - correlation) * normal + np.sqrt(correlation) * common
        return _cholesky(covariance) @ normal.reshape(-1, *shape[3:])

    variance = np.einsum("ak,skl,al->sa", shapes.to_ages, state.level, shapes.to_ages)
    variance = (variance + np.einsum("saa->sa", state.transitory)).reshape(*series, -1, 1)
    for year, mean, errors in smoothed_gaps(method, noise):
        errors = antithetic(errors + noise(state.transitory), draws, axis=-1)
        # The central figure rides along as one more path, with no error.
        logs = (mean + np.pad(errors, ((0, 0), (0, 0), (1, 0)))).reshape(*series, -1, draws + 1)
        rates = np.exp((logs + trend[..., year, None]).clip(-30, 3).astype(np.float32))
        exists = _had_deaths(cube.deaths, is_calm, year)
        if method.long_run.has_total:
            rates = _reconcile(rates[:, :, :-1] * exists, rates[:, :, -1:], variance[:, :, :-1])
        is_counted = (is_seen & is_shock)[..., year]
        deaths = rates * exists * np.where(is_counted, cube.exposure[..., year], 0)[..., None]
        yield Expected(year, is_counted, deaths[..., 0], random.poisson(deaths[..., 1:]) * 1.0)


def smoothed_gaps(
    method: Learned, noise: Callable[[Floats], Floats]
) -> Iterator[tuple[int, Floats, Floats]]:
    """Each shock year's smoothed gap to the trend, and draws of its error, as [series, age, n].

    Given the next year's state x′, this year's is N(m + J (x′ − T m), P − J T P), where m and P
    are filtered, T is the transition, and J = P Tᵀ (T P Tᵀ + Q)⁻¹. Across calm years these steps
    are composed, so that random numbers are drawn only in shock years.
    """
    shapes, is_wanted = method.shapes, method.shocks.mask.max(axis=0)
    if not is_wanted.any():
        return
    n_years, knots, step = len(is_wanted), shapes.n_knots, shapes.step
    correction = (method.state.slope_correction @ shapes.to_ages.T)[..., None]
    correction = correction * np.arange(1 - n_years, 1)
    filtered = _filter(method, method.history.gaps - correction, int(is_wanted.argmax()))
    mean, undrawn, predicted = filtered.pop()
    errors = np.zeros_like(mean)
    for year in reversed(range(n_years)):
        if is_wanted[year]:
            errors, undrawn = errors + noise(undrawn), np.zeros_like(undrawn)
            gap = shapes.to_ages @ mean[:, :knots] + correction[..., year, None]
            yield year, gap, shapes.to_ages @ errors[:, :knots]
        if not filtered:
            return
        own_mean, covariance, own_predicted = filtered.pop()
        gain = np.linalg.solve(predicted, step @ covariance).swapaxes(1, 2)
        mean, errors = own_mean + gain @ (mean - step @ own_mean), gain @ errors
        undrawn = covariance + gain @ (undrawn - predicted) @ gain.swapaxes(1, 2)
        predicted = own_predicted


def _filter(method: Learned, gaps: Floats, since: int) -> list[tuple[Floats, Floats, Floats]]:
    """From the year `since`, the filtered mean and covariance, and the predicted covariance."""
    history, state, shapes = method.history, method.state, method.shapes
    knots, to_ages, step = shapes.n_knots, shapes.to_ages, shapes.step
    n_series, n_ages, n_years = gaps.shape
    is_shock = method.shocks.mask.repeat(n_series // len(method.shocks.mask), axis=0)
    poisson = np.where(is_shock[:, None], NO_INFORMATION, history.noise)

    mean, covariance = np.zeros((n_series, 2 * knots, 1)), np.zeros((n_series, *step.shape))
    covariance[:, :knots, :knots] = FIRST_LEVEL_VARIANCE * np.eye(knots)
    covariance[:, knots:, knots:] = state.slope / (1 - shapes.slope_step[0, 0] ** 2)
    kept = []
    for year in range(n_years):
        if year:
            mean, covariance = step @ mean, step @ covariance @ step.T
            covariance[:, :knots, :knots] += state.level * state.shifts[:, year, None, None]
            covariance[:, knots:, knots:] += state.slope
        predicted = covariance
        noise = state.transitory + poisson[:, :, year, None] * np.eye(n_ages)
        noise *= history.inflation[:, year, None, None]
        with_ages = to_ages @ predicted[:, :knots]
        gain = np.linalg.solve(with_ages[..., :knots] @ to_ages.T + noise, with_ages).swapaxes(1, 2)
        mean = mean + gain @ (gaps[:, :, year, None] - to_ages @ mean[:, :knots])
        covariance = symmetric(predicted - gain @ with_ages)
        if year >= since:
            kept.append((mean, covariance, predicted))
    return kept


def _had_deaths(deaths: Floats, is_calm: Mask, year: int) -> Mask:
    """Whether each cause had deaths in the calm years before `year`, as [..., cause, 1, 1].

    Where no calm year comes before it, the later ones decide.
    """
    has_past = is_calm[..., :year].any(axis=(3, 4), keepdims=True)
    counted = is_calm & (~has_past | (np.arange(deaths.shape[-1]) < year))
    return np.asarray((counted & (deaths > 0)).any(axis=(3, 4), keepdims=True))


def _reconcile(causes: Floats, total: Floats, variance: Floats) -> Floats:
    """Make the causes sum to the total. The less certain a cause, the more of the gap it takes."""
    summed = causes.sum(axis=2, keepdims=True).clip(1e-30)
    shares = causes[..., :1] / summed[..., :1]
    weight = variance / (shares * variance).sum(axis=2, keepdims=True).clip(1e-30)
    weight = np.minimum(weight, MAX_RECONCILIATION_WEIGHT).astype(causes.dtype)
    causes = causes * np.exp(weight * np.log(total / summed).clip(-5, 5))
    return np.asarray(causes / causes.sum(axis=2, keepdims=True).clip(1e-30) * total)


def _correlation_of_sexes(method: Learned, is_calm: Mask) -> Floats:
    """How far each population's sexes have moved together from one calm year to the next."""
    n_populations, n_sexes = is_calm.shape[:2]
    gaps, noise = (
        each.reshape(n_populations, n_sexes, -1, *each.shape[1:])[:, :, -1]
        for each in (method.history.gaps, method.history.noise)
    )
    is_calm = is_calm.min(axis=2)
    precision = (is_calm[..., 1:] & is_calm[..., :-1]) / (noise[..., 1:] + noise[..., :-1])
    steps = (np.diff(gaps) * precision).sum(axis=2) / precision.sum(axis=2).clip(1e-12)
    steps /= np.sqrt((steps**2).sum(axis=-1, keepdims=True)).clip(1e-12)
    between = ((steps.sum(axis=1) ** 2).sum(axis=-1) - n_sexes) / max(n_sexes * (n_sexes - 1), 1)
    return np.asarray(between.clip(0, MOST_CORRELATED).reshape(-1, 1, 1, 1, 1), dtype=np.float32)


def _cholesky(covariance: Floats) -> Floats:
    """Cholesky factors in single precision, with a jitter so that a singular matrix has one."""
    jitter = 1e-12 + 1e-8 * np.abs(covariance).max(axis=(1, 2), keepdims=True)
    return np.linalg.cholesky(covariance + jitter * np.eye(covariance.shape[-1])).astype(np.float32)
