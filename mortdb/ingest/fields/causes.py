"""Reads a table's causes: ICD codes or ranges with their revision, or a scheme's groups."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from functools import partial

import pandas as pd

from mortdb.errors import InputError
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels
from mortdb.ingest.fields.cause_labels import Ranges, find_ranges
from mortdb.ingest.fields.code_sets import as_text, code_set, is_all_causes
from mortdb.ingest.fields.labels import label_flags
from mortdb.ingest.layout import ReadOptions
from mortdb.wording import flag

ALL_CAUSES = {"list": "scheme:all", "code": "all"}
RANGES = "-ranges"  # ends the name of a list whose codes are ranges, such as icd10-ranges
MANY_CODES = 200

_ICD10_CHAPTERS = (
    "I:A00-B99 II:C00-D48 III:D50-D89 IV:E00-E90 V:F00-F99 VI:G00-G99 VII:H00-H59 VIII:H60-H95 "
    "IX:I00-I99 X:J00-J99 XI:K00-K93 XII:L00-L99 XIII:M00-M99 XIV:N00-N99 XV:O00-O99 XVI:P00-P96 "
    "XVII:Q00-Q99 XVIII:R00-R99 XIX:S00-T98 XX:V01-Y98 XXI:Z00-Z99 XXII:U00-U99"
)
_CHAPTERS = dict(chapter.split(":") for chapter in _ICD10_CHAPTERS.split())
_NUMERAL = re.compile(r"(?i:chapter )?([IVX]+)(?:[.:]? [^\d]*|\.)?")
_REVISION = re.compile(r"(?:icd)?0?(7|8|9|10)(?:th)?(?:revision)?")

TOTAL = "AAA"

_ICD10 = re.compile(r"([A-Z]\d\d)\.?(\d{0,2})[-X]?")
# ICD-7, 8 or 9. It captures the category and detail of a dotted code, or an undotted code whole.
_OLDER = re.compile(r"(?:E(?=[89]\d\d))?(?:(\d{1,3})\.(\d{0,2})|(\d{1,5}))[-X]?")

MAX_NAMES = 1000


def revision_in(text: str) -> int | None:
    """Return the ICD revision that text such as '10' or 'ICD-9' names, or None."""
    match = _REVISION.fullmatch(column_key(text.removesuffix(".0")))
    return int(match[1]) if match else None


def roman_chapters(
    table: Table, columns: Mapping[str, str], options: ReadOptions, stated: Collection[str]
) -> dict[str, str]:
    """Return the ranges of causes that are ICD-10's chapters, by number. `stated` ones are skipped.

    I, V and X are also the first letters of codes, so they need other numerals beside them.
    """
    column = columns["cause"]
    texts = [text for text in table.distinct(column) if not is_total_cause(text)]
    numerals = {t: m[1] for t in texts if (m := _NUMERAL.fullmatch(t)) and m[1] in _CHAPTERS}
    chapters = {text: _CHAPTERS[each] for text, each in numerals.items() if text not in stated}
    are_numerals = any(len(each) > 1 or t[0] in "Cc" for t, each in numerals.items())
    has_letters = any(re.match(r"[A-HJ-UWYZ](?:$|[-_:])", text) for text in texts)
    if not chapters or (has_letters and not are_numerals):
        return {}
    if options.scheme and (are_numerals or "icd" not in column):
        return {}
    if not are_numerals:
        letters = {text: f"{numerals[text]}00-{numerals[text]}99" for text in chapters}
        raise table.error(
            table.header_line,
            f"'{next(iter(chapters))}' in column {table.heading(column)} may be a chapter's number "
            f"or the first letter of codes. For ICD-10's chapters, add "
            f"{label_flags('cause', chapters)} and for letters, add "
            f"{label_flags('cause', letters)}",
        )
    said = table.distinct(columns["icd"]) if "icd" in columns else re.findall(r"icd(\d+)", column)
    if {revision_in(text) for text in said or [str(options.icd)]} != {10}:
        raise table.error(
            table.header_line,
            f"column {table.heading(column)} numbers the chapters, which differ between ICD "
            f"revisions. For ICD-10's, add {flag('--icd', 10)} and otherwise give each one's "
            f"codes, as in {flag('--label', ('cause:II', '140-239'))}",
        )
    return chapters


def read_causes(
    table: Table, columns: dict[str, str], rows: pd.DataFrame, options: ReadOptions
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the columns list and code for `rows`, and the options that decided them.

    `columns` maps roles to column keys. The list names the classification, such as icd10,
    icd10-ranges or scheme:six. If `options.scheme` is no known scheme, causes with no ICD codes
    become the groups of a new one, which the loader adds.
    """
    column = columns.get("cause")
    texts = [text for text in table.distinct(column) if not is_total_cause(text)] if column else []
    if column is None or not texts:
        return pd.DataFrame(ALL_CAUSES, index=rows.index), {}
    ranges = find_ranges([text for text in texts if not is_code(text)], column)
    are_codes = all(text in ranges or is_code(text) for text in texts)
    if scheme := options.scheme:
        groups = options.schemes.get(scheme, ())
        if not are_codes or any(find_group(text, groups) for text in texts):
            return _read_groups(table, column, scheme, options), {"scheme": scheme}
    table.parse(column, partial(_check_form, ranges=ranges, hint=_scheme_hint(texts, options)))
    revisions, decided = _revisions(table, columns, rows, options, ranges)
    parts = [
        _read_revision(table.only(revisions == revision), column, revision, ranges, rows)
        for revision in revisions.unique()
    ]
    causes = pd.concat(parts)
    if (causes["code"] == TOTAL).all():
        return pd.DataFrame(ALL_CAUSES, index=rows.index), {}
    return causes, decided


def _read_groups(table: Table, column: str, scheme: str, options: ReadOptions) -> pd.DataFrame:
    """Read the causes as a scheme's groups. A scheme of names takes any that are new."""
    groups = list(options.schemes.get(scheme, ()))
    if groups and scheme not in options.named_schemes:
        codes = table.parse(column, partial(_group, scheme=scheme, groups=groups))
        return pd.DataFrame({"list": f"scheme:{scheme}", "code": codes})
    texts = [text for text in table.distinct(column) if not is_total_cause(text)]
    meant = _scheme_hint(texts, options)
    if not groups and meant in options.schemes and get_close_matches(scheme, [meant]):
        raise InputError(f"There is no scheme {scheme}. Did you mean {flag('--scheme', meant)}?")
    codes = table.parse(
        column, lambda text: TOTAL if is_total_cause(text) else own_name(text, groups)
    )
    return pd.DataFrame({"list": f"scheme:{scheme}", "code": codes})


def _read_revision(
    table: Table, column: str, revision: int, ranges: Mapping[str, Ranges], rows: pd.DataFrame
) -> pd.DataFrame:
    """Read one revision's causes, as detailed codes or, if any is wider, as ranges."""
    texts = [text for text in table.distinct(column) if not is_total_cause(text)]
    if not any(text in ranges for text in texts):
        codes = parse_codes(table, column, revision)
        return pd.DataFrame({"list": f"icd{revision}", "code": codes})
    marks_external = revision < 10 and any(re.search(r"\bE[89]\d\d", text) for text in texts)
    parser = partial(range_code, revision=revision, ranges=ranges, marks_external=marks_external)
    codes = table.parse(column, parser)
    # A00-Y89 is the total, except beside a row called total, which may have COVID-19 too.
    wholes = [
        c for c in codes.unique() if c != TOTAL and is_all_causes(code_set(c, revision), revision)
    ]
    years = [rows[key][codes.index] for key in ("population", "year")]
    has_total = (codes == TOTAL).groupby(years, observed=True).transform("any")
    codes = codes.mask(codes.isin(wholes) & ~has_total, TOTAL)
    distinct = set(codes.unique()) - {TOTAL}
    if len(distinct) > MANY_CODES and not any(re.search("[- ]", each) for each in distinct):
        # A long list of single codes is every code that has deaths, though each has a label.
        return pd.DataFrame({"list": f"icd{revision}", "code": codes.str.replace(".", "")})
    return pd.DataFrame({"list": f"icd{revision}{RANGES}", "code": codes})


def _group(text: str, scheme: str, groups: Sequence[str]) -> str:
    """Parse a cell as one of the scheme's groups, or as the total of all causes."""
    if group := find_group(text, groups):
        return group
    if is_total_cause(text):
        return TOTAL
    raise ValueError(f"is not a group of scheme {scheme}. Choose from: {', '.join(groups)}.")


def _scheme_hint(texts: list[str], options: ReadOptions) -> str:
    """Return a scheme whose groups match all the texts, to suggest in an error."""
    fitting = (
        name
        for name, groups in options.schemes.items()
        if all(find_group(text, groups) for text in texts)
    )
    return next(fitting, "NAME")


def _check_form(text: str, ranges: Mapping[str, Ranges], hint: str) -> None:
    """Refuse text that has no ICD code and is no total. `hint` is a scheme to suggest."""
    if not (text in ranges or is_total_cause(text) or is_code(text)):
        kind = "a scheme's groups or only names" if hint == "NAME" else "a scheme's groups"
        raise ValueError(
            f"is not a detailed ICD code or a range of them. If the causes are {kind}, add "
            f"{flag('--scheme', hint)}. Or give its codes, with "
            + label_flags("cause", {text[:100]: "CODES"})
        )


def _revisions(
    table: Table,
    columns: dict[str, str],
    rows: pd.DataFrame,
    options: ReadOptions,
    ranges: Mapping[str, Ranges],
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
    forms = table.parse(column, partial(code_form, ranges=ranges), int)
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
            f"{flag('--icd', 7)}, 8, 9 or 10, or add a column icd_revision.",
        )
    revisions = pd.Series(options.icd, index=rows.index).mask(is_tenth & ~is_older, 10)
    return revisions, {} if (revisions == 10).all() else {"icd": str(options.icd)}


def _revision(text: str) -> int:
    if (revision := revision_in(text)) is None:
        raise ValueError("is not an ICD revision that mortdb maps. Write 7, 8, 9 or 10.")
    return revision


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


def find_group(text: str, groups: Sequence[str]) -> str | None:
    """Return the group that `text` names, ignoring case and punctuation, or None."""
    if text in groups:
        return text
    return next((group for group in groups if column_key(group) == column_key(text)), None)


def own_name(text: str, groups: list[str]) -> str:
    """Return the group that `text` names, and add it to `groups` if it is new."""
    name = " ".join(unicodedata.normalize("NFC", text).split())
    rename = label_flags("cause", {text[:100]: "NAME"})
    if not column_key(name):
        raise ValueError(f"names no cause. Name it with {rename}")
    if any(character < " " for character in name):
        raise ValueError("has a control character. Delete it.")
    if name.casefold() == "unresolved":
        raise ValueError(
            f"is what mortdb calls causes that cannot be told apart. Rename it with {rename}"
        )
    # Only case is ignored, since punctuation alone tells cause 1.11 from cause 11.1.
    if group := next((each for each in groups if each.casefold() == name.casefold()), None):
        return group
    if len(groups) >= MAX_NAMES:
        raise ValueError(
            f"is past the limit of {MAX_NAMES:,} causes in a scheme. Group them first."
        )
    groups.append(name)
    return name
