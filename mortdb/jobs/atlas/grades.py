"""How far to trust a forecast. Each criterion allows a grade, and the lowest of them stands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from mortdb.selection import describe_years
from mortdb.wording import command

GRADES = {"A": "good", "B": "fair", "C": "weak", "D": "poor"}
RECENT_YEARS, GAP_WINDOW = 5, 20

# The limits for A, B and C.
LEAST_YEARS = (30, 20, 10)
MOST_MISSING = (1, 6, 10)  # of the last GAP_WINDOW years
MOST_YEARS_SINCE = (5, 10, 15)
LEAST_DEATHS = (10_000, 2_000, 400)  # a year
LEAST_OPEN_AGE = (85, 75, 65)
MOST_ILL_DEFINED = (0.1, 0.2, 0.3)


class Verdict(NamedTuple):
    """The best grade that one criterion allows, and why."""

    grade: str
    reason: str


@dataclass(frozen=True)
class Evidence:
    """What is known of one population's data and forecast."""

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
    return Verdict(
        _at_least(len(years), LEAST_YEARS),
        f"The forecast rests on {len(years)} years of data, from {years[0]} to {years[-1]}.",
    )


def _gaps(evidence: Evidence) -> Verdict:
    years = evidence.years
    if not (missing := set(range(years[0], years[-1])) - set(years)):
        return Verdict("A", "No year is missing from the series.")
    n_recent = sum(year > years[-1] - GAP_WINDOW for year in missing)
    return Verdict(
        _at_most(n_recent, MOST_MISSING),
        f"The series has no complete figures for {describe_years(missing)}.",
    )


def _recency(evidence: Evidence) -> Verdict:
    last = evidence.years[-1]
    grade = _at_most(evidence.this_year - last, MOST_YEARS_SINCE)
    if grade == "A" and evidence.ends_in_shock:
        return Verdict("B", f"The data end in {last}, in a shock, and cannot show how much lasts.")
    unseen = "" if grade == "A" else ", so the forecast knows nothing of what has happened since"
    return Verdict(grade, f"The data end in {last}{unseen}.")


def _size(evidence: Evidence) -> Verdict:
    grade = _at_least(evidence.deaths, LEAST_DEATHS)
    chance = "" if grade == "A" else ", so chance moves the rates of single ages and causes"
    rounded = float(f"{evidence.deaths:.2g}")
    return Verdict(grade, f"There are about {rounded:,.0f} deaths a year{chance}.")


def _ages(evidence: Evidence) -> Verdict:
    grade = _at_least(evidence.open_age, LEAST_OPEN_AGE)
    assumed = "" if grade == "A" else ", so the rates at which many people die are assumed"
    return Verdict(grade, f"The oldest age group is {evidence.open_age}+{assumed}.")


def _ill_defined(evidence: Evidence) -> Verdict:
    if not evidence.has_causes:
        return Verdict("A", "All causes are forecast as one, so ill-defined causes do no harm.")
    if evidence.ill_defined is None:
        return Verdict("B", "The data do not show how many deaths have an ill-defined cause.")
    return Verdict(
        _at_most(evidence.ill_defined, MOST_ILL_DEFINED),
        f"In the latest years, {evidence.ill_defined:.1%} of deaths have an ill-defined cause.",
    )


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
            "who_note": (
                "B",
                f"WHO has a note on the data of {{}}, which {command('check')} shows.",
            ),
            "unknown_sex": ("B", "Over 1% of the deaths of {} have no sex, and are not counted."),
        },
        "Nothing in the data suggests that deaths go unregistered, though they cannot prove it.",
    )


def _plausibility(evidence: Evidence) -> Verdict:
    if evidence.doubts:
        return Verdict("D", " ".join(evidence.doubts))
    return Verdict("A", "The forecast passes the checks on its rates and its life expectancy.")


def _from_findings(evidence: Evidence, kinds: dict[str, tuple[str, str]], if_none: str) -> Verdict:
    """The lowest grade of the kinds that were found, with a sentence for each."""
    found = [
        Verdict(grade, text.format(describe_years(years)))
        for kind, (grade, text) in kinds.items()
        if (years := evidence.years_of(kind))
    ]
    if not found:
        return Verdict("A", if_none)
    return Verdict(max(each.grade for each in found), " ".join(each.reason for each in found))


def _at_least(value: float, limits: Sequence[float]) -> str:
    return [*GRADES][sum(value < limit for limit in limits)]


def _at_most(value: float, limits: Sequence[float]) -> str:
    return [*GRADES][sum(value > limit for limit in limits)]


CRITERIA: dict[str, Callable[[Evidence], Verdict]] = {
    "length": _length,
    "gaps": _gaps,
    "recency": _recency,
    "size": _size,
    "ages": _ages,
    "ill-defined deaths": _ill_defined,
    "population figures": _population_figures,
    "registration": _registration,
    "plausibility": _plausibility,
}
