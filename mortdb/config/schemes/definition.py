"""Checks a draft, and turns it into rows of `user_scheme_groups`.

A node is a chapter (CH07) or a subchapter (CH17-5) of the CoDCM classification of causes.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, pairwise
from typing import Any

from mortdb.config.schemes.draft import (
    MAX_GROUPS,
    REMAINDER_NAMES,
    Draft,
    DraftGroup,
    format_error,
    name_key,
)
from mortdb.errors import InputError
from mortdb.files import reference_rows
from mortdb.ingest.cells.table import column_key
from mortdb.ingest.fields.code_sets import REVISIONS, Span, format_ranges, merged, parse_ranges
from mortdb.notes import Note
from mortdb.wording import command

MAX_NAME_LENGTH = 100
MAX_RANGES = 5000
MAX_OVERLAPS_SHOWN = 10
RESERVED_GROUPS = ("unresolved", "aaa", "all", "total")  # the last three stand for all causes

# The built-in schemes whose group names may be written in place of nodes.
NAMING_LEVELS = ("six", "superhigh", "high")


@dataclass
class Group:
    """A group whose CoDCM nodes and ICD ranges have been parsed."""

    draft: DraftGroup
    nodes: list[str] = field(default_factory=list)
    ranges: dict[int, list[Span]] = field(default_factory=dict)  # empty where it has no code

    def spans(self, revision: int) -> list[Span]:
        """Return the group's codes in a revision: its own ranges, or else those of its nodes."""
        if revision in self.ranges:
            return self.ranges[revision]
        return node_spans(self.nodes, revision)


def scheme_rows(draft: Draft) -> list[tuple[Any, ...]]:
    """Validate a draft, adding to its notes, and return rows for `user_scheme_groups`."""
    _check_name(draft.file, "scheme", draft.name)
    _ensure_one_remainder(draft)
    if len(draft.groups) > MAX_GROUPS:
        raise InputError(
            f"{draft.file} has {len(draft.groups):,} groups, over the limit of {MAX_GROUPS}. "
            "Join some, or split the scheme."
        )
    _check_group_names(draft.groups)
    groups = [_parse(group) for group in draft.groups]
    if sum(len(spans) for group in groups for spans in group.ranges.values()) > MAX_RANGES:
        raise InputError(f"{draft.file} is over the limit of {MAX_RANGES:,} ranges. Join some.")
    _refuse_overlaps(draft.file, groups)
    _note_undefined(draft, groups)
    return [
        (
            draft.name,
            position,
            group.draft.name,
            group.draft.is_remainder,
            " ".join(group.nodes) or None,
            *(
                format_ranges(group.ranges[revision]) or "none"
                if revision in group.ranges
                else None
                for revision in REVISIONS
            ),
            group.draft.title or group.draft.name,
        )
        for position, group in enumerate(groups, 1)
    ]


def _check_name(place: str, kind: str, name: str) -> None:
    if not name.strip():
        raise format_error(f"{place}: a {kind} has no name. Give it one.")
    if len(name) > MAX_NAME_LENGTH or any(character < " " for character in name):
        raise InputError(
            f"{place}: the {kind} name {name[:40]!r} must be one line of at most "
            f"{MAX_NAME_LENGTH} characters. Shorten it."
        )


def _check_group_names(groups: list[DraftGroup]) -> None:
    seen = set()
    for group in groups:
        _check_name(group.place, "group", group.name)
        if name_key(group.name) in RESERVED_GROUPS:
            raise InputError(f"{group.place}: the name '{group.name}' is reserved. Choose another.")
        if name_key(group.name) in seen:
            raise InputError(
                f"{group.place}: a second group is named '{group.name}'. Join or rename them."
            )
        seen.add(name_key(group.name))


def _ensure_one_remainder(draft: Draft) -> None:
    """Check that just one group takes the codes left over, and add one if none does."""
    for group in draft.groups:
        if group.is_remainder and group.codes:
            raise format_error(
                f"{group.place}: the remainder '{group.name}' takes every code that is left, so "
                "it cannot have codes of its own. Delete them."
            )
        if not group.codes and not group.is_remainder:
            if column_key(group.name) not in REMAINDER_NAMES:
                raise format_error(
                    f"{group.place}: group '{group.name}' has no codes. Give it nodes or ICD "
                    "ranges, or make it the remainder."
                )
            group.is_remainder = True
    remainders = [group.name for group in draft.groups if group.is_remainder]
    if len(remainders) == len(draft.groups):
        raise format_error(f"{draft.file} has no group with codes. Add one.")
    if len(remainders) > 1:
        raise InputError(
            f"{draft.file}: {' and '.join(remainders)} are each the remainder. Keep one."
        )
    if not remainders:
        is_taken = any(name_key(group.name) == "other" for group in draft.groups)
        name = "remainder" if is_taken else "other"
        draft.groups.append(DraftGroup(name, draft.file, is_remainder=True))
        draft.notes.append(
            Note(
                "remainder_added",
                f"{draft.file} names no remainder, so '{name}' takes the other codes.",
            )
        )


def _parse(draft: DraftGroup) -> Group:
    """Parse a group's nodes and ICD ranges. The word none means no code in that revision."""
    group = Group(draft)
    for name, text in draft.codes.items():
        try:
            if name == "nodes":
                found = bool(nodes := parse_nodes(text))
                group.nodes = nodes
            else:
                revision, has_none = int(name.removeprefix("icd")), text.casefold() == "none"
                group.ranges[revision] = [] if has_none else parse_ranges(text, revision)
                found = has_none or bool(group.ranges[revision])
            if not found:
                raise ValueError(f"'{text}' holds no code. Give some, or leave it out.")
        except ValueError as error:
            raise format_error(f"{draft.place}, group '{draft.name}', {name}: {error}") from None
    return group


def _refuse_overlaps(file: str, groups: list[Group]) -> None:
    """Refuse groups that share a node or an ICD code, and list what each pair shares."""
    clashes = []
    spans = [{revision: group.spans(revision) for revision in REVISIONS} for group in groups]
    members = [subchapters_of(group.nodes) for group in groups]
    for i, j in combinations(range(len(groups)), 2):
        shared = [node for node in members[i] if node in members[j]]
        places = [f"CoDCM {' '.join(shared)}"] if shared else []
        for revision in REVISIONS:
            if common := _intersection(spans[i][revision], spans[j][revision]):
                places.append(f"ICD-{revision} {format_ranges(common)}")
        if places:
            names = groups[i].draft.name, groups[j].draft.name
            clashes.append(f"  '{names[0]}' and '{names[1]}' share {'; '.join(places)}")
    if clashes:
        if (more := len(clashes) - MAX_OVERLAPS_SHOWN) > 0:
            clashes[MAX_OVERLAPS_SHOWN:] = [f"  and {more:,} more pairs"]
        lines = [f"{file}: groups overlap.", *clashes, "Give each code to one group only."]
        raise InputError("\n".join(lines))


def _intersection(first: list[Span], second: list[Span]) -> list[Span]:
    """Return the spans that lie in both lists. Neither list may overlap itself."""
    common, highest_end = [], -1
    for (_, earlier_high), (low, high) in pairwise(sorted(first + second)):
        highest_end = max(highest_end, earlier_high)
        if low <= highest_end:
            common.append((low, min(high, highest_end)))
    return common


def _note_undefined(draft: Draft, groups: list[Group]) -> None:
    """Add a note for groups that have no definition in some ICD revision."""
    by_gap: dict[str, list[str]] = {}
    for group in groups:
        gap = ", ".join(f"ICD-{revision}" for revision in REVISIONS if revision not in group.ranges)
        if gap and group.ranges and not group.nodes:
            by_gap.setdefault(gap, []).append(group.draft.name)
    draft.notes += [
        Note(
            "undefined_groups",
            f"No codes for {', '.join(names)} in {gap}, so they and the remainder are missing "
            "there.",
            "Write none where a cause had no code and is truly zero.",
        )
        for gap, names in by_gap.items()
    ]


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
