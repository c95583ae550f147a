"""Follows cohorts through a timeline, a year of age to a calendar year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortdb.analysis.timeline import Timeline, Year, matched
from mortdb.errors import SelectionError
from mortdb.measures.life_table import COHORTS_END, LifeTable, life_table
from mortdb.measures.scenarios import Scenario


@dataclass(frozen=True)
class Cohort:
    ages: range
    path: Year  # its all-cause rates, as [draw, population, sex, age]
    table: LifeTable


def follow(
    timeline: Timeline,
    ages: Sequence[int],
    year: int,
    scenarios: Sequence[Scenario],
    convention: str = "standard",
) -> tuple[list[list[Cohort]], list[str]]:
    """The cohort of each age in `year`, under each scenario, and notes."""
    cube = timeline.run.cube
    for age in ages:
        if not cube.ages[0] <= age < COHORTS_END:
            raise SelectionError(
                f"Choose an --age from {cube.ages[0]} to {COHORTS_END - 1}, not {age}."
            )
    last_needed = year + COHORTS_END - min(ages)
    extended = timeline.reaching(last_needed)
    last = min(extended.years[-1], last_needed)
    years, notes = range(min(year, last), last + 1), []
    if absent := set(years) & set(extended.years) - set(
        extended.complete_years(min(ages), years=years)
    ):
        raise SelectionError(f"There are no rates in {min(absent)}. Use a fitted run.")
    if last < last_needed:
        notes.append(f"'{timeline.run.name}' has no forecast, so rates stay as in {last}.")
    elif timeline.forecast is None and extended.forecast:
        notes.append(f"'{timeline.run.name}' has no stored forecast, so the default one is used.")

    def group_of(age: int) -> int:
        return int(np.searchsorted(cube.ages, age, side="right")) - 1

    paths: list[list[list[np.ndarray]]] = [[[] for _ in ages] for _ in scenarios]
    for under_each in extended.walk(years, *scenarios):
        now = under_each[0].year
        for of_scenario, rates in zip(paths, under_each, strict=True):
            total = rates.rate.sum(axis=3)
            for path, age in zip(of_scenario, ages, strict=True):
                first = age + max(now - year, 0)
                reached = range(
                    first, (COHORTS_END if now == last else min(first, COHORTS_END)) + 1
                )
                path += [total[..., group_of(each)].copy() for each in reached]

    def cohort(age: int, path: list[np.ndarray]) -> Cohort:
        rate, span = np.stack(matched(*path), axis=-1), range(age, COHORTS_END + 1)
        table = life_table(rate, span, cube.sexes, convention)
        return Cohort(span, Year(year, last > cube.years[-1], rate), table)

    return [list(map(cohort, ages, of_scenario)) for of_scenario in paths], notes
