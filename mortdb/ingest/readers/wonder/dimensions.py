"""Tells what each of WONDER's dimensions is, by the `column_key` of its name."""

from __future__ import annotations

import re

from mortdb.ingest.cells.table import Table

# The first pattern that fits decides. Any other dimension is "other", and selects deaths.
_KINDS = {
    "multiple cause": r"mcd.*|multiplecause.*",
    "year": r"years?|yearmonth",
    "sex": r"sex|gender",
    "age": r"singleyearages|(five|ten)yearagegroups|agegroups?",
    "cause": r"(ucd)?(icd(8|9|10)?(sub)?chapter|icd(8|9|10)codes|icd(8|9|10)\d+(causelist|groups).*"
    r"|(underlying)?causeofdeath|15leadingcauses.*)",
    "other cause": r".*(cause|injury|icd|drug|alcohol).*",
    "other time": r".*(mmwr|month|weeks?$|infantage).*",
    "people": r".*(state|county|counties|region|division|urbanization|race|hispanic|ethnic).*",
}
# The order of the parts of a population's code. Each area lies within the areas before it.
_AREAS = ("region", "division", "state", "count")
_TRAITS = ("urbanization", "hispanic", "ethnic", "race")
_MEASURES = re.compile(
    r"notes|deaths|population|.*rate.*|.*oftotal.*|.*(confidence|standarderror).*"
)


def kind_of(key: str) -> str:
    return next((kind for kind, names in _KINDS.items() if re.fullmatch(names, key)), "other")


def naming_columns(keys: list[str]) -> list[str]:
    """Return the columns of people that name a population: the finest area, and then the traits.

    The order is fixed, so that the same people have one code however an export is grouped.
    """

    def ordered(words: tuple[str, ...]) -> list[str]:
        return list(dict.fromkeys(key for word in words for key in sorted(keys) if word in key))

    traits = ordered(_TRAITS)
    return [key for key in ordered(_AREAS) if key not in traits][-1:] + traits


def dimensions_of(table: Table) -> dict[str, str]:
    """Return the kind of each column that groups the rows. A label's code column is left out."""
    return {
        key: kind_of(key.removesuffix("code"))
        for key in table.columns
        if key
        and not _MEASURES.fullmatch(key)
        and not (key.endswith("code") and key.removesuffix("code") in table.columns)
    }
