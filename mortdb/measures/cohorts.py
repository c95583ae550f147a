"""Follows cohorts through a timeline, a year of age to a calendar year."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.demography.closure import Tail
from mortdb.demography.life_table import COHORTS_END, LifeTable, life_table, yearly_probabilities
from mortdb.demography.valuation import Projection, Scheme
from mortdb.errors import SelectionError
from mortdb.measures.measure import Measure, Tally
from mortdb.notes import Note
from mortdb.runs.timeline import Timeline, YearDraws, match_draw_counts
from mortdb.runs.ungrouping import one_series, single_year_totals
from mortdb.selection import Names, parse_names, parse_span
from mortdb.wording import flag


class Start(NamedTuple):
    """The age and the year from which a cohort is followed."""

    age: int
    year: int

    @property
    def last_year(self) -> int:
        return self.year + COHORTS_END - self.age


class Cohort(NamedTuple):
    """People born in one year: the rates that they meet as they age, and their life table."""

    ages: range
    path: YearDraws  # its all-cause rates, as [draw, population, sex, age]
    table: LifeTable


@dataclass(frozen=True, kw_only=True)
class AlongCohorts(Measure):
    """A measure that follows cohorts to age 120, along the diagonal m(age + k, year + k).

    The forecast is extended as far as they need. If the model cannot forecast, the rates of its
    last year hold from then on.
    """

    has_scenarios = True

    @property
    def needs_causes(self) -> bool:
        return False

    def starts(self, cube: Cube) -> Sequence[Start]:
        """Where each of its cohorts starts."""
        raise NotImplementedError

    def years(self, timeline: Timeline) -> Sequence[int]:
        cube, needed = timeline.run.cube, set[int]()
        for start in self.starts(cube):
            if not cube.ages[0] <= start.age < COHORTS_END:
                raise SelectionError(
                    f"Choose an {flag('--age')} from {cube.ages[0]} to {COHORTS_END - 1}, not "
                    f"{start.age}."
                )
            extended = timeline.extended_to(start.last_year)
            last = min(extended.years[-1], start.last_year)
            years = range(min(start.year, last), last + 1)
            complete = timeline.complete_years(self.closed_by, start.age, years)
            if absent := set(years).intersection(timeline.years).difference(complete):
                raise timeline.no_rates_in([min(absent)])
            extended.require_years(years)
            needed.update(years)
        return sorted(needed)

    def of_year(self, draws: YearDraws, tally: Tally) -> Any:
        """For each cohort, the all-cause rates at the ages that this year supplies."""
        spans = []
        for start in self.starts(tally.cube):
            age = start.age + max(draws.year - start.year, 0)
            if draws.year == tally.years[-1]:  # it stands for every age that is yet to be reached
                spans.append(range(age, COHORTS_END + 1))
            else:
                is_followed = start.year <= draws.year <= start.last_year
                spans.append(range(age, age + is_followed))
        wanted = sorted(set[int]().union(*spans))
        total = single_year_totals(draws, tally.cube.ages, wanted)
        return [[total[..., wanted.index(age)] for age in span] for span in spans]

    def cohorts(self, tally: Tally, place: int, convention: str = "standard") -> Iterator[Cohort]:
        """The cohort at this `place` among the starts, under each scenario in turn."""
        cube, last, count = tally.cube, tally.years[-1], len(tally.scenarios)
        start = self.starts(cube)[place]
        ages = range(start.age, COHORTS_END + 1)
        tally.timeline.notes.extend(extension_notes(tally.timeline, last, start.last_year))
        for scenario in range(count):
            path = [rates for part in tally.parts[scenario::count] for rates in part[place]]
            rate = np.array([each.T for each in match_draw_counts(*path)], float).T
            draws = YearDraws(start.year, min(last, start.last_year) > cube.years[-1], rate)
            yield Cohort(ages, draws, life_table(rate, ages, cube.sexes, convention))


@dataclass(frozen=True, kw_only=True)
class AlongScheme(AlongCohorts):
    """A measure that follows every cohort of a scheme at once. Its one start is the youngest's."""

    @property
    def scheme(self) -> Scheme:
        raise NotImplementedError

    @property
    def needs_causes(self) -> bool:
        return bool(self.scheme.assured.any())  # claims are given by cause

    def population_place(self, cube: Cube) -> int:
        """The population whose rates the members have."""
        return 0

    def of_year(self, draws: YearDraws, tally: Tally) -> None:
        """Carry the members through the year, under this scenario."""
        place = len(tally.parts) % len(tally.scenarios)
        is_last = draws.year == tally.years[-1]
        # Past years have other numbers of draws, so they wait until the paths can be counted.
        waiting = tally.carried.setdefault(("waiting", place), [])
        waiting.append(draws)
        if not (draws.is_forecast or is_last):
            return
        if place not in tally.carried:
            tally.carried[place] = Projection(
                self.scheme,
                n_paths=max(len(each.rate) for each in waiting),
                n_causes=len(tally.cube.causes),
                is_forecast=draws.is_forecast,
                follows_members=place == 0,
            )
        projection = tally.carried[place]
        while waiting:
            self._add_year(projection, waiting.pop(0), tally)
        while is_last and projection.ages:  # its rates hold from then on
            self._add_year(projection, draws, tally)

    def projections(self, tally: Tally) -> list[Projection]:
        """The scheme under each scenario."""
        last_needed = self.starts(tally.cube)[0].last_year
        tally.timeline.notes.extend(extension_notes(tally.timeline, tally.years[-1], last_needed))
        return [tally.carried[place] for place in range(len(tally.scenarios))]

    def _add_year(self, projection: Projection, draws: YearDraws, tally: Tally) -> None:
        cube, ages = tally.cube, projection.ages
        population, dying, by_group = self.population_place(cube), [], []
        paths = np.arange(projection.n_paths) % len(draws.rate)
        for sex in self.scheme.sexes:
            series = one_series(draws, population, sex)
            rate = single_year_totals(series, cube.ages, ages)
            if np.isnan(rate).any():
                raise SelectionError(
                    f"{cube.populations[population]} {cube.sexes[sex]} has no rates in "
                    f"{draws.year}. Choose another {flag('--year')}, or use a fitted run."
                )
            own = slice(None) if len(rate) == len(paths) else paths
            dying.append(yearly_probabilities(rate[own], ages, cube.sexes[sex]).T)
            by_cause, groups = _cause_groups(series, cube.ages, ages)
            by_group.append(by_cause[own])
        projection.add_year(dying, by_group, groups)


def _cause_groups(draws: YearDraws, starts: Sequence[int], ages: range) -> tuple[Floats, Floats]:
    """Rates, [draw, cause, group], that give the causes' shares, and each age's part in each group.

    It is far quicker than splitting every cause into single ages. A tail's shares move with age
    from one set to another, so it counts as two groups.
    """
    place = np.searchsorted(starts, ages, side="right") - 1
    parts = [draws.rate[..., place[0] : place[-1] + 1]]
    groups = np.equal.outer(np.arange(place[0], place[-1] + 1), place).astype(float)
    if isinstance(tail := draws.tail, Tail) and ages[-1] >= starts[-1]:
        moved = groups[-1] * tail.progress[np.subtract(ages, starts[-1]).clip(0)]
        parts = [parts[0][..., :-1], tail.first[..., None], tail.limit[..., None]]
        groups = np.vstack([groups[:-1], groups[-1] - moved, moved])
    rate = np.concatenate(parts, axis=-1)
    rate += 1e-30  # so a group with no deaths has even shares
    return rate, groups


def extension_notes(timeline: Timeline, last_drawn: int, last_needed: int) -> list[Note]:
    """Where the rates came from, if a run with no forecast was needed past its data."""
    name = timeline.run.name
    if last_drawn < last_needed:
        return [Note("rates_held", f"'{name}' has no forecast, so rates stay as in {last_drawn}.")]
    if timeline.forecast is None and last_needed > timeline.years[-1]:
        text = f"'{name}' has no stored forecast, so the default one is used."
        return [Note("default_forecast", text)]
    return []


def parse_births(cohort: Names) -> list[int]:
    """The years of birth that `--cohort` names, in order."""
    spans = [parse_span(each, "--cohort", "1950") for each in parse_names(cohort)]
    return sorted({year for first, last in spans for year in range(first, last + 1)})
