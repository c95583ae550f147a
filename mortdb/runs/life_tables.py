"""Period and cohort life tables of a timeline, as the rows of their tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.demography.life_table import (
    OLDEST,
    LifeTable,
    abridge,
    central_rates,
    chances_by_cause,
    life_table,
)
from mortdb.demography.scenarios import Scenario
from mortdb.models.observed import ObservedRates
from mortdb.parallel import prefetched
from mortdb.runs.cohorts import Cohort, follow_cohorts
from mortdb.runs.frames import measure_frame
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline
from mortdb.runs.ungrouping import single_year_rates
from mortdb.wording import command, flag

LONGEST_MEAN_LIFE = 105
RADIX = 100_000
LAYOUTS = ("as-held", "abridged", "single")
OLDEST_SINGLE, OLDEST_ABRIDGED = 100, 110
OVERDISPERSED = 2.0  # a dispersion above this earns a note


@dataclass(frozen=True)
class Layout:
    """How the run's age groups become a table's rows."""

    source: list[int]  # the run's group for each age that the table is worked out at
    ages: list[int]
    shown: list[int]  # the places among those ages that get a row

    @classmethod
    def of(cls, held: Sequence[int], name: str) -> Layout:
        """The layout `name`, one of LAYOUTS, for a run whose groups start at the ages `held`."""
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
    """The rows of `life_expectancy`, `life_tables` and `cause_chances`, for each year and scenario.

    The first scenario is the baseline. Gains over it are computed draw by draw.
    """
    timeline = timeline.under(convention)
    cube = timeline.run.cube
    layout = Layout.of(cube.ages, layout_name)
    # Ages past the first of the last group come from the closure, one place to each.
    source = np.add(layout.source, np.subtract(layout.ages, cube.ages[-1]).clip(min=0))
    ages = [layout.ages[place] for place in layout.shown]
    names, years = [each.name for each in scenarios], timeline.complete_years()
    ends_in_open_group = cube.last_age is None and ages[-1] == cube.ages[-1]
    tables, expectancies, chances = [], [], []
    for by_scenario in prefetched(timeline.closed_by_year(years, *scenarios)):
        baseline = None
        for rates in by_scenario:
            by_cause = rates.table_rates(layout.ages[-1] - cube.ages[-1])
            if layout_name == "single":
                by_cause = by_cause[..., source]
            if layout_name == "single" and (younger := range(cube.ages[0], cube.ages[-1])):
                by_cause[..., : len(younger)] = single_year_rates(rates, cube.ages, younger)
            total = by_cause.sum(axis=3)
            unabridged = life_table(total, layout.ages, cube.sexes, convention)
            table = abridge(unabridged, layout.shown) if layout_name == "abridged" else unabridged
            if baseline is None:
                baseline, gain = table.expectancy, (0 * table.expectancy[0],) * 3
            else:
                gain = rates.interval(table.expectancy - baseline)
            expectancies.append(
                rates.columns("expectancy", table.expectancy)
                | dict(zip(("gain", "gain_lower_95", "gain_upper_95"), gain, strict=True))
            )
            # Medians of the columns would not make a life table, so it is built from the central
            # rates: the estimate in a fitted year, or each age's median in a forecast year.
            central = rates.centre(total)
            central_table = life_table(central, layout.ages, cube.sexes, convention)
            tables.append(_columns(abridge(central_table, layout.shown)))
            if rates.tail and ends_in_open_group:
                # The group keeps its rate, though the table's people are older than the real ones.
                tables[-1]["rate"][..., -1] = rates.centre(rates.rate[..., -1].sum(axis=-1))
            chance = chances_by_cause(by_cause, unabridged)
            if layout_name == "abridged":
                chance = chance[..., layout.shown]
            # Single precision sorts twice as fast. The flat closure keeps every released digit.
            bounds = rates.columns(
                "probability", chance.astype(np.float32) if rates.tail else chance
            )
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
    frames = {
        "life_expectancy": measure_frame(outer | {"age": ages}, expectancies),
        "life_tables": measure_frame(outer | {"age": ages}, tables).assign(convention=convention),
        "cause_chances": measure_frame(outer | {"cause": cube.causes, "age": ages}, chances),
    }
    frames = {name: frame.assign(closure=timeline.closure) for name, frame in frames.items()}
    past = "observed" if isinstance(timeline.run.fitted_model, ObservedRates) else "fitted"
    is_forecast = frames["life_expectancy"]["year"] > cube.years[-1]
    frames["life_expectancy"]["basis"] = np.where(is_forecast, "forecast", past)
    timeline.notes.extend(overdispersion_notes(timeline.run))
    timeline.cautions.extend(end_of_table_cautions(frames["life_expectancy"]))
    return frames


def cohort_tables(
    timeline: Timeline, births: Sequence[int], scenarios: Sequence[Scenario], convention: str
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of `cohort_life_tables`, and notes. Each starts at its youngest age in the run."""
    cube, frames, notes = timeline.run.cube, [], []
    for birth in births:
        age = max(cube.ages[0], cube.years[0] - birth)
        cohorts, cohort_notes = follow_cohorts(timeline, [age], birth + age, scenarios, convention)
        notes += cohort_notes
        is_flat = timeline.under(convention).closure == "flat"
        parts = [_cohort_columns(each, cube.sexes, is_flat=is_flat) for [each] in cohorts]
        labels = {"scenario": [each.name for each in scenarios], "population": cube.populations}
        frame = measure_frame(labels | {"sex": cube.sexes, "age": cohorts[0][0].ages}, parts)
        frames.append(frame.assign(cohort=birth, year=birth + frame["age"], convention=convention))
    rows = pd.concat(frames, ignore_index=True).assign(closure=timeline.under(convention).closure)
    return rows, list(dict.fromkeys(notes))


def end_of_table_cautions(rows: pd.DataFrame) -> list[str]:
    """A caution for each scenario in which so few die that the table's end sets the result."""
    youngest = rows[rows["age"] == rows["age"].min()]
    too_long = youngest[youngest["age"] + youngest["expectancy"] > LONGEST_MEAN_LIFE]
    return [
        f"Under '{name}' people live past {LONGEST_MEAN_LIFE} on average, so life expectancy "
        f"depends on the rule that no one lives past about {OLDEST}. Do not rely on it."
        for name in too_long["scenario"].unique()
    ]


def overdispersion_notes(run: Run) -> list[str]:
    """A note if the data vary much more than the intervals of the fitted years allow for."""
    if run.options.overdispersion or not run.dispersion > OVERDISPERSED:
        return []
    flags = (
        f"{flag('--inference', 'nuts')} {flag('--overdispersion', True)}"
        if run.model == "pspline"
        else "--overdispersion"
    )
    return [
        f"The fit's dispersion is {run.dispersion:.1f}, and its family assumes 1. Errors in its "
        f"parameters are understated about {np.sqrt(run.dispersion):.1f} times, so the intervals "
        "of fitted years may be too narrow. To allow for that, make the run with "
        f"{command('fit')}, and add {flags}."
    ]


def _cohort_columns(cohort: Cohort, sexes: Sequence[str], *, is_flat: bool) -> dict[str, Floats]:
    """The table of the central rates, with the median and bounds of life expectancy.

    The flat closure takes each column's own median, so its columns do not quite add up.
    """
    path, table = cohort.path, cohort.table
    if is_flat:
        centre = LifeTable(*(path.centre(column) for column in table))
    else:
        centre = life_table(path.centre(path.rate), cohort.ages, sexes)
    return _columns(centre) | path.columns("expectancy", table.expectancy)


def _columns(table: LifeTable) -> dict[str, Floats]:
    """A life table as its stored columns, for a radix of 100,000."""
    return {
        "rate": central_rates(table),
        "probability": table.probability,
        "survivors": RADIX * table.survivors,
        "deaths": RADIX * table.deaths,
        "person_years": RADIX * table.person_years,
        "expectancy": table.expectancy,
    }
