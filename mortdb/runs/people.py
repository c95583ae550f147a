"""A run's people and their deaths along each path, from its last exposures and a projection.

Beside the paths there is a central one, whose rate at each age is the median of theirs. It obeys
the same accounts as they do, so its figures add up. For speed, the other paths are in single
precision, and lie next to each other in memory.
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
    net_migrants,
    spread_open_group,
)
from mortdb.forecasting.intervals import median
from mortdb.runs.run import Run
from mortdb.runs.timeline import YearDraws
from mortdb.runs.ungrouping import single_year_totals

NO_ONE = 1e-9  # people, which stands in for none where a count gives a shape
NO_RATE = 1e-30


class YearOfPeople(NamedTuple):
    """One year under one scenario, as [population, sex, age], after an axis of any paths."""

    people: Floats  # at mid-year
    rate: Floats  # of all causes


class Step(NamedTuple):
    central: YearOfPeople
    paths: YearOfPeople
    migrants: Floats  # net, on the central path since the last mid-year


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
        self._is_in_group = np.equal.outer(range(len(cube.ages)), self.groups)
        single = single_year_totals(last, cube.ages, self.ages)
        by_year = np.moveaxis(projected[:, :, cube.ages[0] :], -1, 0)
        self._projected = spread_open_group(by_year, single[0])

        source = run.fitted_model.source
        people = self._spread(source.exposure[:, :, 0, :, -1], source.ages, self._projected[0])
        people = np.where(np.isnan(people), self._projected[0], people)  # a region's data end early
        weights = people + NO_ONE * (self._projected[0] + NO_ONE)
        mean = self.by_group(single * weights) / self.by_group(weights)
        self._shape = _ratio(single[0], mean[0][..., self.groups])
        self._tail_scale = _ratio(last.rate[..., -1].sum(axis=-1), mean[..., -1])
        self._first_rate = self._single_rates(last)[1][0].astype(float)
        # The exposures over the projection's people in the same year, by [population, sex].
        self.level = _ratio(people.sum(axis=-1), self._projected[0].sum(axis=-1))

        # A cell that the year's data lack takes its estimate. [population, sex, cause, age]
        self.start_deaths = last.rate[0][..., self.groups] * (self._shape * people)[:, :, None]
        counted = self._spread(source.deaths[..., -1], source.ages, self.start_deaths)
        self.is_counted = np.isfinite(counted).all(axis=-1)
        self.start_deaths = np.where(np.isfinite(counted), counted, self.start_deaths)
        counted_rate = self.start_deaths.sum(axis=2) / (people + NO_ONE)
        self.start = YearOfPeople(people, counted_rate.clip(max=HIGHEST_RATE))
        self._steps: dict[str, Step] = {}

    def next_year(self, draws: YearDraws, *, is_baseline: bool) -> Step:
        """The people of the draws' year and scenario. Each year's baseline must come first."""
        rates, place = self._single_rates(draws), draws.year - self._cube.years[-1]
        unknown = np.full_like(rates[0], np.nan)
        if not self._is_aged:
            people = self._projected[place]
            everyone = np.add(np.zeros_like(rates[1]), people, dtype=np.float32)
            return Step(YearOfPeople(people, rates[0]), YearOfPeople(everyone, rates[1]), unknown)
        before = self._steps.get(draws.scenario, Step(self.start, self.start, unknown))
        if is_baseline:
            earlier, later = self._projected[place - 1 : place + 1] * self.level[..., None]
            central_rates = self._first_rate, before.central.rate, rates[0]
            self._flows = implied_flows((earlier, later), central_rates, self.ages)
        is_open = self._cube.last_age is None
        central, paths = (
            YearOfPeople(age_on(was.people, was.rate, rate, self._flows, is_open=is_open), rate)
            for was, rate in zip((before.central, before.paths), rates, strict=True)
        )
        step = Step(central, paths, net_migrants(*before.central, self._flows))
        self._steps[draws.scenario] = step
        return step

    def deaths_by_cause(self, draws: YearDraws, deaths: Floats) -> Floats:
        """The paths' deaths by [cause, age group], from those of all causes by single age."""
        by_cause = draws.rate.astype(np.float32, order="F")
        by_cause *= (self.by_group(deaths) / (by_cause.sum(axis=-2) + NO_RATE))[..., None, :]
        if by_cause.shape[-2] == 1 or not (tail := draws.tail):
            return by_cause
        oldest = deaths[..., self._cube.ages[-1] - self.ages[0] :]
        if isinstance(tail, Tail):  # the same as below, and much quicker
            weights = np.array([1 - tail.progress, tail.progress], np.float32)
            early, late = np.tensordot(weights, oldest.T, axes=1)
            by_cause[..., -1] = tail.first * early.T[..., None] + tail.limit * late.T[..., None]
        else:
            rate = tail.by_cause()
            years_lived = oldest / (np.einsum("...ca->...a", rate) + NO_RATE)
            by_cause[..., -1] = np.einsum("...ca,...a->...c", rate, years_lived)
        return by_cause

    def by_group(self, values: Floats) -> Floats:
        """Sums over the single ages of each of the run's groups."""
        return np.tensordot(self._is_in_group.astype(values.dtype), values.T, axes=1).T

    def _single_rates(self, draws: YearDraws) -> tuple[Floats, Floats]:
        """The all-cause rates of the central path, and of the others."""
        total = draws.rate.sum(axis=-2).astype(np.float32, order="F")
        central = median(total)[..., self.groups] * self._shape
        rate = total.T.take(self.groups, axis=0).T
        rate *= self._shape.astype(np.float32)
        if tail := draws.tail:
            oldest = rate[..., self._cube.ages[-1] - self.ages[0] :]
            # Until a change is made to them, the causes of a tail sum to its curve.
            oldest[...] = tail.curve if isinstance(tail, Tail) else tail.by_cause().sum(axis=-2)
            # The closure's errors repeat from the past's draws, and so do the scales.
            scale = self._tail_scale[np.arange(len(rate)) % len(self._tail_scale)]
            oldest *= scale.astype(np.float32, order="F")[..., None]
            central[..., -oldest.shape[-1] :] = median(oldest)
        return central.clip(max=HIGHEST_RATE), rate.clip(0, HIGHEST_RATE, out=rate)

    def _spread(self, counts: Floats, first_ages: tuple[int, ...], shape: Floats) -> Floats:
        """Counts by age group, spread over the single ages in proportion to `shape`."""
        groups = np.searchsorted(first_ages, self.ages, side="right") - 1
        totals = np.add.reduceat(shape + NO_ONE, np.subtract(first_ages, self.ages[0]), axis=-1)
        return np.asarray((counts / totals)[..., groups] * (shape + NO_ONE))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """One where there is nothing to divide by."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, out=np.ones(shape), where=bottom > 0)
