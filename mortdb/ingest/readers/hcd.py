"""Deaths and exposures of the Human Cause-of-Death Database.

A cause's number means something else in each release, and no file names its release.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.fields.ages import OPEN, UNKNOWN_AGE, UNSTATED
from mortdb.ingest.fields.causes import TOTAL
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers.long_rows import long_batch
from mortdb.ingest.readers.nesting import ROUNDING
from mortdb.wording import flag

FIRST_AGES = [0, 1, *range(5, 100, 5)]
OPEN_AGES = [100, 95, 90, 85]  # an open column, such as d85p for 85+, includes all older ones
LISTS = {"short", "interm", ""}

_CURE = "Load the short or intermediate list's deaths, such as USA_d_short_idr.csv."

SHORT_COUNT = 16
INTERMEDIATE_COUNT = 103
SPLIT_CAUSE = 52  # the release of 104 causes has it in two halves, and later numbers one higher

_SECOND_HALF = f"{SPLIT_CAUSE}b"
_CURRENT_CODE = re.compile(r"([SIL])(\d{3})")
_CURRENT_SCHEMES = {"S": "hcd_short", "I": "hcd_intermediate", "L": "hcd_long"}


def read_hcd(table: Table, options: ReadOptions, prefix: str) -> Sequence[Batch]:
    """Read a file with a column per age. Headings start with `prefix`: d deaths, e exposure."""
    measure = "deaths" if prefix == "d" else "exposure"
    keys = ["country", "year", "sex", *(["cause"] if measure == "deaths" else [])]
    table.require([*keys, *_age_columns(prefix, min(OPEN_AGES))], "HCD's files")
    other_lists = {text.casefold() for text in table.distinct("list")} - LISTS
    if other_lists and not has_current_codes(table):
        return pass_over(table, options, f"it uses HCD's list '{min(other_lists)}'. {_CURE}")
    populations, decided = labels.read_populations(table, "country", options)
    if isinstance(populations, pd.Series):
        populations = populations.str.upper()
    rows = pd.DataFrame(
        {"year": table.parse("year", numbers.year, int), "sex": labels.read_sexes(table, "sex")}
    ).assign(population=populations)
    columns = {name for age in OPEN_AGES for name in _age_columns(prefix, age)}
    counts = numbers.read_counts(table, sorted(columns), options.decimal)
    if measure == "deaths":
        deaths = counts[list(_age_columns(prefix, min(OPEN_AGES)))].sum(axis="columns")
        causes, cause_options = read_hcd_causes(table, rows, deaths, options)
        rows, decided = rows.join(causes), decided | cause_options
    open_ages = _open_ages(rows, counts, prefix)
    cells = [
        rows.assign(age=age, last_age=OPEN if age == open_age else UNSTATED)
        .assign(**{measure: counts[column]})
        .loc[open_ages == open_age]
        for open_age in open_ages.unique()
        for column, age in _age_columns(prefix, open_age).items()
    ]
    if measure == "deaths" and "total" in table.columns:
        cells.append(_of_unknown_age(table, rows, pd.concat(cells), options))
    batch = long_batch(table, "hcd", pd.concat(cells), decided)
    return [with_halves_joined(batch) if measure == "deaths" else batch]


def _of_unknown_age(
    table: Table, rows: pd.DataFrame, cells: pd.DataFrame, options: ReadOptions
) -> pd.DataFrame:
    """Return what each row's total has beyond its ages. Refuse ages that exceed their total."""
    totals = numbers.read_counts(table, ["total"], options.decimal)["total"]
    by_line = cells["deaths"].groupby(level=0)
    gaps = totals - by_line.sum()
    slack = ROUNDING + 1e-6 * totals
    if (is_over := gaps < -slack).any():
        line = int(is_over.idxmax())
        raise table.error(
            line,
            f"the ages add up to {totals[line] - gaps[line]:,.2f}, but the total is "
            f"{totals[line]:,.2f}. Mend the row, or fetch the file again.",
        )
    # The deaths of a blank cell have an age, and are missing there.
    is_short = (gaps > slack) & (by_line.count() == by_line.size())
    if is_short.any():
        table.note(
            "total_above_ages",
            f"{table.name}: in {is_short.sum():,} rows, from line {is_short.idxmax()}, the total "
            "exceeds the ages. The difference has an unknown age.",
        )
    return rows.assign(age=UNKNOWN_AGE, last_age=UNSTATED, deaths=gaps)[is_short]


def _age_columns(prefix: str, open_age: int) -> dict[str, int]:
    """Map each age column to its first age, when the open age group starts at `open_age`."""
    closed = {f"{prefix}{age}": age for age in FIRST_AGES if age < open_age}
    return closed | {f"{prefix}{open_age}p": open_age}


def _open_ages(rows: pd.DataFrame, counts: pd.DataFrame, prefix: str) -> pd.Series:
    """Return, for each row, the oldest open age group that its whole year has counts for."""
    open_ages = pd.Series(min(OPEN_AGES), index=rows.index)
    is_blank = counts.isna().all(axis="columns")
    for open_age in sorted(OPEN_AGES):
        oldest = [name for name, age in _age_columns(prefix, open_age).items() if age >= 85]
        is_given = counts[oldest].notna().all(axis="columns") | is_blank
        by_year = is_given.groupby([rows["population"], rows["year"]], observed=True)
        open_ages[by_year.transform("all")] = open_age
    return open_ages


def _skip_rates(table: Table, options: ReadOptions) -> Sequence[Batch]:
    return pass_over(table, options, f"it holds death rates, which cannot be loaded. {_CURE}")


def _has_ages(prefix: str) -> Callable[[list[str], ReadOptions], bool]:
    """Return a test for a header with a year and ten or more age columns, such as d0 and d1."""
    pattern = re.compile(rf"{prefix}\d+p?")
    return lambda keys, _: "year" in keys and sum(bool(pattern.fullmatch(k)) for k in keys) >= 10


def has_current_codes(table: Table) -> bool:
    """Return whether the causes are written as on mortality.org, such as S002 and I033."""
    return any(_CURRENT_CODE.fullmatch(text.upper()) for text in table.distinct("cause"))


def read_hcd_causes(
    table: Table, rows: pd.DataFrame, deaths: pd.Series, options: ReadOptions
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the columns list and code for `rows`, and the options that decided them.

    `deaths` is any sum of each row's counts, by which the causes are held against their total.
    """
    if has_current_codes(table):
        return _current_causes(table, options)
    is_intermediate = table.parse("list", lambda text: text.casefold() == "interm", bool)
    if not is_intermediate.any():
        meaning = f"a cause of HCD's short list, 0 to {SHORT_COUNT}"
        short = _cause_numbers(table, SHORT_COUNT, meaning)
        return pd.DataFrame({"list": "hcd", "code": _as_codes(short)}), {}
    number = _cause_numbers(table, 999, "the number of a cause")
    # Some countries' all-cause rows say short in every file.
    is_short = table.parse("list", lambda text: text.casefold() == "short", bool)
    if (is_mixed := is_short & (number > 0)).any():
        raise table.error(
            int(is_mixed.idxmax()),
            "the file has causes of both the short and the intermediate list, which count the "
            "same deaths. Keep one list.",
        )
    last = number.groupby(rows["population"], observed=True).transform("max")
    count = number.mask(number == 0).groupby(rows["population"], observed=True).transform("nunique")
    is_known = last.isin([INTERMEDIATE_COUNT, INTERMEDIATE_COUNT + 1]) & (count == last)
    is_known &= _adds_up(number, deaths, rows["population"])
    if not is_known.all():
        if scheme := _own_scheme(options):
            causes = pd.DataFrame({"list": f"scheme:{scheme}", "code": _as_codes(number)})
            return causes, {"scheme": scheme}
        line = int((~is_known).idxmax())
        raise table.error(
            line,
            f"it has {count[line]} causes of HCD's intermediate list, whose numbers differ "
            f"between releases. Only a whole list of {INTERMEDIATE_COUNT} or "
            f"{INTERMEDIATE_COUNT + 1} causes that adds up to its total can be mapped. Load the "
            f"whole file, or add {flag('--scheme', 'NAME')} to keep the numbers as a scheme of "
            "their own.",
        )
    is_shifted = (last > INTERMEDIATE_COUNT) & (number > SPLIT_CAUSE)
    if is_shifted.any():
        table.note(
            "earlier_cause_list",
            f"{table.name} has the earlier list of 104 causes. Its causes {SPLIT_CAUSE} and "
            f"{SPLIT_CAUSE + 1} are joined, and later ones take today's numbers.",
        )
    codes = _as_codes(number - is_shifted)
    codes = codes.mask(is_shifted & (number == SPLIT_CAUSE + 1), _SECOND_HALF)
    return pd.DataFrame({"list": "hcd-intermediate", "code": codes}), {}


def with_halves_joined(batch: Batch) -> Batch:
    """Sum the two halves of the cause that was split. The sum is missing if either is."""
    rows = batch.rows
    assert isinstance(rows, pd.DataFrame)
    if not (rows["code"] == _SECOND_HALF).any():
        return batch
    is_half = rows["code"].isin([str(SPLIT_CAUSE), _SECOND_HALF])
    halves = rows[is_half].assign(code=str(SPLIT_CAUSE), is_missing=rows["deaths"][is_half].isna())
    keys = [key for key in rows if key != "deaths"]
    sums = halves.groupby(keys, observed=True, dropna=False, as_index=False).sum()
    sums["deaths"] = sums["deaths"].mask(sums.pop("is_missing") > 0)
    return replace(batch, rows=pd.concat([rows[~is_half], sums]))


def _current_causes(table: Table, options: ReadOptions) -> tuple[pd.DataFrame, dict[str, str]]:
    """Read the current series' codes as a scheme of their own, since their ranges are not known."""
    codes = table.parse("cause", _current_code)
    letters = {code[0] for code in codes.unique() if code != TOTAL} or {"S"}
    if len(letters) > 1:
        raise table.error(
            table.header_line,
            "the file has causes of several of HCD's lists, which count the same deaths. Keep one.",
        )
    scheme = _own_scheme(options) or _CURRENT_SCHEMES[letters.pop()]
    if (codes == TOTAL).all():
        return pd.DataFrame({"list": "scheme:all", "code": "all"}, index=codes.index), {}
    if scheme in options.schemes and scheme not in options.named_schemes:
        raise table.error(
            table.header_line,
            f"scheme {scheme} has other groups. Name a new one with {flag('--scheme')}.",
        )
    table.note(
        "causes_without_codes",
        f"{table.name} is of HCD's current series, on mortality.org. mortdb does not have the ICD "
        f"ranges of its codes, which may differ from the older lists'. They form scheme {scheme}.",
    )
    return pd.DataFrame({"list": f"scheme:{scheme}", "code": codes}), {"scheme": scheme}


def _adds_up(number: pd.Series, deaths: pd.Series, populations: pd.Series) -> pd.Series:
    """Return whether each row's population has no total, or causes that reach 99.9% of it."""
    totals, parts = (
        deaths.where(chosen).groupby(populations, observed=True).transform("sum")
        for chosen in (number == 0, number > 0)
    )
    return (totals == 0) | (parts >= 0.999 * totals)


def _own_scheme(options: ReadOptions) -> str | None:
    """Return the --scheme, if it is new or is one whose groups are only names."""
    is_defined = options.scheme in options.schemes and options.scheme not in options.named_schemes
    return None if is_defined else options.scheme


def _current_code(text: str) -> str:
    if not (match := _CURRENT_CODE.fullmatch(text.upper())):
        raise ValueError("is not a code of HCD's current series, such as S002. Correct it.")
    return match[0] if int(match[2]) else TOTAL


def _cause_numbers(table: Table, most: int, meaning: str) -> pd.Series:
    parser = partial(numbers.whole_number, low=0, high=most, meaning=meaning)
    return table.parse("cause", parser, int)


def _as_codes(number: pd.Series) -> pd.Series:
    """Write numbers as codes. Number 0 is all causes."""
    return number.astype(str).mask(number == 0, TOTAL)


LAYOUTS = (
    Layout(_has_ages("d"), partial(read_hcd, prefix="d")),
    Layout(_has_ages("e"), partial(read_hcd, prefix="e")),
    Layout(_has_ages("m"), _skip_rates),
)
