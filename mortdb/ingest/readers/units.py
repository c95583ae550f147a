"""Reads a table's units: a rate or a percentage is never a count, and thousands are multiplied."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.wording import flag

_UNIT_HEADING = re.compile(
    r"(units?|uom|unitofmeasure(ment)?|unitmeasure|scalarfactor|measures?|metric|statistics?"
    r"|characteristics|indicator|variable|valuetype)(name|label)?"
)
_NOT_A_COUNT = re.compile(
    r"\b(rates?|rt|ratio|per ?cent\w*|pc|proportion|share|rank|standardi[sz]ed|excess)\b"
    r"|\bper (\d|thousand|million|hundred)|%"
)
# A unit is a count if it has no other words than these.
_COUNT_WORDS = (
    "number numbers nr no n count counts unit units value values absolute total all cause causes "
    "of in and registered observed annual death deaths mortality person persons per people "
    "individuals inhabitants head years population pop resident exposure exposures mid midyear "
    "year estimate estimates thousand thousands ths million millions hundreds tens s nombre anzahl "
    "by age sex occurring occurrences nb dth dths de décès deces sterbefälle gestorbene defunciones"
)
_SCALES = {
    r"\b(thousands?|ths|miles|milliers|tausend|tsd|(x?1[ .,']?)?000s?)\b": 1e3,
    r"\bmillions?\b": 1e6,
    r"\bhundreds\b": 1e2,
    r"\btens\b": 1e1,
}
_SCALE_IN_PROSE = re.compile(
    r"(?<!per )(?<!of )(?<!nearest )(?<!\d )\b(?:thousands|millions|milliers|en miles|miles de"
    r"|tausend|tsd|in (?:thousand|million)|thousand(?= ?[)\]]| persons| people))\b"
    r"|(?:\bin |\bx ?|× ?|^)(?:1[ .,']?)?000s?(?![\d,.]?\d)(?: ?[)\]]|s\b|\W*$| persons| people)"
    r"|(?<!\d)['’]000|\b1,?000s\b"
)
_RATES_IN_PROSE = re.compile(r"\b(deaths?|mortality) (rates?\b|per (\d|thousand|million))")
_SUBJECTS = {
    "deaths": r"death|d[ée]c[èe]s|defunci|gestorben|sterbef",
    "exposure": r"popula|exposure|person.years|inhabitants|poblaci|habitant|bevölk|einwohner",
}


def unit_columns(unused: Sequence[str], measures: Sequence[str]) -> list[str]:
    """Return the columns that say what the numbers are. A label is read in place of its code."""
    if any("rate" in key for key in unused) and not any("value" in key for key in measures):
        return []  # the counts have their own column, and the unit is that of the rates
    found = [key for key in unused if _UNIT_HEADING.fullmatch(key)]
    return [key for key in found if not {f"{key}name", f"{key}label"} & set(found)]


def only_counts(table: Table, columns: Sequence[str], stated: Mapping[str, float]) -> Table:
    """Keep the rows whose unit is a count. Refuse a table that has none, unless one is `stated`."""
    for column in columns:
        is_count = table.parse(column, _is_count, bool)
        if is_count.all() or (1 in stated.values() and len(table.distinct(column)) == 1):
            continue
        others = ", ".join(f"'{text}'" for text in table.distinct(column) if not _is_count(text))
        if not is_count.any():
            raise table.error(
                int(is_count.index[0]),
                f"column {table.heading(column)} says {others}, which is not a count: a rate or a "
                "percentage cannot be loaded. Export the numbers of deaths or people or, if these "
                f"are such numbers, add {flag('--unit', ('deaths', 1))} or "
                f"{flag('--unit', ('exposure', 1))}",
            )
        table.note(
            "not_counts", f"{table.name}: the rows of {others} are not counts, and are left out."
        )
        table = table.only(is_count)
    return table


def scaled(
    table: Table,
    counts: pd.DataFrame,
    columns: Sequence[str],
    roles: Mapping[str, str],
    stated: Mapping[str, float],
    remarks: Sequence[str],
) -> pd.DataFrame:
    """Multiply counts that are in thousands.

    `roles` has each count column's role, and `stated` the user's factors by role. Otherwise a
    factor comes from the heading or a column of units, or failing those from `remarks`,
    the table's title and the like.
    """
    by_row = pd.Series(1.0, index=counts.index)
    for column in columns:
        by_row = by_row.clip(lower=table.parse(column, _scale, float))
    if (by_row != 1).any() and counts.shape[1] > 1:
        if not stated:
            raise table.error(
                int((by_row != 1).idxmax()),
                "the unit could be that of the deaths or of the population. Say which, as with "
                f"{flag('--unit', ('exposure', int(by_row.max())))} or with "
                f"{flag('--unit', ('deaths', int(by_row.max())))}",
            )
        by_row[:] = 1.0
    if remarks and "deaths" not in stated and list(roles.values()) == ["deaths"]:
        _refuse_titled_rates(table)
    titled = {} if (by_row != 1).any() else _titled_scales(table, roles, remarks, stated)
    for column, role in roles.items():
        heading = table.heading(column)
        if role in stated:
            factors = pd.Series(float(stated[role]), index=counts.index)
        elif _NOT_A_COUNT.search(_words(heading)):
            raise table.error(
                table.header_line,
                f"column {heading} holds rates or shares, and not counts. Name the column of "
                f"counts with {flag('--column')} or, if this one does hold them, add "
                f"{flag('--unit', (role, 1))}",
            )
        else:
            factors = by_row.clip(lower=max(_scale(heading), titled.get(role, 1.0)))
        if (factors != 1).any():
            table.note("scaled", f"{table.name}: {heading} is multiplied by {factors.max():,.0f}.")
            counts = counts.assign(**{str(column): (counts[column] * factors).round(6)})
    return counts


def refuse_life_table(table: Table, roles: Mapping[str, str], stated: Mapping[str, float]) -> None:
    """Refuse a life table's dx, which are the deaths of an imagined cohort."""
    is_life_table = roles.get("deaths") == "dx" and {"lx", "qx"} & set(table.columns)
    if is_life_table and "exposure" not in roles and "deaths" not in stated:
        raise table.error(
            table.header_line,
            "this looks like a life table, whose dx are not real deaths. Export the numbers of "
            f"deaths or, if these are such numbers, add {flag('--unit', ('deaths', 1))}",
        )


def _refuse_titled_rates(table: Table) -> None:
    """Refuse deaths that the title calls rates, unless it or a heading shows counts beside them."""
    title = " ".join(table.title_lines or [table.title])
    has_both = re.search(r"\b(numbers?|counts?)\b|\bdeaths(,| and| &)", _words(title)) or any(
        re.search(r"rate|per\d|^mx$", key) for key in table.columns
    )
    if _RATES_IN_PROSE.search(_words(title)) and not has_both:
        raise table.error(
            table.header_line,
            f"the title '{title.strip()[:80]}' suggests rates, which cannot be loaded. Export the "
            f"numbers of deaths or, if these are such numbers, add {flag('--unit', ('deaths', 1))}",
        )


def _titled_scales(
    table: Table, roles: Mapping[str, str], remarks: Sequence[str], stated: Mapping[str, float]
) -> dict[str, float]:
    """Return the factors that clauses such as 'population in thousands' give, by role."""
    scales = {}
    is_settled = stated or any(_scale(table.heading(column)) != 1 for column in roles)
    for remark in remarks:
        for clause in re.split(r"[;(\[]|[,.] ", _words(remark)):
            if not (found := _SCALE_IN_PROSE.search(clause)):
                continue
            scale = 1e6 if "million" in found[0] else 1e3
            named = [role for role, words in _SUBJECTS.items() if re.search(words, clause)] or [
                role for role, words in _SUBJECTS.items() if re.search(words, _words(remark))
            ]
            if len(named) == 1:
                scales[named[0]] = scale
            elif not is_settled:
                cures = [flag("--unit", (role, int(scale))) for role in [*roles.values()][::-1]]
                raise table.error(
                    table.header_line,
                    f"the table says '{remark.strip()[:80]}', but not of which counts. Say which, "
                    f"with {' or '.join(cures)} or, if of none, with "
                    f"{flag('--unit', (next(iter(roles.values())), 1))}",
                )
    return scales


def _words(text: str) -> str:
    return text.casefold().replace("_", " ")


def _is_count(text: str) -> bool:
    is_rate = _NOT_A_COUNT.search(_words(text)) or column_key(text) in ("years", "year")
    words = set(re.findall(r"[^\W\d]+", _words(text)))
    return not is_rate and words <= set(_COUNT_WORDS.split())


def _scale(text: str) -> float:
    return next((scale for word, scale in _SCALES.items() if re.search(word, _words(text))), 1.0)
