"""The past of a calibrated forecast: the smoothed level, and what each year added to it.

The smoother gives the level, and draws of it that end in the forecast's own last state. Each
year's deaths then update a transitory term, by their Poisson likelihood. So a rate lies on the
data where deaths are many, and on the level where they are few.

Causes share out the past of their wider groups. One that is unseen in a year holds what the others
leave of its group, so that sums are right, though it has no figure of its own there.

Arrays are [population, sex, series, age, ...], as in `estimate`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import islice

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.forecasting.calibrated.estimate import PAST_PAIRS, Estimate
from mortdb.forecasting.calibrated.kalman import UNSEEN, Smoother
from mortdb.forecasting.calibrated.matrices import cholesky
from mortdb.forecasting.calibrated.reconciliation import reconcile, share_out
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.sampling import interleaved, tabulated_normal

ROUNDS = 4  # of Newton's method for a year's transitory term
NEW_CAUSE_VARIANCE = 1.0  # of a new cause's log rate in a year, before its deaths are seen
MOST_OF_GAP = (
    4.0  # the most that a cause moves, in times the gap between the causes and their group
)
LEAST_UNSEEN = 1e-4  # the share of a group that is left to its unseen causes
MOST_HELD = 25_000_000  # errors held at once, past which the years are drawn in several passes
LEVEL_STREAM, TRANSITORY_STREAM, TREND_STREAM = 8, 9, 10


class Past:
    """The rates in the years at these `positions` of the cube, which increase.

    A year's figures are the same whichever other years are asked for.
    """

    def __init__(self, estimate: Estimate, positions: Sequence[int]) -> None:
        cube, long_run = estimate.model.cube, estimate.long_run
        self._estimate, self._positions = estimate, positions
        self._wider: Past | None = Past(estimate.wider, positions) if estimate.wider else None
        self._has_total: Mask = self._wider._has_total if self._wider else cube.observed
        self._smoother = Smoother(estimate.history, estimate.shapes, estimate.state, positions[0])
        self._trend = long_run.log_rates(cube.years)
        self._deaths = long_run.with_total(np.where(cube.observed, cube.deaths, np.nan))
        self._is_calm = estimate.history.noise.reshape(self._deaths.shape) < UNSEEN
        new = long_run.new_causes
        self._is_new = np.zeros((*self._deaths.shape[:3], 1, len(cube.years)), dtype=bool)
        self._is_new[:, :, : len(cube.causes)] = new.before_onset | new.is_from_shock
        self._new_rates = _new_cause_rates(cube.deaths, cube.exposure, ~new.before_onset)

    def rates(self, draws: int) -> Iterator[Floats]:
        """Each year's draws, [population, sex, cause, age, draw]. The first is the estimate."""
        causes = slice(len(self._estimate.model.cube.causes))
        by_group = self._wider.rates(draws) if self._wider else iter(())
        for position, level_errors in self._level_errors((draws + 1) // 2 if draws > 1 else 0):
            centre, kept, variance = self._update(position)
            weight = np.einsum("saa->sa", variance).reshape(centre.shape)
            exists = self._new_rates[..., position, None] > LEAST_RATE
            exists |= ~self._is_new[:, :, causes, :, position, None]
            exists |= np.isnan(self._deaths[:, :, causes, :, position, None])
            if (wider := next(by_group, None)) is not None:
                self._share(centre, wider[..., :1], weight, position)
            if level_errors is None:
                yield centre[:, :, causes] * exists
                continue
            normal = self._normal(TRANSITORY_STREAM, position, variance.shape[-1])
            level_errors += self._trend_errors(position)[..., : level_errors.shape[-1]]
            half = (kept @ self._estimate.shapes.to_ages).astype(np.float32) @ level_errors
            half += cholesky(variance) @ normal[..., : half.shape[-1]]
            rates = interleaved(half, draws).reshape(*centre.shape[:-1], draws)
            np.exp(rates, out=rates)
            # The estimate is each cell's mean, or sparse cells would swell every sum of draws.
            rates *= (centre / rates.mean(axis=-1, keepdims=True)).astype(np.float32)
            if wider is not None:
                self._share(rates, wider.astype(np.float32), weight, position)
            # The estimate needs double precision, so that it is the same with or without draws.
            rates = rates[:, :, causes].astype(float)
            rates[..., :1] = centre[:, :, causes]
            rates[~exists[..., 0]] = 0
            yield rates

    def _level_errors(self, pairs: int) -> Iterator[tuple[int, Floats | None]]:
        """Each position with draws of its level's error, which are made from the last year back."""
        if not pairs:
            yield from ((position, None) for position in self._positions)
            return
        last = self._estimate.last_errors(pairs)
        n_years, at_once = self._deaths.shape[-1], max(2 * MOST_HELD // last.size, 1)
        for first in range(0, len(self._positions), at_once):
            wanted = self._positions[first : first + at_once]
            years = iter(range(n_years - 1, 0, -1))
            backwards = self._smoother.errors(last, partial(self._level_normal, years, pairs))
            backwards = islice(backwards, n_years - wanted[0])
            held = {year: errors.copy() for year, errors in backwards if year in wanted}
            yield from ((position, held.pop(position)) for position in wanted)

    def _trend_errors(self, position: int) -> Floats:
        """The errors of a straight line through a series' deaths, as [series, 1, pair].

        The smoother takes the trend for known, though it came from the same deaths.
        """
        from_middle = 2 * position / max(self._deaths.shape[-1] - 1, 1) - 1
        return self._line_errors[:, :1] + 3**0.5 * from_middle * self._line_errors[:, 1:]

    @cached_property
    def _line_errors(self) -> Floats:
        deaths = np.nansum(self._deaths, axis=(3, 4)).reshape(-1, 1, 1)
        return self._normal(TREND_STREAM, 0, 2) / np.sqrt(deaths + 1).astype(np.float32)

    def _level_normal(self, years: Iterator[int], pairs: int, size: int) -> Floats:
        return self._normal(LEVEL_STREAM, next(years), size)[..., :pairs]

    def _normal(self, stream: int, position: int, size: int) -> Floats:
        """One year's own standard normals, [series, size, pair], of which the first is zero."""
        random = np.random.default_rng(
            [self._estimate.seed, stream, position, self._estimate.depth]
        )
        normal = tabulated_normal(random, (len(self._estimate.state.mean), size, PAST_PAIRS))
        normal[..., 0] = 0
        return normal

    def _level(self, position: int) -> Floats:
        """The rates without the year's transitory term, reconciled as the forecast's are."""
        estimate, year = self._estimate, slice(position, position + 1)
        causes = slice(len(estimate.model.cube.causes))
        logs = self._trend[..., year]
        logs = (logs + self._smoother.gaps[position].reshape(logs.shape)).clip(-40, 10)
        is_new, new_rates = self._is_new[:, :, causes, :, year], self._new_rates[..., year]
        if not self._wider:
            return reconcile(estimate, logs, None)
        own = np.exp(logs[:, :, causes])
        for group, members in enumerate(estimate.members):
            # Only in a calm year does a group's level hold the deaths from a new cause.
            is_calm = self._wider._is_calm[:, :, group, None, :, year]
            held = np.log(np.where(is_calm, new_rates[:, :, members], LEAST_RATE))
            logs[:, :, members] = np.where(is_new[:, :, members], held, logs[:, :, members])
        rates = reconcile(estimate, logs, self._wider._level(position))
        has_data = np.isfinite(self._deaths[:, :, causes, :, year])
        for members in estimate.members:  # causes without data must not pull those that have some
            is_alone = has_data[:, :, members] & ~has_data[:, :, members].all(axis=2, keepdims=True)
            rates[:, :, members] = np.where(is_alone, own[:, :, members], rates[:, :, members])
        rates = np.where(is_new, new_rates, rates).clip(LEAST_RATE)
        return estimate.long_run.with_total(rates)

    def _update(self, position: int) -> tuple[Floats, Floats, Floats]:
        """The year's rates given its deaths, and two matrices, as [series, age, age].

        The first says how much of an error in the level is left in the log rates. The second is
        their covariance, given the level.
        """
        estimate, level = self._estimate, self._level(position)
        exposure = estimate.model.cube.exposure[..., position, None]
        shape = (len(estimate.state.mean), level.shape[3], 1)
        deaths = self._deaths[..., position].reshape(shape)
        is_calm = self._is_calm[..., position].reshape(shape)
        is_new = self._is_new[..., position].reshape(-1, 1, 1)
        # The filter was not shown a shock year, which may stray much further than a calm one.
        is_shock = (np.isfinite(deaths) & ~is_calm).any(axis=1, keepdims=True)
        prior = estimate.state.transitory * estimate.history.inflation[:, position, None, None]
        prior = prior + is_shock * estimate.shapes.excess + is_new * NEW_CAUSE_VARIANCE
        term, kept, variance = _transitory_term(
            deaths, (level * exposure).reshape(shape), prior, estimate.tuning.degrees_of_freedom
        )
        return level * np.exp(term).reshape(level.shape), kept * ~is_new, variance

    def _share(self, rates: Floats, wider: Floats, variance: Floats, position: int) -> None:
        """Make the causes sum to their groups, in place. The least certain move the most."""
        is_unseen = np.isnan(self._deaths[..., position, None])
        has_total = self._has_total[:, :, 0, :, position, None]
        rates[:, :, :-1][~self._estimate.occurs[..., 0, 0]] = 0
        uncertainty = rates[..., :1] * variance
        for group, members in enumerate(self._estimate.members):
            total, unseen = wider[:, :, group], is_unseen[:, :, members]
            if (is_split := unseen.any(axis=2) & ~unseen.all(axis=2)).any():
                held, seen = ((rates[:, :, members] * x).sum(axis=2) for x in (unseen, ~unseen))
                left = np.maximum(total - seen, LEAST_UNSEEN * total)
                scale = np.where(is_split & has_total, left / held.clip(LEAST_RATE), 1)
                rates[:, :, members] *= np.where(unseen, scale[:, :, None], 1)
                # Where the total has no data, it must not pull the causes that have some.
                total = np.where(is_split & ~has_total, seen + held, total)
            share_out(rates, members, total, uncertainty, MOST_OF_GAP)


def _transitory_term(
    deaths: Floats, expected: Floats, prior: Floats, degrees_of_freedom: float
) -> tuple[Floats, Floats, Floats]:
    """The mode of u, where deaths are Poisson about `expected` × exp(u), and its two matrices.

    The prior of u is Student's t, so that an epidemic or a disaster is not shrunk away. Deaths
    are [series, age, 1], and NaN where there are no data.
    """
    has_data, identity = np.isfinite(deaths), np.eye(deaths.shape[1])
    expected = np.where(has_data, expected, 0).clip(1 / UNSEEN)
    deaths = np.where(has_data, deaths, expected)
    term, size = np.log((deaths + expected) / (2 * expected)), np.ones((len(deaths), 1, 1))
    for _ in range(ROUNDS):
        mean, covariance = expected * np.exp(term), size * prior
        precision = np.linalg.inv(covariance + identity / mean)
        score = precision @ (term + deaths / mean - 1)
        # From below, Newton's step on a log scale overshoots.
        term = np.minimum(covariance @ score, np.maximum(term, 0) + 1)
        square, freedom = (
            each.sum(axis=(1, 2), keepdims=True) for each in (score * term, precision * covariance)
        )
        size = np.maximum((degrees_of_freedom + size * square) / (degrees_of_freedom + freedom), 1)
    kept = precision / mean
    return term, kept, kept @ covariance


def _new_cause_rates(deaths: Floats, exposure: Floats, has_begun: Mask) -> Floats:
    """Each year's deaths from a cause, spread over the ages as those of all its years are.

    This stands for the level in the years in which the filter does not follow a new cause.
    """
    has_data = np.isfinite(deaths) & (exposure > 0)
    deaths, exposure = np.where(has_data, deaths, 0), np.where(has_data, exposure, 0)
    all_causes = deaths.sum(axis=(2, 4), keepdims=True) + LEAST_RATE
    one_more = all_causes / all_causes.sum(axis=3, keepdims=True)  # so that no age has none
    usual = (deaths.sum(axis=-1, keepdims=True) + one_more) / (
        (exposure * has_begun).sum(axis=-1, keepdims=True) + 1
    )
    in_year = np.maximum(deaths.sum(axis=3, keepdims=True), 0.5 * has_begun)
    expected = (usual * exposure).sum(axis=3, keepdims=True)
    ratio = np.where(expected > 0, in_year / expected.clip(LEAST_RATE), has_begun)
    return np.maximum(usual * ratio, LEAST_RATE)
