"""The causes of the atlas's page, each with a plain name and a definition."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from mortdb.charts.palette import cause_colours
from mortdb.database.histories import UNRESOLVED
from mortdb.database.store import Connection
from mortdb.database.titles import read_titles
from mortdb.files import reference_rows
from mortdb.reporting.atlas.reading import Row, rows_of
from mortdb.reporting.findings.names import DisplayNames


def read_causes(connection: Connection, schemes: Sequence[str]) -> dict[str, Row]:
    """Every cause that a run of these schemes can have, by its code and in the page's order.

    The causes of the first scheme are groups, and those of a second lie within them.
    """
    plain = {(row["scheme"], row["cause"]): row for row in reference_rows("atlas/causes")}
    nodes = {
        row[level]: row[title]
        for row in reference_rows("codcm")
        for level, title in (("chapter", "chapter_title"), ("subchapter", "title"))
    }
    causes = {"all": _cause("all", DisplayNames(), "Every death, whatever its cause.")}
    for scheme in schemes:
        rows = rows_of(
            connection,
            """select cause, is_remainder, nodes, icd10, is_built_in, wider_group
            from scheme_groups left join scheme_hierarchy using (scheme, cause)
            where scheme = ? and cause <> 'all' order by scheme_groups.position""",
            scheme,
        )
        own = {x["cause"]: plain.get((scheme, x["cause"]), {}) for x in rows if x["is_built_in"]}
        names = DisplayNames(*read_titles(connection, scheme))
        renamed = {code: row["name"] for code, row in own.items() if row.get("name")}
        names = replace(names, causes={**names.causes, **renamed})
        for row in rows:
            definition = _definition(row, own.get(row["cause"], {}).get("meaning"), nodes)
            group = None if scheme == schemes[0] else row["wider_group"]
            causes.setdefault(row["cause"], _cause(row["cause"], names, definition, group))
    return causes


def listed_causes(held: Collection[str], causes: Mapping[str, Row]) -> list[Row]:
    """The causes that the page holds, in order. A disease has the colour of its group."""
    rows = [cause_of(code, causes) for code in dict.fromkeys([*causes, *held]) if code in held]
    groups = {row["group"] for row in rows} - {None, *held}
    rows += [causes[code] for code in causes if code in groups]
    colours = cause_colours(row["code"] for row in rows if not row["group"])
    return [row | {"colour": colours[row["group"] or row["code"]]} for row in rows]


def cause_of(code: str, causes: Mapping[str, Row]) -> Row:
    """A run's cause. One that its scheme does not list is unresolved, or is known by name alone."""
    if code in causes:
        return causes[code]
    if not code.startswith(UNRESOLVED):
        return _cause(code, DisplayNames(), "A cause as the data name it.")
    group = code.removeprefix(f"{UNRESOLVED}_")
    names = DisplayNames({group: causes[group]["name"]} if group in causes else {})
    definition = "Deaths that a country's list of causes is too coarse to divide further."
    return _cause(code, names, definition, group if group in causes else None)


def _cause(code: str, names: DisplayNames, definition: str, group: str | None = None) -> Row:
    return {
        "code": code,
        "name": names.cause(code),
        "inSentence": names.cause_in_sentence(code),
        "definition": definition,
        "group": group,
        "isRemainder": names.is_remainder(code),
    }


def _definition(row: Row, meaning: str | None, nodes: Mapping[str, str]) -> str:
    """A group's meaning, or else what the scheme makes it of, and its ICD-10 codes."""
    parts = [nodes.get(node, node) for node in (row["nodes"] or "").split()]
    if row["is_remainder"]:
        parts.insert(0, "Every cause that no other group takes")
    words = meaning or "; ".join(dict.fromkeys(parts))
    has_codes = row["icd10"] not in (None, "none")
    codes = f"ICD-10: {', '.join(row['icd10'].split())}" if has_codes else ""
    return " ".join(f"{each}." for each in (words, codes) if each) or "A cause as the data name it."
