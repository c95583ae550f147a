"""Reads a scheme from a CSV file or workbook, with one row per group or one per range."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from mortdb.config.schemes.draft import (
    CODE_FIELDS,
    REMAINDER_NAMES,
    Draft,
    DraftGroup,
    field_of,
    is_yes,
    name_key,
)
from mortdb.errors import InputError
from mortdb.ingest.cells.sheets import Row, Sheet, sheets
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.cells.unpack import InputFile
from mortdb.ingest.readers.recognise import MAX_TITLE_ROWS
from mortdb.notes import Note
from mortdb.wording import flag

OTHER_COLUMNS = {
    "revision": ("revision", "icd", "icdrevision", "icdversion", "version"),
    "codes": ("codes", "code", "ranges", "range", "icdcodes", "icdcode", "icdrange"),
    "scheme": ("scheme",),
    "note": ("note", "notes", "comment", "comments", "remarks", "source"),  # passed over
}


def read_csv(file: InputFile) -> Draft:
    """Read a scheme with a column of codes per revision, or with revision and codes columns.

    In the second, long form, a group may take several rows.
    """
    table = _find_table(file)
    columns = _columns_by_field(table)
    is_long = "codes" in columns or "revision" in columns
    if is_long and not {"codes", "revision"} <= columns.keys():
        raise table.error(table.header_line, "give both a revision and a codes column, or neither.")
    cells = {meaning: table.parse(key, str) for meaning, key in columns.items()}
    if "remainder" in columns:
        cells["remainder"] = table.parse(columns["remainder"], _remainder_mark)
    if is_long:
        cells["revision"] = table.parse(columns["revision"], _revision)
    draft = Draft(table.name, notes=table.notes)
    by_name: dict[str, DraftGroup] = {}
    for line in cells["group"].index:
        row = {meaning: column[line] for meaning, column in cells.items()}
        if row.get("scheme") and draft.name not in ("", row["scheme"]):
            raise table.error(line, "a second scheme begins. Give each its own file.")
        draft.name = row.get("scheme") or draft.name
        group = by_name.get(name_key(row["group"])) if is_long else None
        if group is None:
            place = f"{table.name}, {'line' if table.sheet.delimiter else 'row'} {line}"
            group = by_name[name_key(row["group"])] = DraftGroup(row["group"], place)
            draft.groups.append(group)
        _add_row(table, line, row, group)
    draft.notes += _altered_code_notes(draft)
    return draft


def _add_row(table: Table, line: int, row: dict[str, str], group: DraftGroup) -> None:
    """Add one row's title, codes and remainder mark to its group."""
    if row.get("title") != "remainder":
        group.title = group.title or row.get("title", "")
    given = [(name, row.get(name, "")) for name in CODE_FIELDS]
    for name, text in [*given, (row.get("revision", ""), row.get("codes", ""))]:
        if "remainder" in (field_of(text), name):
            group.is_remainder = True
        elif text and not name:
            raise table.error(line, "the revision is blank. Write 7, 8, 9, 10 or nodes.")
        elif text:
            group.codes[name] = f"{group.codes[name]}, {text}" if name in group.codes else text
    group.is_remainder |= bool(row.get("remainder"))


def _remainder_mark(text: str) -> str:
    """Return "remainder" for a cell that says yes, and a blank for one that says no."""
    return "remainder" if is_yes(text) else ""


def _revision(text: str) -> str:
    """Parse a revision cell such as 9 or ICD-10 to icd7 ... icd10, nodes, remainder or blank."""
    meaning = field_of(text) or field_of("icd" + re.sub(r"[.,]0$", "", text))
    if text and meaning not in (*CODE_FIELDS, "remainder"):
        raise ValueError("is not a revision. Write 7, 8, 9, 10 or nodes.")
    return meaning or ""


def _altered_code_notes(draft: Draft) -> Iterator[Note]:
    """Yield a note for each valid code that a spreadsheet may have changed."""
    for name in ("icd7", "icd8", "icd9"):
        codes = [(g, code) for g in draft.groups for code in g.codes.get(name, "").split(", ")]
        has_four_digits = any(re.fullmatch(r"\d{4}", code) for _, code in codes)
        for group, code in codes:
            if re.fullmatch(r"\d{3}[.,]0", code):
                yield Note(
                    "altered_code",
                    f"{group.place}: {code} is read as a four-digit code, not all of {code[:3]}.",
                )
            elif has_four_digits and re.fullmatch(r"[1-9]\d\d", code):
                yield Note(
                    "altered_code",
                    f"{group.place}: {code} is read as a three-digit code.",
                    f"If it has lost a leading zero, write 0{code[:2]}.{code[2]} and add the "
                    f"scheme with {flag('--replace', True)}.",
                )


def _field_of_heading(heading: str) -> str | None:
    """Return the field that a heading names, or None if it is unknown."""
    others = (name for name, keys in OTHER_COLUMNS.items() if column_key(heading) in keys)
    return field_of(heading) or next(others, None)


def _find_table(file: InputFile) -> Table:
    """Return the first table whose header has a group column and a column of codes."""
    near_miss = None
    for sheet in (sheet for splittings in sheets(file) for sheet in splittings):
        for line, cells in islice(sheet.rows(), MAX_TITLE_ROWS):
            while cells and not cells[-1].strip():
                cells.pop()
            meanings = set(map(_field_of_heading, cells))
            rows = partial(_keep_bare_remainder, sheet, len(cells))
            table = Table(replace(sheet, rows=rows), line, cells, "")
            if "group" in meanings and meanings & {*CODE_FIELDS, "codes"}:
                table.texts(_columns_by_field(table)["group"])  # read now, while a workbook is open
                return table
            if len(cells) > 1 and sheet.delimiter != " " and meanings - {None}:
                near_miss = near_miss or table
    if near_miss:
        _columns_by_field(near_miss)  # names the misspelt column
    raise InputError(f"{file.name} has no header with a group column and a column of codes.")


def _keep_bare_remainder(sheet: Sheet, width: int) -> Iterator[Row]:
    """Mark a row that holds only 'other' as the remainder, or it would pass for a footnote."""
    for line, cells in sheet.rows():
        if cells and column_key(cells[0]) in REMAINDER_NAMES and not "".join(cells[1:]).strip():
            cells = [cells[0], "remainder", *[""] * (width - 2)]
        yield line, cells


def _columns_by_field(table: Table) -> dict[str, str]:
    """Map each field to its column key. Refuse unknown and repeated columns."""
    columns: dict[str, str] = {}
    for heading, key in zip(table.headings, table.columns, strict=True):
        meaning = _field_of_heading(heading)
        if key and meaning is None:
            known = ", ".join(["group", *CODE_FIELDS, "revision", "codes", "remainder", "title"])
            raise table.error(table.header_line, f"unknown column {heading}. Choose from: {known}.")
        if meaning in columns:
            raise table.error(
                table.header_line, f"{heading} is a second {meaning} column. Keep one."
            )
        if meaning and meaning != "note":
            columns[meaning] = key
    return columns
