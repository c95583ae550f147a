"""The leading causes of death. As in WHO's and ONS's rankings, a remainder is never among them."""

from __future__ import annotations

from collections.abc import Mapping

from mortdb.charts.blocks import PER, rate_style
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import listed

LEADERS = 5  # that a sentence names


def ranked(figures: Mapping[str, float], names: DisplayNames) -> list[str]:
    """The named causes that have a figure above zero, from the largest down."""
    named = [cause for cause, x in figures.items() if x > 0 and not names.is_remainder(cause)]
    return sorted(named, key=lambda cause: -figures[cause])


def leading_sentences(rates: Mapping[int, Mapping[str, float]], names: DisplayNames) -> list[str]:
    """The leading causes in a year of data and in any year forecast, from rates per person.

    There are none if so few causes are named that all of them would lead.
    """

    def leaders(own: Mapping[str, float]) -> str:
        figures = {cause: PER * own[cause] for cause in ranked(own, names)[:LEADERS]}
        return listed(
            [f"{names.cause_in_sentence(x)} ({y:{rate_style(y)}})" for x, y in figures.items()]
        )

    (year, now), *later = rates.items()
    if len(ranked(now, names)) <= LEADERS:
        return []
    said = [
        f"The leading causes in {year}, in age-standardised deaths per {PER:,}, were "
        f"{leaders(now)}.",
        *(f"In {horizon} they are forecast to be {leaders(then)}." for horizon, then in later),
    ]
    if rest := sum(rate for cause, rate in now.items() if names.is_remainder(cause)):
        figure = f"{PER * rest:{rate_style(PER * rest)}}"
        said.append(f"Other or unspecified causes, {figure} together in {year}, are not ranked.")
    return said
