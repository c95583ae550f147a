"""Finds the ICD ranges that a cause stands for, however its publisher writes them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from mortdb.files import reference_rows
from mortdb.ingest.cells.table import column_key
from mortdb.ingest.fields.code_sets import CodeSet, code_set

_CODE = r"\*?(?:[A-Z]\d\d(?:\.?\d)?|E?\d{3}(?:\.?\d)?)(?:\.-|[*†])?"
_RANGE = rf"{_CODE}(?: ?(?:-|TO) ?(?:{_CODE}|\d\d(?:\.\d)?))?"
_RANGES = rf"{_RANGE}(?:(?: ?[,;_+&] ?|,? AND | ){_RANGE})*"
_EXCLUDING = r"\b(?:EXCLUDING|EXCLUDES|EXCL\b\.?|EXCEPT|WITHOUT|MINUS|LESS)"
_EXPRESSION = re.compile(
    rf"(?:ICD-? ?\d+(?: CODES?)?:? )?({_RANGES})(?:[,;]? {_EXCLUDING}:? ({_RANGES}))?"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# Eurostat writes whole letters, as in A_B, V_Y85 and A-R_V-Y.
_LETTERS = re.compile(r"[A-Z](?:\d{2,3})?(?:[-_][A-Z](?:\d{2,3})?)*")


class Ranges(NamedTuple):
    """A cause's ICD ranges as written, before their revision is known."""

    included: str
    excluded: str = ""

    def codes(self, revision: int) -> CodeSet:
        """Return the codes. A ValueError says why they are not of this revision."""
        return code_set(self.included, revision) & ~code_set(self.excluded, revision)

    def fits(self, revision: int) -> bool:
        try:
            return bool(self.codes(revision))
        except ValueError:
            return False


def find_ranges(texts: Iterable[str], column: str) -> dict[str, Ranges]:
    """Return the ranges of each text that has any. `column` is the key of the texts' column.

    A bare letter, a name, or a code that leads a label could be anyone's own. They are read only
    if the heading mentions the ICD, or if another cause in the column is an ICD-10 range.
    """
    written = {text: _written_ranges(text) for text in texts}
    is_icd = "icd" in column or any(
        each and "-" in each.included and each.fits(10) for each in written.values()
    )
    found = {text: each or (is_icd and _implied_ranges(text)) for text, each in written.items()}
    return {text: each for text, each in found.items() if isinstance(each, Ranges)}


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).upper()
    return " ".join(re.sub(r"[\u2010-\u2015\u2212]", "-", text).split())


def _expression(text: str) -> Ranges | None:
    """Read text that is nothing but ranges, with perhaps some that are excluded."""
    if not (match := _EXPRESSION.fullmatch(text.strip())):
        return None
    return Ranges(*(re.sub(r"[_+&†]|AND", " ", part) for part in match.groups("")))


def _written_ranges(text: str) -> Ranges | None:
    """Read ranges that stand alone, or in the last brackets of a label."""
    text = _tidy(text)
    if ranges := _expression(text):
        return ranges
    brackets = [each for each in _BRACKETS.finditer(text) if _expression(each[1])]
    if not brackets:  # the brackets may hold the names, as in 'C00-C97 (Malignant neoplasms)'
        if any(re.search(rf"{_EXCLUDING} {_CODE}", each) for each in _BRACKETS.findall(text)):
            return None
        return _expression(_tidy(_BRACKETS.sub("", _BRACKETS.sub("", text))))
    last = brackets[-1]
    if not re.search(_EXCLUDING, text):  # round brackets beside square ones are cross-references
        brackets = [each for each in brackets if each[0][0] == last[0][0]]
    if re.search(rf"{_EXCLUDING} ?$", text[: last.start()]):
        return None
    if len(brackets) > 1:
        # In 'Cancer (C00-C97) excluding skin (C44)' the last brackets hold what is left out.
        between = text[brackets[-2].end() : last.start()]
        if len(brackets) == 2 and re.search(_EXCLUDING, between):
            return _expression(f"{brackets[0][1]} EXCLUDING {last[1]}")
        if not re.search(_EXCLUDING, text):  # such as 'Diabetes (E10-E14) and obesity (E66)'
            return _expression(", ".join(each[1] for each in brackets))
        return None
    after = _BRACKETS.sub(r"\1", text[last.end() :])
    if re.search(rf"{_EXCLUDING}|[A-Z]\d\d", after):
        return _expression(last[1] + after)
    return _expression(last[1])


def _implied_ranges(text: str) -> Ranges | None:
    """Read a name from a known list, Eurostat's letters, or the ranges that lead a label."""
    text = _tidy(text)
    code = text.partition(":")[0].strip()
    for name in (text, code, *_BRACKETS.findall(text)[-1:]):
        if covers := _known_causes().get(column_key(name)):
            return Ranges(covers)
    if _LETTERS.fullmatch(code):
        ends = [part.split("-") for part in code.split("_")]
        return Ranges(" ".join(f"{each[0]:0<3}-{each[-1]:9<3}" for each in ends))
    leading = re.match(rf"({_RANGES})(?::| -)? [^\W\d]{{2}}", text)
    if leading and not re.search(r"\b[A-Z]\d\d", text[leading.end(1) :]):
        return _expression(leading[1])
    return None


@cache
def _known_causes() -> dict[str, str]:
    rows = reference_rows("cause_names")
    return {column_key(row[key]): row["covers"] for row in rows for key in ("code", "name")}
