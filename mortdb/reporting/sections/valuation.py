"""What `value` stored: each valuation's total, its distribution and its cash flows."""

from __future__ import annotations

import numpy as np

from mortdb.charts.blocks import (
    WIDE,
    Bars,
    BarSeries,
    Block,
    Folded,
    KeyEntry,
    Mark,
    Panel,
    Plot,
    Section,
    Text,
)
from mortdb.charts.palette import SERIES_COLOURS
from mortdb.measures.registry import VALUATION_TABLES
from mortdb.reporting.findings.valuation import (
    RISKS,
    Tables,
    terms_sentence,
    valuation_sentences,
    valuation_tables,
)
from mortdb.reporting.sections.subject import Subject

UNITS = {1e9: ", in billions", 1e6: ", in millions", 1e3: ", in thousands"}
LEAST_DRAWN = 1e-3  # of the largest year's payments: the long tail below it is not drawn


def valuation_section(subject: Subject) -> Section:
    """The latest valuation in full, and each earlier one folded."""
    blocks: list[Block] = []
    for name, tables in _valuations(subject).items():
        own = _blocks(name, tables, subject)
        blocks += [Folded(f"The valuation '{name}'", own)] if blocks else own
    return Section("The scheme's value", blocks)


def valuation_findings(subject: Subject) -> list[str]:
    """What the report's first screen says of the latest valuation."""
    latest = next(iter(_valuations(subject).values()), None)
    return [" ".join(valuation_sentences(latest, subject.names))] if latest else []


def _valuations(subject: Subject) -> dict[str, Tables]:
    """The tables of each valuation, from the one that was stored last."""
    stored = subject.data.tables
    return {
        name: {x: stored[x][stored[x]["valuation"] == name] for x in VALUATION_TABLES}
        for name in stored["valuations"]["valuation"][::-1]
    }


def _blocks(name: str, tables: Tables, subject: Subject) -> list[Block]:
    said = [*valuation_sentences(tables, subject.names), terms_sentence(tables)]
    assumed = tables["valuations"]["assumptions"].dropna().tolist()
    parts, *others = valuation_tables(tables, subject.names)
    text = Text([" ".join([*said, f"This valuation is named '{name}'."]), *assumed])
    return [text, parts, _cash_flows(tables), _margins(tables), *others]


def _cash_flows(tables: Tables) -> Plot:
    rows = tables["valuation_cash_flows"].sort_values("year")
    largest, colour = rows["payments"].max(), SERIES_COLOURS[0]
    rows = rows[: np.flatnonzero(rows["upper_95"] >= LEAST_DRAWN * largest).max(initial=0) + 1]
    unit = next((each for each in UNITS if largest >= 2 * each), 1)
    marks = [
        Mark("band", colour, rows["year"], rows["lower_95"] / unit, rows["upper_95"] / unit),
        Mark("forecast", colour, rows["year"], rows["payments"] / unit),
    ]
    return Plot(
        f"Expected payments a year{UNITS.get(unit, '')}",
        "They are not discounted. The band allows for the trend in mortality, and not for chance.",
        [KeyEntry("Expected", colour, "forecast"), KeyEntry("95% interval", colour, "band")],
        [Panel("", marks, WIDE, "zero")],
    )


def _margins(tables: Tables) -> Bars:
    total = tables["valuations"]["value"].iloc[0] or np.nan
    rows = tables["valuation_risks"].set_index("risk").loc[[*RISKS]]
    points = {"1 chance in 40": "upper_95", "1 chance in 200": "point_995"}
    return Bars(
        "How far the cost may exceed the value",
        "The two risks are independent, so together they are less than their sum.",
        [*RISKS.values()],
        [
            BarSeries(label, colour, (rows[column] / total - 1).tolist())
            for (label, column), colour in zip(points.items(), SERIES_COLOURS, strict=False)
        ],
        "+.1%",
    )
