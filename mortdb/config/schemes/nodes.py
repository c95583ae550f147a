"""Looks up nodes by code or name, and the ICD codes in each.

A node is a chapter (CH07) or a subchapter (CH17-5) of the CoDCM classification of causes.
"""

from __future__ import annotations

import re
from functools import cache

from mortdb.ingest.cells.table import column_key
from mortdb.ingest.fields.code_sets import reference_rows
from mortdb.ingest.fields.ranges import Span, merged, parse_ranges
from mortdb.wording import command

# The built-in schemes whose group names may be written in place of nodes.
NAMING_LEVELS = ("six", "superhigh", "high")


def parse_nodes(text: str) -> list[str]:
    """Return the chapters and subchapters named in text such as 'CH07, Digestive'."""
    nodes: list[str] = []
    for item in filter(str.strip, re.split(r"[,;|\n]", text)):
        is_one_name = column_key(item) in _nodes_by_name()
        for word in [item] if is_one_name else item.split():
            nodes += _nodes_named(word.strip())
    return list(dict.fromkeys(nodes))


def subchapters_of(nodes: list[str]) -> list[str]:
    """Expand each chapter among the nodes to its subchapters."""
    rows = reference_rows("codcm")
    return [row["subchapter"] for row in rows if {row["subchapter"], row["chapter"]} & {*nodes}]


def node_spans(nodes: list[str], revision: int) -> list[Span]:
    """Return the spans of ICD codes that the nodes cover in one revision."""
    subchapters = subchapters_of(nodes)
    return merged(
        span
        for row in reference_rows("icd_subchapters")
        if row["subchapter"] in subchapters and row["revision"] == str(revision)
        for span in parse_ranges(row["covers"], revision)
    )


def _nodes_named(word: str) -> list[str]:
    """Return the nodes that one code or group name stands for."""
    key = re.sub(r"^ch(\d)$", r"ch0\1", column_key(word))
    meanings = _nodes_by_name().get(key, [])
    if not meanings:
        raise ValueError(
            f"'{word[:40]}' is not a CoDCM node. Give a code such as CH07 or CH17-5, or a group "
            f"of the scheme six, high or superhigh. See: {command('scheme show', 'subchapter')}"
        )
    if len(meanings) > 1:
        raise ValueError(
            f"'{word}' means different chapters at different levels. List the chapters, or make "
            "this group the remainder."
        )
    return meanings[0]


@cache
def _nodes_by_name() -> dict[str, list[list[str]]]:
    """Map each code and group name to its lists of nodes. An ambiguous name has several."""
    rows = reference_rows("codcm")
    names = {
        column_key(r[level]): [[r[level]]] for level in ("subchapter", "chapter") for r in rows
    }
    for level in NAMING_LEVELS:
        for name in {row[level] for row in rows}:
            inside = [row for row in rows if row[level] == name]
            # A chapter that lies partly outside the group is listed by its subchapters.
            split = {row["chapter"] for row in rows if row[level] != name}
            nodes = (r["subchapter" if r["chapter"] in split else "chapter"] for r in inside)
            meanings = names.setdefault(column_key(name), [])
            if (meaning := list(dict.fromkeys(nodes))) not in meanings:
                meanings.append(meaning)
    return names
