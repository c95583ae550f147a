"""The findings of `load`, `download` and `check`: what is held, and what is odd in it."""

from __future__ import annotations

import pandas as pd

from mortdb.database.quality import KINDS
from mortdb.reporting.findings.phrases import listed
from mortdb.wording import command

MOST_NAMED = 3


def holdings_findings(held: pd.DataFrame) -> list[str]:
    """Whose deaths are held, and for whom there are rates, from `coverage.held_years`."""
    if held.empty:
        return [
            f"The database holds no deaths yet. Add them with {command('download')} or "
            f"{command('load')}."
        ]
    first, last = held["first_year"].min(), held["last_year"].max()
    years = f"in {first}" if first == last else f"from {first} to {last}"
    said = [f"The database holds deaths for {_populations(held)}, {years}."]
    without = held[~held["has_rates"]]
    if len(without):
        said.append(
            f"There are no death rates for {_populations(without)}, for want of population "
            f"figures or ages. For the details, run {command('check')}."
        )
    return said


def quality_findings(findings: pd.DataFrame) -> list[str]:
    """How many rows of `data_quality` are warnings, and their commonest kinds."""
    if findings.empty:
        return ["No findings."]
    warnings = findings[findings["severity"] == "warning"]
    count = counted(len(findings), "finding")
    if warnings.empty:
        return [f"No warnings, and {count} for information."]
    kinds = warnings["kind"].value_counts()
    parts = [f"{KINDS[str(kind)]} ({n:,})" for kind, n in kinds.head(MOST_NAMED).items()]
    opening = "The commonest warnings are of" if len(kinds) > MOST_NAMED else "They warn of"
    return [f"{count}, with {counted(len(warnings), 'warning')}. {opening} {listed(parts)}."]


def counted(number: int, noun: str) -> str:
    """Such as "1 file" or "1,200 files"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _populations(held: pd.DataFrame) -> str:
    """A few populations by name and code, or else their number."""
    if len(held) > MOST_NAMED:
        return counted(len(held), "population")
    pairs = zip(held["population"], held["name"], strict=True)
    return listed([code if name == code else f"{name} ({code})" for code, name in pairs])
