"""Reads a scheme's file, in TOML or as a table, into a draft that is not yet checked."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from mortdb.config.toml_file import MAX_BYTES
from mortdb.errors import InputError
from mortdb.files import resource_folder
from mortdb.ingest.cells.encoding import WINDOWS, decode_text, detect_encoding
from mortdb.ingest.cells.sheets import Row, Sheet, sheets
from mortdb.ingest.cells.table import MAX_TITLE_ROWS, Table, column_key
from mortdb.ingest.cells.unpack import InputFile, unpack
from mortdb.notes import Note
from mortdb.wording import flag

MAX_GROUPS = 200

EXAMPLE = """A scheme in TOML:          or in CSV:
  remainder = "other"        group,icd9,icd10
  [groups.lung_cancer]       lung_cancer,162,C33-C34
  icd9 = "162"               other,remainder,remainder
  icd10 = "C33-C34\""""

CODE_FIELDS = ("nodes", "icd7", "icd8", "icd9", "icd10")
SPELLINGS = {
    "group": ("group", "name", "cause", "groupname", "causegroup", "causename"),
    "title": ("title", "label", "description"),
    "remainder": ("remainder", "isremainder", "rest", "residual"),
    "nodes": ("nodes", "node", "codcm", "codcmnodes", "chapters", "chapter", "subchapters"),
}
# A group of such a name needs no mark to be the remainder, if it has no codes.
REMAINDER_NAMES = {"other", "others", "othercauses", "allother", *SPELLINGS["remainder"]}

OTHER_COLUMNS = {
    "revision": ("revision", "icd", "icdrevision", "icdversion", "version"),
    "codes": ("codes", "code", "ranges", "range", "icdcodes", "icdcode", "icdrange"),
    "scheme": ("scheme",),
    "note": ("note", "notes", "comment", "comments", "remarks", "source"),  # passed over
}


@dataclass
class DraftGroup:
    name: str
    place: str  # the file, with the line if there is one
    codes: dict[str, str] = field(default_factory=dict)  # by one of CODE_FIELDS
    title: str = ""
    is_remainder: bool = False


@dataclass
class Draft:
    file: str
    name: str = ""
    groups: list[DraftGroup] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def field_of(key: str) -> str | None:
    """Return the field that a key or heading names: 'ICD-10 codes' gives icd10."""
    key = column_key(key)
    if match := re.fullmatch(r"icd0?(7|8|9|10)(codes?|ranges?)?", key):
        return f"icd{match[1]}"
    return next((name for name, spellings in SPELLINGS.items() if key in spellings), None)


def name_key(name: str) -> str:
    """Normalise a name's letter case, spacing and Unicode form, for comparison."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_yes(text: str) -> bool:
    if column_key(text) in ("true", "yes", "y", "x", "1", "remainder"):
        return True
    if column_key(text) in ("false", "no", "n", "0", ""):
        return False
    raise ValueError("is neither true nor false. Write one of them.")


def format_error(message: str) -> InputError:
    """Return an InputError with the message, followed by an example of a valid scheme."""
    return InputError(f"{message}\n\n{EXAMPLE}")


def read_draft(source: str | Path) -> Draft:
    """Read a scheme from a path, or from the shipped example of that name."""
    path = Path(source).expanduser()
    if not path.is_file():
        examples = {file.stem: file for file in resource_folder("data").glob("examples/*.toml")}
        example = str(source).removesuffix(".toml").replace("-", "_")
        if example not in examples:
            raise InputError(f"{path} is not a file. Check the path, or try: leading_causes")
        path = examples[example]
    _check_size(path.name, path)
    drafts = []
    for file in unpack(path):
        _check_size(file.name, file.path)
        try:
            drafts.append(_read(file))
        except InputError as error:
            raise format_error(error.text) from None
    if len(drafts) != 1:
        raise InputError(f"{path} holds {len(drafts)} files. Unpack it, and name one.")
    drafts[0].name = drafts[0].name or Path(path.name.removesuffix(".gz")).stem
    return drafts[0]


def _check_size(name: str, path: Path) -> None:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{name} is over the limit of 1 MB for a scheme. Check the path.")


def _read(file: InputFile) -> Draft:
    content = file.path.read_bytes()
    encoding = detect_encoding(content)
    text = decode_text(content) if encoding else ""  # a workbook is not text
    is_toml = re.search(
        r"^[ \t]*(\[\[?groups?\b|groups?\.\w+ *=)", text, re.MULTILINE | re.IGNORECASE
    )
    if is_toml or file.name.lower().endswith(".toml"):
        draft = read_toml(file.name, decode_text(content, file.name))
    else:
        draft = read_csv(file)
    if encoding == WINDOWS:
        draft.notes.append(
            Note(
                "encoding_assumed",
                f"{file.name} was read as Windows-1252.",
                "If its titles look wrong, save it as UTF-8.",
            )
        )
    return draft


def read_toml(file: str, text: str) -> Draft:
    """Parse a scheme's text to a draft. `file` names it in errors."""
    try:
        document = tomllib.loads(text, parse_float=str)  # 331.0 is a code, and not 331
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file} is not valid TOML: {error}. Put codes in straight quotation marks, and "
            "give each group and key once."
        ) from None
    draft, remainders = Draft(file), []
    settings = [
        pair
        for key, value in document.items()
        for pair in (
            value.items()
            if column_key(key) == "scheme" and isinstance(value, dict)
            else [(key, value)]
        )
    ]
    for key, value in settings:
        if column_key(key) in ("groups", "group", "causes", "cause"):
            draft.groups += _parse_groups(file, value)
        elif isinstance(value, dict):
            draft.groups.append(_parse_group(file, key, value))
        elif column_key(key) in ("name", "scheme"):
            draft.name = _value_text(file, key, value)
        elif field_of(key) == "remainder" and isinstance(value, str):
            remainders.append(value.strip())
        elif field_of(key) != "title":
            raise InputError(
                f"{file}: unknown key or value at '{key}'. Above the groups, choose from name, "
                "title and remainder, each with text."
            )
    for name in remainders:
        named = [group for group in draft.groups if name_key(group.name) == name_key(name)]
        if named:
            named[0].is_remainder = True
        else:
            draft.groups.append(DraftGroup(name, file, is_remainder=True))
    return draft


def _parse_groups(file: str, value: Any) -> list[DraftGroup]:
    """Parse the groups, whether written as [groups.NAME] or as [[groups]]."""
    if isinstance(value, dict):
        return [_parse_group(file, name, keys) for name, keys in value.items()]
    if isinstance(value, list) and all(isinstance(keys, dict) for keys in value):
        return [_parse_group(file, "", keys) for keys in value]
    raise InputError(f"{file}: start each group with [groups.NAME] or [[groups]].")


def _parse_group(file: str, name: str, keys: Any) -> DraftGroup:
    """Parse one group's table. A bare value is its nodes, or the word "remainder"."""
    if not isinstance(keys, dict):
        keys = {"remainder": True} if keys == "remainder" else {"nodes": keys}
    group, seen = DraftGroup(name.strip(), file), set()
    for key, value in keys.items():
        place = f"{file}, group '{group.name}'" if group.name else file
        meaning = field_of(key)
        if meaning is None:
            known = ", ".join(["name", "title", "remainder", *CODE_FIELDS])
            raise InputError(f"{place}: unknown key '{key}'. Choose from: {known}.")
        if meaning in seen:
            raise InputError(f"{place}: '{key}' gives {meaning} a second time. Keep one.")
        seen.add(meaning)
        text = _value_text(place, key, value)
        if meaning == "group" and not name:
            group.name = text
        elif meaning in ("group", "title"):
            group.title = text
        elif meaning == "remainder":
            try:
                group.is_remainder = is_yes(text)
            except ValueError as error:
                raise InputError(
                    f"{place}: '{key}' {error} To name the remainder, move this line to the top."
                ) from None
        elif text:
            group.codes[meaning] = text
    return group


def _value_text(place: str, key: str, value: Any) -> str:
    """Return a value as text, joining a list with commas."""
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str | int) for item in items):
        raise InputError(f"{place}: '{key}' needs text, or a list of texts.")
    return ", ".join(map(str, items)).strip()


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
