"""A Kalman filter and smoother for many series at once, which also estimates their variances.

For one series, with vectors over ages:

    y(t) = Z level(t) + transitory(t) + Poisson noise
    level(t) = level(t − 1) + slope(t − 1) + permanent shock
    slope(t) = A slope(t − 1) + slope shock

Here y is the log rate less the long-run trend, and `Shapes` gives Z, A and the shocks' covariances.
A series multiplies each covariance by a `size` of its own.

Arrays lead with the series. The sizes come from MacKay's fixed-point updates, with the smoothed
disturbances of Durbin and Koopman (section 4.5). A year's level shock is Student's t, so a coding
break is taken as a shift, and neither bends the slope nor inflates every other year.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.forecasting.calibrated.matrices import Blocks, Design, cholesky, symmetric, transpose
from mortdb.forecasting.calibrated.shapes import Shapes
from mortdb.forecasting.calibrated.tuning import Tuning

ROUNDS = 3
SERIES_AT_ONCE = 32
FIRST_LEVEL_VARIANCE = 4.0  # the first level is all but unknown
UNSEEN = 1e6  # the variance of a cell without data
LEVEL, SLOPE, TRANSITORY = slice(0, 2), 2, slice(3, 5)  # the columns of a series' sizes


class History(NamedTuple):
    """What the filter observes, and its priors."""

    gaps: Floats  # [series, age, year]: log rates less the trend
    noise: Floats  # [series, age, year]: their Poisson variance
    inflation: Floats  # [series, year]: of a down-weighted year's noise
    shift_prior: Floats  # [series, year]: the expected variance of a level shock, in usual ones
    size_prior: Floats  # [series, 1]
    own_weight: Floats | float = 1.0  # [series, 1]: the share of its own past in a series' trend

    def without(self, is_hidden: Mask) -> History:
        """The same history with more cells unseen. The mask broadcasts to [series, age, year]."""
        gaps, noise = np.where(is_hidden, 0, self.gaps), np.where(is_hidden, UNSEEN, self.noise)
        return self._replace(gaps=gaps, noise=noise)


@dataclass(frozen=True)
class Variances:
    """What the filter must be told of each series."""

    level: Floats  # [series, knot, knot]: the covariances of the yearly shocks
    slope: Floats
    transitory: Floats  # [series, age, age]
    shifts: Floats  # [series, year]: each level shock's variance, in usual ones
    slope_correction: Floats  # [series, knot]: takes the level shifts out of the trend


@dataclass(frozen=True)
class Filtered(Variances):
    """The state in the last year, and the variances with which it was estimated."""

    mean: Floats  # [series, state]: the level and the slope in the last year
    covariance: Floats


class _State(NamedTuple):
    """One year's state, given the data up to that year."""

    level: Floats
    slope: Floats
    variance: Blocks
    predicted: Blocks  # the variance before the year's own data were seen

    @property
    def mean(self) -> Floats:
        return np.concatenate([self.level, self.slope], axis=1)


class _Step(NamedTuple):
    """What the disturbance smoother needs of one year of the filter."""

    precision: Floats  # of the year's prediction errors
    error: Floats
    level_gain: Floats
    slope_gain: Floats


def learn(history: History, shapes: Shapes, tuning: Tuning) -> Filtered:
    """Estimate every series. They are taken in batches, as each year's matrices are all held."""
    n_series = len(history.gaps)
    whole = history._replace(own_weight=np.broadcast_to(history.own_weight, (n_series, 1)))
    batches = (
        History(*(np.asarray(each)[first : first + SERIES_AT_ONCE] for each in whole))
        for first in range(0, n_series, SERIES_AT_ONCE)
    )
    parts = [vars(_learn(each, shapes, tuning)) for each in batches]
    return Filtered(**{name: np.concatenate([each[name] for each in parts]) for name in parts[0]})


def _learn(history: History, shapes: Shapes, tuning: Tuning) -> Filtered:
    """Alternate between filtering and updating the variances, and then filter once more."""
    n_series, _, n_years = history.gaps.shape
    sizes, shifts = history.size_prior.repeat(5, axis=1), history.shift_prior
    correction = np.zeros((n_series, shapes.n_knots))

    def variances() -> Variances:
        level = np.tensordot(sizes[:, LEVEL], shapes.level, 1)
        slope = sizes[:, SLOPE, None, None] * shapes.slope
        transitory = np.tensordot(sizes[:, TRANSITORY], shapes.transitory, 1)
        return Variances(level, slope, transitory, shifts, correction)

    for _ in range(ROUNDS):
        used = variances()
        steps = [step for _, step in _filter(history, shapes, used)]
        level_scores, squares, effective_df = _disturbances(steps, shapes, history.inflation)
        squares, effective_df = squares * sizes[:, None], effective_df * sizes[:, None]
        squares[..., LEVEL] *= shifts[..., None]
        effective_df[..., LEVEL] *= shifts[..., None]
        # The part of a level shock beyond twice the usual variance is a shift, and no trend.
        beyond = (level_scores * np.maximum(shifts - 2, 0)[..., None]).sum(axis=1)
        correction = -np.einsum("sab,sb->sa", used.level, beyond) / (n_years - 1)
        correction *= history.own_weight
        prior_df = tuning.degrees_of_freedom
        shifts = prior_df * history.shift_prior + shifts * squares[..., LEVEL].sum(-1)
        shifts = np.maximum(shifts / (prior_df + effective_df[..., LEVEL].sum(-1)), 1)
        sizes = tuning.prior_weight * history.size_prior + sizes * squares.sum(axis=1)
        sizes /= tuning.prior_weight + effective_df.sum(axis=1)
    used = variances()
    [(last, _)] = deque(_filter(history, shapes, used), maxlen=1)
    return Filtered(**vars(used), mean=last.mean[..., 0], covariance=last.variance.whole())


class Smoother:
    """The level in each year from the position `since`, given all that `history` has seen.

    Given the next year's state x′, this year's is N(m + J (x′ − T m), P − J T P), where m and P
    are filtered, T is the transition, and J = P Tᵀ (T P Tᵀ + Q)⁻¹.
    """

    def __init__(self, history: History, shapes: Shapes, variances: Variances, since: int) -> None:
        self._shapes, n_years = shapes, history.gaps.shape[-1]
        states = [each for each, _ in islice(_filter(history, shapes, variances), since, None)]
        later = states.pop()
        self.last_covariance = later.variance.whole()
        self._backwards: list[tuple[Floats, Floats]] = []  # J, and a root of P − J T P
        means = [later.mean]
        while states:
            state = states.pop()
            covariance = state.variance.whole()
            moved = shapes.step @ covariance
            gain = transpose(np.linalg.solve(later.predicted.whole(), moved))
            means.append(state.mean + gain @ (means[-1] - shapes.step @ state.mean))
            self._backwards.append((gain.astype(np.float32), cholesky(covariance - gain @ moved)))
            later = state
        levels = np.concatenate(means[::-1], axis=-1)[:, : shapes.n_knots]
        levels += variances.slope_correction[..., None] * np.arange(since + 1 - n_years, 1)
        gaps = np.moveaxis(shapes.to_ages @ levels, -1, 0)[..., None]
        # By the position of the year: the level's gap to the trend, as [series, age, 1].
        self.gaps: dict[int, Floats] = dict(enumerate(gaps, since))

    def errors(self, last: Floats, normal: Callable[[int], Floats]) -> Iterator[tuple[int, Floats]]:
        """Each year's position and draws of its level's error, [series, knot, draw], last first.

        `last` has draws of the last state's error, whose covariance is `last_covariance`.
        `normal(size)` must give standard normals, as [series, size, draw].
        """
        errors, year, knots = last, max(self.gaps), self._shapes.n_knots
        yield year, errors[:, :knots]
        for back, (gain, root) in enumerate(self._backwards, 1):
            errors = gain @ errors + root @ normal(2 * knots)
            yield year - back, errors[:, :knots]


def _filter(history: History, shapes: Shapes, given: Variances) -> Iterator[tuple[_State, _Step]]:
    """One forward pass."""
    n_series, n_ages, n_years = history.gaps.shape
    design, slope_step = Design(shapes.to_ages), shapes.slope_step
    correction = design.to_ages(given.slope_correction[..., None])
    gaps = history.gaps - correction * np.arange(1 - n_years, 1)

    level, slope = np.zeros((2, n_series, shapes.n_knots, 1))
    zero = np.zeros_like(given.slope)
    unknown = zero + FIRST_LEVEL_VARIANCE * np.eye(shapes.n_knots)
    variance = Blocks(unknown, zero, given.slope / (1 - slope_step[0, 0] ** 2))
    diagonal = np.eye(n_ages)
    for year in range(n_years):
        if year:
            level, slope = level + slope, slope_step @ slope
            moved = variance.cross + variance.slope
            shock = given.level * given.shifts[:, year, None, None]
            variance = Blocks(
                variance.level + transpose(variance.cross) + moved + shock,
                slope_step @ moved,
                slope_step @ variance.slope @ slope_step.T + given.slope,
            )
        error = gaps[:, :, year, None] - design.to_ages(level)
        poisson = history.noise[:, :, year, None] / _poisson_correction(error)
        noise = (given.transitory + poisson * diagonal) * history.inflation[:, year, None, None]
        with_level, with_slope = map(design.to_ages, (variance.level, transpose(variance.cross)))
        precision = np.linalg.inv(design.to_ages(transpose(with_level)) + noise)
        level_gain, slope_gain = (transpose(x) @ precision for x in (with_level, with_slope))
        level, slope = level + level_gain @ error, slope + slope_gain @ error
        predicted = variance
        variance = Blocks(
            symmetric(variance.level - level_gain @ with_level),
            variance.cross - slope_gain @ with_level,
            symmetric(variance.slope - slope_gain @ with_slope),
        )
        state = _State(level, slope, variance, predicted)
        yield state, _Step(precision, error, level_gain, slope_gain)


def _disturbances(
    steps: list[_Step], shapes: Shapes, inflation: Floats
) -> tuple[Floats, Floats, Floats]:
    """The disturbance smoother: one backward pass, with Durbin and Koopman's r (score) and N.

    Returns r for each year's level, and for each kind of shock with covariance Q its rᵀQr and
    trace(NQ). Half their difference is the log-likelihood's derivative in that shock's size.
    """
    n_series, knots, _ = steps[0].level_gain.shape
    design, slope_step = Design(shapes.to_ages), shapes.slope_step
    level_score, slope_score = np.zeros((2, n_series, knots, 1))
    information = Blocks(*np.zeros((3, n_series, knots, knots)))
    level_scores = np.zeros((n_series, len(steps), knots))
    squares, effective_df = np.zeros((2, n_series, len(steps), 5))
    kinds: list[slice | int] = [LEVEL, SLOPE, TRANSITORY]
    by_kind = shapes.level, shapes.slope, shapes.transitory
    for year, (precision, error, level_gain, slope_gain) in reversed([*enumerate(steps)]):
        slope_score = level_score + slope_step.T @ slope_score
        moved = slope_step.T @ information.cross
        level, cross = information.level, information.level + moved
        slope = cross + transpose(moved) + slope_step.T @ information.slope @ slope_step

        through_level = transpose(level_gain) @ level + transpose(slope_gain) @ cross
        through_slope = cross @ level_gain + slope @ slope_gain
        noise_score = precision @ error - transpose(level_gain) @ level_score
        noise_score -= transpose(slope_gain) @ slope_score
        noise_information = precision + through_level @ level_gain
        noise_information += transpose(slope_gain) @ through_slope

        level_score = level_score + design.to_knots(noise_score)
        added = transpose(design.to_knots(noise_information)) - 2 * through_level
        information = Blocks(
            symmetric(level + design.to_knots(added)),
            cross - transpose(design.to_knots(transpose(through_slope))),
            symmetric(slope),
        )
        level_scores[:, year] = level_score[..., 0]
        scores = level_score, slope_score, noise_score
        informations = information.level, information.slope, noise_information
        for columns, shape, r, n in zip(kinds, by_kind, scores, informations, strict=True):
            squares[:, year, columns] = ((r[..., 0] @ shape) * r[..., 0]).sum(axis=-1).T
            flat = shape.reshape(*shape.shape[:-2], -1)
            effective_df[:, year, columns] = n.reshape(n_series, -1) @ flat.T

    level_scores[:, 0] = 0  # the first year has only a transitory shock
    for each in (squares, effective_df):
        each[:, 0, LEVEL] = each[:, 0, SLOPE] = 0
        each[..., TRANSITORY] *= inflation[..., None]
    return level_scores, squares, effective_df


def _poisson_correction(error: Floats) -> Floats:
    """The Poisson score over the linearised one, which understates a count far below its mean."""
    excess = (-error - 1).clip(0, 8)
    return np.asarray(np.exp(excess) / (1 + excess))
