"""The findings of life tables, standardised rates, decompositions, bounds and smooth tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.demography.scenarios import BASELINE
from mortdb.reporting.findings.names import Names
from mortdb.reporting.findings.phrases import (
    Estimate,
    by_series,
    expectancy_at,
    listed,
    sentences_of,
)
from mortdb.runs.decomposition import KEYS
from mortdb.runs.single_years import SingleYearTable

PER = 100_000
CAUSES_NAMED = 3
QUOTED_AGE = 65  # of a smooth table


class _Said(NamedTuple):
    sentences: list[str]


def expectancy_findings(rows: pd.DataFrame, names: Names) -> tuple[str, ...]:
    """The baseline's life expectancy at the youngest age: first, latest and last forecast."""
    found = []
    for population, sex, own in by_series(rows[rows["scenario"] == BASELINE]):
        own = own[own["age"] == own["age"].min()].sort_values("year")
        past, end = own[own["basis"] != "forecast"], own.iloc[-1]
        said = []
        if len(past):
            first, last = past.iloc[0], past.iloc[-1]
            text = f"{expectancy_at(last['age'])} was {_years(last)} in {last['year']}"
            if last["basis"] == "fitted":
                text = f"fitted {text}"
            if len(past) > 1:
                change = round(last["expectancy"], 1) - round(first["expectancy"], 1)
                verb = f"{'up' if change > 0 else 'down'} {abs(change):.1f} since"
                text += f", {verb if change else 'the same as in'} {first['year']}"
            said.append(f"{names.people(population, sex)}: {text}.")
            if end["basis"] == "forecast":
                said.append(f"It is forecast to be {_years(end)} in {end['year']}.")
        found.append(_Said(said))
    return sentences_of(found)


def cohort_findings(rows: pd.DataFrame, names: Names) -> tuple[str, ...]:
    """The baseline's life expectancy for the first and the last cohort, at their youngest ages."""
    found = []
    for population, sex, own in by_series(rows[rows["scenario"] == BASELINE]):
        youngest = own.sort_values(["cohort", "age"]).drop_duplicates("cohort")
        ends = youngest[youngest["cohort"].isin(youngest["cohort"].agg(["min", "max"]))]
        parts = [
            f"{expectancy_at(row['age'])} is {_years(row)} for those born in {row['cohort']}"
            for _, row in ends.iterrows()
        ]
        found.append(_Said([f"{names.people(population, sex)}: cohort {listed(parts)}."]))
    return sentences_of(found)


def standardised_findings(
    by_cause: pd.DataFrame, totals: pd.DataFrame, last_data_year: int, names: Names
) -> tuple[str, ...]:
    """The total in the last year of data, its change, the largest causes, and any forecast."""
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
        said = [f"{names.people(population, sex)}: {text}."]
        causes = causes_of[population, sex]
        if len(causes := causes[causes["year"] == last["year"]]) > 1:
            largest = causes.nlargest(CAUSES_NAMED, "rate")
            parts = [
                f"{names.cause_in_sentence(cause)} ({PER * rate:,.1f})"
                for cause, rate in zip(largest["cause"], largest["rate"], strict=True)
            ]
            said.append(f"The largest parts were {listed(parts)}.")
        if end["year"] > last_data_year:
            said.append(f"The total is forecast to be {_rate(end)} in {end['year']}.")
        found.append(_Said(said))
    return sentences_of(found)


def decomposition_findings(
    rows: pd.DataFrame, age_labels: Mapping[int, str], names: Names
) -> tuple[str, ...]:
    """Each difference in life expectancy, with the causes and the ages that make most of it."""
    found = []
    for _, own in rows.groupby(list(KEYS), sort=False):
        measure = expectancy_at(int(own["age"].min()))
        total = own["contribution"].sum()
        said = [f"{comparison(own, names)}: {measure} differs by {total:+.2f} years."]
        by_cause, by_age = (
            own.groupby(axis)["contribution"].sum().sort_values(key=abs, ascending=False)
            for axis in ("cause", "age")
        )
        if len(by_cause) > 1:
            parts = [
                f"{names.cause_in_sentence(str(cause))} ({years:+.2f})"
                for cause, years in by_cause.head(CAUSES_NAMED).items()
            ]
            said.append(f"The largest parts are {listed(parts)}.")
        label = age_labels[by_age.index[0]]
        said.append(f"The age group that counts most is {label} ({by_age.iloc[0]:+.2f}).")
        found.append(_Said(said))
    return sentences_of(found)


def comparison(rows: pd.DataFrame, names: Names) -> str:
    """The two sides of one decomposition, such as "Sweden, men, from 1980 to 2010"."""
    row = rows.iloc[0]
    start, end = (
        (
            names.population(row[f"{side}_population"]),
            names.sex(row[f"{side}_sex"]),
            str(row[f"{side}_year"]),
        )
        for side in ("from", "to")
    )
    pairs = list(zip(start, end, strict=True))
    shared = [one for one, other in pairs if one == other]
    return ", ".join([*shared, *(f"from {one} to {other}" for one, other in pairs if one != other)])


def bounds_findings(
    rows: pd.DataFrame, age_labels: Mapping[int, str], names: Names
) -> tuple[str, ...]:
    """The bounds in the last year, at the age where the cause's crude rate is highest."""
    found = []
    for population, sex, own in by_series(rows):
        row = own[own["year"] == own["year"].max()].nlargest(1, "rate").iloc[0]
        crude, lower, upper = (
            f"{PER * row[name]:,.1f}" for name in ("rate", "lower_bound", "upper_bound")
        )
        text = (
            f"{names.people(population, sex)}: in {row['year']} the rate for "
            f"{names.cause_in_sentence(row['cause'])} peaks at age {age_labels[row['age']]}, at "
            f"{crude} per {PER:,}. Without the competing causes it would lie between {lower} and "
            f"{upper}, whatever their dependence."
        )
        found.append(_Said([text]))
    return sentences_of(found)


def table_findings(table: SingleYearTable, names: Names) -> tuple[str, ...]:
    """The probability of dying at one age, in the table's first and last column."""
    age = max(QUOTED_AGE, table.ages[0])
    found = []
    for p, s in np.ndindex(len(table.populations), len(table.sexes)):
        values = table.values["probability"][p, s, 0, age - table.ages[0]]
        held = np.flatnonzero(np.isfinite(values)).tolist()
        when = "for those born in" if table.is_by_cohort else "in"
        parts = [
            f"{values[i]:.2%} {when} {table.years[i]}" for i in sorted({*held[:1], *held[-1:]})
        ]
        if parts:
            people = names.people(table.populations[p], table.sexes[s])
            text = f"{people}: the chance of dying within a year at {age} is {listed(parts)}."
            found.append(_Said([text]))
    return sentences_of(found)


def _years(row: pd.Series) -> str:
    expectancy = Estimate.of(row, "expectancy")
    return f"{expectancy.value:.1f} years{expectancy.interval()}"


def _rate(row: pd.Series) -> str:
    rate = Estimate.of(row, "rate")
    return f"{rate.value:,.1f} per {PER:,}{rate.interval(',.1f')}"
