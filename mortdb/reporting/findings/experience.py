"""What actual against expected deaths say of a population, or of many."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from mortdb.reporting.findings.data import counted
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import MOST_SERIES, Estimate
from mortdb.selection import describe_years


def experience_findings(
    rows: pd.DataFrame, names: DisplayNames, reference: str, years: Mapping[str, list[int]]
) -> list[str]:
    """From the rows of `experience`, the name of the reference, and each population's years."""
    if len(rows) > MOST_SERIES:
        period = describe_years(sorted(set().union(*years.values())))
        return _of_many(rows, names, reference, period)
    said = []
    for _, row in rows.iterrows():
        code, deaths = row["population"], counted(round(row["actual"]), "death")
        said.append(
            f"{names.population(code)} had {deaths} in {describe_years(years[code])}, where the "
            f"rates of {reference} would give {row['expected']:,.1f}. That is a ratio of "
            f"{_ratio(row)}"
        )
        if pd.notna(row.get("ratio_amount")):
            said.append(f"By amounts the ratio is {_ratio(row, '_amount')}")
    return said


def _ratio(row: pd.Series, suffix: str = "") -> str:
    ratio = Estimate(*(row[x + suffix] for x in ("ratio", "lower_95", "upper_95")))
    return (
        f"{ratio.value:.2f}{ratio.interval('.2f')}. With a credibility of "
        f"{row['credibility' + suffix]:.0%}, it is taken as {row['credible_ratio' + suffix]:.2f}."
    )


def _of_many(rows: pd.DataFrame, names: DisplayNames, reference: str, period: str) -> list[str]:
    actual, expected = rows["actual"].sum(), rows["expected"].sum()
    above, below = (rows["lower_95"] > 1).sum(), (rows["upper_95"] < 1).sum()
    ranked = rows.dropna(subset="credible_ratio").sort_values("credible_ratio")
    lowest, highest = (
        f"{row['credible_ratio']:.2f} in {names.population(row['population'])}"
        for row in (ranked.iloc[0], ranked.iloc[-1])
    )
    return [
        f"The {len(rows):,} populations had {actual:,.0f} deaths in {period}, where the rates of "
        f"{reference} would give {expected:,.0f}. That is a ratio of {actual / expected:.2f}.",
        f"The 95% interval lies above 1 for {above:,} of them, and below it for {below:,}. Chance "
        f"alone would put up to 1 in 40 on each side.",
        f"Shrunk as far as their data are thin, the ratios run from {lowest} to {highest}.",
    ]
