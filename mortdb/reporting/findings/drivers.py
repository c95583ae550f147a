"""What drives a forecast, and where that was learned. Reports and the atlas's page both say it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mortdb.forecasting.calibrated.usual_trend import USUAL_TREND
from mortdb.forecasting.settings import ForecastSettings
from mortdb.reporting.findings.phrases import expectancy_at, listed

NEGLIGIBLE = 0.005  # years a year; less than this rounds to nothing
CHANGE_OF_PACE = 0.05  # years a year, between the recent gain and the forecast's

ASSUMPTIONS = {
    "calibrated": (
        "The main assumption is that mortality will improve as it usually has in other countries "
        f"at the same level. On that usual trend, life expectancy gains {USUAL_TREND.gain:.2f} "
        f"years a year, slowing towards {USUAL_TREND.slowest:.2f} as it passes the mid-eighties. "
        "It was learned from 17 populations of Europe, the USA, Japan and New Zealand, from the "
        "1950s to 2019. A population's own past only adjusts it."
    ),
    "classic": (
        "The main assumption is that the trends that the model found in the years fitted go on. "
        "They were learned from those data alone, and from no other country's experience."
    ),
    "no-change": (
        "The assumption is that every death rate stays where it was last seen. It is a baseline "
        "for other forecasts to beat, and has no trend."
    ),
}
CAUSES = (
    "The causes then share out that total, by their own past trends and those of their birth "
    "cohorts."
)


def assumptions(settings: ForecastSettings, *, has_causes: bool) -> list[str]:
    """What a forecast that was made with these settings takes for granted."""
    method = settings.method or "calibrated"
    said = [ASSUMPTIONS[method], *([CAUSES] if has_causes and method == "calibrated" else [])]
    if settings.targets:
        steered = (
            "This forecast is steered to a yearly improvement that its author chose, which takes "
            f"over in full within {settings.converge_over} years. That target is a judgement, and "
            "was not learned from these data. What follows holds only until it takes over."
        )
        return [steered, " ".join(said)]
    return [" ".join(said)]


def tied_assumption(nation: str) -> str:
    """The same for a forecast that has a reference, whose own assumptions should follow."""
    return (
        f"The trend is that of the forecast for {nation}. The deaths here set only how far above "
        "or below it the rates lie, and not how fast they fall. That forecast is made as follows."
    )


def gain_sentences(row: Mapping[Any, Any], people: str) -> str:
    """One row of `atlas_drivers` in words."""
    parts = [
        f"The usual trend gives {row['usual_gain']:.2f}",
        _adds("its own past", row["own_gain"]),
    ]
    if abs(row["recovery_gain"]) >= NEGLIGIBLE:
        parts.append(_adds(f"the return to trend after {row['from_year']}", row["recovery_gain"]))
    text = (
        f"{people}: {expectancy_at(row['age'])} is forecast to "
        f"{'gain' if row['gain'] >= 0 else 'lose'} about {abs(row['gain']):.2f} years a year to "
        f"{row['to_year']}. {listed(parts)}."
    )
    if pd.isna(recent := row["recent_gain"]):
        return f"{text} There are too few calm years to show what it has lately done."
    course = f"{'gained' if recent > 0 else 'lost'} {abs(recent):.2f} a year"
    text += f" From {row['recent_from']:.0f} to {row['recent_to']:.0f} it "
    text += course if abs(recent) >= NEGLIGIBLE else "stood still"
    change = row["usual_gain"] + row["own_gain"] - recent
    if abs(change) < CHANGE_OF_PACE:
        return f"{text}."
    return f"{text}, so the forecast assumes {'faster' if change > 0 else 'slower'} progress."


def _adds(subject: str, gain: float) -> str:
    if abs(gain) < NEGLIGIBLE:
        return f"{subject} adds nothing"
    return f"{subject} {'adds' if gain > 0 else 'takes away'} {abs(gain):.2f}"
