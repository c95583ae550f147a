"""`lifetable`: period and cohort life tables, and life expectancy alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.demography.closure import CLOSURES
from mortdb.demography.life_table import (
    COHORTS_END,
    CONVENTIONS,
    OLDEST,
    LifeTable,
    abridge,
    central_rates,
    chances_by_cause,
    decrements,
    life_table,
)
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.errors import SelectionError
from mortdb.measures.cohorts import AlongCohorts, Cohort, Start, parse_births
from mortdb.measures.measure import (
    Columns,
    Measure,
    Shown,
    Subject,
    Tables,
    Tally,
    some_years,
    tally_years,
)
from mortdb.notes import Note
from mortdb.options import Option
from mortdb.reporting.findings.phrases import Estimate, by_series, expectancy_at, first_few, listed
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.runs.ungrouping import single_year_rates
from mortdb.selection import Names
from mortdb.validation import require_choice
from mortdb.wording import flag

LONGEST_MEAN_LIFE = 105
MAX_COHORTS = 20
RADIX = 100_000
LAYOUTS = ("as-held", "abridged", "single")
OLDEST_SINGLE, OLDEST_ABRIDGED = 100, 110
FIGURES_SHOWN = ("expectancy", "lower_95", "upper_95")
GAINS = ("gain", "gain_lower_95", "gain_upper_95")


Convention = Annotated[
    str, Option("The life table's rules: standard, or those of the papers, alai or yiu.", "NAME")
]
Births = Annotated[
    Names, Option("Up to 20 years of birth, such as 1950 or 1950-1955, for cohort tables.", "YEAR")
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

    @property
    def needs_causes(self) -> bool:
        return False

    def of_year(self, draws: YearDraws, tally: Tally) -> Columns:
        cube = tally.cube
        found = decrements(draws.table_totals(), cube.ages, cube.sexes, self.convention)
        is_wanted = np.isin(cube.ages, self._ages(tally))
        return _with_gain(found.expectancy()[..., is_wanted], draws, tally)

    def rows(self, tally: Tally) -> Tables:
        ages = self._ages(tally)
        return {"life_expectancy": _expectancy_rows(tally, tally.parts, ages, self.closed_by)}

    def _ages(self, tally: Tally) -> list[int]:
        """An age below the population's own data gives way to the first that they have."""
        wanted = np.maximum(self.ages, tally.timeline.run.fitted_model.first_observed_age)
        return [age for age in tally.cube.ages if age in wanted]


@dataclass(frozen=True, kw_only=True)
class LifeTables(OnLifeTables):
    """Life tables of a run and its scenarios, or of a selection of observed data.

    Period tables fill `life_expectancy`, whose rows are returned, `life_tables` and
    `cause_chances`. With `cohort`, years of birth, they fill `cohort_life_tables` instead.

        db.lifetable(population="XEW", sex="female", years="2000-2014")
    """

    layout: Annotated[
        str,
        Option(
            "The rows of a period table: as-held for the run's own age groups, abridged for 0, "
            "1-4 and five-year groups, or single for single years of age.",
            "AGES",
        ),
    ] = "as-held"
    cohort: Births = ()

    tables = ("life_expectancy", "life_tables", "cause_chances")
    has_scenarios = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("--layout", self.layout, LAYOUTS)
        births = parse_births(self.cohort)
        if births and self.layout != "as-held":
            raise SelectionError(
                f"{flag('--layout')} groups the ages of period tables. Leave it or "
                f"{flag('--cohort')} out."
            )
        if len(births) > MAX_COHORTS:
            raise SelectionError(f"Ask for at most {MAX_COHORTS} cohorts at a time.")

    @property
    def needs_causes(self) -> bool:
        return "cause_chances" not in self.left_out

    def prepared(self, subject: Subject) -> Measure:
        if births := parse_births(self.cohort):
            return CohortTables(convention=self.convention, closure=self.closure, cohort=births)
        return replace(self, cohort=())

    def of_year(self, draws: YearDraws, tally: Tally) -> tuple[Columns, Columns, Columns]:
        cube, layout = tally.cube, Layout.of(tally.cube.ages, self.layout)
        by_cause = self._rates(draws if self.needs_causes else draws.summed(), cube, layout)
        total = by_cause.sum(axis=3)
        found = decrements(total, layout.ages, cube.sexes, self.convention)
        shown = layout.shown if self.layout == "abridged" else slice(None)

        # Medians of the columns would not make a life table, so it is built from the central
        # rates: the estimate in a past year, or each age's median in a forecast year.
        central = life_table(draws.centre(total), layout.ages, cube.sexes, self.convention)
        columns = _table_columns(abridge(central, layout.shown))
        if draws.tail and cube.last_age is None and layout.ages[layout.shown[-1]] == cube.ages[-1]:
            # The open group keeps its rate, though the table's people are older than the real ones.
            columns["rate"][..., -1] = draws.centre(draws.rate[..., -1].sum(axis=-1))

        chances = {}
        if self.needs_causes:
            if len(cube.causes) == 1:  # it is certain, so one draw will do
                chance = chances_by_cause(by_cause[:1], central)[..., shown]
            else:
                chance = chances_by_cause(by_cause, found)[..., shown]
            # Single precision sorts twice as fast.
            chances = draws.columns("probability", chance.astype(np.float32, copy=False))
            # Means, unlike medians, sum to one over the causes.
            mean = (chance.mean(axis=0) if draws.is_forecast else chance[0]).astype(float)
            chances["probability"] = mean / mean.sum(axis=2, keepdims=True)
            chances["probability"][tally.timeline.placeholders_in(draws.year).any(axis=-1)] = np.nan
        return _with_gain(found.expectancy()[..., shown], draws, tally), columns, chances

    def _rates(self, draws: YearDraws, cube: Cube, layout: Layout) -> Floats:
        """The rates by cause, at the ages at which the table is worked out."""
        by_cause = draws.table_rates(layout.ages[-1] - cube.ages[-1])
        if self.layout == "single":
            # Ages past the first of the last group come from the closure, one place to each.
            into_last = np.subtract(layout.ages, cube.ages[-1]).clip(min=0)
            by_cause = by_cause.T[layout.source + into_last].T
            if younger := range(cube.ages[0], cube.ages[-1]):
                by_cause[..., : len(younger)] = single_year_rates(draws, cube.ages, younger)
        return by_cause

    def rows(self, tally: Tally) -> Tables:
        layout, closure = Layout.of(tally.cube.ages, self.layout), self.closed_by
        ages = [layout.ages[place] for place in layout.shown]
        expectancies, tables, chances = zip(*tally.parts, strict=True)
        rows = {
            "life_expectancy": _expectancy_rows(tally, expectancies, ages, closure),
            "life_tables": tally.frame(tables, age=ages).assign(
                convention=self.convention, closure=closure
            ),
        }
        if self.needs_causes:
            by_cause = tally.frame(chances, cause=tally.cube.causes, age=ages)
            rows["cause_chances"] = by_cause.assign(closure=closure)
        return rows

    def add_point_estimates(self, tables: Tables, at_estimates: Timeline, future: Scenario) -> None:
        [tally] = tally_years(at_estimates, [self], [future])
        estimates = self.rows(tally)["life_expectancy"]["expectancy"]
        tables["life_expectancy"]["point_estimate"] = estimates

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        """The baseline's life expectancy at the youngest age: first, latest and last forecast."""
        rows = tables["life_expectancy"]
        found = []
        for population, sex, own in by_series(rows[rows["scenario"] == BASELINE]):
            own = own[own["age"] == own["age"].min()].sort_values("year")
            past, end = own[own["basis"] != "forecast"], own.iloc[-1]
            said = []
            if len(past):
                first, last = past.iloc[0], past.iloc[-1]
                text = f"{expectancy_at(last['age'])} was {_years(last)} in {last['year']}"
                if last["basis"] != "observed":
                    text = f"{last['basis']} {text}"
                if len(past) > 1:
                    change = round(last["expectancy"], 1) - round(first["expectancy"], 1)
                    verb = f"{'up' if change > 0 else 'down'} {abs(change):.1f} since"
                    text += f", {verb if change else 'the same as in'} {first['year']}"
                said.append(f"{subject.names.people(population, sex)}: {text}.")
                if end["basis"] == "forecast":
                    said.append(f"It is forecast to be {_years(end)} in {end['year']}.")
            found.append(" ".join(said))
        return first_few(found)

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        rows = at_birth_and_65(some_years(tables["life_expectancy"]))
        keys = ["scenario", "population", "sex", "year", "age"]
        return Shown([rows.sort_values(keys)[[*keys, *FIGURES_SHOWN, "basis"]].round(2)])


@dataclass(frozen=True, kw_only=True)
class CohortTables(OnLifeTables, AlongCohorts):
    """The life tables of people born in these years, each from its youngest age in the run."""

    cohort: Births

    tables = ("cohort_life_tables",)
    keys = ("cohort",)

    def starts(self, cube: Cube) -> Sequence[Start]:
        births = parse_births(self.cohort)
        ages = [max(cube.ages[0], cube.years[0] - birth) for birth in births]
        return [Start(age, birth + age) for age, birth in zip(ages, births, strict=True)]

    def rows(self, tally: Tally) -> Tables:
        cube, frames = tally.cube, []
        labels: dict[str, Sequence[object]] = {
            "scenario": [each.name for each in tally.scenarios],
            "population": cube.populations,
            "sex": cube.sexes,
        }
        for place, (age, year) in enumerate(self.starts(cube)):
            cohorts = self.cohorts(tally, place, self.convention)
            parts = [self._columns(each, cube.sexes) for each in cohorts]
            frame = measure_frame(labels | {"age": range(age, COHORTS_END + 1)}, parts)
            frames.append(frame.assign(cohort=year - age, year=year - age + frame["age"]))
        rows = pd.concat(frames, ignore_index=True)
        return {self.tables[0]: rows.assign(convention=self.convention, closure=self.closed_by)}

    def _columns(self, cohort: Cohort, sexes: Sequence[str]) -> Columns:
        """The table of the central rates, with the median and bounds of life expectancy.

        The flat closure takes each column's own median, so its columns do not quite add up.
        """
        path, table = cohort.path, cohort.table
        if self.closed_by == "flat":
            centre = LifeTable(*(path.centre(column) for column in table))
        else:
            centre = life_table(path.centre(path.rate), cohort.ages, sexes)
        return _table_columns(centre) | path.columns("expectancy", table.expectancy)

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        """The baseline's life expectancy for the first and last cohort, at their youngest ages."""
        rows = tables["cohort_life_tables"]
        found = []
        for population, sex, own in by_series(rows[rows["scenario"] == BASELINE]):
            youngest = own.sort_values(["cohort", "age"]).drop_duplicates("cohort")
            ends = youngest[youngest["cohort"].isin(youngest["cohort"].agg(["min", "max"]))]
            parts = [
                f"{expectancy_at(row['age'])} is {_years(row)} for those born in {row['cohort']}"
                for _, row in ends.iterrows()
            ]
            people = subject.names.people(population, sex)
            found.append(f"{people}: cohort {listed(parts)}.")
        return first_few(found)

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        rows = at_birth_and_65(tables["cohort_life_tables"])
        keys = ["scenario", "population", "sex", "cohort", "age"]
        return Shown([rows.sort_values(keys)[[*keys, *FIGURES_SHOWN]].round(2)])


def at_birth_and_65(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of the youngest age in the data, and of age 65."""
    youngest = frame.groupby("cohort" if "cohort" in frame else "year")["age"].transform("min")
    return frame[(frame["age"] == youngest) | (frame["age"] == 65)]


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
    """Rows from the first age with data. Below it, a run only borrows its reference's rates."""
    rows = tally.frame(parts, age=ages).assign(closure=closure)
    if (first := tally.timeline.run.fitted_model.first_observed_age) > tally.cube.ages[0]:
        rows = rows[rows["age"] >= min(first, ages[-1])].reset_index(drop=True)
    rows["basis"] = tally.timeline.basis(rows["year"])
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


def _table_columns(table: LifeTable) -> dict[str, Floats]:
    """A life table as its stored columns, for a radix of 100,000."""
    return {
        "rate": central_rates(table),
        "probability": table.probability,
        "survivors": RADIX * table.survivors,
        "deaths": RADIX * table.deaths,
        "person_years": RADIX * table.person_years,
        "expectancy": table.expectancy,
    }


def _years(row: pd.Series) -> str:
    expectancy = Estimate.of(row, "expectancy")
    return f"{expectancy.value:.1f} years{expectancy.interval()}"
