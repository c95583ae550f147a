"""The life expectancy that a scenario gains or loses."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from mortdb.reporting.findings.names import CODES, DisplayNames
from mortdb.reporting.findings.phrases import Estimate, by_series, expectancy_at

NEGLIGIBLE = 0.005  # years; less than this rounds to nothing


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


def _moves(gain: Estimate, measure: str) -> str:
    """Such as "raises life expectancy at birth by 3.9 years (95% interval 3.8 to 4.0)"."""
    if abs(gain.value) < NEGLIGIBLE:
        return "makes no difference"
    verb, size = "raises", gain
    if gain.value < 0:
        verb, size = "lowers", Estimate(-gain.value, -gain.upper, -gain.lower)
    style = ".1f" if size.value >= 1 else ".2f"
    return f"{verb} {measure} by {size.value:{style}} years{size.interval(style)}"
