"""Period and cohort life tables of a timeline, as the rows of their tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.analysis.cohorts import follow
from mortdb.analysis.frames import measure_frame
from mortdb.analysis.timeline import Timeline, Year
from mortdb.cube import Floats
from mortdb.measures.life_table import LifeTable, abridge, chances_by_cause, life_table
from mortdb.measures.scenarios import Scenario

RADIX = 100_000
LAYOUTS = ("as-held", "abridged", "single")
OLDEST_SINGLE, OLDEST_ABRIDGED = 100, 110


@dataclass(frozen=True)
class Layout:
    """How the run's age groups become a table's rows."""

    source: list[int]  # the run's group for each age that the table is worked out at
    ages: list[int]
    shown: list[int]  # the places among those ages that get a row

    @classmethod
    def of(cls, held: Sequence[int], name: str) -> Layout:
        ages = [*range(held[0], max(held[-1], OLDEST_SINGLE) + 1)] if name == "single" else [*held]
        source = (np.searchsorted(held, ages, side="right") - 1).tolist()
        is_shown = [
            name != "abridged" or age in (1, held[0]) or (age % 5 == 0 and age <= OLDEST_ABRIDGED)
            for age in ages
        ]
        return cls(source, ages, np.flatnonzero(is_shown).tolist())


def period_tables(
    timeline: Timeline, scenarios: Sequence[Scenario], convention: str, layout_name: str
) -> dict[str, pd.DataFrame]:
    cube = timeline.run.cube
    layout = Layout.of(cube.ages, layout_name)
    ages = [layout.ages[place] for place in layout.shown]
    names, years = [each.name for each in scenarios], timeline.complete_years()
    tables, expectancies, chances = [], [], []
    for under_each in timeline.walk(years, *scenarios):
        baseline = None
        for rates in under_each:
            by_cause = rates.rate[..., layout.source]
            total = by_cause.sum(axis=3)
            whole = life_table(total, layout.ages, cube.sexes, convention)
            table = abridge(whole, layout.shown) if layout_name == "abridged" else whole
            baseline = table.expectancy if baseline is None else baseline
            gain = rates.spread(table.expectancy - baseline)
            expectancies.append(
                rates.columns("expectancy", table.expectancy)
                | dict(zip(("gain", "gain_lower_95", "gain_upper_95"), gain, strict=True))
            )
            # One coherent table: that of the estimate, or of each age's median total.
            central = rates.spread(total)[0]
            whole_centre = life_table(central, layout.ages, cube.sexes, convention)
            tables.append(_columns(abridge(whole_centre, layout.shown)))
            chance = chances_by_cause(by_cause, whole)[..., layout.shown]
            bounds = rates.columns("probability", chance)
            # Means, unlike medians, sum to one over the causes.
            chances.append(
                bounds | {"probability": chance.mean(0) if rates.is_forecast else chance[0]}
            )

    outer: dict[str, Sequence[object]] = {
        "year": years,
        "scenario": names,
        "population": cube.populations,
        "sex": cube.sexes,
    }
    return {
        "life_expectancy": measure_frame(outer | {"age": ages}, expectancies),
        "life_tables": measure_frame(outer | {"age": ages}, tables).assign(convention=convention),
        "cause_chances": measure_frame(outer | {"cause": cube.causes, "age": ages}, chances),
    }


def cohort_tables(
    timeline: Timeline, births: Sequence[int], scenarios: Sequence[Scenario], convention: str
) -> tuple[pd.DataFrame, list[str]]:
    """Each cohort from the youngest age at which the run sees it."""
    cube, frames, notes = timeline.run.cube, [], []
    for birth in births:
        age = max(cube.ages[0], cube.years[0] - birth)
        cohorts, found = follow(timeline, [age], birth + age, scenarios, convention)
        notes += found
        parts = [_cohort_columns(each.path, each.table) for [each] in cohorts]
        labels = {"scenario": [each.name for each in scenarios], "population": cube.populations}
        frame = measure_frame(labels | {"sex": cube.sexes, "age": cohorts[0][0].ages}, parts)
        frames.append(frame.assign(cohort=birth, year=birth + frame["age"], convention=convention))
    return pd.concat(frames, ignore_index=True), list(dict.fromkeys(notes))


def _cohort_columns(path: Year, table: LifeTable) -> dict[str, Floats]:
    centre = LifeTable(*(path.spread(column)[0] for column in table))
    return _columns(centre) | path.columns("expectancy", table.expectancy)


def _columns(table: LifeTable) -> dict[str, Floats]:
    # An age that no one reaches still has a rate, which follows from one who would.
    ahead = (1 - table.probability) * np.roll(table.expectancy, -1, axis=-1)
    unreached = table.probability / np.maximum(table.expectancy - ahead, 1e-300)
    is_reached = table.person_years > 0
    return {
        "rate": np.divide(table.deaths, table.person_years, out=unreached, where=is_reached),
        "probability": table.probability,
        "survivors": RADIX * table.survivors,
        "deaths": RADIX * table.deaths,
        "person_years": RADIX * table.person_years,
        "expectancy": table.expectancy,
    }
