"""`annuity`: what a life annuity is worth, and what a scenario or another run changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd

from mortdb.charts.blocks import Section, Table, number, span
from mortdb.cube import Cube
from mortdb.demography.annuities import (
    TIMINGS,
    Terms,
    check_interest,
    flat_discount,
    relative_change,
    years_to_first_payment,
)
from mortdb.demography.closure import CLOSURES
from mortdb.demography.life_table import COHORTS_END
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.errors import SelectionError
from mortdb.measures.cohorts import AlongCohorts, Start
from mortdb.measures.lifetable import Closure
from mortdb.measures.measure import (
    AcrossRuns,
    Shown,
    Subject,
    Tables,
    Tally,
)
from mortdb.options import Option
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import Estimate, by_series, first_few
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline
from mortdb.selection import Names, parse_names
from mortdb.validation import require_between, require_choice
from mortdb.wording import flag

CHANGE_COLUMNS = ("change", "change_lower_95", "change_upper_95")


@dataclass(frozen=True, kw_only=True)
class Annuity(AlongCohorts, AcrossRuns):
    """The value of 1 a year for life, to a person of `age` at the start of `year`.

    The rows are stored in `annuities`. Each `scenario`, and each run in `versus`, gets rows too,
    with its `change` from this run's baseline.

        db.annuity("m0", age=65, interest=0.01, scenario="cure")
    """

    interest: Annotated[
        float, Option("The yearly interest rate, from -0.05 to 0.3. Write 1% as 0.01.", "RATE")
    ]
    age: Annotated[int | Sequence[int], Option("The age at valuation. Default: 65.", "AGE")] = 65
    year: Annotated[
        int | None, Option("The year of valuation. Default: the year after the run's data.", "YEAR")
    ] = None
    deferred_to: Annotated[
        int | None, Option("The age at which the annuity starts. Default: at once.", "AGE")
    ] = None
    timing: Annotated[
        str, Option("arrears pays at the end of each year, and advance at its start.", "WHEN")
    ] = "arrears"
    scenario: Annotated[
        Names, Option("One of the run's stored scenarios, to value beside the baseline.", "NAME")
    ] = ()
    closure: Closure = "logistic"

    tables = ("annuities",)
    keys = ("scenario", "year", "age", "interest", "timing", "first_payment_age")

    def __post_init__(self) -> None:
        check_interest(self.interest)
        require_choice("--timing", self.timing, TIMINGS)
        require_choice("--closure", self.closure, CLOSURES)
        for age in (*self.ages, self.deferred_to or 0):
            require_between(f"{flag('--age')} or {flag('--deferred-to')}", age, 0, COHORTS_END - 1)
        if self.deferred_to is not None and self.deferred_to < min(self.ages):
            raise SelectionError(
                f"{flag('--deferred-to')} is the age at which it starts. Choose {min(self.ages)} "
                "or more."
            )

    @cached_property
    def ages(self) -> list[int]:
        return list(dict.fromkeys(np.atleast_1d(self.age).tolist()))

    @property
    def closed_by(self) -> str:
        return self.closure

    def prepared(self, subject: Subject) -> Annuity:
        year = self.starts(subject.run.cube)[0].year
        return replace(self, age=self.ages, year=year, scenario=parse_names(self.scenario))

    def for_other_run(self) -> Annuity:
        return replace(self, versus=(), scenario=())

    def scenarios(self, subject: Subject) -> list[Scenario]:
        names = dict.fromkeys([BASELINE, *parse_names(self.scenario)])
        return [subject.scenario(name) for name in names]

    def starts(self, cube: Cube) -> Sequence[Start]:
        year = cube.years[-1] + 1 if self.year is None else self.year
        return [Start(age, year) for age in self.ages]

    def rows(self, tally: Tally) -> Tables:
        """Changes from the first scenario are taken draw by draw."""
        cube, by_age, first_payments = tally.cube, [], {}
        terms = Terms(flat_discount(self.interest), timing=self.timing)
        for place, age in enumerate(self.ages):
            deferred = max((self.deferred_to or age) - age, 0)
            first_payments[age] = age + years_to_first_payment(deferred, self.timing)
            paid = np.where(np.arange(COHORTS_END + 1 - age) < deferred, 0.0, 1.0)
            parts, baseline = [], None
            for cohort in self.cohorts(tally, place):
                value = terms.annuity(cohort.table.survivors, paid)
                baseline = value if baseline is None else baseline
                path = cohort.path
                change = path.interval(relative_change(value, baseline))
                parts.append(
                    path.columns("value", value) | dict(zip(CHANGE_COLUMNS, change, strict=True))
                )
            by_age.append(parts)
        labels: dict[str, Sequence[object]] = {
            "scenario": [each.name for each in tally.scenarios],
            "age": self.ages,
            "population": cube.populations,
            "sex": cube.sexes,
        }
        rows = measure_frame(labels, [part for each in zip(*by_age, strict=True) for part in each])
        rows = rows.assign(
            year=self.starts(cube)[0].year,
            interest=self.interest,
            timing=self.timing,
            first_payment_age=rows["age"].map(first_payments),
            closure=self.closure,
        )
        return {"annuities": rows}

    def compared(self, rows: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        """Another run's annuity rows, with `change` measured from the baseline in `rows`."""
        keys = ["population", "sex", "age"]
        baseline = rows[rows["scenario"] == BASELINE].set_index(keys)["value"]
        matched = other.join(baseline.rename("baseline"), on=keys)["baseline"]
        if matched.isna().all():
            raise SelectionError(f"'{other['run'].iloc[0]}' has other populations or sexes.")
        # Two runs' draws are not paired, so their difference has no interval.
        return other.assign(
            change=other["value"] / matched - 1, change_lower_95=np.nan, change_upper_95=np.nan
        )

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        """The baseline's value at each age, and then each change from it."""
        run, found = subject.run.name, []
        for population, sex, of_series in by_series(tables["annuities"]):
            for age, rows in of_series.groupby("age"):
                is_base = (rows["run"] == run) & (rows["scenario"] == BASELINE)
                if not is_base.any():
                    continue
                base = rows[is_base].iloc[0]
                value = Estimate.of(base, "value")
                said = [
                    f"{subject.names.people(population, sex)}: at age {age} in {base['year']}, 1 a "
                    f"year for life from age {base['first_payment_age']} is worth "
                    f"{value.value:.2f}{value.interval('.2f')} at {100 * self.interest:g}% "
                    "interest."
                ]
                said += _held_rates(subject.timeline, Start(base["age"], base["year"]))
                for _, row in rows[~is_base].dropna(subset="change").iterrows():
                    label = (
                        f"'{row['scenario']}'" if row["run"] == run else f"the run '{row['run']}'"
                    )
                    change = Estimate.of(row, "change", "change_")
                    said.append(
                        f"Under {label} it changes by {change.value:+.1%}{change.interval('+.1%')}."
                    )
                found.append(" ".join(said))
        return first_few(found)

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        rows = tables["annuities"]
        keys = ["run", "scenario", "population", "sex", "year", "age", "first_payment_age"]
        values = rows[[*keys, "value", "lower_95", "upper_95"]].round(3)
        changes = rows.filter(like="change").rename(columns={"change": "median_change"})
        return Shown([values.join(changes.map("{:+.2%}".format, na_action="ignore"))])

    @classmethod
    def section(cls, rows: pd.DataFrame, names: DisplayNames) -> Section:
        labels = ["Population", "Scenario", "Year", "Age", "First payment", "Interest", "Closure"]
        lines = [
            [
                names.people(row["population"], row["sex"]),
                *(str(row[name]) for name in ("scenario", "year", "age")),
                f"At {row['first_payment_age']}, {row['timing']}",
                f"{row['interest']:.2%}",
                str(row["closure"]),
                number(row["value"], ".3f"),
                span((row["lower_95"], row["upper_95"]), ".3f"),
            ]
            for row in rows.sort_values(["population", "sex", "year", "age"]).to_dict("records")
        ]
        columns = [*labels, "Value", "95% interval"]
        return Section("Annuities", [Table("The value of 1 a year", columns, lines, len(labels))])


def _held_rates(timeline: Timeline, start: Start) -> list[str]:
    """A sentence to say so, if the cohort meets rates that no longer change."""
    last, forecast = timeline.run.cube.years[-1], timeline.forecast
    has_trend = timeline.run.fitted_model.methods[:1] not in ((), ("no-change",))
    if start.last_year <= last or (has_trend and not (forecast and forecast.method == "no-change")):
        return []
    if start.year < last:
        return [f"It assumes no improvement after {last}."]
    return [
        f"This is a period value: rates stay as in {last}, and the interval leaves out any "
        "improvement. A forecast run gives a cohort's value."
    ]
