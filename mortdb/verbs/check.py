"""`check`: what is known to be wrong, or odd, in the data."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from mortdb.database.populations import held_population
from mortdb.database.quality import KINDS, REDISTRIBUTION_ADVICE, SEVERITIES, read_findings
from mortdb.database.store import Store
from mortdb.errors import SelectionError
from mortdb.selection import COMBINED, SEXES, Names, Span, parse_names, parse_span
from mortdb.signatures import explicit_keywords
from mortdb.validation import require_choice


@explicit_keywords
def check(
    store: Store,
    population: Names | None = None,
    *,
    sex: Names | None = None,
    years: Span | None = None,
    kind: Names | None = None,
    severity: str | None = None,
) -> pd.DataFrame:
    """The rows of `data_quality`, one per finding. Each argument narrows them.

    >>> db.check("XEW", kind="jump")  # doctest: +SKIP

    Args:
        population: One population or several. None means all.
        sex: "female", "male", "combined", "unknown" or a list of them. None means all.
        years: The first and last year, as "1968-2005". None means all.
        kind: One kind of finding or several, as docs/quality.md names them. None means all.
        severity: "warning" or "info". None means both.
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
            name.upper() if (name.upper(),) in regional else held_population(connection, name)
            for name in parse_names(population or ())
        ]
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
