"""The run from which a small population borrows: its rates in any year, and on any cells."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats, Mask
from mortdb.demography.closure import GROWTH, GROWTH_AGES, LAST_AGE, Tail
from mortdb.forecasting.draws import MAX_HORIZON
from mortdb.forecasting.intervals import median
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.runs.closing import Closing
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline, YearDraws, match_draw_counts
from mortdb.runs.ungrouping import single_year_rates

CENTRAL_PATHS = 1000  # whose median stands for a year after the reference's data
MOST_KEPT_BYTES = 800_000_000  # of draws that the regions of one run share
LATEST_KEPT = 8  # entries that are held beyond those, for the passes that are under way


class Central(NamedTuple):
    """The reference's best estimates in some years, as [population, sex, cause, age, year]."""

    rate: Floats  # which is filled in over gaps
    has_figure: Mask
    is_placeholder: Mask


class SingleAges(NamedTuple):
    """One population's rates and people from its first age to 120, as [sex, cause, age, year].

    They agree with its groups: the people's deaths in each give the group's rate.
    """

    ages: range
    rate: Floats
    people: Floats  # with a cause axis of length one

    def membership(self, cube: Cube) -> Floats:
        """1 where a single age is in one of the cube's groups, as [group, age]."""
        first, last = np.transpose(cube.age_groups)[..., None]
        ages = np.array(self.ages)
        return 1.0 * ((ages >= np.minimum(first, ages[-1])) & (ages <= last))


@dataclass(frozen=True)
class Reference:
    """One population of a run, with the settings of its forecast if the model has a trend."""

    run: Run
    settings: ForecastSettings | None
    place: int = 0  # of the population in the run
    _made: dict[Hashable, Central] = field(default_factory=dict, compare=False, repr=False)
    _paths: dict[Hashable, ReferencePaths] = field(default_factory=dict, compare=False, repr=False)

    @property
    def name(self) -> str:
        """The run's name, and after a colon the population's code if the run has several."""
        is_alone = len(self.run.cube.populations) == 1
        return self.run.name if is_alone else f"{self.run.name}:{self.population}"

    @property
    def population(self) -> str:
        return self.run.cube.populations[self.place]

    @cached_property
    def timeline(self) -> Timeline:
        """The run's own past, and its forecast as far as any can go."""
        if self.settings is None:
            return Timeline(self.run, None)
        return self.paths(self.settings.seed, CENTRAL_PATHS).timeline

    def paths(self, seed: int, draws: int, to: int | None = None) -> ReferencePaths:
        """Its paths for this seed and number. Every caller gets the same object."""
        assert self.settings is not None
        # A target is met at single ages year by year, so only then does a far horizon cost time.
        last = self.run.cube.years[-1]
        to = max(to, last + 1) if to and self.settings.targets else last + MAX_HORIZON
        timeline = Timeline(self.run, replace(self.settings, to=to, seed=seed, draws=draws))
        return self._paths.setdefault((seed, draws, to), ReferencePaths(timeline))

    def central(self, years: Sequence[int]) -> Central:
        """The estimates of its past and the medians of its forecast. Other years are NaN."""
        if (key := tuple(years)) not in self._made:
            self._made[key] = self._central(years)
        return self._made[key]

    def rates_on(self, cube: Cube) -> Floats:
        """Its rates in a cube's cells, as [1, sex, cause, age, year], and NaN where it has none.

        The cube's causes are the reference's own, their wider groups, or all causes as one.
        """
        rate = self.rates_by_own_cause(cube)
        is_member = self.cause_membership(cube)
        if is_member.all():
            return np.asarray(rate.sum(axis=2, keepdims=True))
        unknown = np.asarray(self.central(cube.years).is_placeholder[self.series(cube)].any(axis=3))
        summed = np.stack([rate[:, :, each].sum(axis=2) for each in is_member], axis=2)
        is_lost = np.stack([unknown[:, :, each].all(axis=2) for each in is_member], axis=2)
        return np.where(is_lost[:, :, :, None], np.nan, summed)

    def rates_by_own_cause(self, cube: Cube) -> Floats:
        """The same for the reference's own causes, with its placeholders.

        A group of the cube takes the mean of the single ages in it, weighted by the reference's
        people. One that starts below the reference's first age has no rate.
        """
        single = self.single_ages(cube)
        is_in = single.membership(cube)
        rate = (is_in @ (single.rate * single.people)) / (is_in @ single.people + 1e-300)
        has_figure = self.central(cube.years).has_figure[self.series(cube)][0]
        is_lacking = is_in @ single.membership(self.run.cube).T @ ~has_figure > 0
        is_lacking |= np.less(cube.ages, single.ages[0])[:, None]
        return np.where(is_lacking, np.nan, rate)[None]

    def cause_membership(self, cube: Cube) -> Mask:
        """Whether each of the cube's causes holds each of the reference's, as [cause, its own]."""
        own = self.run.cube
        if cube.causes == ("all",):
            return np.ones((1, len(own.causes)), bool)
        is_same = set(cube.causes) <= set(own.causes)
        return np.equal.outer(cube.causes, own.causes if is_same else own.wider_groups or ())

    def series(self, cube: Cube) -> tuple[slice, list[int]]:
        """The index of its population and of the cube's sexes, in an array of the run's shape."""
        sexes = [self.run.cube.sexes.index(sex) for sex in cube.sexes]
        return slice(self.place, self.place + 1), sexes

    def single_ages(self, cube: Cube) -> SingleAges:
        """Its central rates and its people at single ages, for the cube's sexes and years."""
        own, series = self.run.cube, self.series(cube)
        ages = range(own.ages[0], max(LAST_AGE, own.ages[-1]) + 1)
        groups = np.searchsorted(own.ages, ages, side="right") - 1
        starts = np.subtract(own.ages, ages[0])
        # The years take the place of draws, so that all are closed at once.
        rate = np.moveaxis(np.nan_to_num(self.central(cube.years).rate), -1, 0).clip(LEAST_RATE)
        tail, year = None, own.years[-1]
        if own.ages[-1] < LAST_AGE:
            closing = Closing(self.run.fitted_model)
            rate, tail = closing.close(year, rate, np.zeros((1, *own.shape[:2], 2)))
        single = single_year_rates(YearDraws(year, False, rate, tail), own.ages, ages)
        rate, single = (np.moveaxis(each, 0, -1)[series][0] for each in (rate, single))

        # Within a group the people are its survivors, and in the last a stable population.
        force = single.sum(axis=1, keepdims=True)
        force[:, :, starts[-1] :] += np.interp(own.ages[-1], GROWTH_AGES, GROWTH)
        lost = force.cumsum(axis=2) - force / 2
        people = np.exp(lost[:, :, starts][:, :, groups] - lost)
        counted = people * np.less_equal(ages, own.age_groups[-1][1])[:, None]
        size, deaths = (np.add.reduceat(each, starts, 2) for each in (counted, counted * single))
        single = single * (rate * size / deaths.clip(1e-300))[:, :, groups]
        people *= (self._exposure(cube.years)[series][0] / size)[:, :, groups]
        return SingleAges(ages, single, people)

    def _exposure(self, years: Sequence[int]) -> Floats:
        """Its exposures in these years, or in the nearest that have any. No group is empty."""
        own = self.run.cube
        filled = pd.DataFrame(own.exposure.reshape(-1, len(own.years))).ffill(axis=1).bfill(axis=1)
        places = np.clip(np.subtract(years, own.years[0]), 0, len(own.years) - 1)
        return np.fmax(filled.to_numpy().reshape(own.exposure.shape)[..., places], 1e-6)

    def _central(self, years: Sequence[int]) -> Central:
        timeline, own = self.timeline, self.run.cube
        shape = (*own.shape[:4], len(years))
        found = Central(np.full(shape, np.nan), np.zeros(shape, bool), np.zeros(shape, bool))
        if past := [year for year in years if year in own.years]:
            places = [year - own.years[0] for year in past]
            is_past = np.isin(years, past)
            by_year = timeline.filled_past(places, is_estimate=True)
            found.rate[..., is_past] = np.stack([each[0] for each in by_year], axis=-1)
            found.has_figure[..., is_past] = timeline.has_figure[..., places]
            found.is_placeholder[..., is_past] = timeline.is_placeholder[..., places]
        if later := [year for year in years if own.years[-1] < year <= timeline.years[-1]]:
            for year, rates in timeline.paths.until(later[-1]).in_years(later):
                medians, place = median(rates.rate[..., 0]).astype(float), years.index(year)
                total = median(rates.total().rate[..., 0])
                found.rate[..., place] = medians * total / medians.sum(axis=2, keepdims=True)
                found.has_figure[..., place] = True
        return found


class ReferencePaths:
    """A reference's draws year by year, as [draw, population, sex, cause, age].

    They are simulated only when they are not held. Once `is_shared` is set they are kept, so that
    many blocks of regions need one simulation.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.is_shared = timeline, False
        self._kept: dict[Hashable, YearDraws] = {}
        self._latest: dict[Hashable, YearDraws] = {}
        self._kept_bytes = 0

    def in_years(self, years: Sequence[int]) -> Iterator[Floats]:
        """Each year's draws. A past year has fewer, and its first is the estimate."""
        for done, year in enumerate(years):
            if (held := self._held(year)) is None:
                rest = years[done:]
                for each, rate in zip(rest, self._simulate(rest), strict=True):
                    yield self._once(each, partial(YearDraws, each, False, rate)).rate
                return
            yield held.rate

    def closed(self, draws: YearDraws) -> YearDraws:
        """Draws of one year, closed as the reference's own are."""
        is_forecast = draws.year > self.timeline.run.cube.years[-1]
        own = replace(draws, is_forecast=is_forecast)
        key = (draws.year, draws.is_forecast, len(draws.rate))
        return self._once(key, partial(self.timeline.close, own))

    def _simulate(self, years: Sequence[int]) -> Iterator[Floats]:
        timeline, own = self.timeline, self.timeline.run.cube.years
        if places := [year - own[0] for year in years if year in own]:
            for rate in timeline.filled_past(places, is_estimate=False):
                yield rate.astype(np.float32, copy=False)
        if later := [year for year in years if year > own[-1]]:
            for _, rates in timeline.paths.until(later[-1]).in_years(later):
                yield rates.rate[..., 0].astype(np.float32, copy=False)

    def _held(self, key: Hashable) -> YearDraws | None:
        return self._kept.get(key) or self._latest.get(key)

    def _once(self, key: Hashable, make: Callable[[], YearDraws]) -> YearDraws:
        """The draws that are held under a key, or else new ones. Two threads may both make them."""
        if held := self._held(key):
            return held
        draws = make()
        tail = draws.tail if isinstance(draws.tail, Tail) else ()
        if self.is_shared and self._kept_bytes < MOST_KEPT_BYTES:
            self._kept_bytes += sum(each.nbytes for each in (draws.rate, *tail))
            self._kept[key] = draws
        else:
            self._latest[key] = draws
            for old in list(self._latest)[: -LATEST_KEPT if self.is_shared else -2]:
                self._latest.pop(old, None)
        return draws


def with_count(rate: Floats, count: int) -> Floats:
    """The first `count` draws, counting round again after the last, as a path's past does."""
    return match_draw_counts(rate[:count], np.empty(count))[0]
