"""Parses single causes: detailed ICD codes, ranges of them, and totals."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import labels
from mortdb.ingest.fields.cause_labels import Ranges
from mortdb.ingest.fields.code_sets import as_text, code_set, is_all_causes

TOTAL = "AAA"

_ICD10 = re.compile(r"([A-Z]\d\d)\.?(\d{0,2})[-X]?")
# ICD-7, 8 or 9. It captures the category and detail of a dotted code, or an undotted code whole.
_OLDER = re.compile(r"(?:E(?=[89]\d\d))?(?:(\d{1,3})\.(\d{0,2})|(\d{1,5}))[-X]?")


def is_total_cause(text: str) -> bool:
    whole_ranges = r"AAA|A00-(?:Y89|Y9\d|Z\d\d)|00[01]-E?999"
    return _is_worded_total(text) or bool(re.fullmatch(whole_ranges, _clean_code(text)))


def _is_worded_total(text: str) -> bool:
    """Return whether the text is a total, such as 'Total, all causes of death', with no codes."""
    return labels.is_total(re.sub(r"(?i)(?<=\w) (of deaths?|combined|mortality)$", "", text))


def is_code(text: str) -> bool:
    """Return whether the text is one detailed code, and nothing else."""
    return bool(_ICD10.fullmatch(_clean_code(text)) or _OLDER.fullmatch(_clean_code(text)))


def _clean_code(text: str) -> str:
    """Remove the spaces, daggers and asterisks of printed codes, and a spreadsheet's quoting."""
    return re.sub(r"[\s*†+'\"=]", "", text.upper()).replace(",", ".")


def code_form(text: str, ranges: Mapping[str, Ranges]) -> int:
    """Return 1 if the code can only be ICD-10, -1 if it can only be older, or else 0."""
    if written := ranges.get(text):
        return written.fits(10) - written.fits(9) or int(
            bool(re.match("[A-DF-Z]", written.included))
        )
    return bool(_ICD10.fullmatch(_clean_code(text))) - bool(_OLDER.fullmatch(_clean_code(text)))


def range_code(
    text: str, revision: int, ranges: Mapping[str, Ranges], *, marks_external: bool
) -> str:
    """Parse a cause as the text of its ranges. `marks_external` is as in `_older_code`."""
    if _is_worded_total(text) or text.upper() == TOTAL:
        return TOTAL
    written = ranges.get(text) or Ranges(_clean_code(text).rstrip("-X"))
    try:
        codes = written.codes(revision)
    except ValueError as error:
        raise ValueError(f"cannot be read: {error}") from None
    if not codes:
        raise ValueError(f"excludes all of its own codes. Give them with {_relabel(text, 'CODES')}")
    if marks_external and re.match(r"[89]", written.included):
        raise _nature_of_injury(text)
    if revision == 10 and is_all_causes(codes, revision):
        codes &= ~code_set("U00-U99", revision)
    return as_text(codes)


def parse_codes(table: Table, column: str, revision: int) -> pd.Series:
    """Parse a column of one revision's codes, to their form without dots."""
    if revision == 10:
        return table.parse(column, _icd10_code)
    codes = {_clean_code(text) for text in table.distinct(column) if not is_total_cause(text)}
    parser = partial(
        _older_code,
        revision=revision,
        has_dots=any("." in code for code in codes),
        # Beside 4109, 119 may have been 0119, unless another code shows that zeros were kept.
        may_lack_zeros=any(re.fullmatch(r"\d{4,}", code) for code in codes)
        and not any(re.match(r"0\d", code) for code in codes),
        marks_external=any(code.startswith("E") for code in codes),
    )
    return table.parse(column, parser)


def _nature_of_injury(text: str) -> ValueError:
    return ValueError(
        "has no E, where other codes have, so it is a nature of injury, which repeats the "
        "external causes' deaths. Export the table without those or, if it is an external cause, "
        f"give its codes with their E, with {_relabel(text, 'CODES')}"
    )


def _relabel(text: str, meaning: str) -> str:
    return labels.label_flags("cause", {text[:100]: meaning})


def _icd10_code(text: str) -> str:
    if is_total_cause(text):
        return TOTAL
    if not (match := _ICD10.fullmatch(_clean_code(text))):
        raise ValueError(
            f"is not an ICD-10 code. Check the revision, or add {_relabel(text, 'CODE')}"
        )
    return match[1] + match[2]


def _older_code(
    text: str, revision: int, *, has_dots: bool, may_lack_zeros: bool, marks_external: bool
) -> str:
    """Parse an ICD-7, 8 or 9 code. The flags describe the whole column.

    `has_dots`: some code has a dot. `may_lack_zeros`: leading zeros may have been lost.
    `marks_external`: external causes are written with an E.
    """
    if is_total_cause(text):
        return TOTAL
    bare = _clean_code(text)
    if not (match := _OLDER.fullmatch(bare)):
        raise ValueError(
            f"is not an ICD-{revision} code. Check the revision, or add {_relabel(text, 'CODE')}"
        )
    category, detail, undotted = match.groups()
    code = category.zfill(3) + detail if category else undotted
    if has_dots and not may_lack_zeros:
        code = code.zfill(3)
    if len(code) < 3 or (may_lack_zeros and len(bare) == 3 and bare.isdigit()):
        raise ValueError(
            "may have lost its leading zeros in a spreadsheet: 119 can be 011.9 or 119. Go back "
            "to the original file and keep the column as text, or give each such code with its "
            f"dot, as in {_relabel('119', '011.9')}"
        )
    if marks_external and code >= "8" and not bare.startswith("E"):
        raise _nature_of_injury(text)
    return code
