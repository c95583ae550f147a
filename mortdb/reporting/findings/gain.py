"""The life expectancy that a scenario gains or loses."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from mortdb.demography.closure import LAST_AGE
from mortdb.demography.scenarios import METHODS, Scenario, Shock
from mortdb.reporting.findings.names import CODES, DisplayNames
from mortdb.reporting.findings.phrases import Estimate, by_series, expectancy_at, listed

NEGLIGIBLE = 0.005  # years; less than this rounds to nothing
MOST_SHOCKS = 6  # that a sentence spells out


@dataclass(frozen=True)
class Gain:
    """One scenario's gain for one population and sex, at the youngest age."""

    scenario: str
    population: str
    sex: str
    people: str
    age: int
    year: int  # the last year of the data
    basis: str  # whether the rates of `year` are observed or fitted
    expectancy: float  # under the scenario, in `year`
    gain: Estimate
    horizon: int | None  # the last year forecast, if there is one
    gain_at_horizon: Estimate | None

    @property
    def sentences(self) -> list[str]:
        """The gain in the last year of the data, and then at the horizon."""
        opening, measure = f"{self.people}: '{self.scenario}'", expectancy_at(self.age)
        later = self.gain_at_horizon
        if abs(self.gain.value) >= NEGLIGIBLE:
            said = [
                f"{opening} {_moves(self.gain, measure)} in {self.year}, from "
                f"{self.expectancy - self.gain.value:.1f} ({self.basis}) to {self.expectancy:.1f}."
            ]
            if later:
                said.append(f"In {self.horizon} the scenario {_moves(later, 'it')}.")
            return said
        if later and abs(later.value) >= NEGLIGIBLE:  # the scenario starts after the data
            return [f"{opening} {_moves(later, measure)} in {self.horizon}."]
        years = f"{self.year} and {self.horizon}" if later else self.year
        return [f"{opening} leaves {measure} as it is in {years}."]


def gains(expectancy: pd.DataFrame, last_year: int, names: DisplayNames = CODES) -> list[Gain]:
    """The gain of each scenario but the baseline, for each population and sex.

    Args:
        expectancy: One run's rows of `life_expectancy`.
        last_year: The last year of the data. A series that ends sooner uses its own last.
        names: The names of the populations.
    """
    found = []
    changed = expectancy[expectancy["scenario"] != "baseline"]
    for scenario, of_scenario in changed.groupby("scenario", observed=True, sort=False):
        for population, sex, rows in by_series(of_scenario):
            rows = rows[rows["age"] == rows["age"].min()].sort_values("year")
            past, last = rows[rows["year"] <= last_year], rows.iloc[-1]
            if past.empty:
                continue
            now, is_forecast = past.iloc[-1], last["year"] > last_year
            found.append(
                Gain(
                    str(scenario),
                    population,
                    sex,
                    names.people(population, sex),
                    int(now["age"]),
                    int(now["year"]),
                    str(now.get("basis", "fitted")),
                    float(now["expectancy"]),
                    Estimate.of(now, "gain", "gain_"),
                    int(last["year"]) if is_forecast else None,
                    Estimate.of(last, "gain", "gain_") if is_forecast else None,
                )
            )
    return found


def describe_scenario(scenario: Scenario, names: DisplayNames = CODES) -> str:
    """What a scenario assumes, in a sentence: what it scales, at which ages and from when."""

    def change(shock: Shock) -> str:
        cause = "any cause" if shock.cause == "all" else names.cause_in_sentence(shock.cause)
        text = f"multiplies {METHODS[scenario.method]} from {cause} by {shock.factor:g}"
        if shock.factor == 0:
            text = f"eliminates {'all deaths' if shock.cause == 'all' else cause}"
        text += f" at {_ages(*shock.ages or (0, LAST_AGE))}"
        if shock.start:
            text += f" from {shock.start}"
        return text + (f", phased in over {shock.phase_in} years" if shock.phase_in > 1 else "")

    changes = [change(each) for each in scenario.shocks[:MOST_SHOCKS]]
    if others := len(scenario.shocks[MOST_SHOCKS:]):
        changes.append(f"has {others} more {'shock' if others == 1 else 'shocks'}")
    if scenario.future:
        changes.append(
            f"follows the trends of {scenario.future.name}, and is measured against FS1, in which "
            "the trends since the break go on"
        )
    return f"The scenario '{scenario.name}' {listed(changes) or 'changes the trends'}."


def _ages(first: int, last: int) -> str:
    if last == LAST_AGE:
        return f"ages {first} and over" if first else "every age"
    return f"age {first}" if first == last else f"ages {first} to {last}"


def _moves(gain: Estimate, measure: str) -> str:
    """Such as "raises life expectancy at birth by 3.9 years (95% interval 3.8 to 4.0)"."""
    if abs(gain.value) < NEGLIGIBLE:
        return "makes no difference"
    verb, size = "raises", gain
    if gain.value < 0:
        verb, size = "lowers", Estimate(-gain.value, -gain.upper, -gain.lower)
    style = ".1f" if size.value >= 1 else ".2f"
    return f"{verb} {measure} by {size.value:{style}} years{size.interval(style)}"
