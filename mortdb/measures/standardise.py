"""`standardise`: age-standardised death rates, and their ratios."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from mortdb.charts.blocks import PER, Section, Table, number, span
from mortdb.config.age_tables import UserTable, read_standard
from mortdb.cube import OPEN, Cube, Floats, age_label
from mortdb.database.commands import InputFile
from mortdb.database.pooling import share_people
from mortdb.database.populations import name_key
from mortdb.demography.standardised import (
    Moments,
    Standard,
    age_weights,
    gamma_interval,
    poisson_moments,
    ratio_interval,
    standardised_rates,
)
from mortdb.errors import SelectionError
from mortdb.files import resource_folder
from mortdb.forecasting.intervals import quantiles
from mortdb.measures.measure import Columns, Measure, Shown, Subject, Tables, Tally, some_years
from mortdb.models.exposure import first_exposed_age
from mortdb.notes import Note
from mortdb.options import Option
from mortdb.reporting.findings.leading import leading_sentences
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.outlook import rates_in
from mortdb.reporting.findings.phrases import Estimate, by_series, first_few, listed
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recodings
from mortdb.runs.timeline import Timeline, YearDraws, match_draw_counts
from mortdb.selection import describe_years
from mortdb.validation import unknown_choice
from mortdb.wording import either, flag

DEFAULT_STANDARD = "esp2013"
STANDARD_TITLES = {
    "esp2013": "the European Standard Population of 2013",
    "esp2013-85": "the European Standard Population of 2013, closed at 85+",
    "who": "the WHO World Standard Population of 2000-2025",
    "us2000": "the US Standard Population of 2000",
    "segi": "Segi's World Standard Population of 1960",
}
CAUSES_NAMED = 3
ALL = "all"  # the cause of a ratio of all causes together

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
        weights, exposure = self.weights_and_exposure(draws.year, tally)
        rates = standardised_rates(draws.rate, weights[:, :, 0])
        is_unknown = tally.timeline.placeholders_in(draws.year).any(axis=-1)
        known = np.where(is_unknown, np.nan, rates)
        if draws.is_forecast or tally.timeline.past_basis != "observed":
            return draws.columns("rate", known), draws.columns("rate", rates.sum(axis=-1))

        def observed(estimate: Floats, by_age: Floats) -> Columns:
            limits = gamma_interval(by_age, weights, exposure)
            lower, upper = (each.reshape(estimate.shape) for each in limits)
            return {"rate": estimate, "lower_95": lower, "upper_95": upper}

        all_causes = draws.rate[0].sum(axis=2, keepdims=True)
        return observed(known[0], draws.rate[0]), observed(rates[0].sum(axis=-1), all_causes)

    def weights_and_exposure(self, year: int, tally: Tally) -> tuple[Floats, Floats]:
        """Each as [population, sex, 1, age]. A forecast year takes those of the last one fitted."""
        cube = tally.cube
        if "weights" not in tally.carried:
            tally.carried["weights"] = age_weights(cube, self.label_and_people[1])
        place = min(year, cube.years[-1]) - cube.years[0]
        return tally.carried["weights"][..., place], cube.exposure[..., place]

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

    All-cause rates go to `standardised_totals`. Each standard keeps its own rows. With `against`,
    it gives ratios of these rates instead, which are stored in `standardised_ratios`.

        db.standardise(population="SWE", standard="who")
        db.standardise(population=["SWE", "DNK"], against="SWE", pool_years=3)
    """

    against: Annotated[
        str | int | None,
        Option(
            "Give each rate's ratio to that of this population, sex or year.",
            "CODE|SEX|YEAR",
            form=str,
        ),
    ] = None

    tables: ClassVar[tuple[str, ...]] = ("standardised_rates", "standardised_totals")
    keys: ClassVar[tuple[str, ...]] = ("standard",)
    needs_all_causes = False
    sums_ages = True

    def prepared(self, subject: Subject) -> Measure:
        if ages := self._truncated_ages(subject.run.cube):
            text = (
                f"The standard is truncated to ages {ages}, so these rates are per 100,000 people "
                "of those ages. They cannot be compared with rates for all ages."
            )
            subject.timeline.notes.append(Note("truncated_standard", text))
        if self.against is None:
            return self
        axis, label = _find_reference(str(self.against), subject)
        return RateRatios(
            standard=self.standard, against=label, axis=axis, recodings=subject.recodings
        )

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
        last_data_year, period = subject.run.cube.years[-1], subject.run.cube.period
        causes_of = {(population, sex): own for population, sex, own in by_series(by_cause)}
        found = []
        for population, sex, own in by_series(totals):
            own = own.assign(**{name: PER * own[name] for name in ("rate", "lower_95", "upper_95")})
            past, end = own[own["year"] <= last_data_year], own.iloc[-1]
            if past.empty:
                continue
            first, last = past.iloc[0], past.iloc[-1]
            text = f"the standardised rate was {_rate(last)} in {period(last['year'])}"
            if len(past) > 1 and first["rate"] > 0:
                change = last["rate"] / first["rate"] - 1
                verb = f"{'up' if change > 0 else 'down'} {abs(change):.0%} since"
                text += f", {verb if round(change, 2) else 'much as in'} {period(first['year'])}"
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

        Unlike a pass, it refuses no gap in the ages: such a year is NaN. It starts at the
        first age that has people.
        """
        cube = cube.select(ages=(first_exposed_age(cube), cube.ages[-1]))
        rate = rate[..., -len(cube.ages) :, :]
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


class _YearRates(NamedTuple):
    """One year's standardised rates, as [population, sex, all causes and then each cause]."""

    centre: Floats
    paths: Floats  # with the draws on a first axis
    moments: Moments | None  # only of observed rates


@dataclass(frozen=True, kw_only=True)
class RateRatios(StandardisedRates):
    """Each standardised rate over that of one population, sex or year, which is the reference."""

    axis: str  # on which the reference lies: population, sex or year
    recodings: Recodings = field(default=NO_RECODINGS, compare=False, repr=False)

    tables = ("standardised_ratios",)
    keys = ("standard", "against")

    def years(self, timeline: Timeline) -> Sequence[int]:
        years = super().years(timeline)
        if self.axis == "year" and int(str(self.against)) not in years:
            raise SelectionError(
                f"There are no rates to compare with in {self.against}. Give {flag('--against')} "
                f"one of {describe_years(years)}."
            )
        return years

    def in_every_block(self, cube: Cube) -> Sequence[str]:
        return [str(self.against)] if self.axis == "population" else []

    def of_year(self, draws: YearDraws, tally: Tally) -> Any:
        """The year's columns. Those of a year before the reference year are filled in later."""
        rates, carried = self._rates(draws, tally), tally.carried
        columns: Columns = {}
        carried.setdefault("waiting", []).append((rates, columns))
        if self.axis != "year":
            carried["reference"] = self._reference_in(rates, tally.cube)
        elif str(draws.year) == self.against:
            carried["reference"] = rates
        for own, unfilled in carried.pop("waiting") if "reference" in carried else ():
            unfilled |= _ratio_columns(own, carried["reference"])
        return columns

    def rows(self, tally: Tally) -> Tables:
        rows = tally.frame(tally.parts, cause=[ALL, *tally.cube.causes]).drop(columns="scenario")
        rows = rows[rows[self.axis].astype(str) != self.against]
        rows = rows.drop_duplicates(["population", "sex", "year", "cause"], ignore_index=True)
        if rows.empty:
            raise SelectionError(
                f"There is nothing to compare with {self.against}. Select another {self.axis} that "
                f"has rates too, or choose another {flag('--against')}."
            )
        rows = rows.assign(basis=tally.timeline.basis(rows["year"]), is_recoded=False)
        for population, sex, own in by_series(rows) if self.axis == "year" else ():
            since = partial(self.recodings.between, population, sex, int(str(self.against)))
            recoded = {(year, x) for year in own["year"].unique() for x in since(year).causes}
            pairs = zip(own["year"], own["cause"], strict=True)
            rows.loc[own.index, "is_recoded"] = [each in recoded for each in pairs]
        label = self.label_and_people[0]
        return {"standardised_ratios": rows.assign(standard=label, against=self.against)}

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        """The ratio in the last year of data and of any forecast, and its extreme causes."""
        cube, names, found = subject.run.cube, subject.names, []
        reference = self._reference_name(subject)
        for population, sex, own in by_series(tables["standardised_ratios"]):
            if (totals := own[own["cause"] == ALL]).empty:
                continue
            said: list[str] = []
            for _, row in totals.groupby(totals["basis"] == "forecast").tail(1).iterrows():
                ratio, year = Estimate.of(row, "ratio"), row["year"]
                said.append(
                    f"{'In' if said else names.people(population, sex) + ': in'} "
                    f"{cube.period(year)} the standardised rate "
                    f"{'is forecast to be' if row['basis'] == 'forecast' else 'was'} "
                    f"{_ratio(ratio, f' times that of {reference}')}."
                )
            causes = own[(own["year"] == year) & (own["cause"] != ALL)]
            if self.axis == "year":
                recoded = self.recodings.between(population, sex, int(str(self.against)), year)
                said += recoded.sentences(names)
            causes = causes[~causes["is_recoded"]]
            causes = causes.loc[[not names.is_remainder(each) for each in causes["cause"]]]
            # The bound that is nearer to 1 ranks them, so that a handful of deaths cannot lead.
            for side, row in (
                *(("above", x) for x in causes.nlargest(1, "lower_95").to_dict("records")),
                *(("below", x) for x in causes.nsmallest(1, "upper_95").to_dict("records")),
            ):
                ratio = Estimate.of(pd.Series(row), "ratio")
                if ratio.lower > 1 if side == "above" else ratio.upper < 1:
                    said.append(
                        f"It is most clearly {side} 1 for {names.cause_in_sentence(row['cause'])}, "
                        f"at {_ratio(ratio)}."
                    )
            found.append(" ".join(said))
        return [f"The standard is {self._title(cube)}.", *first_few(found)]

    def shown(self, tables: Tables, subject: Subject, *, totals: bool = False) -> Shown:
        rows = tables["standardised_ratios"]
        rows = rows[rows["cause"] == ALL] if totals else rows
        table = some_years(rows) if totals else _in_last_year(rows)
        table = table.sort_values(["population", "sex"], kind="stable")
        labels = [_cause_label(row, subject.names) for row in table.to_dict("records")]
        columns = ["population", "sex", "year", "cause", "ratio", "lower_95", "upper_95"]
        heading = (
            f"Ratios to {self._reference_name(subject)} of rates standardised to "
            f"{self._title(subject.run.cube)}"
        )
        return Shown(
            [heading, table[columns].assign(cause=labels).round(3)], rows if totals else None
        )

    @classmethod
    def section(cls, rows: pd.DataFrame, names: DisplayNames) -> Section:
        tables = []
        for (standard, against), own in rows.groupby(["standard", "against"]):
            lines = [
                [
                    names.people(row["population"], row["sex"]),
                    str(row["year"]),
                    _cause_label(row, names),
                    number(row["ratio"], ".3f"),
                    span((row["lower_95"], row["upper_95"]), ".3f"),
                ]
                for row in _in_last_year(own).to_dict("records")
            ]
            title = (
                f"Against {names.population(names.sex(str(against)))}, standardised to "
                f"{STANDARD_TITLES.get(str(standard), standard)}"
            )
            columns = ["Population", "Year", "Cause", "Ratio", "95% interval"]
            tables.append(Table(title, columns, lines, 3))
        return Section("Ratios of standardised rates", tables)

    def _rates(self, draws: YearDraws, tally: Tally) -> _YearRates:
        weights, exposure = self.weights_and_exposure(draws.year, tally)
        is_unknown = tally.timeline.placeholders_in(draws.year).any(axis=-1)
        by_cause = standardised_rates(draws.rate, weights[:, :, 0])
        parts = by_cause.sum(axis=-1, keepdims=True), np.where(is_unknown, np.nan, by_cause)
        paths, moments = np.concatenate(parts, axis=-1), None
        if not draws.is_forecast and tally.timeline.past_basis == "observed":
            by_age = np.concatenate([draws.rate[0].sum(axis=2, keepdims=True), draws.rate[0]], 2)
            moments = poisson_moments(by_age, weights, exposure)
        return _YearRates(draws.centre(paths), paths, moments)

    def _reference_in(self, rates: _YearRates, cube: Cube) -> _YearRates:
        """The rates of the reference population or sex, shaped to divide all the others."""
        axis = ("population", "sex").index(self.axis)
        place = [(cube.populations, cube.sexes)[axis].index(str(self.against))]
        moments = rates.moments and Moments(*(each.take(place, axis) for each in rates.moments))
        return _YearRates(
            rates.centre.take(place, axis), rates.paths.take(place, axis + 1), moments
        )

    def _reference_name(self, subject: Subject) -> str:
        if self.axis == "year":
            return subject.run.cube.period(int(str(self.against)))
        return subject.names.population(subject.names.sex(str(self.against)))


def _find_reference(given: str, subject: Subject) -> tuple[str, str]:
    """The axis on which `against` lies, and its label there."""
    cube, key = subject.run.cube, name_key(given)
    codes = cube.source_populations
    if len(codes) != len(cube.populations):
        codes = cube.populations
    for label, code in zip(cube.populations, codes, strict=True):
        if key in map(name_key, (label, code, subject.names.population(code))):
            if shared := [x for x in codes if x != code and share_people(x, code)]:
                text = (
                    f"{code} holds some of the same people as {listed(shared)}. The intervals "
                    "treat them as separate, and so are wider than they need be."
                )
                subject.timeline.notes.append(Note("overlapping_reference", text))
            return "population", label
    for sex in cube.sexes:
        if key in (sex, subject.names.sex(sex)):
            return "sex", sex
    if given.strip().isdecimal():
        return "year", str(int(given))
    raise SelectionError(
        f"Cannot compare with '{given}'. Give {flag('--against')} a year, or one of those "
        f"selected: {', '.join([*codes, *cube.sexes])}. To compare with another population or sex, "
        "select it too."
    )


def _ratio_columns(own: _YearRates, reference: _YearRates) -> Columns:
    """The ratio of the central rates. Unless both are observed, its bounds come path by path."""
    ratio = own.centre / np.where(reference.centre > 0, reference.centre, np.nan)
    if own.moments and reference.moments:
        lower, upper = ratio_interval(own.moments, reference.moments)
    else:
        top, bottom = match_draw_counts(own.paths, reference.paths)
        lower, upper = quantiles(top / np.maximum(bottom, 1e-30), (0.025, 0.975))
    return {"ratio": ratio, "lower_95": lower, "upper_95": upper}


def _ratio(ratio: Estimate, words: str = "") -> str:
    """The ratio, the words and the interval, with a third decimal if the interval is narrow."""
    style = ".3f" if ratio.upper - ratio.lower < 0.05 else ".2f"
    return f"{ratio.value:{style}}{words}{ratio.interval(style)}"


def _in_last_year(rows: pd.DataFrame) -> pd.DataFrame:
    """Each series' rows of its last year of data, and of the last of any forecast."""
    series = rows.groupby(["population", "sex", rows["basis"] == "forecast"], observed=True)
    last = rows[rows["year"] == series["year"].transform("max")]
    return last.sort_values(["population", "sex", "year"], kind="stable")


def _cause_label(row: Any, names: DisplayNames) -> str:
    return names.cause(row["cause"]) + (" (recoded)" if row["is_recoded"] else "")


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
