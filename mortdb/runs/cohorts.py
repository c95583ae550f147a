"""Follows cohorts through a timeline, a year of age to a calendar year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortdb.demography.life_table import COHORTS_END, LifeTable, life_table
from mortdb.demography.scenarios import Scenario
from mortdb.errors import SelectionError
from mortdb.runs.timeline import Timeline, YearDraws, match_draw_counts
from mortdb.runs.ungrouping import single_year_totals
from mortdb.wording import flag


@dataclass(frozen=True)
class Cohort:
    """People born in one year: the rates that they meet as they age, and their life table."""

    ages: range
    path: YearDraws  # its all-cause rates, as [draw, population, sex, age]
    table: LifeTable


def follow_cohorts(
    timeline: Timeline,
    ages: Sequence[int],
    year: int,
    scenarios: Sequence[Scenario],
    convention: str = "standard",
) -> tuple[list[list[Cohort]], list[str]]:
    """Follow those of each age in `year` to age 120, along the diagonal m(age + k, year + k).

    Returns the cohorts as [scenario][age], and notes. The forecast is extended as far as they
    need. If the model cannot forecast, the rates of its last year hold from then on.
    """
    cube = timeline.run.cube
    for age in ages:
        if not cube.ages[0] <= age < COHORTS_END:
            raise SelectionError(
                f"Choose an {flag('--age')} from {cube.ages[0]} to {COHORTS_END - 1}, not {age}."
            )
    last_needed = year + COHORTS_END - min(ages)
    extended = timeline.under(convention).extended_to(last_needed)
    last = min(extended.years[-1], last_needed)
    years, notes = range(min(year, last), last + 1), []
    complete = extended.complete_years(min(ages), years=years)
    if absent := set(years).intersection(extended.years).difference(complete):
        raise SelectionError(f"There are no rates in {min(absent)}. Use a fitted run.")
    if last < last_needed:
        notes.append(f"'{timeline.run.name}' has no forecast, so rates stay as in {last}.")
    elif timeline.forecast is None and extended.forecast:
        notes.append(f"'{timeline.run.name}' has no stored forecast, so the default one is used.")

    paths: list[list[list[np.ndarray]]] = [[[] for _ in ages] for _ in scenarios]
    for by_scenario in extended.closed_by_year(years, *scenarios):
        now = by_scenario[0].year
        ages_now = [age + max(now - year, 0) for age in ages]
        # The last year supplies the rates of every age that the cohort has yet to reach.
        spans = [
            range(age, (COHORTS_END if now == last else min(age, COHORTS_END)) + 1)
            for age in ages_now
        ]
        wanted = sorted(set().union(*spans))
        for scenario_paths, rates in zip(paths, by_scenario, strict=True):
            total = single_year_totals(rates, cube.ages, wanted)
            for path, span in zip(scenario_paths, spans, strict=True):
                path += [total[..., wanted.index(age)] for age in span]

    def cohort(age: int, path: list[np.ndarray]) -> Cohort:
        rate, span = np.stack(match_draw_counts(*path), axis=-1), range(age, COHORTS_END + 1)
        table = life_table(rate, span, cube.sexes, convention)
        return Cohort(span, YearDraws(year, last > cube.years[-1], rate), table)

    return [list(map(cohort, ages, scenario_paths)) for scenario_paths in paths], notes
