"""Joinpoint regression (Kim and others 2000): straight lines in a log rate that meet at joins.

    log m(t) = a(level of t) + b t + Σ d(j) (t − τ(j))₊

It is fitted by weighted least squares. The level is new after a gap or a change of coding, so that
a step there is no trend. Errors that persist from year to year would pass for joins, so they are
an AR(1) process where the BIC prefers that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats
from mortdb.models.breakpoint.search import LEAST_YEARS, long_stretches

Integers = NDArray[np.intp]

DEFAULT_JOINS, MOST_JOINS = 5, 6
YEARS_PER_JOIN = 5
LEAST_CHANGES = 3  # from one year to the next on the same level, in each segment
LEAST_DEATHS = 5  # in a typical year nearby: the log of fewer is far from normal
NEARBY = 5  # years, whose median is typical of the middle one
SPIKE, SPIKE_DEVIATIONS = np.log(1.25), 5  # a cause's own shock stands above both of these
# What a join adds to the BIC, in units of log n. The joins that are reported must pass the stricter
# test. The intervals use a milder one, so that they allow for joins too slight to report.
PENALTY_TO_REPORT, PENALTY_TO_AVERAGE = 3, 2.5
PERSISTENCES = (0.0, 0.35, 0.6, 0.8)  # the correlations of one year's error with the next
HOPELESS = 8  # a BIC so far above the best has under 2% of its weight
BEAM = 60  # the sets of joins of one size from which the search goes on
AVERAGED = 400  # sets of joins, in an even sample by weight


class Change(NamedTuple):
    """The mean yearly change of the log rate between two years, with its 95% interval."""

    first_year: int
    last_year: int
    slope: float
    lower: float
    upper: float


class Trend(NamedTuple):
    segments: list[Change]
    average: Change  # the segments' slopes, weighted by their lengths (Clegg and others 2009)
    join_intervals: list[tuple[int, int]]
    persistence: float


def find_trend(
    years: Integers,
    rate: Floats,
    variance: Floats,
    steps: Sequence[int] = (),
    max_joins: int = DEFAULT_JOINS,
) -> Trend | None:
    """The trend of a rate that has this Poisson variance, or None if too few years can show one.

    Years whose rate is NaN are passed over. `steps` are the first years under a new coding.
    """
    years, log_rate, weight = _usable(years, rate, variance)
    is_used, stretch = long_stretches(years)
    years, log_rate, weight = years[is_used], log_rate[is_used], weight[is_used]
    level = stretch + np.searchsorted(sorted(steps), years, side="right")
    if (np.diff(level) == 0).sum() < LEAST_YEARS - 1:
        return None
    weighted = Regression(years, log_rate, weight, level)
    searched: list[Fits] = []
    for persistence in PERSISTENCES:
        found = replace(weighted, persistence=persistence).search(max_joins)
        searched += found
        if _lowest_bic(found) > _lowest_bic(searched) + HOPELESS:
            break
    best = min(searched, key=lambda fits: fits.bic(PENALTY_TO_REPORT)[0])
    ends = years[[0, *best.joins[0], -1]]
    first, last = np.append(ends[:-1], ends[0]), np.append(ends[1:], ends[-1])
    slope = best.regression.slopes(best.joins[:1], first, last)[0][0]
    lower, upper = _intervals(searched, first, last)
    columns = first, last, slope, np.minimum(lower, slope), np.maximum(upper, slope)
    *segments, average = map(Change, *(each.tolist() for each in columns))
    return Trend(segments, average, _join_intervals(searched, best), best.regression.persistence)


def _usable(years: Integers, rate: Floats, variance: Floats) -> tuple[Integers, Floats, Floats]:
    """The years with enough deaths and no spike, their log rates, and 1 / the variance of those."""
    from scipy.ndimage import median_filter

    is_known = np.isfinite(rate)
    years, rate, variance = years[is_known], rate[is_known], variance[is_known]
    deaths = rate**2 / np.where(rate > 0, variance, 1)  # the count that is as precise as the rate
    # A year's own deaths would give more weight to the years that are high by chance.
    typical = median_filter(deaths, NEARBY, mode="nearest")
    is_kept = (rate > 0) & (typical >= LEAST_DEATHS)
    years, weight = years[is_kept], typical[is_kept]
    log_rate = np.log(rate[is_kept] * (1 + 0.5 / deaths[is_kept]))  # half a death removes its bias
    if len(years) < LEAST_YEARS:
        return years, log_rate, weight
    height = log_rate - median_filter(log_rate, NEARBY, mode="nearest")
    # The median size of a second difference is 1.65 standard deviations of one year's noise.
    deviation = np.maximum(np.median(np.abs(np.diff(log_rate, 2))) / 1.65, weight**-0.5)
    is_calm = height < np.maximum(SPIKE, SPIKE_DEVIATIONS * deviation)
    return years[is_calm], log_rate[is_calm], weight[is_calm]


class Fits(NamedTuple):
    """Sets of equally many joins, from the best."""

    regression: Regression
    joins: Integers  # [set, join], as places among the years
    squares: Floats  # the weighted sum of squared residuals

    def bic(self, penalty: float) -> Floats:
        """Up to a constant. The dispersion is estimated, and is at least Poisson's."""
        count = self.regression.changes[-1] + 1
        dispersion = np.maximum(self.squares / count, 1)
        deviance = count * np.log(dispersion) + self.squares / dispersion
        size = penalty * self.joins.shape[1] + (self.regression.persistence > 0) / 2
        return np.asarray(deviance + self.regression.log_determinant + size * np.log(count))


@dataclass(frozen=True)
class Regression:
    """One series. Column 0 of its design is the straight line, and column i a join at year i."""

    years: Integers
    log_rate: Floats
    weight: Floats
    level: Integers  # years with the same number share an intercept
    persistence: float = 0.0

    def search(self, max_joins: int) -> list[Fits]:
        """The likely sets of no joins, of one, and so on.

        Each size adds a join to the best sets of the size before. It then moves one join at a time
        in its own best sets, until that finds no better.
        """
        gram, moment, total = self._normal_equations
        line = np.array([total - moment[0] ** 2 / gram[0, 0]])
        by_size = [Fits(self, np.zeros((1, 0), int), line)]
        for size in range(1, min(max_joins, (self.changes[-1] - 1) // YEARS_PER_JOIN) + 1):
            if size > 3 and _lowest_bic(by_size[-2:]) > _lowest_bic(by_size) + HOPELESS:
                break
            parents = by_size[-1].joins[:BEAM]
            fits, before = self._with_one_more(parents), np.inf
            if not len(fits.joins):
                break
            while size > 2 and fits.squares[0] < before * (1 - 1e-6):
                less_one = [np.delete(fits.joins[: BEAM // size], x, axis=1) for x in range(size)]
                parents = np.unique(np.concatenate([parents, *less_one]), axis=0)
                fits, before = self._with_one_more(parents), fits.squares[0]
            by_size.append(fits)
        return by_size

    def slopes(self, joins: Integers, first: Integers, last: Integers) -> tuple[Floats, Floats]:
        """Each set's mean slope between pairs of years, and the half-width of its 95% interval.

        Both are [set, pair], and take the joins as known.
        """
        from scipy.special import stdtrit

        _, moment, total = self._normal_equations
        columns, inverse = self._inverses(joins)
        squares = total - np.einsum("sc,scd,sd->s", moment[columns], inverse, moment[columns])
        share = ((self._hinges(last) - self._hinges(first)).T / (last - first))[columns]
        solved = inverse @ share
        free = self.changes[-1] - columns.shape[1]
        dispersion = np.maximum(squares / free, 1e-9)[:, None]
        error = np.sqrt(dispersion * (share * solved).sum(axis=1))
        return np.einsum("sc,scp->sp", moment[columns], solved), stdtrit(free, 0.975) * error

    def _with_one_more(self, parents: Integers) -> Fits:
        """Every set that adds one join to one of these, by updating the parent's regression."""
        gram, moment, total = self._normal_equations
        columns, inverse = self._inverses(parents)
        estimates = np.einsum("scd,sd->sc", inverse, moment[columns])
        squares = total - (estimates * moment[columns]).sum(axis=1)
        cross = gram[columns]
        left = moment - np.einsum("sc,scy->sy", estimates, cross)
        spread = gram.diagonal() - (cross * (inverse @ cross)).sum(axis=1)
        is_apart = np.abs(self.changes - self.changes[:, None]) >= LEAST_CHANGES
        parent, place = np.nonzero(is_apart[columns].all(axis=1) & is_apart[-1])
        squares = squares[parent] - left[parent, place] ** 2 / spread[parent, place]
        joins = np.sort(np.column_stack([parents[parent], place]), axis=1)
        keys = np.ravel_multi_index(tuple(joins.T), (len(gram),) * joins.shape[1])
        distinct = np.unique(keys, return_index=True)[1]
        # Joins on either side of a step fit equally well. Rounding must not choose between them.
        order = distinct[np.argsort(squares[distinct].astype(np.float32), kind="stable")]
        return Fits(self, joins[order], squares[order])

    def _inverses(self, joins: Integers) -> tuple[Integers, Floats]:
        """Each set's columns of the design, and the inverse of their X'WX."""
        columns = np.column_stack([np.zeros(len(joins), int), joins])
        gram = self._normal_equations[0]
        return columns, np.linalg.inv(gram[columns[:, :, None], columns[:, None]])

    def _hinges(self, years: Integers) -> Floats:
        return np.maximum(years[:, None] - self.years, 0.0)

    @cached_property
    def changes(self) -> Integers:
        """How many yearly changes within a level come before each year."""
        return np.append(0, np.cumsum(np.diff(self.level) == 0))

    @cached_property
    def _whitened(self) -> tuple[Floats, Floats, float]:
        """The levels' columns, then the joins' and the log rate, with independent, equal errors.

        The last figure is the log determinant of the errors' correlations.
        """
        levels = np.equal.outer(self.level, np.unique(self.level))
        values = np.column_stack([levels, self._hinges(self.years), self.log_rate])
        values *= np.sqrt(self.weight)[:, None]
        kept = self.persistence ** np.diff(self.years)[:, None]
        values[1:] = (values[1:] - kept * values[:-1]) / np.sqrt(1 - kept**2)
        n_levels = levels.shape[1]
        return values[:, :n_levels], values[:, n_levels:], np.log1p(-(kept**2)).sum()

    @cached_property
    def _normal_equations(self) -> tuple[Floats, Floats, float]:
        """X'WX, X'Wy and y'Wy, once the levels have been fitted and taken out."""
        levels, values, _ = self._whitened
        values = values - levels @ np.linalg.solve(levels.T @ levels, levels.T @ values)
        products = values.T @ values
        return products[:-1, :-1], products[-1, :-1], products[-1, -1]

    @cached_property
    def log_determinant(self) -> float:
        """What the persistence adds to −2 log L, given the levels and the line (REML)."""
        levels, values, of_errors = self._whitened
        line = np.column_stack([levels, values[:, 0]])
        return float(of_errors + np.linalg.slogdet(line.T @ line)[1])


def _lowest_bic(searched: Sequence[Fits]) -> float:
    return min(each.bic(PENALTY_TO_AVERAGE)[0] for each in searched)


def _intervals(searched: Sequence[Fits], first: Integers, last: Integers) -> Floats:
    """The 2.5% and 97.5% points of the mixture of all the sets' slopes, weighted by BIC."""
    from scipy.special import ndtr, ndtri

    bic = np.concatenate([each.bic(PENALTY_TO_AVERAGE) for each in searched])
    counts = np.diff(np.round(AVERAGED * _shares(bic).cumsum()), prepend=0)
    sampled = np.split(counts > 0, np.cumsum([len(each.joins) for each in searched[:-1]]))
    parts = [
        fits.regression.slopes(fits.joins[own], first, last)
        for fits, own in zip(searched, sampled, strict=True)
        if own.any()
    ]
    slope, half = np.concatenate(parts, axis=1)
    share, error = counts[counts > 0] / AVERAGED, half / ndtri(0.975)
    low, high = (slope - 2 * half).min(axis=0), (slope + 2 * half).max(axis=0)
    low, high, wanted = np.stack([low, low]), np.stack([high, high]), [[0.025], [0.975]]
    for _ in range(20):  # bisection
        middle = (low + high) / 2
        is_below = share @ ndtr((middle[:, None] - slope) / error) < wanted
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.asarray(middle)


def _join_intervals(searched: Sequence[Fits], best: Fits) -> list[tuple[int, int]]:
    """The central 95% of each join's years, among the sets with as many joins as the best."""
    rivals = [each for each in searched if each.joins.shape[1] == best.joins.shape[1]]
    share, intervals = _shares(np.concatenate([each.bic(0) for each in rivals])), []
    joins = np.concatenate([each.joins for each in rivals])
    for chosen, places in zip(best.joins[0], joins.T, strict=True):
        ends = np.searchsorted(np.bincount(places, share).cumsum(), [0.025, 0.975])
        years = best.regression.years[[*ends, chosen]]
        intervals.append((int(years.min()), int(years.max())))
    return intervals


def _shares(bic: Floats) -> Floats:
    weight = np.exp((bic.min() - bic) / 2)
    return np.asarray(weight / weight.sum())
