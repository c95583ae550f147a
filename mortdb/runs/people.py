"""A run's people and their deaths along each path, from its last exposures and a projection.

Arrays are [path, population, sex, ..., age]. Path 0 is the central one, whose rate at each age is
the median of the others'. It obeys the same accounts as they do, so its figures add up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.closure import LAST_AGE, Tail
from mortdb.demography.cohort_component import (
    HIGHEST_RATE,
    age_on,
    implied_flows,
    spread_open_group,
)
from mortdb.forecasting.intervals import median
from mortdb.runs.run import Run
from mortdb.runs.timeline import YearDraws
from mortdb.runs.ungrouping import single_year_totals

NO_ONE = 1e-9  # people, which stands in for none where a count gives a shape


class YearOfPeople(NamedTuple):
    """One year under one scenario, by single age."""

    people: Floats  # at mid-year
    rate: Floats  # of all causes
    migrants: Floats  # net, since the last mid-year


class People:
    """The people of the last observed year, and the step from each year to the next.

    The rates at single ages keep the shape that they had within each closed group in that year, and
    follow the closure in the open group. Both are scaled so that the people of that year have their
    group's rate. `projected` is [population, sex, age, year], from age 0 and from that year.
    """

    def __init__(self, run: Run, last: YearDraws, projected: Floats, *, is_aged: bool) -> None:
        self._cube, self._is_aged = (cube := run.cube), is_aged
        end = max(LAST_AGE, cube.ages[-1]) if cube.last_age is None else cube.last_age
        self.ages = range(cube.ages[0], end + 1)
        self.groups = np.searchsorted(cube.ages, self.ages, side="right") - 1
        single = single_year_totals(last, cube.ages, self.ages)
        by_year = np.moveaxis(projected[:, :, cube.ages[0] :], -1, 0)
        self._projected = spread_open_group(by_year, single[0])

        source = run.fitted_model.source
        people = self._spread(source.exposure[:, :, 0, :, -1], source.ages, self._projected[0])
        weights = people + NO_ONE * (self._projected[0] + NO_ONE)
        mean = self.by_group(single * weights) / self.by_group(weights)
        self._shape = _ratio(single[0], mean[0][..., self.groups])
        self._tail_scale = _ratio(last.rate[..., -1].sum(axis=-1), mean[..., -1])
        rate = self._single_rates(last)[:1]
        self.start = YearOfPeople(people[None], rate, np.full_like(rate, np.nan))
        # The exposures over the projection's people in the same year, by [population, sex].
        self.level = _ratio(people.sum(axis=-1), self._projected[0].sum(axis=-1))

        # A cell that the year's data lack takes its estimate. [population, sex, cause, age]
        self.start_deaths = last.rate[0][..., self.groups] * (self._shape * people)[:, :, None]
        counted = self._spread(source.deaths[..., -1], source.ages, self.start_deaths)
        self.is_counted = np.isfinite(counted).all(axis=-1)
        self.start_deaths = np.where(np.isfinite(counted), counted, self.start_deaths)
        self._years: dict[str, YearOfPeople] = {}

    def next_year(self, draws: YearDraws, *, is_baseline: bool) -> YearOfPeople:
        """The people of the draws' year and scenario. Each year's baseline must come first."""
        rate, place = self._single_rates(draws), draws.year - self._cube.years[-1]
        rate = np.concatenate([median(rate)[None], rate])
        if not self._is_aged:
            people = np.broadcast_to(self._projected[place], rate.shape)
            return YearOfPeople(people, rate, self.start.migrants)
        before = self._years.get(draws.scenario, self.start)
        if is_baseline:
            earlier, later = self._projected[place - 1 : place + 1] * self.level[..., None]
            rates = self.start.rate[0], before.rate[0], rate[0]
            self._flows = implied_flows((earlier, later), rates, self.ages)
        people, migrants = age_on(
            before.people, before.rate, rate, self._flows, is_open=self._cube.last_age is None
        )
        self._years[draws.scenario] = YearOfPeople(people, rate, migrants)
        return self._years[draws.scenario]

    def deaths_by_cause(self, draws: YearDraws, deaths: Floats) -> Floats:
        """The draws' deaths by [cause, age group], from those of all causes by single age."""
        years_lived = _ratio(self.by_group(deaths), np.einsum("...ca->...a", draws.rate))
        by_cause = np.multiply(draws.rate, years_lived[..., None, :], dtype=np.float32)
        oldest = deaths[..., self._cube.ages[-1] - self.ages[0] :]
        if isinstance(tail := draws.tail, Tail):  # the same as below, and much quicker
            share = oldest * _ratio(tail.curve, tail.total())
            early, late = share.sum(axis=-1, keepdims=True), (share @ tail.progress)[..., None]
            by_cause[..., -1] = tail.first * (early - late) + tail.limit * late
        elif tail:
            rate = tail.by_cause()
            years_lived = _ratio(oldest, np.einsum("...ca->...a", rate))
            by_cause[..., -1] = np.einsum("...ca,...a->...c", rate, years_lived)
        return by_cause

    def by_group(self, values: Floats) -> Floats:
        """Sums over the single ages of each of the run's groups."""
        return np.add.reduceat(values, np.subtract(self._cube.ages, self.ages[0]), axis=-1)

    def _single_rates(self, draws: YearDraws) -> Floats:
        rate = np.einsum("...ca->...a", draws.rate)[..., self.groups] * self._shape
        if tail := draws.tail:
            oldest = tail.total() if isinstance(tail, Tail) else tail.by_cause().sum(axis=-2)
            # The closure's errors repeat from the past's draws, and so do the scales.
            scale = self._tail_scale[np.arange(len(rate)) % len(self._tail_scale)]
            rate[..., -oldest.shape[-1] :] = oldest * scale[..., None]
        return rate.clip(max=HIGHEST_RATE)

    def _spread(self, counts: Floats, first_ages: tuple[int, ...], shape: Floats) -> Floats:
        """Counts by age group, spread over the single ages in proportion to `shape`."""
        groups = np.searchsorted(first_ages, self.ages, side="right") - 1
        totals = np.add.reduceat(shape + NO_ONE, np.subtract(first_ages, self.ages[0]), axis=-1)
        return np.asarray((counts / totals)[..., groups] * (shape + NO_ONE))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """One where there is nothing to divide by."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, out=np.ones(shape), where=bottom > 0)
