"""`indicators`: SDG 3.4.1 and its target, years of life lost, and e-dagger."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from mortdb.charts.blocks import PER, WIDE, KeyEntry, Mark, Panel, Plot, Section, Text
from mortdb.charts.palette import INK, SEX_COLOURS
from mortdb.config.age_tables import read_life_expectancies
from mortdb.cube import Cube, Floats, Mask
from mortdb.database.commands import InputFile
from mortdb.demography.indicators import (
    NCD_AGES,
    chance_of_dying_30_to_70,
    e_dagger,
    years_lost_by_a_death,
)
from mortdb.demography.life_table import life_table
from mortdb.demography.scenarios import BASELINE
from mortdb.demography.standardised import age_weights, standardised_rates
from mortdb.errors import SelectionError
from mortdb.files import reference_rows
from mortdb.inference.rate_draws import rate_draws
from mortdb.measures.measure import Columns, Measure, Shown, Subject, Tables, Tally, some_years
from mortdb.measures.standardise import DEFAULT_STANDARD, find_standard
from mortdb.models.observed import ObservedRates
from mortdb.notes import Note
from mortdb.options import Option
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import MOST_SERIES, Estimate, by_series, first_few, listed
from mortdb.runs.run import Run
from mortdb.runs.timeline import FITTED_DRAWS, Timeline, YearDraws, match_draw_counts
from mortdb.selection import Names, describe_years, parse_names
from mortdb.validation import require_choice, unknown_choice
from mortdb.wording import command, flag

NCD, YLL, E_DAGGER = INDICATORS = ("ncd_30_70", "yll", "e_dagger")
FALL, TARGET_MET = "ncd_fall_since_2015", "ncd_target_met"
BASE_YEAR, TARGET_YEAR, TARGET_FALL = 2015, 2030, 1 / 3
# SDG 3.4.1 counts these two of the six groups, less one disease and with three more.
NCD_GROUPS, NOT_NCD = ("circulatory", "neoplasms"), "benign_neoplasms"
OTHER_NCDS = ("diabetes", "copd_asthma", "other_respiratory")
DEFAULT_BEFORE = 75
SINGLE_AGES_TO = 110  # e† falls steeply with age, so the last group is split this far
CAUSES_NAMED = 3


@dataclass(frozen=True, kw_only=True)
class Indicators(Measure):
    """Indicators of early death, which are stored in `indicators`.

    `ncd_30_70` is SDG 3.4.1, with its fall since 2015 and the chance that the target for 2030 is
    met. `yll` is the years of life lost, which `years_of_life_lost` has by cause. `e_dagger` is
    the life expectancy that is left at death, and measures how unequal lifespans are.

        db.indicators(population="SWE", sex="combined", years="2015-2023")
    """

    indicator: Annotated[
        Names, Option("ncd_30_70, yll or e_dagger. Default: each that the data can give.", "NAME")
    ] = ()
    before: Annotated[
        int | None, Option("Count the years of life lost before this age. Default: 75.", "AGE")
    ] = None
    life_table: Annotated[
        str | Path | None,
        Option(
            "Count them against a standard life table instead: gbd2019, or a file with the columns "
            "age and expectancy.",
            "NAME|FILE",
            form=str,
        ),
    ] = None

    tables = ("indicators", "years_of_life_lost")
    sums_ages = True
    keys = ("indicator",)
    has_scenarios = True

    def __post_init__(self) -> None:
        for name in parse_names(self.indicator):
            require_choice("--indicator", name, INDICATORS)
        if self.before is not None and self.life_table is not None:
            raise SelectionError(f"Give {flag('--before')} or {flag('--life-table')}, not both.")

    @cached_property
    def label_and_years_left(self) -> tuple[str, Mapping[int, float]]:
        """What years of life lost are counted against, and the years that are left at each age."""
        if self.life_table is None:
            return f"before_{self._limit}", {0: self._limit, self._limit: 0}
        rows, name = reference_rows("standard_life_tables"), str(self.life_table).lower()
        if own := {int(x["age"]): float(x["expectancy"]) for x in rows if x["life_table"] == name}:
            return name, own
        if not (path := Path(self.life_table).expanduser()).exists():
            built_in = sorted({x["life_table"] for x in rows})
            problem = unknown_choice("--life-table", str(self.life_table), built_in)
            raise SelectionError(f"{problem} Or name a file.")
        return path.name, read_life_expectancies(path)

    @property
    def _limit(self) -> int:
        return DEFAULT_BEFORE if self.before is None else self.before

    def prepared(self, subject: Subject) -> Measure:
        """An indicator that the data cannot give is an error if asked for, and else a note."""
        subject = replace(subject, timeline=subject.timeline.at_observed_ages())
        timeline, cube = subject.timeline, subject.run.cube
        asked = set(parse_names(self.indicator))
        wanted = set(asked or INDICATORS)
        if self.before is not None or self.life_table is not None:
            asked, wanted = asked | {YLL}, wanted | {YLL}
        counted = _counted_ncd_deaths(subject) if NCD in wanted else None
        refusals = {
            NCD: _ncd_refusal(timeline, counted),
            YLL: self._yll_refusal(cube),
            E_DAGGER: _e_dagger_refusal(timeline),
        }
        given = tuple(name for name in INDICATORS if name in wanted and not refusals[name])
        for name in (x for x in INDICATORS if x in wanted and x not in given):
            if name in asked or not given:
                raise SelectionError(refusals[name])
            timeline.notes.append(Note("indicator_left_out", refusals[name]))
        if cube.ages[0] > 0 and given != (NCD,):
            text = f"Years of life lost and e-dagger leave out deaths under age {cube.ages[0]}."
            timeline.notes.append(Note("truncated_ages", text))
        options = {each.name: getattr(self, each.name) for each in fields(Indicators) if each.init}
        return GivenIndicators(**options, given=given, counted=counted)

    def _yll_refusal(self, cube: Cube) -> str:
        if self.life_table is not None:
            if cube.last_age is None:
                return ""
            return (
                f"Years of life lost against a life table need the oldest ages, and these end at "
                f"{cube.last_age}. Leave {flag('--ages')} out, or choose {flag('--before')}."
            )
        if self._limit in (edges := _age_edges(cube)[1:]):
            return ""
        nearest = min(edges, key=lambda age: abs(age - self._limit), default=None)
        cure = f"Choose {flag('--before', nearest)}." if nearest else "Load deaths by age."
        return f"Years of life lost before {self._limit} need an age group to end there. {cure}"

    def arguments(self) -> dict[str, Any]:
        label, years_left = self.label_and_years_left
        table: str | InputFile | None = None if self.life_table is None else label
        if table and all(x["life_table"] != label for x in reference_rows("standard_life_tables")):
            rows = pd.DataFrame(years_left.items(), columns=["age", "expectancy"])
            table = InputFile.of_table(label, rows)
        given = {"indicator": list(parse_names(self.indicator)), "before": self.before}
        return {name: x for name, x in (given | {"life_table": table}).items() if x}

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        rows, by_cause = (
            x[x["scenario"] == BASELINE] for x in map(tables.__getitem__, self.tables)
        )
        causes_of = {(population, sex): own for population, sex, own in by_series(by_cause)}
        found = []
        for population, sex, own in by_series(rows):
            said = _sentences(
                own, causes_of.get((population, sex)), subject.names, subject.run.cube.period
            )
            found.append(f"{subject.names.people(population, sex)}: {said[0].lower()}{said[1:]}")
        return first_few(found)

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        rows = some_years(tables["indicators"])
        keys = ["indicator", "scenario", "population", "sex", "year"]
        figures = ["value", "lower_95", "upper_95"]
        blocks: list[str | pd.DataFrame] = []
        for name, own in rows.sort_values(keys).groupby("indicator", observed=True):
            if name not in (FALL, TARGET_MET) or (own := own[own["year"] == TARGET_YEAR]).size:
                title, scale, digits = _heading(str(name))
                scaled = own.assign(**{x: (scale * own[x]).round(digits) for x in figures})
                columns = [*keys[1:], *(figures[:1] if name == TARGET_MET else figures), "basis"]
                blocks += [title, scaled[columns]]
        return Shown(blocks)

    @classmethod
    def section(cls, rows: pd.DataFrame, names: DisplayNames) -> Section:
        rows = rows[rows["scenario"] == BASELINE].sort_values(["indicator", "year"])
        said = [
            f"{names.people(population, sex)}. {_sentences(own, None, names)}"
            for population, sex, own in by_series(rows)
        ]
        charted = rows[~rows["indicator"].isin([FALL, TARGET_MET])].groupby("indicator")
        plots = [_plot(str(name), own, names) for name, own in charted]
        return Section("Indicators of early death", [Text(first_few(said)), *plots])


@dataclass(frozen=True, kw_only=True)
class GivenIndicators(Indicators):
    """The indicators that a run can give. Each part has their columns, and years lost by cause."""

    given: tuple[str, ...]
    counted: Cube | None = field(repr=False)  # observed deaths from the causes of SDG 3.4.1

    @property
    def closed_by(self) -> str | None:
        return "logistic" if E_DAGGER in self.given else None

    def of_year(self, draws: YearDraws, tally: Tally) -> tuple[dict[str, Columns], Columns]:
        cube = tally.cube
        figures = self._sdg(draws, tally) if NCD in self.given else {}
        by_cause: Columns = {}
        if YLL in self.given:
            figures[self._yll_name], by_cause = self._years_lost(draws, tally)
        if E_DAGGER in self.given:
            older = range(cube.ages[-1] + 1, SINGLE_AGES_TO + 1)
            ages, rate = [*cube.ages, *older], draws.table_totals(len(older))
            table = life_table(rate, ages, cube.sexes)
            figures[E_DAGGER] = draws.columns("value", e_dagger(table, ages))
        return figures, by_cause

    @property
    def _yll_name(self) -> str:
        return f"{YLL}_{self.label_and_years_left[0]}"

    @cached_property
    def _counted_chances(self) -> Floats:
        """SDG 3.4.1 as counted, and then its draws, as [draw, population, sex, year]."""
        assert self.counted is not None
        rate = rate_draws(ObservedRates(self.counted), FITTED_DRAWS, np.random.default_rng(0)).rate
        rate, people = (x[..., 0, :, :].swapaxes(-1, -2) for x in (rate, self.counted.exposure))
        return chance_of_dying_30_to_70(rate, self.counted.ages, people)

    def _sdg(self, draws: YearDraws, tally: Tally) -> dict[str, Columns]:
        """SDG 3.4.1 and, path by path, its fall since 2015 and whether that meets the target."""
        if self.counted and not draws.is_forecast and draws.scenario == BASELINE:
            chance = self._counted_chances[..., draws.year - self.counted.years[0]]
        else:
            chance = _chance_from_run(draws, tally.timeline)
        figures = {NCD: draws.columns("value", chance)}
        if draws.year == BASE_YEAR:
            # A scenario may change the past too, but the target is set by the baseline's 2015.
            tally.carried.setdefault("base", chance)
        elif "base" in tally.carried:
            chance, base = match_draw_counts(chance, tally.carried["base"])
            fall = 1 - chance / np.where(base > 0, base, np.nan)
            figures[FALL] = draws.columns("value", fall)
            if draws.year == TARGET_YEAR:
                share = (fall >= TARGET_FALL).mean(axis=0)
                figures[TARGET_MET] = {"value": np.where(np.isnan(fall[0]), np.nan, share)}
        return figures

    def _years_lost(self, draws: YearDraws, tally: Tally) -> tuple[Columns, Columns]:
        """Standardised years lost for each 100,000 people: from all causes, and from each."""
        cube = tally.cube
        if "weights" not in tally.carried:
            weights = age_weights(cube, find_standard(DEFAULT_STANDARD)[1])[:, :, 0]
            if self.life_table is None:  # the rate is then among those under the limit
                weights = weights * np.less(cube.ages, self._limit)[:, None]
            tally.carried["weights"] = PER * weights / weights.sum(axis=2, keepdims=True)
        place = min(draws.year, cube.years[-1]) - cube.years[0]
        years_left = self.label_and_years_left[1]
        each = years_lost_by_a_death(draws.rate.sum(axis=3), cube.age_groups, years_left)
        weights = each * tally.carried["weights"][..., place]
        rates = standardised_rates(draws.rate, weights)
        total, parts = draws.columns("value", rates.sum(axis=-1)), draws.columns("value", rates)
        # Medians do not add up, so each cause takes its share of the all-cause figure.
        scale = total["value"] / np.maximum(parts["value"].sum(axis=-1), 1e-300)
        is_unknown = tally.timeline.placeholders_in(draws.year).any(axis=-1)
        parts["value"] = np.where(is_unknown, np.nan, parts["value"] * scale[..., None])
        people = np.nan if draws.is_forecast else cube.exposure[..., place]
        parts["years"] = (draws.rate[0] * each[0, ..., None, :] * people).sum(axis=-1)
        return total, parts

    def rows(self, tally: Tally) -> Tables:
        figures, by_cause = zip(*tally.parts, strict=True)
        names = list(dict.fromkeys(name for each in figures for name in each))
        blank = np.full(tally.cube.shape[:2], np.nan)
        parts = [
            {
                column: np.stack([each.get(x, {}).get(column, blank) for x in names], axis=-1)
                for column in ("value", "lower_95", "upper_95")
            }
            for each in figures
        ]
        rows = tally.frame(parts, indicator=names)
        if YLL in self.given:
            lost = tally.frame(by_cause, cause=tally.cube.causes).assign(indicator=self._yll_name)
        else:
            lost = rows[:0].assign(cause="", years=np.nan)
        if NCD in self.given:
            tally.timeline.notes.extend(_sdg_notes(rows, tally.timeline))
        return {
            table: frame.assign(basis=tally.timeline.basis(frame["year"]))
            for table, frame in zip(self.tables, (rows, lost), strict=True)
        }


def _age_edges(cube: Cube) -> list[int]:
    return [*cube.ages, *([] if cube.last_age is None else [cube.last_age + 1])]


def _gives_ncds(cube: Cube) -> bool:
    """Whether the causes are those of the built-in scheme `diseases`, and have those needed."""
    built_in = {x["cause"] for x in reference_rows("scheme_groups") if x["scheme"] == "diseases"}
    named = {cause for cause in cube.causes if not cause.startswith("unresolved")}
    return {NOT_NCD, *OTHER_NCDS} <= named <= built_in and set(NCD_GROUPS) <= set(cube.group_names)


def _is_ncd(cube: Cube) -> Mask:
    in_groups = np.isin(cube.wider_groups or (), NCD_GROUPS) & np.not_equal(cube.causes, NOT_NCD)
    return np.asarray(in_groups | np.isin(cube.causes, OTHER_NCDS))


def _ncd_deaths(cube: Cube, circulatory: Floats | None = None) -> Floats:
    """The deaths that SDG 3.4.1 counts, as [population, sex, age, year].

    Whole groups are used, as a list may give a group and not each of its diseases.
    """
    groups = cube.by_group()
    heart, neoplasms = (groups.deaths[:, :, groups.causes.index(x)] for x in NCD_GROUPS)
    if circulatory is not None:
        heart = np.where(np.isnan(circulatory), heart, circulatory)
    others = cube.deaths[:, :, np.isin(cube.causes, OTHER_NCDS)].sum(axis=2)
    benign = cube.deaths[:, :, cube.causes.index(NOT_NCD)]
    return np.asarray((heart + neoplasms - benign + others).clip(min=0))


def observed_ncd_chance(cube: Cube) -> Floats:
    """SDG 3.4.1 as counted, by [population, sex, year]. It is NaN where the data cannot give it."""
    if not (_gives_ncds(cube) and set(NCD_AGES) <= set(_age_edges(cube))):
        return np.full((*cube.shape[:2], len(cube.years)), np.nan)
    deaths, people = (x.swapaxes(-1, -2) for x in (_ncd_deaths(cube), cube.exposure[:, :, 0]))
    return chance_of_dying_30_to_70(
        deaths / np.where(people > 0, people, np.nan), cube.ages, people
    )


def _counted_ncd_deaths(subject: Subject) -> Cube | None:
    """For observed data under any scheme, the cube of exactly the causes of SDG 3.4.1."""
    if subject.timeline.past_basis != "observed":
        return None
    if not (cube := subject.in_scheme("diseases")) or not _gives_ncds(cube):
        return None
    # The six groups count I84 as digestive. Yiu's circulatory group is all of I00-I99.
    yiu, circulatory = subject.in_scheme("yiu"), None
    if yiu and "CIR" in yiu.causes:
        circulatory = yiu.deaths[:, :, yiu.causes.index("CIR")]
    deaths = _ncd_deaths(cube, circulatory)[:, :, None]
    return replace(cube.all_causes(), deaths=deaths) if np.isfinite(deaths).any() else None


def _chance_from_run(draws: YearDraws, timeline: Timeline) -> Floats:
    """SDG 3.4.1 from the run's own causes. It is NaN in a year whose list cannot give them."""
    cube = timeline.run.cube
    if not _gives_ncds(cube):
        return np.full(draws.rate.shape[:3], np.nan)
    rate = draws.rate[..., _is_ncd(cube), :].sum(axis=3)
    if (is_placeholder := timeline.placeholders_in(draws.year)).any():
        deaths = _ncd_deaths(cube.select(years=draws.year))[..., 0]
        rate = np.where(np.isnan(deaths) & is_placeholder.any(axis=2), np.nan, rate)
    # A forecast has no exposures, so every year of age counts the same.
    widths = np.array([last + 1 - first for first, last in cube.age_groups], float)
    return chance_of_dying_30_to_70(rate, cube.ages, widths)


def _ncd_refusal(timeline: Timeline, counted: Cube | None) -> str:
    run = timeline.run
    if not set(NCD_AGES) <= set(_age_edges(run.cube)):
        return (
            f"{NCD} needs the five-year age groups from 30-34 to 65-69. Leave {flag('--ages')} and "
            f"{flag('--age-groups')} out, or load data that have those groups."
        )
    if counted or _gives_ncds(run.cube):
        return ""
    causes = f"{NCD} counts deaths from I00-I99, C00-C97, E10-E14 and J30-J98"
    if timeline.past_basis == "observed" or run.scheme == "diseases":
        return f"{causes}, which these data do not set apart. Load deaths by ICD code."
    return f"{causes}, which scheme {run.scheme} cannot give. Use the run of {_by_disease(run)}."


def _by_disease(run: Run) -> str:
    """The command that forecasts the run's first population with the causes of SDG 3.4.1."""
    cube = run.cube
    options = [flag("--population", each) for each in cube.populations[:1]]
    options += [flag("--sex", each) for each in cube.sexes if len(cube.sexes) == 1]
    options += [flag("--reference", "CODE")] if run.fitted_model.reference_name else []
    to = max(TARGET_YEAR, cube.years[-1] + 1)
    return command("forecast", *options, flag("--scheme", "diseases"), flag("--to", to))


def _e_dagger_refusal(timeline: Timeline) -> str:
    with suppress(SelectionError):
        timeline.complete_years("logistic")
        return ""
    return (
        f"{E_DAGGER} needs a life table that runs to the oldest ages with no gap. Choose "
        f"{flag('--ages')} that take in the open group, and {flag('--years')} that have every age."
    )


def _sdg_notes(rows: pd.DataFrame, timeline: Timeline) -> list[Note]:
    """Why SDG 3.4.1 lacks some years, or a forecast has no chance of meeting its target."""
    notes, years = [], set(rows.loc[rows["indicator"] == NCD, "year"])
    if lacking := set(rows["year"]) - years:
        text = f"The causes of {NCD} cannot be set apart in {describe_years(lacking)}."
        notes.append(Note("indicator_lacks_years", text))
    if timeline.forecast and not rows["indicator"].eq(TARGET_MET).any():
        text = f"The chance of meeting the target needs {NCD} in {BASE_YEAR} and {TARGET_YEAR}."
        advice = f"Forecast to {TARGET_YEAR} or later, from years that start by {BASE_YEAR}."
        notes.append(Note("no_target", text, advice))
    return notes


def _heading(name: str) -> tuple[str, int, int]:
    """An indicator in words, and the factor and the decimals with which it is shown."""
    if name.startswith(YLL):
        return f"Years of life lost {_measured_against(name)}, standardised, per {PER:,}", 1, 0
    return {
        NCD: ("SDG 3.4.1: chance of dying of the four main NCDs between 30 and 70, %", 100, 2),
        FALL: (f"Fall in SDG 3.4.1 since {BASE_YEAR}, %", 100, 1),
        TARGET_MET: (f"Chance of a fall of a third by {TARGET_YEAR}, %", 100, 1),
        E_DAGGER: ("Inequality of lifespans: years of life expectancy left at death", 1, 2),
    }[name]


def _measured_against(name: str) -> str:
    label = name.removeprefix(f"{YLL}_")
    limit = label.removeprefix("before_")
    return f"before {limit}" if limit.isdigit() else f"against the life table {label}"


def _sentences(
    rows: pd.DataFrame,
    by_cause: pd.DataFrame | None,
    names: DisplayNames,
    period: Callable[[int], str] = str,
) -> str:
    """What one population and sex's rows say, in the last year of data and in a forecast."""
    rows = rows.assign(period=rows["year"].map(period))
    of = {str(name): own.sort_values("year") for name, own in rows.groupby("indicator")}
    said = []
    if NCD in of:
        said.append(
            "The chance of dying between 30 and 70 of circulatory disease, cancer, diabetes or "
            f"chronic respiratory disease (SDG 3.4.1) {_course(of[NCD], '.2%')}."
        )
    if FALL in of:
        last = of[FALL][of[FALL]["year"] <= TARGET_YEAR].iloc[-1]
        fall = Estimate.of(last, "value")
        verb = "is forecast to be" if last["basis"] == "forecast" else "was"
        said.append(
            f"The target is a fall of a third from {BASE_YEAR} to {TARGET_YEAR}, and the fall by "
            f"{last['period']} {verb} {fall.value:.0%}{fall.interval('.0%')}."
        )
    if TARGET_MET in of:
        chance = of[TARGET_MET]["value"].iloc[0]
        odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
        said.append(f"The chance that it is met is {odds}.")
    for name in (x for x in of if x.startswith(YLL)):
        course = _course(of[name], ",.0f", f" per {PER:,}")
        said.append(f"The rate of years of life lost {_measured_against(name)} {course}.")
    if by_cause is not None and len(past := by_cause[by_cause["basis"] != "forecast"]):
        latest = past[past["year"] == past["year"].max()]
        named = latest[~latest["cause"].map(names.is_remainder).astype(bool)]
        if len(latest) > 1 and len(largest := named.nlargest(CAUSES_NAMED, "value")):
            parts = [
                f"{names.cause_in_sentence(cause)} ({value:,.0f})"
                for cause, value in zip(largest["cause"], largest["value"], strict=True)
            ]
            when = period(latest["year"].iloc[0])
            said.append(f"The leading causes in {when} were {listed(parts)}.")
    if E_DAGGER in of:
        course = _course(of[E_DAGGER], ".1f", " years")
        said.append(f"The life expectancy left at death (e-dagger) {course}.")
    return " ".join(said)


def _course(rows: pd.DataFrame, style: str, unit: str = "") -> str:
    """Such as "was 7.2% in 2023, and is forecast to be 6.0% in 2030", with intervals."""

    def figure(row: pd.Series) -> str:
        estimate = Estimate.of(row, "value")
        return f"{estimate.value:{style}}{unit}{estimate.interval(style)} in {row['period']}"

    past, future = (rows[rows["basis"].eq("forecast") == x].tail(1) for x in (False, True))
    parts = [f"was {figure(row)}" for _, row in past.iterrows()]
    parts += [f"is forecast to be {figure(row)}" for _, row in future.iterrows()]
    return ", and ".join(parts)


def _plot(name: str, rows: pd.DataFrame, names: DisplayNames) -> Plot:
    """One indicator through time: a panel for each population, and a line for each sex."""
    (title, scale, _), panels = _heading(name), []
    for population, of_population in list(rows.groupby("population"))[:MOST_SERIES]:
        marks = []
        for _, sex, own in by_series(of_population):
            colour = SEX_COLOURS.get(sex, INK)
            for basis, part in own.groupby("basis"):
                years = np.arange(part["year"].min(), part["year"].max() + 1)
                figures = part.set_index("year")[["value", "lower_95", "upper_95"]].reindex(years)
                value, lower, upper = scale * figures.to_numpy(float).T
                kind = "fitted" if basis == "smoothed" else str(basis)
                marks += [
                    Mark("band", colour, years, lower, upper),
                    Mark(kind, colour, years, value),
                ]
        panels.append(Panel(names.population(str(population)), marks, WIDE))
    key = [
        KeyEntry(names.sex(x).capitalize(), SEX_COLOURS.get(x, INK)) for x in sorted({*rows["sex"]})
    ]
    return Plot(title, "The bands are 95% intervals.", key, panels)
