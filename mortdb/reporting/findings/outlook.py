"""A forecast's outlook: life expectancy now and at the horizon, and the causes that count most."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from mortdb.reporting.findings.leading import leading_sentences
from mortdb.reporting.findings.names import CODES, DisplayNames
from mortdb.reporting.findings.phrases import Estimate, by_series, expectancy_at, listed

PER = 100_000
CAUSES_NAMED = 2


@dataclass(frozen=True)
class CauseChange:
    """A cause's age-standardised death rate, per person, now and at the horizon."""

    cause: str
    name: str
    now: float
    then: float
    is_clear: bool = True  # unless the interval at the horizon holds the rate now

    @property
    def phrase(self) -> str:
        """Such as "neoplasms (210 to 150, down 29%)"."""
        style = ",.0f" if max(self.now, self.then) * PER >= 20 else ".1f"
        figures = f"{self.now * PER:{style}} to {self.then * PER:{style}}"
        if not self.is_clear:
            figures += ", no clear change"
        elif self.now > 0 and abs(change := self.then / self.now - 1) >= 0.005:
            figures += f", {'up' if change > 0 else 'down'} {abs(change):.0%}"
        return f"{self.name} ({figures})"


@dataclass(frozen=True)
class Outlook:
    """One population and sex, from the last year of data to the last year forecast."""

    population: str
    sex: str
    people: str
    year: int
    horizon: int
    basis: str  # whether the figures of `year` are observed or fitted
    is_shock_year: bool
    age: int | None  # this, `now` and `then` are None if the ages make no life table
    now: Estimate | None
    then: Estimate | None
    causes: tuple[CauseChange, ...]  # the largest change in deaths per person comes first
    on_leading: tuple[str, ...] = ()  # if the causes are ranked, `causes` holds no remainder

    @property
    def sentences(self) -> list[str]:
        """Life expectancy, and then the causes."""
        now = f"{self.year} ({self.basis}{'; a shock year' if self.is_shock_year else ''})"
        said = []
        if self.now and self.then:
            change = round(self.then.value, 1) - round(self.now.value, 1)
            is_unclear = self.then.holds(self.now.value)
            either_way = ", so it could be a rise or a fall" if is_unclear else ""
            verb = "go" if is_unclear or not change else "rise" if change > 0 else "fall"
            said.append(
                f"{self.people}: {expectancy_at(self.age or 0)} is forecast to {verb} from "
                f"{self.now.value:.1f} years in {now} to {self.then.value:.1f} in {self.horizon}"
                f"{self.then.interval()}{either_way}."
            )
        if not self.causes or (said and len(self.causes) == 1):
            return said
        opening = "Deaths" if said else f"{self.people}: from {now} to {self.horizon}, deaths"
        verb = "change most for" if len(self.causes) > 1 else "are forecast for"
        causes = listed([each.phrase for each in self.causes[:CAUSES_NAMED]])
        if self.on_leading:
            said = said or [f"{self.people}: the forecast runs from {now} to {self.horizon}."]
            return [*said, *self.on_leading, f"The named causes that change most are {causes}."]
        return [*said, f"{opening} per {PER:,}, age-standardised, {verb} {causes}."]


def outlooks(
    expectancy: pd.DataFrame | None,
    rates: pd.DataFrame | None,
    last_year: int,
    names: DisplayNames = CODES,
    shock_years: Collection[int] | Mapping[str, Collection[int]] = (),
) -> list[Outlook]:
    """The outlook of each population and sex, at the youngest age and to the last year given.

    Args:
        expectancy: One scenario's rows of `life_expectancy`, if the ages make a life table.
        rates: One standard's rows of `standardised_rates`, if there are any.
        last_year: The last year of the data. A series that ends sooner starts from its own last.
        names: The names of the causes and populations.
        shock_years: The years that the forecast treats as shocks, or each population's.
    """
    lives, deaths = (
        {} if each is None or each.empty else {(p, s): rows for p, s, rows in by_series(each)}
        for each in (expectancy, rates)
    )
    found = []
    for series in lives | deaths:
        rows = lives[series] if series in lives else deaths[series]
        past, horizon = rows[rows["year"] <= last_year], int(rows["year"].max())
        if past.empty or horizon <= last_year:
            continue
        year, basis, age, now, then = int(past["year"].max()), "fitted", None, None, None
        if series in lives:
            age = int(rows["age"].min())
            by_year = rows[rows["age"] == age].set_index("year")
            first, last = (by_year.loc[[each]].iloc[0] for each in (year, horizon))
            now, then = Estimate.of(first, "expectancy"), Estimate.of(last, "expectancy")
        if "basis" in past:
            basis = str(past["basis"].iloc[0])
        causes: tuple[CauseChange, ...] = ()
        leading: tuple[str, ...] = ()
        if (own := deaths.get(series)) is not None:
            causes = cause_changes(own, year, horizon, names)
            leading = (*leading_sentences({x: rates_in(own, x) for x in (year, horizon)}, names),)
        if leading:
            causes = tuple(each for each in causes if not names.is_remainder(each.cause))
        shocks = shock_years.get(series[0], ()) if isinstance(shock_years, Mapping) else shock_years
        people, is_shock = names.people(*series), year in shocks
        found.append(
            Outlook(
                *series, people, year, horizon, basis, is_shock, age, now, then, causes, leading
            )
        )
    return found


def range_sentences(
    expectancy: pd.DataFrame | None, totals: pd.DataFrame | None, names: DisplayNames = CODES
) -> tuple[str, ...]:
    """For each sex, the lowest and the highest of many populations in the last year given.

    It is of life expectancy, or else of the rows of `standardised_totals`.
    """
    if expectancy is not None:
        rows = expectancy.rename(columns={"expectancy": "value"})
        what, unit = expectancy_at(int(rows["age"].min())), "years"
    elif totals is not None:
        rows = totals.rename(columns={"rate": "value"})
        rows[["value", "lower_95", "upper_95"]] *= PER
        what, unit = "the age-standardised death rate", f"per {PER:,}"
    else:
        return ()
    said = []
    for sex, own in rows[rows["year"] == rows["year"].max()].groupby("sex"):
        ranked = own.sort_values("value")
        lowest, highest = (
            f"{names.people(row['population'], str(sex))}, at {row['value']:,.1f}"
            f"{Estimate.of(row, 'value').interval(',.1f')}"
            for row in (ranked.iloc[0], ranked.iloc[-1])
        )
        said.append(
            f"In {own['year'].max()}, {what} is forecast to be lowest for {lowest}, and highest "
            f"for {highest}. The median of the {len(own):,} populations is "
            f"{own['value'].median():,.1f} {unit}."
        )
    return tuple(said)


def rates_in(rows: pd.DataFrame, year: int) -> dict[str, float]:
    """One series' standardised rates in a year, by cause."""
    own = rows[rows["year"] == year]
    return dict(zip(own["cause"], own["rate"], strict=True))


def cause_changes(
    rows: pd.DataFrame, year: int, horizon: int, names: DisplayNames
) -> tuple[CauseChange, ...]:
    """One series' standardised rates in two years, with the largest change first."""
    then = {x["cause"]: Estimate.of(x, "rate") for _, x in rows[rows["year"] == horizon].iterrows()}
    changes = [
        CauseChange(cause, names.cause_in_sentence(cause), rate, end.value, not end.holds(rate))
        for cause, rate in rates_in(rows, year).items()
        if (end := then.get(cause))
    ]
    return tuple(sorted(changes, key=lambda each: -abs(each.then - each.now)))
