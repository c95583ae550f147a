"""A scheme as its file gives it, before it is checked, and the words that both formats share."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field

from mortdb.errors import InputError
from mortdb.ingest.cells.table import column_key
from mortdb.notes import Note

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
