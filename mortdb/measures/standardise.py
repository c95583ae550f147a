"""`standardise`: age-standardised death rates."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from mortdb.charts.blocks import PER
from mortdb.config.age_tables import UserTable, read_standard
from mortdb.cube import OPEN, Cube, Floats, age_label
from mortdb.database.commands import InputFile
from mortdb.demography.standardised import Standard, age_weights, gamma_interval, standardised_rates
from mortdb.errors import SelectionError
from mortdb.files import resource_folder
from mortdb.measures.measure import Columns, Measure, Shown, Subject, Tables, Tally, some_years
from mortdb.notes import Note
from mortdb.options import Option
from mortdb.reporting.findings.leading import leading_sentences
from mortdb.reporting.findings.outlook import rates_in
from mortdb.reporting.findings.phrases import Estimate, by_series, first_few, listed
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.validation import unknown_choice
from mortdb.wording import either

DEFAULT_STANDARD = "esp2013"
STANDARD_TITLES = {
    "esp2013": "the European Standard Population of 2013",
    "esp2013-85": "the European Standard Population of 2013, closed at 85+",
    "who": "the WHO World Standard Population of 2000-2025",
    "us2000": "the US Standard Population of 2000",
    "segi": "Segi's World Standard Population of 1960",
}
CAUSES_NAMED = 3

StandardOption = Annotated[
    UserTable,
    Option(
        "The standard population: esp2013, esp2013-85, who, us2000, segi, or a file with the "
        "columns age and population."
        + either("", " It may also be such a frame, or a Series or mapping of people by age."),
        "NAME|FILE",
        form=str,
    ),
]


@dataclass(frozen=True, kw_only=True)
class OnStandard(Measure):
    """A measure that weights the ages by a standard population.

    Its parts are each year's standardised rates: by cause, and for all causes.
    """

    standard: StandardOption = DEFAULT_STANDARD

    @cached_property
    def label_and_people(self) -> tuple[str, Standard]:
        return find_standard(self.standard)

    def years(self, timeline: Timeline) -> Sequence[int]:
        age_weights(timeline.run.cube, self.label_and_people[1])  # refuses ages outside it
        return super().years(timeline)

    def of_year(self, draws: YearDraws, tally: Tally) -> tuple[Columns, Columns]:
        cube = tally.cube
        if not tally.carried:
            tally.carried["weights"] = age_weights(cube, self.label_and_people[1])
        # Forecast years have no exposures, so they take the weights of the last fitted year.
        place = min(draws.year, cube.years[-1]) - cube.years[0]
        weights = tally.carried["weights"][..., place]
        rates = standardised_rates(draws.rate, weights[:, :, 0])
        is_unknown = tally.timeline.placeholders_in(draws.year).any(axis=-1)
        known = np.where(is_unknown, np.nan, rates)
        if draws.is_forecast or tally.timeline.past_basis != "observed":
            return draws.columns("rate", known), draws.columns("rate", rates.sum(axis=-1))

        def observed(estimate: Floats, by_age: Floats) -> Columns:
            limits = gamma_interval(by_age, weights, cube.exposure[..., place])
            lower, upper = (each.reshape(estimate.shape) for each in limits)
            return {"rate": estimate, "lower_95": lower, "upper_95": upper}

        all_causes = draws.rate[0].sum(axis=2, keepdims=True)
        return observed(known[0], draws.rate[0]), observed(rates[0].sum(axis=-1), all_causes)

    def arguments(self) -> dict[str, Any]:
        label, people = self.label_and_people
        arguments = Measure.arguments(replace(self, standard=label))
        if people is not _built_in_standards().get(label):
            rows = pd.DataFrame(people.items(), columns=["age", "population"])
            arguments["standard"] = InputFile.of_table(label, rows)
        return arguments


@dataclass(frozen=True, kw_only=True)
class StandardisedRates(OnStandard):
    """Age-standardised death rates by cause, which are stored in `standardised_rates`.

    All-cause rates go to `standardised_totals`. Each standard keeps its own rows.

        db.standardise(population="SWE", standard="who")
    """

    tables = ("standardised_rates", "standardised_totals")
    keys = ("standard",)
    needs_all_causes = False

    def prepared(self, subject: Subject) -> Measure:
        if ages := self._truncated_ages(subject.run.cube):
            text = (
                f"The standard is truncated to ages {ages}, so these rates are per 100,000 people "
                "of those ages. They cannot be compared with rates for all ages."
            )
            subject.timeline.notes.append(Note("truncated_standard", text))
        return self

    def rows(self, tally: Tally) -> Tables:
        by_cause, totals = zip(*tally.parts, strict=True)
        frames = tally.frame(by_cause, cause=tally.cube.causes), tally.frame(totals)
        return {
            table: frame.drop(columns="scenario").assign(
                standard=self.label_and_people[0], basis=tally.timeline.basis(frame["year"])
            )
            for table, frame in zip(self.tables, frames, strict=True)
        }

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        """The total in the last year of data, its change, the largest causes, and any forecast."""
        by_cause, totals = (tables[name] for name in self.tables)
        last_data_year = subject.run.cube.years[-1]
        causes_of = {(population, sex): own for population, sex, own in by_series(by_cause)}
        found = []
        for population, sex, own in by_series(totals):
            own = own.assign(**{name: PER * own[name] for name in ("rate", "lower_95", "upper_95")})
            past, end = own[own["year"] <= last_data_year], own.iloc[-1]
            if past.empty:
                continue
            first, last = past.iloc[0], past.iloc[-1]
            text = f"the standardised rate was {_rate(last)} in {last['year']}"
            if len(past) > 1 and first["rate"] > 0:
                change = last["rate"] / first["rate"] - 1
                verb = f"{'up' if change > 0 else 'down'} {abs(change):.0%} since"
                text += f", {verb if round(change, 2) else 'much as in'} {first['year']}"
            said = [f"{subject.names.people(population, sex)}: {text}."]
            causes = causes_of.get((population, sex), by_cause[:0])
            rates = {x["year"]: rates_in(causes, x["year"]) for x in (last, end)}
            leading = leading_sentences(rates, subject.names)
            if not leading and len(causes := causes[causes["year"] == last["year"]]) > 1:
                largest = causes.nlargest(CAUSES_NAMED, "rate")
                parts = [
                    f"{subject.names.cause_in_sentence(cause)} ({PER * rate:,.1f})"
                    for cause, rate in zip(largest["cause"], largest["rate"], strict=True)
                ]
                said.append(f"The largest parts were {listed(parts)}.")
            if end["year"] > last_data_year:
                said.append(f"The total is forecast to be {_rate(end)} in {end['year']}.")
            found.append(" ".join([*said, *leading]))
        return [f"The standard is {self._title(subject.run.cube)}.", *first_few(found)]

    def shown(
        self,
        tables: Tables,
        subject: Subject,
        *,
        totals: Annotated[bool, Option("Print only the totals over causes.")] = False,
    ) -> Shown:
        cube, all_causes = subject.run.cube, tables["standardised_totals"]
        parts = [] if totals else [tables["standardised_rates"]]
        if totals or len(cube.causes) > 1:
            parts.append(all_causes.assign(cause=""))
        rows = some_years(pd.concat(parts, ignore_index=True))
        table = rows.pivot_table("rate", ["population", "sex", "cause"], "year", sort=False)
        # Each total follows its own causes, and years are in order though some series lack some.
        table = table.sort_index(level=[0, 1], sort_remaining=False, kind="stable")
        table = (PER * table).round(1).sort_index(axis=1).reset_index()
        table["cause"] = [subject.names.cause(each) or "Total" for each in table["cause"]]
        heading = f"Deaths per {PER:,}, standardised to {self._title(cube)}"
        return Shown([heading, table], all_causes if totals else None)

    def of_estimates(self, cube: Cube, rate: Floats) -> Floats:
        """Standardise rates that are shaped as the cube, to [population, sex, cause, year].

        Unlike a pass, it refuses no gap in the ages: such a year is NaN.
        """
        weights = age_weights(cube, self.label_and_people[1])[:, :, 0]
        by_year = [
            standardised_rates(rate[None, ..., place], weights[..., place])[0]
            for place in range(len(cube.years))
        ]
        return np.stack(by_year, axis=-1)

    def _title(self, cube: Cube) -> str:
        label, ages = self.label_and_people[0], self._truncated_ages(cube)
        title = STANDARD_TITLES.get(label, f"your own population, {label}")
        return f"{title}, at ages {ages}" if ages else title

    def _truncated_ages(self, cube: Cube) -> str | None:
        """The cube's span of ages, if the standard has people outside it."""
        first, last = cube.ages[0], cube.age_groups[-1][1]
        standard = self.label_and_people[1]
        starts = sorted(standard)
        groups = zip(starts, [*(age - 1 for age in starts[1:]), OPEN], strict=True)
        is_truncated = any(standard[low] and (low < first or high > last) for low, high in groups)
        return age_label(first, last) if is_truncated else None


def find_standard(standard: UserTable) -> tuple[str, Standard]:
    """The label that a standard's results are stored under, and its people by age."""
    if not isinstance(standard, str | PathLike):
        people = read_standard(standard)
        # It has no name, so its contents label it, and another standard cannot take its rows.
        digest = hashlib.sha256(json.dumps(people).encode()).hexdigest()
        return f"custom-{digest[:12]}", people
    built_in, label = _built_in_standards(), str(standard).lower()
    if label in built_in:
        return label, built_in[label]
    path = Path(standard).expanduser()
    if not path.exists():
        problem = unknown_choice("--standard", standard, sorted(built_in))
        raise SelectionError(f"{problem} Or name a file.")
    return path.name, read_standard(path)


@cache
def _built_in_standards() -> dict[str, dict[int, float]]:
    """The rows of the view `standard_populations`, read from its file: a worker has no database."""
    text = (resource_folder("data") / "standard_populations.csv").read_text("utf-8")
    _comment, _header, *lines = text.splitlines()
    standards: dict[str, dict[int, float]] = {}
    for name, age, people in (line.split(",") for line in lines):
        standards.setdefault(name, {})[int(age)] = float(people)
    return standards


def _rate(row: pd.Series) -> str:
    rate = Estimate.of(row, "rate")
    return f"{rate.value:,.1f} per {PER:,}{rate.interval(',.1f')}"
