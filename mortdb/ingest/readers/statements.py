"""Applies what the user states about a table: its labels, its given values and its units."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping

import pandas as pd

from mortdb.errors import InputError
from mortdb.ingest.cells.reshape import with_columns
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels
from mortdb.ingest.fields.causes import is_total_cause
from mortdb.ingest.layout import ReadOptions
from mortdb.notes import Note
from mortdb.wording import flag

COUNTS = ("deaths", "exposure")
FORMER = "former "  # begins the name of a column that holds a role's labels as the file has them
LONGEST_RUN = 1000

_RUN = re.compile(r"(\d{1,4})\.\.(\d{1,4})")


def with_given(
    table: Table, roles: dict[str, str], options: ReadOptions
) -> tuple[Table, dict[str, str], set[str]]:
    """Fill the given roles that have no column, or only totals. Return also which those are."""
    roles, filled = dict(roles), set()
    for role, value in options.given.items():
        if (role in roles and not only_totals(table, roles, role)) or (
            role in ("cause", "icd") and "deaths" not in roles
        ):
            continue
        heading = table.heading(roles[role]) if role in roles else f"{role} (given)"
        table = with_columns(table, {heading: pd.Series(str(value), table.texts("?").index)})
        roles[role] = column_key(heading)
        filled.add(role)
        options.matched.add(f"given {role}")
    return table, roles, filled


def summed_columns(columns: Iterable[str], options: ReadOptions) -> list[str]:
    """Return those of the columns that the user sums over."""
    named = {column_key(heading): heading for heading in options.sum_over}
    found = [column for column in columns if column in named]
    options.matched.update(f"sum-over {named[column]}" for column in found)
    return found


def states_subtotals(deaths: pd.DataFrame, options: ReadOptions) -> bool:
    """Return whether the user has said that a detailed code, such as I21.0, lies within I21."""
    is_stated = False
    for cause, wider in options.within.items():
        longer, shorter = (code.upper().replace(".", "") for code in (cause, wider))
        lists = deaths.loc[deaths["code"] == shorter, "list"].unique()
        if longer[:-1] == shorter and any(name.startswith("icd") for name in lists):
            options.matched.add(f"within {cause}")
            is_stated = True
    return is_stated


def only_totals(table: Table, roles: Mapping[str, str], role: str) -> bool:
    """Return whether the role's column only says 'both sexes' or 'all causes', if there is one."""
    is_total = {"sex": labels.is_both_sexes, "cause": is_total_cause}.get(role, labels.is_total)
    return role not in roles or all(map(is_total, table.distinct(roles[role])))


def meanings(table: Table, column: str, role: str, options: ReadOptions) -> dict[str, str]:
    """Return the stated meaning of each of the column's cells that has one."""
    stated, found = _statements(options, role), {}
    for text in table.distinct(column) if stated else ():
        if statement := stated.get(_spelling(text)):
            meaning, key = statement
            found[text] = "" if role in COUNTS and labels.is_unknown(meaning) else meaning
            options.matched.add(f"label {key}")
    return found


def relabelled(
    table: Table, roles: Mapping[str, str], meanings: Mapping[str, Mapping[str, str]]
) -> tuple[Table, pd.DataFrame]:
    """Replace labels by their meanings. Return too the former cells of the columns that changed.

    Rows that only their former labels tell apart are parts of one count. Totals are not parts.
    """
    cells, former = {}, pd.DataFrame(index=table.texts(roles["age"]).index)
    for role, meaning_of in meanings.items():
        if not meaning_of:
            continue
        column = roles[role]
        new = {text: meaning_of.get(text, text) for text in table.distinct(column)}
        cells[table.heading(column)] = table.parse(column, new.__getitem__)
        if role not in (*COUNTS, "ageunit", "icd"):
            parts = {
                text: "" if is_total_cause(it) or it == labels.BOTH_SEXES else _spelling(text)
                for text, it in new.items()
            }
            former[FORMER + role] = table.parse(column, parts.__getitem__).astype("category")
    return with_columns(table, cells) if cells else table, former


def added_up(table: Table, rows: pd.DataFrame, former: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Add up the rows that only `former` tells apart. A sum is missing if any part is."""
    if former.columns.empty:
        return rows
    keys = [key for key in rows if key != measure]
    rows = table.without_duplicates(rows.join(former), [*keys, *former])[list(rows)]
    cells = [rows[key] for key in keys]
    sums = rows[measure].groupby(cells, observed=True).transform("sum")
    has_blank = rows[measure].isna().groupby(cells, observed=True).transform("any")
    return rows.assign(**{measure: sums.mask(has_blank)}).drop_duplicates(keys)


def unmatched_notes(options: ReadOptions) -> list[Note]:
    """Refuse the statements that no table used. Return notes on those that can do no harm.

    A reused description may explain a mark, or one of a role's labels, that these files lack.
    """

    def unused(kind: str, statements: Mapping[str, str]) -> dict[str, str]:
        return {
            key: flag(f"--{kind}", (key, value))
            for key, value in statements.items()
            if f"{kind} {key}" not in options.matched
        }

    idle = unused("label", options.labels)
    in_use = {_role(key) for key in options.labels if key not in idle} | set(COUNTS)
    wrong = [statement for key, statement in idle.items() if _role(key) not in in_use]
    wrong += [
        flag("--sum-over", heading)
        for heading in sorted(options.sum_over)
        if f"sum-over {heading}" not in options.matched
    ]
    if wrong := wrong + list(unused("within", options.within).values()):
        raise InputError(
            f"Nothing in the tables matches {wrong[0]} so check its spelling, or leave it out."
        )
    harmless = [*idle.values(), *unused("given", options.given).values()]
    return [
        Note(
            "unused_statement",
            f"No table needed {statement} and so it is not used.",
            is_for_reader=False,
        )
        for statement in harmless
    ]


def _role(key: str) -> str:
    """Return the role that a key such as 'sex:H' begins with."""
    return key.partition(":")[0]


def _spelling(label: str) -> str:
    """Ignore letter case, spacing, the kind of dash, and what a spreadsheet does to 01 and 1.0."""
    label = re.sub("[‐-―−]", "-", " ".join(unicodedata.normalize("NFKC", label).casefold().split()))
    return re.sub(r"^0*(\d{1,2})(?:\.0)?$", r"\1", label) if len(label.split(".")[0]) < 3 else label


def _statements(options: ReadOptions, role: str) -> dict[str, tuple[str, str]]:
    """Return each label's meaning, and the key that states it. A single label overrides a run."""
    runs: dict[str, tuple[str, str]] = {}
    singles = {}
    for key, meaning in options.labels.items():
        label = key.partition(":")[2].strip()
        if _role(key) != role:
            continue
        if "," in str(meaning) and (run := _RUN.fullmatch(label)):
            codes, listed = range(int(run[1]), int(run[2]) + 1), _written_out(meaning)
            if len(codes) != len(listed):
                raise InputError(
                    f"{flag('--label', (key, meaning))} gives {len(listed)} meanings to "
                    f"{len(codes)} labels. List one for each, in order."
                )
            runs |= {str(code): (each, key) for code, each in zip(codes, listed, strict=True)}
        else:
            singles[_spelling(label)] = (str(meaning).strip(), key)
    return runs | singles


def _written_out(meanings: str) -> list[str]:
    """Split a list such as '0-4,5-9,...,85+'. The dots repeat the step of what stands before."""
    items = [item.strip() for item in meanings.replace("…", "...").split(",")]
    listed: list[str] = []
    for item, following in zip(items, [*items[1:], ""], strict=True):
        if item != "...":
            listed.append(item)
            continue
        before = [int(n) for each in listed[-2:] for n in re.findall(r"\d+", each)]
        end = re.match(r"\d+", following)
        if len(before) < 2 or not end or before[-1] <= before[-2]:
            raise InputError(
                f"The dots in {meanings} need a step and an end, as in 0-4,5-9,...,85+"
            )
        is_range = "-" in listed[-1]
        step = before[-1] - before[-2] + is_range
        firsts = range(before[-1] + (1 if is_range else step), int(end[0]), step)[:LONGEST_RUN]
        listed += [f"{first}-{first + step - 1}" if is_range else str(first) for first in firsts]
    return listed
