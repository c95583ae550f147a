"""A scheme's value, in sentences and small tables for the terminal and the report."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from mortdb.charts.blocks import Table, number, span
from mortdb.reporting.findings.names import DisplayNames

Tables = Mapping[str, pd.DataFrame]  # the rows of one valuation, by table

BENEFITS = {"pension": "Pensions", "spouse_pension": "Spouses' pensions", "assurance": "Assurances"}
RISKS = {"trend": "The trend alone", "chance": "Chance alone", "both": "Both"}
SHOCKS = {
    "longevity": "Longevity: q × 0.8",
    "mortality": "Mortality: q × 1.15",
    "catastrophe": "Catastrophe: q + 0.0015 for a year",
}
PAID = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}


def amount_style(total: float) -> str:
    """The format of a valuation's amounts. Benefits of 1 a year need decimals."""
    return "z,.0f" if total >= 10_000 else "z,.2f" if total >= 100 else "z.4f"


def valuation_sentences(tables: Tables, names: DisplayNames) -> list[str]:
    """The total on its terms, and then its risk."""
    row, risks = tables["valuations"].iloc[0], tables["valuation_risks"].set_index("risk")
    total, style, both = row["value"], amount_style(row["value"]), risks.loc["both"]
    rate = "on a yield curve" if pd.isna(row["interest"]) else f"at {100 * row['interest']:g}%"
    who = f"{row['members']:,} member{'s' * int(row['members'] != 1)}"
    day = f"{row['date'].day} {row['date']:%B %Y}"
    said = [
        f"The benefits of {who} are worth {total:{style}} on {day}, {rate}, with the mortality of "
        f"{names.population(row['population'])}."
    ]
    if total > 0 and both["sd"] > 0:
        trend, chance = (float(risks["sd"][each]) ** 2 for each in ("trend", "chance"))
        said.append(
            f"There is 1 chance in 200 that they cost more than {both['point_995']:{style}}, or "
            f"{both['point_995'] / total - 1:+.1%}. The trend in mortality makes "
            f"{trend / (trend + chance):.0%} of the variance, and the chance of who dies when "
            "makes the rest."
        )
    return said


def terms_sentence(tables: Tables) -> str:
    row = tables["valuations"].iloc[0]
    said = f"Any pensions are paid {PAID[row['frequency']]} in {row['timing']}."
    return said + f" The duration is {row['duration']:.1f} years." * int(row["value"] > 0)


def valuation_tables(tables: Tables, names: DisplayNames) -> list[Table]:
    """The parts of the total, its distribution, its changes and its causes. Some may be empty."""
    total = tables["valuations"]["value"].iloc[0]
    style = amount_style(total)

    def amount(value: float, sign: str = "") -> str:
        return number(value, sign + style)

    def share(value: float, form: str = "z.1%") -> str:
        return number(value / total, form) if total else ""

    def rows(table: str, order: list[str] | None = None, key: str = "") -> list[dict]:
        found = tables[table].to_dict("records")
        return sorted(found, key=lambda row: order.index(row[key])) if order else found

    def bounds(row: Mapping[str, float], sign: str = "") -> str:
        return span((row["lower_95"], row["upper_95"]), sign + style)

    benefits = [
        [BENEFITS[x["benefit"]], amount(x["value"]), share(x["value"])]
        for x in rows("valuation_benefits", [*BENEFITS], "benefit")
    ]
    risks = [
        [
            *(RISKS[x["risk"]], amount(x["sd"]), bounds(x), amount(x["point_995"])),
            share(x["point_995"] - total, "+z.1%"),
        ]
        for x in rows("valuation_risks", [*RISKS], "risk")
    ]
    changes = [
        [x["scenario"], amount(x["change"], "+"), share(x["change"], "+z.2%"), bounds(x, "+")]
        for x in rows("valuation_changes")
    ]
    shocks = [
        [
            *(SHOCKS[x["shock"]], amount(x["change"], "+"), share(x["change"], "+z.2%")),
            amount(x["charge"]),
        ]
        for x in rows("valuation_shocks", [*SHOCKS], "shock")
    ]
    causes = [
        [names.cause(x["cause"]), amount(x["value"]), bounds(x)]
        for x in sorted(rows("valuation_causes"), key=lambda row: -row["value"])
    ]
    return [
        Table(
            "The value", ["Benefit", "Value", "Share"], [*benefits, ["Total", amount(total), ""]]
        ),
        Table(
            "The distribution of the total",
            ["Risk", "Standard deviation", "95% interval", "99.5% point", "Above the value"],
            risks,
            note="The trend is the uncertainty of future death rates. Chance is who dies when, "
            "and matters less as a scheme grows. Interest and escalation are taken as known.",
        ),
        Table("Under each scenario", ["Scenario", "Change", "Share", "95% interval"], changes),
        Table(
            "Under Solvency II's standard shocks",
            ["Shock", "Change", "Share", "Charge"],
            shocks,
            note="The change is for all members. The charge counts only those whose value rises.",
        ),
        Table(
            "Assurances by cause of death",
            ["Cause", "Value", "95% interval"],
            causes if len(causes) > 1 else [],
        ),
    ]
