"""Converts written ICD ranges to and from spans of positions, and sets of codes.

Positions are numbered as in the view `stg_spans`. A set is an integer with one bit for each, so
union, intersection and difference are `|`, `&` and `& ~`.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from mortdb.files import reference_rows

CodeSet = int

# The first and last four-character code, as numbers: 162.9 is 1629, and A00.0 follows 999.9.
Span = tuple[int, int]

REVISIONS = (7, 8, 9, 10)


@lru_cache(maxsize=4096)
def code_set(text: str, revision: int) -> CodeSet:
    """Return the codes in text such as 'C33-C34 D02.1'. A ValueError says what is wrong."""
    return sum((2 << high) - (1 << low) for low, high in parse_ranges(text, revision))


@lru_cache(maxsize=4096)
def as_text(codes: CodeSet) -> str:
    """Write a set of codes in the form that is stored, such as 'C33-C34 D02.1'."""
    spans: list[Span] = []
    while codes:
        lowest = codes & -codes
        codes += lowest  # the carry clears the lowest run of bits, and sets the bit above it
        above = codes & -codes
        codes -= above
        spans.append((lowest.bit_length() - 1, above.bit_length() - 2))
    return format_ranges(spans)


def every_code(revision: int) -> CodeSet:
    return code_set("A00-Z99" if revision == 10 else "000-999", revision)


@cache
def substantial_codes(revision: int) -> CodeSet:
    """Return every code but the negligible ones, on which publishers' definitions differ."""
    rows = reference_rows("negligible_codes")
    negligible = " ".join(row["covers"] for row in rows if int(row["revision"]) == revision)
    return every_code(revision) & ~code_set(negligible, revision)


def is_all_causes(codes: CodeSet, revision: int) -> bool:
    """Return whether the codes span every chapter. ICD-10's special codes need not be named."""
    chapters = code_set("A00-R99 V01-Y89" if revision == 10 else "001-999", revision)
    return not chapters & substantial_codes(revision) & ~codes


@cache
def parse_ranges(text: str, revision: int) -> list[Span]:
    """Return the spans in text such as 'c33–c34, D02.1'. A ValueError says what is wrong."""
    text = unicodedata.normalize("NFKC", text).upper()
    text = re.sub(r"\.[-X*](?=$|[\s,;])|\*", "", text)  # C34.- is all of C34
    text = re.sub(r"\s*(?:[-\u2010-\u2015\u2212]|\bTO\b|\.\.)\s*", "-", text)
    text = re.sub(r"(?<=\d\d),(?=\d(?![\d.]))", ".", text)  # a spreadsheet's decimal comma
    return merged(_parse_range(each, revision) for each in re.findall(r"[^\s,;|]+", text))


def merged(spans: Iterable[Span]) -> list[Span]:
    """Sort the spans, and join those that overlap or touch."""
    result: list[Span] = []
    for low, high in sorted(spans):
        if result and low <= result[-1][1] + 1:
            result[-1] = (result[-1][0], max(high, result[-1][1]))
        else:
            result.append((low, high))
    return result


def format_ranges(spans: Iterable[Span]) -> str:
    """Write spans in the form that is stored, such as 'C33-C34 D02.1'."""
    texts = []
    for low, high in spans:
        first, last = _code_at(low), _code_at(high)
        if low % 10 == 0 and high % 10 == 9:
            first, last = first[:3], last[:3]
        texts.append(first if first == last else f"{first}-{last}")
    return " ".join(texts)


def _code_at(position: int) -> str:
    """Return the ICD code at a position: 1629 gives 162.9, and 10000 gives A00.0."""
    head = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[position // 1000]
    return f"{head}{position % 1000 // 10:02d}.{position % 10}"


def _parse_range(text: str, revision: int) -> Span:
    """Return the span of one code, or of a range such as C33-C34."""
    first, dash, last = text.partition("-")
    if revision == 10 and first[:1].isalpha() and re.fullmatch(r"\d\d(\.?\d)?", last):
        last = first[0] + last  # C33-34
    low, high = (
        _code_span(first, text, revision)[0],
        _code_span(last if dash else first, text, revision)[1],
    )
    if low > high:
        raise ValueError(f"the range {text} is reversed. Write the lower code first.")
    return low, high


def _code_span(code: str, whole: str, revision: int) -> Span:
    """Return the span of one code. `whole` is the range it came from, for errors."""
    if revision == 10:
        match = re.fullmatch(r"([A-Z][0-9]{2})(?:\.?([0-9]))?", code)
    else:
        if re.fullmatch(r"[0-9]{1,2}", code) and whole.count("-") < 2:
            raise ValueError(
                f"'{whole}' may have lost leading zeros: {code} could be {code:0>3} or "
                f"{_code_at(int(code))}. Write all three digits, as text."
            )
        padded = code.zfill(5) if re.fullmatch(r"[0-9]{1,2}\.[0-9]", code) else code
        match = re.fullmatch(r"(?:E(?=[89]))?([0-9]{3})(?:\.?([0-9]))?", padded)
    if not match:
        examples = "C33-C34 or C34.9" if revision == 10 else "162, 331.0 or E950-E959"
        raise ValueError(
            f"'{whole[:40]}' is not an ICD-{revision} code or range. Write it like {examples}."
        )
    category, digit = match.groups()
    start = int(category[0], 36) * 1000 + int(category[1:]) * 10
    return (start + int(digit),) * 2 if digit else (start, start + 9)
