"""`lifetable`: period and cohort life tables, and life expectancy alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.demography.closure import CLOSURES
from mortdb.demography.life_table import (
    CONVENTIONS,
    OLDEST,
    LifeTable,
    abridge,
    central_rates,
    chances_by_cause,
    life_table,
)
from mortdb.demography.scenarios import Scenario
from mortdb.measures.measure import Columns, Measure, Tables, Tally, tally_years
from mortdb.models.observed import ObservedRates
from mortdb.notes import Note
from mortdb.options import Option
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.runs.ungrouping import single_year_rates
from mortdb.validation import require_choice
from mortdb.wording import command, flag

LONGEST_MEAN_LIFE = 105
RADIX = 100_000
LAYOUTS = ("as-held", "abridged", "single")
OLDEST_SINGLE, OLDEST_ABRIDGED = 100, 110
GAINS = ("gain", "gain_lower_95", "gain_upper_95")
OVERDISPERSED = 2.0  # a dispersion above this earns a note

Convention = Annotated[
    str, Option("The life table's rules: standard, or those of the papers, alai or yiu.", "NAME")
]
Closure = Annotated[
    str,
    Option(
        "Rates within the last age group: logistic lets them rise to 120, and flat holds them "
        "level, as the conventions alai and yiu always do.",
        "NAME",
    ),
]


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


@dataclass(frozen=True, kw_only=True)
class OnLifeTables(Measure):
    """A measure that rests on a life table, and so has its convention and its closure."""

    convention: Convention = "standard"
    closure: Closure = "logistic"

    def __post_init__(self) -> None:
        require_choice("--convention", self.convention, CONVENTIONS)
        require_choice("--closure", self.closure, CLOSURES)

    @property
    def closed_by(self) -> str:
        return self.closure if self.convention == "standard" else "flat"


@dataclass(frozen=True, kw_only=True)
class LifeExpectancy(OnLifeTables):
    """The rows of `life_expectancy` alone, at those of `ages` that start one of the run's groups.

    Findings and reports need no more, and it is much quicker than whole tables.
    """

    ages: Sequence[int] = range(OLDEST)

    has_scenarios = True

    def of_year(self, draws: YearDraws, tally: Tally) -> Columns:
        cube = tally.cube
        table = life_table(draws.table_rates().sum(axis=3), cube.ages, cube.sexes, self.convention)
        return _with_gain(table.expectancy[..., np.isin(cube.ages, self.ages)], draws, tally)

    def rows(self, tally: Tally) -> Tables:
        ages = [age for age in tally.cube.ages if age in self.ages]
        return {"life_expectancy": _expectancy_rows(tally, tally.parts, ages, self.closed_by)}


@dataclass(frozen=True, kw_only=True)
class LifeTables(OnLifeTables):
    """Compute the life tables of a run, or of observed data."""

    layout: Annotated[
        str,
        Option(
            "The rows of a period table: as-held for the run's own age groups, abridged for 0, "
            "1-4 and five-year groups, or single for single years of age.",
            "AGES",
        ),
    ] = "as-held"

    tables = ("life_expectancy", "life_tables", "cause_chances")
    has_scenarios = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("--layout", self.layout, LAYOUTS)

    def of_year(self, draws: YearDraws, tally: Tally) -> tuple[Columns, Columns, Columns]:
        cube, layout = tally.cube, Layout.of(tally.cube.ages, self.layout)
        by_cause = draws.table_rates(layout.ages[-1] - cube.ages[-1])
        if self.layout == "single":
            # Ages past the first of the last group come from the closure, one place to each.
            into_last = np.subtract(layout.ages, cube.ages[-1]).clip(min=0)
            by_cause = by_cause[..., layout.source + into_last]
            if younger := range(cube.ages[0], cube.ages[-1]):
                by_cause[..., : len(younger)] = single_year_rates(draws, cube.ages, younger)
        total = by_cause.sum(axis=3)
        table = life_table(total, layout.ages, cube.sexes, self.convention)
        chance = chances_by_cause(by_cause, table)
        if self.layout == "abridged":
            table, chance = abridge(table, layout.shown), chance[..., layout.shown]

        # Medians of the columns would not make a life table, so it is built from the central
        # rates: the estimate in a fitted year, or each age's median in a forecast year.
        central = life_table(draws.centre(total), layout.ages, cube.sexes, self.convention)
        columns = table_columns(abridge(central, layout.shown))
        if draws.tail and cube.last_age is None and layout.ages[layout.shown[-1]] == cube.ages[-1]:
            # The open group keeps its rate, though the table's people are older than the real ones.
            columns["rate"][..., -1] = draws.centre(draws.rate[..., -1].sum(axis=-1))

        chances = draws.columns("probability", chance.astype(np.float32))  # sorts twice as fast
        # Means, unlike medians, sum to one over the causes.
        chances["probability"] = chance.mean(axis=0) if draws.is_forecast else chance[0]
        return _with_gain(table.expectancy, draws, tally), columns, chances

    def rows(self, tally: Tally) -> Tables:
        layout, closure = Layout.of(tally.cube.ages, self.layout), self.closed_by
        ages = [layout.ages[place] for place in layout.shown]
        expectancies, tables, chances = zip(*tally.parts, strict=True)
        by_cause = tally.frame(chances, cause=tally.cube.causes, age=ages)
        return {
            "life_expectancy": _expectancy_rows(tally, expectancies, ages, closure),
            "life_tables": tally.frame(tables, age=ages).assign(
                convention=self.convention, closure=closure
            ),
            "cause_chances": by_cause.assign(closure=closure),
        }

    def add_point_estimates(self, tables: Tables, at_estimates: Timeline, future: Scenario) -> None:
        [tally] = tally_years(at_estimates, [self], [future])
        estimates = self.rows(tally)["life_expectancy"]["expectancy"]
        tables["life_expectancy"]["point_estimate"] = estimates


def _with_gain(expectancy: Floats, draws: YearDraws, tally: Tally) -> Columns:
    """Life expectancy, and its gain over the first scenario's, which is taken draw by draw."""
    if draws.scenario == tally.scenarios[0].name:
        tally.carried["baseline"], gain = expectancy, (0 * expectancy[0],) * 3
    else:
        gain = draws.interval(expectancy - tally.carried["baseline"])
    return draws.columns("expectancy", expectancy) | dict(zip(GAINS, gain, strict=True))


def _expectancy_rows(
    tally: Tally, parts: Sequence[Columns], ages: Sequence[int], closure: str
) -> pd.DataFrame:
    rows, run = tally.frame(parts, age=ages).assign(closure=closure), tally.timeline.run
    past = "observed" if isinstance(run.fitted_model, ObservedRates) else "fitted"
    rows["basis"] = np.where(rows["year"] > run.cube.years[-1], "forecast", past)
    tally.timeline.notes.extend(overdispersion_notes(run))
    tally.timeline.cautions.extend(end_of_table_cautions(rows))
    return rows


def end_of_table_cautions(rows: pd.DataFrame) -> list[Note]:
    """A caution for each scenario in which so few die that the table's end sets the result."""
    youngest = rows[rows["age"] == rows["age"].min()]
    too_long = youngest[youngest["age"] + youngest["expectancy"] > LONGEST_MEAN_LIFE]
    return [
        Note(
            "end_of_table",
            f"Under '{name}' people live past {LONGEST_MEAN_LIFE} on average, so life expectancy "
            f"depends on the rule that no one lives past about {OLDEST}. Do not rely on it.",
            is_caution=True,
        )
        for name in too_long["scenario"].unique()
    ]


def overdispersion_notes(run: Run) -> list[Note]:
    """A note if the data vary much more than the intervals of the fitted years allow for."""
    if run.options.overdispersion or not run.dispersion > OVERDISPERSED:
        return []
    flags = flag("--overdispersion", True)
    if run.model == "pspline":
        flags = f"{flag('--inference', 'nuts')} {flags}"
    text = (
        f"The fit's dispersion is {run.dispersion:.1f}, and its family assumes 1. Errors in its "
        f"parameters are understated about {np.sqrt(run.dispersion):.1f} times, so the intervals "
        "of fitted years may be too narrow."
    )
    advice = f"To allow for that, make the run with {command('fit')}, and add {flags}."
    return [Note("overdispersed", text, advice)]


def table_columns(table: LifeTable) -> dict[str, Floats]:
    """A life table as its stored columns, for a radix of 100,000."""
    return {
        "rate": central_rates(table),
        "probability": table.probability,
        "survivors": RADIX * table.survivors,
        "deaths": RADIX * table.deaths,
        "person_years": RADIX * table.person_years,
        "expectancy": table.expectancy,
    }
