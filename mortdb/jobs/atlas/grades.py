"""How good a basis for a forecast the data are. The lowest grade of any criterion stands.

How past forecasts fared has no part in it. `benchmarks/grades.py` checks the limits on the panel.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.cube import Cube
from mortdb.forecasting.shocks import COVID_YEARS, standardised_deaths
from mortdb.selection import describe_years

GRADES = {"A": "good", "B": "fair", "C": "weak", "D": "poor"}
RECENT_YEARS, GAP_WINDOW = 5, 20
TREND_WINDOW, FEWEST_FOR_TREND = 20, 10

# The limits for A, B and C.
LEAST_YEARS = (20, 10, 3)  # outside the pandemic
MOST_MISSING = (5, 10)  # of the last GAP_WINDOW years
MOST_YEARS_SINCE = (4, 6, 10)
LEAST_DEATHS = (10_000, 2_000, 400)  # a year
LEAST_OPEN_AGE = (85, 75, 65)
MOST_ILL_DEFINED = (0.1, 0.2, 0.3)
MOST_SWING = (0.03, 0.05)
LEAST_FALL = 0.005  # of death rates in a year. A slower one allows a C


class Verdict(NamedTuple):
    """The best grade that one criterion allows, and why."""

    grade: str
    reason: str


class Trend(NamedTuple):
    """The line through the log of the all-cause mortality of recent years, outside the pandemic."""

    first: int
    last: int
    fall: float  # in a year
    swing: float  # the standard deviation about the line, beyond chance


def recent_trend(cube: Cube) -> Trend | None:
    """None if too few of the last years have data."""
    years = np.array(cube.years)
    is_used = cube.observed.all(axis=(0, 1, 2, 3)) & ~np.isin(years, COVID_YEARS)
    is_used &= years > years[is_used].max(initial=0) - TREND_WINDOW
    if is_used.sum() < FEWEST_FOR_TREND:
        return None
    deaths = cube.deaths.sum(axis=2, keepdims=True)
    expected = standardised_deaths(deaths, cube.exposure, is_used)
    deaths, expected = (each[..., is_used].sum(axis=(0, 1, 2, 3)) for each in (deaths, expected))
    years, logs = years[is_used], np.log(deaths.clip(0.5) / expected)
    line = np.polyfit(years, logs, 1)
    scatter = ((logs - np.polyval(line, years)) ** 2).sum() / (len(years) - 2)
    swing = np.sqrt(max(scatter - (1 / expected).mean(), 0))
    return Trend(int(years[0]), int(years[-1]), float(-np.expm1(line[0])), float(swing))


@dataclass(frozen=True)
class Evidence:
    """What is known of one population's data."""

    years: Sequence[int]  # those fitted that have data
    this_year: int
    ends_in_shock: bool
    dips: Sequence[int]  # the years with far fewer deaths than their neighbours
    deaths: float  # a year, in the last RECENT_YEARS
    open_age: int
    has_causes: bool
    ill_defined: float | None  # the share of deaths in the last RECENT_YEARS, if it is known
    findings: pd.DataFrame  # the `kind` and `year` of what `check` finds, in the years fitted
    doubts: Sequence[str]  # what the fit and the forecast's guard found
    trend: Trend | None = None

    def years_of(self, kind: str) -> list[int]:
        """The years that have a finding of this kind."""
        if kind == "dip":
            return [*self.dips]
        return sorted(set(self.findings.loc[self.findings["kind"] == kind, "year"]))


def judge(evidence: Evidence) -> dict[str, Verdict]:
    """Each criterion's verdict, in the order in which they are listed."""
    return {name: criterion(evidence) for name, criterion in CRITERIA.items()}


def _length(evidence: Evidence) -> Verdict:
    years = evidence.years
    n_calm = len(set(years).difference(COVID_YEARS))
    found = f"The forecast rests on {len(years)} years of data, from {years[0]} to {years[-1]}"
    found += "." if n_calm == len(years) else f", with {n_calm or 'none'} outside the pandemic."
    return _at_least(n_calm, LEAST_YEARS, found, "at least {} years outside the pandemic")


def _gaps(evidence: Evidence) -> Verdict:
    years = evidence.years
    if not (missing := set(range(years[0], years[-1])) - set(years)):
        return Verdict("A", "No year is missing from the series.")
    n_recent = sum(year > years[-1] - GAP_WINDOW for year in missing)
    found = f"The series has no complete figures for {describe_years(missing)}."
    needs = f"at most {{}} of the last {GAP_WINDOW} years to be missing"
    return _at_most(n_recent, MOST_MISSING, found, needs)


def _recency(evidence: Evidence) -> Verdict:
    last = evidence.years[-1]
    age, found = evidence.this_year - last, f"The data end in {last}"
    if age <= MOST_YEARS_SINCE[0] and evidence.ends_in_shock:
        found += ", in a shock, and cannot show how much lasts."
        return Verdict("B", f"{found} Grade A needs a last year without a shock.")
    if age > MOST_YEARS_SINCE[0]:
        found += f", {age} years before this atlas was made"
    return _at_most(age, MOST_YEARS_SINCE, f"{found}.", "data at most {} years old")


def _size(evidence: Evidence) -> Verdict:
    found = f"There are about {float(f'{evidence.deaths:.3g}'):,.0f} deaths a year"
    if evidence.deaths < LEAST_DEATHS[0]:
        found += ", so chance moves the rates of single ages and causes"
    return _at_least(evidence.deaths, LEAST_DEATHS, f"{found}.", "at least {:,} deaths a year")


def _ages(evidence: Evidence) -> Verdict:
    found = f"The oldest age group is {evidence.open_age}+"
    if evidence.open_age < LEAST_OPEN_AGE[0]:
        found += ", so the rates at which many people die are assumed"
    return _at_least(evidence.open_age, LEAST_OPEN_AGE, f"{found}.", "ages to {}+")


def _steadiness(evidence: Evidence) -> Verdict:
    if not (trend := evidence.trend):
        return Verdict(
            "B",
            "Too few recent years show whether death rates fall steadily. Grade A needs "
            f"{FEWEST_FOR_TREND} of the last {TREND_WINDOW}, outside the pandemic.",
        )
    found = (
        f"From {trend.first} to {trend.last}, death rates {'fell' if trend.fall > 0 else 'rose'} "
        f"by {abs(trend.fall):.2%} a year"
    )
    if trend.fall < LEAST_FALL:
        return Verdict(
            "C",
            f"{found}, whereas the forecast assumes a steady fall. A better grade needs a fall of "
            f"at least {LEAST_FALL:.1%} a year.",
        )
    found += f", with swings of {trend.swing:.1%} about that trend, beyond chance."
    return _at_most(trend.swing, MOST_SWING, found, "swings of at most {:.0%}")


def _ill_defined(evidence: Evidence) -> Verdict:
    if not evidence.has_causes:
        return Verdict("A", "All causes are forecast as one, so ill-defined causes do no harm.")
    if evidence.ill_defined is None:
        return Verdict(
            "B",
            "The data do not show how many deaths have an ill-defined cause. Grade A needs that "
            f"share to be known, and at most {MOST_ILL_DEFINED[0]:.0%}.",
        )
    found = f"In the latest years, {evidence.ill_defined:.1%} of deaths have an ill-defined cause."
    return _at_most(evidence.ill_defined, MOST_ILL_DEFINED, found, "at most {:.0%}")


def _population_figures(evidence: Evidence) -> Verdict:
    return _from_findings(
        evidence,
        {
            "population_mismatch": ("C", "Two sources of population differ by over 10% for {}."),
            "population_step": ("C", "The population of {} is not joined to the other years'."),
            "population_source_step": ("C", "The population steps in {}, with a new source."),
            "deaths_above_exposure": ("C", "Deaths outnumber the people at some age in {}."),
            "un_population": ("B", "The population of {} is the UN's estimate."),
            "projected_population": ("B", "For {}, that estimate is a projection."),
        },
        "No year needs the UN's estimate of its population, and no figure is in doubt.",
    )


def _registration(evidence: Evidence) -> Verdict:
    def grade_of(kind: str) -> str:
        return "D" if set(evidence.years_of(kind)) & set(evidence.years[-RECENT_YEARS:]) else "C"

    too_low = "Death rates in {} look too low for every death to have been registered."
    dip = "Deaths in {} fall far below those of the nearest years, so some may be missing."
    return _from_findings(
        evidence,
        {
            "low_rates": (grade_of("low_rates"), too_low),
            "dip": (grade_of("dip"), dip),
            "deaths_source_step": ("C", "The deaths step in {}, with a new source."),
            "who_note": ("B", "WHO has a note on the data of {}."),
            "unknown_sex": ("B", "Over 1% of the deaths of {} have no sex, and are not counted."),
        },
        "Nothing in the data suggests that deaths go unregistered, though they cannot prove it.",
    )


def _plausibility(evidence: Evidence) -> Verdict:
    if evidence.doubts:
        limit = "A better grade needs data that give a plausible forecast."
        return Verdict("D", " ".join([*evidence.doubts, limit]))
    return Verdict("A", "The data give a forecast whose rates and life expectancy are plausible.")


def _from_findings(evidence: Evidence, kinds: dict[str, tuple[str, str]], if_none: str) -> Verdict:
    """The lowest grade of the kinds that were found, with a sentence for each."""
    found = [
        Verdict(grade, text.format(describe_years(years)))
        for kind, (grade, text) in kinds.items()
        if (years := evidence.years_of(kind))
    ]
    if not found:
        return Verdict("A", if_none)
    grade = max(each.grade for each in found)
    limit = f"With {'that' if len(found) == 1 else 'those'}, the best grade is {grade}."
    return Verdict(grade, " ".join([*(each.reason for each in found), limit]))


def _at_least(value: float, limits: Sequence[float], found: str, needs: str) -> Verdict:
    return _missing(limits[: sum(value < limit for limit in limits)], found, needs)


def _at_most(value: float, limits: Sequence[float], found: str, needs: str) -> Verdict:
    return _missing(limits[: sum(value > limit for limit in limits)], found, needs)


def _missing(missed: Sequence[float], found: str, needs: str) -> Verdict:
    """The grade of a value that missed these limits, with what the next grade up would need."""
    grades = [*GRADES]
    if missed:
        found += f" Grade {grades[len(missed) - 1]} needs {needs.format(missed[-1])}."
    return Verdict(grades[len(missed)], found)


CRITERIA: dict[str, Callable[[Evidence], Verdict]] = {
    "length": _length,
    "gaps": _gaps,
    "recency": _recency,
    "size": _size,
    "ages": _ages,
    "steadiness": _steadiness,
    "ill-defined deaths": _ill_defined,
    "population figures": _population_figures,
    "registration": _registration,
    "plausibility": _plausibility,
}
