"""Reads a table's causes: detailed ICD codes with their revision, or a scheme's groups."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels
from mortdb.ingest.layout import ReadOptions

TOTAL = "AAA"
ALL_CAUSES = {"list": "scheme:all", "code": "all"}

_ICD10 = re.compile(r"([A-Z]\d\d)\.?(\d{0,2})[-X]?")
# ICD-7, 8 or 9. It captures the category and detail of a dotted code, or an undotted code whole.
_OLDER = re.compile(r"(?:E(?=[89]\d\d))?(?:(\d{1,3})\.(\d{0,2})|(\d{1,5}))[-X]?")
_REVISION = re.compile(r"(?:icd)?0?(7|8|9|10)(?:th)?(?:revision)?")


def revision_in(text: str) -> int | None:
    """Return the ICD revision that text such as '10' or 'ICD-9' names, or None."""
    match = _REVISION.fullmatch(column_key(text.removesuffix(".0")))
    return int(match[1]) if match else None


def read_causes(
    table: Table, columns: dict[str, str], rows: pd.DataFrame, options: ReadOptions
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the columns list and code for `rows`, and the options that decided them.

    `columns` maps roles to column keys. The list names the classification, such as icd10 or
    scheme:six.
    """
    column = columns.get("cause")
    texts = [text for text in table.distinct(column) if not _is_total(text)] if column else []
    if column is None or not texts:
        return pd.DataFrame(ALL_CAUSES, index=rows.index), {}
    scheme = options.scheme
    groups = options.schemes[scheme] if scheme else ()
    are_codes = all(
        _ICD10.fullmatch(_clean_code(t)) or _OLDER.fullmatch(_clean_code(t)) for t in texts
    )
    if scheme and (not are_codes or any(_find_group(text, groups) for text in texts)):
        codes = table.parse(column, partial(_group, scheme=scheme, groups=groups))
        return pd.DataFrame({"list": f"scheme:{scheme}", "code": codes}), {"scheme": scheme}
    table.parse(column, partial(_check_form, hint=_scheme_hint(texts, options)))
    revisions, decided = _revisions(table, columns, rows, options)
    parts = [
        pd.DataFrame({"list": f"icd{revision}", "code": _parse_codes(part, column, revision)})
        for revision in revisions.unique()
        for part in [table.only(revisions == revision)]
    ]
    return pd.concat(parts), decided


def _is_total(text: str) -> bool:
    whole_ranges = r"AAA|A00-[YZ]\d\d|00[01]-E?999"
    return labels.is_total(text) or bool(re.fullmatch(whole_ranges, _clean_code(text)))


def _clean_code(text: str) -> str:
    """Remove the spaces, daggers and asterisks of printed codes, and a spreadsheet's quoting."""
    return re.sub(r"[\s*†+'\"=]", "", text.upper()).replace(",", ".")


def _find_group(text: str, groups: Sequence[str]) -> str | None:
    """Return the group that `text` names, ignoring case and punctuation, or None."""
    if text in groups:
        return text
    return next((group for group in groups if column_key(group) == column_key(text)), None)


def _group(text: str, scheme: str, groups: Sequence[str]) -> str:
    """Parse a cell as one of the scheme's groups, or as the total of all causes."""
    if group := _find_group(text, groups):
        return group
    if _is_total(text):
        return TOTAL
    raise ValueError(f"is not a group of scheme {scheme}. Choose from: {', '.join(groups)}.")


def _scheme_hint(texts: list[str], options: ReadOptions) -> str:
    """Return a scheme whose groups match all the texts, to suggest in an error."""
    fitting = (
        name
        for name, groups in options.schemes.items()
        if all(_find_group(text, groups) for text in texts)
    )
    return next(fitting, "NAME")


def _check_form(text: str, hint: str) -> None:
    """Refuse text that is neither an ICD code nor a total. `hint` is a scheme to suggest."""
    if not (
        _is_total(text)
        or _ICD10.fullmatch(_clean_code(text))
        or _OLDER.fullmatch(_clean_code(text))
    ):
        raise ValueError(
            "is not a detailed ICD code. Correct it or, if the causes are a scheme's groups, "
            f"add --scheme {hint}."
        )


def _revisions(
    table: Table, columns: dict[str, str], rows: pd.DataFrame, options: ReadOptions
) -> tuple[pd.Series, dict[str, str]]:
    """Return each row's ICD revision, and the option if it decided any.

    It comes from a revision column, or the heading, or the form of the year's codes, or --icd.
    """
    column = columns["cause"]
    if "icd" in columns:
        return table.parse(columns["icd"], _revision, int), {}
    if match := re.match(r"icd(7|8|9|10)", column):
        return pd.Series(int(match[1]), index=rows.index), {}
    # E950 fits both forms, and so goes with the other codes of its year.
    years = [rows["population"], rows["year"]]
    forms = table.parse(column, _code_form, int)
    is_older = (forms < 0).groupby(years, observed=True).transform("any")
    is_tenth = (forms > 0).groupby(years, observed=True).transform("any")
    if not is_older.any():
        is_tenth[:] = is_tenth.any() and options.icd is None
    if is_tenth.all():
        return pd.Series(10, index=rows.index), {}
    if options.icd is None:
        line = int((~is_tenth).idxmax())
        raise table.error(
            line,
            f"code {table.texts(column)[line].strip()} does not show its ICD revision. Give "
            "--icd 7, 8, 9 or 10, or add a column icd_revision.",
        )
    revisions = pd.Series(options.icd, index=rows.index).mask(is_tenth & ~is_older, 10)
    return revisions, {} if (revisions == 10).all() else {"icd": str(options.icd)}


def _revision(text: str) -> int:
    if (revision := revision_in(text)) is None:
        raise ValueError("is not an ICD revision that mortdb maps. Write 7, 8, 9 or 10.")
    return revision


def _code_form(text: str) -> int:
    """Return 1 if the code can only be ICD-10, -1 if it can only be older, or else 0."""
    return bool(_ICD10.fullmatch(_clean_code(text))) - bool(_OLDER.fullmatch(_clean_code(text)))


def _parse_codes(table: Table, column: str, revision: int) -> pd.Series:
    """Parse a column of one revision's codes, to their form without dots."""
    if revision == 10:
        return table.parse(column, _icd10_code)
    codes = {_clean_code(text) for text in table.distinct(column) if not _is_total(text)}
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


def _icd10_code(text: str) -> str:
    if _is_total(text):
        return TOTAL
    if not (match := _ICD10.fullmatch(_clean_code(text))):
        raise ValueError("is not an ICD-10 code. Correct the code or the revision.")
    return match[1] + match[2]


def _older_code(
    text: str, revision: int, *, has_dots: bool, may_lack_zeros: bool, marks_external: bool
) -> str:
    """Parse an ICD-7, 8 or 9 code. The flags describe the whole column.

    `has_dots`: some code has a dot. `may_lack_zeros`: leading zeros may have been lost.
    `marks_external`: external causes are written with an E.
    """
    if _is_total(text):
        return TOTAL
    bare = _clean_code(text)
    if not (match := _OLDER.fullmatch(bare)):
        raise ValueError(f"is not an ICD-{revision} code. Correct the code or the revision.")
    category, detail, undotted = match.groups()
    code = category.zfill(3) + detail if category else undotted
    if has_dots and not may_lack_zeros:
        code = code.zfill(3)
    if len(code) < 3 or (may_lack_zeros and len(bare) == 3 and bare.isdigit()):
        raise ValueError(
            "may have lost its leading zeros in a spreadsheet: 119 can be 011.9 or 119. Go back "
            "to the original file and keep the column as text, or write the codes with dots."
        )
    if marks_external and code >= "8" and not bare.startswith("E"):
        raise ValueError(
            "has no E, where other codes have, so it is a nature of injury, which repeats the "
            "external causes' deaths. Delete those rows, or add the E."
        )
    return code
