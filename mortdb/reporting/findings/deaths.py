"""What the projected numbers of deaths say."""

from __future__ import annotations

import math
from collections.abc import Mapping

import pandas as pd

from mortdb.demography.scenarios import BASELINE
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import MOST_SERIES, Estimate

CAUSES_NAMED = 2
# Each part of a change, as it is called when it adds deaths and when it takes them away.
PARTS = {
    "growth": ("population growth", "a shrinking population"),
    "ageing": ("ageing", "a younger population"),
    "risk": ("higher risk at each age", "lower risk at each age"),
}


def deaths_findings(tables: Mapping[str, pd.DataFrame], names: DisplayNames) -> list[str]:
    """For each population: all deaths, the causes that change most, and each scenario's gain."""
    sexes = tables["projected_death_totals"]["sex"].unique()
    suffix = "_both_sexes" if len(sexes) > 1 else ""
    populations = tables["projected_death_totals"]["population"].unique()
    found = []
    for population in populations[:MOST_SERIES]:
        totals, causes, changes = (
            rows[(rows["population"] == population) & (rows["scenario"] == BASELINE)].sort_values(
                "year"
            )
            for rows in (
                tables[f"projected_death_totals{suffix}"],
                tables[f"projected_deaths{suffix}"],
                tables["death_changes"],
            )
        )
        changes = changes[changes["year"] == changes["year"].max()]
        split = changes.groupby("cause")[["change", *PARTS]].sum()
        who = names.population(population) if suffix else names.people(population, sexes[0])
        is_whole = len(split) == causes["cause"].nunique()
        found.append(f"{who}: {_change('deaths', totals, split.sum() if is_whole else None)}")
        is_disease = [x != "all" and not names.is_remainder(x) for x in split.index]
        # A change within its interval is no news, so those beyond theirs come first.
        by_size = split.loc[is_disease, "change"].abs().sort_values(ascending=False).index
        rows = {cause: causes[causes["cause"] == cause] for cause in by_size}
        for cause in sorted(rows, key=lambda x: not _is_clear(rows[x]))[:CAUSES_NAMED]:
            subject = f"Deaths from {names.cause_in_sentence(cause)}"
            found.append(_change(subject, rows[cause], split.loc[cause]))
        gains = tables[f"deaths_delayed{suffix}"]
        gains = gains[gains["population"] == population].sort_values("year")
        found += [_gain(row) for _, row in gains.groupby("scenario").tail(1).iterrows()]
    if len(populations) > MOST_SERIES:
        found.append(f"These are the first {MOST_SERIES} of {len(populations)} populations.")
    return found


def _is_clear(rows: pd.DataFrame) -> bool:
    return not Estimate.of(rows.iloc[-1], "deaths").holds(rows["deaths"].iloc[0])


def _change(subject: str, rows: pd.DataFrame, split: pd.Series | None) -> str:
    first, last = rows.iloc[0], rows.iloc[-1]
    before, after = first["deaths"], _rounded(Estimate.of(last, "deaths"))
    figure = f"{after.value:,.0f}{after.interval(',.0f')}"
    if after.value == _three_figures(before):
        return f"{subject} stay at about {figure} from {first['year']} to {last['year']}."
    course = f"from {before:,.0f} in {first['year']} to {figure} by {last['year']}"
    reason = "" if split is None else f" {_reason(split)}"
    if _is_clear(rows):
        return f"{subject} {'rise' if last['deaths'] > before else 'fall'} {course}.{reason}"
    return f"{subject} go {course}.{reason} The interval allows a rise or a fall."


def _reason(split: pd.Series) -> str:
    """The part that does most for the change, and any that works strongly against it."""
    shares = split[list(PARTS)] / split["change"]
    main, against = str(shares.idxmax()), str(shares.idxmin())
    called = {part: words[int(split[part] < 0)] for part, words in PARTS.items()}
    extent = "most" if shares[main] > 0.5 else "the largest part"
    text = f"{called[main].capitalize()} accounts for {extent} of that"
    if shares[main] > 1:
        text = f"{called[main].capitalize()} accounts for all of that"
    return f"{text}, and outweighs {called[against]}." if shares[against] < -0.25 else f"{text}."


def _gain(row: pd.Series) -> str:
    def said(name: str, prefix: str, verbs: tuple[str, str], unit: str) -> str:
        value, lower, upper = Estimate.of(row, name, prefix)
        size = _rounded(
            Estimate(*((value, lower, upper) if value >= 0 else (-value, -upper, -lower)))
        )
        return f"{verbs[value < 0]} {size.value:,.0f} {unit}{size.interval(',.0f')}"

    opening = f"By {row['year']}, the scenario '{row['scenario']}'"
    if math.isnan(row["years_gained"]):
        deaths = said("deaths_delayed", "delayed_", ("removes", "adds"), "deaths")
        return f"{opening} {deaths}, before any of those whom it affects is aged on."
    deaths = said("deaths_delayed", "delayed_", ("delays", "brings forward"), "deaths")
    years = said("years_gained", "gained_", ("gains", "costs"), "years of life")
    return f"{opening} {deaths}, and {years}."


def _rounded(estimate: Estimate) -> Estimate:
    return Estimate(*map(_three_figures, estimate))


def _three_figures(count: float) -> int:
    return round(float(f"{count:.3g}"))
