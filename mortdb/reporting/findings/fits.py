"""What a fit says of the past, and which of several fits is best."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from mortdb.reporting.findings.breaks import WEAK_EVIDENCE
from mortdb.reporting.findings.names import CODES, DisplayNames
from mortdb.reporting.findings.outlook import CAUSES_NAMED, PER, CauseChange, cause_changes
from mortdb.reporting.findings.phrases import by_series, listed, moved
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recodings
from mortdb.wording import command


@dataclass(frozen=True)
class Trend:
    """One population and sex's age-standardised death rates, from the first year to the last."""

    population: str
    sex: str
    people: str
    basis: str  # observed or fitted
    first_year: int
    last_year: int
    causes: tuple[CauseChange, ...]  # the largest change comes first
    recoded: tuple[str, ...] = ()  # the causes that a change of coding moved
    on_recoding: tuple[str, ...] = ()
    unknown: Collection[str] = ()  # the causes that have only a placeholder in one of the years

    @property
    def slope(self) -> float:
        """The mean yearly change in the log of the all-cause rate."""
        ratio = sum(each.then for each in self.causes) / sum(each.now for each in self.causes)
        return math.log(ratio) / (self.last_year - self.first_year)

    @property
    def sentences(self) -> list[str]:
        """The pace for all causes, and then the causes that changed most."""
        said = [
            f"{self.people}: from {self.first_year} to {self.last_year} the {self.basis} "
            f"age-standardised death rate {moved(self.slope)}."
        ]
        left_out = {*self.recoded, *self.unknown}
        named = [each.phrase for each in self.causes if each.cause not in left_out]
        if len(self.causes) > 1 and named:
            said.append(f"Deaths per {PER:,} changed most for {listed(named[:CAUSES_NAMED])}.")
        return [*said, *self.on_recoding]


def trends(
    rates: pd.DataFrame,
    names: DisplayNames = CODES,
    basis: str = "fitted",
    recodings: Recodings = NO_RECODINGS,
) -> list[Trend]:
    """The trend of each population and sex, from one standard's rows of `standardised_rates`.

    It runs from the first to the last of the years that have deaths and every cause. Rows that
    are marked `is_placeholder` count only towards all causes.
    """
    found = []
    for population, sex, rows in by_series(rates.dropna(subset="rate")):
        by_year = rows.groupby("year")["rate"].agg(["count", "sum"])
        years = by_year.index[(by_year["count"] == by_year["count"].max()) & (by_year["sum"] > 0)]
        if len(years) > 1:
            first, last = int(years[0]), int(years[-1])
            changes = cause_changes(rows, first, last, names)
            people = names.people(population, sex)
            recoded = recodings.between(population, sex, first, last)
            is_unknown = rows["year"].isin([first, last]) & rows.get("is_placeholder", False)
            unknown = set(rows.loc[is_unknown, "cause"])
            left_out = recoded.causes, tuple(recoded.sentences(names)), unknown
            found.append(Trend(population, sex, people, basis, first, last, changes, *left_out))
    return found


def ranking_sentences(ranking: pd.DataFrame) -> tuple[str, ...]:
    """Which run fits best, from the `ranking` of a comparison."""
    converged = ranking[ranking["converged"]]
    if converged.empty:
        return ("No run converged, so none can be called the best fit.",)
    best = converged.iloc[0]
    label = f"'{best['run']}' ({best['model']})"
    if len(converged) == 1:
        alone = "is the only run that converged, with" if len(ranking) > 1 else "has"
        return (f"{label} {alone} BIC {best['bic']:,.1f} and dispersion {best['dispersion']:.2f}.",)
    second = converged.iloc[1]
    margin = second["bic"] - best["bic"]
    verb = "fits best" if margin >= WEAK_EVIDENCE else "comes first, but too narrowly to choose by"
    return (
        f"{label} {verb}: its BIC is {margin:,.1f} below that of '{second['run']}' "
        f"({second['model']}).",
        f"The best fit need not forecast best. To test that, use {command('backtest')}.",
    )
