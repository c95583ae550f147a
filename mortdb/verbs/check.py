"""`check`: what is known to be wrong, or odd, in the data."""

from __future__ import annotations

from collections.abc import Collection
from typing import Annotated

import pandas as pd

from mortdb.database.populations import held_populations
from mortdb.database.quality import KINDS, REDISTRIBUTION_ADVICE, SEVERITIES, read_findings
from mortdb.database.store import Store
from mortdb.errors import SelectionError
from mortdb.options import Option, verb
from mortdb.selection import COMBINED, SEXES, Names, Span, parse_names, parse_span
from mortdb.validation import require_choice


@verb
def check(
    store: Store,
    population: Annotated[
        Names | None, Option("Codes, names or WHO's numbers.", "CODE", flag="--population")
    ] = None,
    *,
    sex: Annotated[Names | None, Option("female, male, combined or unknown.", "SEX")] = None,
    years: Annotated[Span | None, Option("Such as 1968-2005. Default: all.", "FIRST-LAST")] = None,
    kind: Annotated[Names | None, Option("Kinds of finding, such as jump.", "KIND")] = None,
    severity: Annotated[
        str | None, Option("warning or info. Default: both.", "warning|info")
    ] = None,
) -> pd.DataFrame:
    """The rows of `data_quality`, one per finding. Each argument narrows them.

    >>> db.check("XEW", kind="jump")  # doctest: +SKIP
    """
    sexes = _choices("--sex", sex, (*SEXES, COMBINED, "unknown"))
    kinds = _choices("--kind", kind, KINDS) or list(KINDS)
    severities = _choices("--severity", severity, SEVERITIES) or list(SEVERITIES)
    span = None if years is None else parse_span(years, "--years", "1968-2005")
    with store.reading() as connection:
        # A population with only regional or set-aside rows has findings, and nothing else.
        regional = connection.execute(
            """select population from stg_quality_rows
            union select population from stg_quality_set_aside"""
        ).fetchall()
        codes = [
            name.upper() for name in parse_names(population or ()) if (name.upper(),) in regional
        ]
        others = [x for x in parse_names(population or ()) if x.upper() not in codes]
        codes += held_populations(connection, others)
        found = read_findings(connection, codes, sexes, span)
    is_chosen = found["kind"].isin(kinds) & found["severity"].isin(severities)
    found = found[is_chosen].reset_index(drop=True)
    if ((found["kind"] == "ill_defined") & (found["severity"] == "warning")).any():
        found.attrs["notes"] = (REDISTRIBUTION_ADVICE,)
    return found


def _choices(option: str, given: Names | None, choices: Collection[str]) -> list[str]:
    """The given names in their stored spelling, each of which must be one of the choices."""
    names = [name.lower().replace("-", "_") for name in parse_names(given or ())]
    for name in names:
        require_choice(option, name, choices, SelectionError)
    return names
