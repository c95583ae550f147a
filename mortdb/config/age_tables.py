"""Reads users' standard populations and target trends, from files or from tables in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from mortdb.config.settings_table import read_settings_table
from mortdb.cube import Cube, Floats
from mortdb.errors import InputError
from mortdb.ingest.cells.frames import frame_sheet
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import ages, labels, numbers

# The headings that are accepted for the column of values in each table.
PEOPLE: tuple[str, ...] = (
    "population",
    "weight",
    "standard",
    "people",
    "pop",
    "standard_pop",
    "std_pop",
)
PEOPLE += ("standard_population", "standard_million")
ROW_NUMBERS = ("id", "no", "nr", "number", "row", "index", "group", "code")
CHANGES = ("annual_change_in_log_rate", "annual_change", "trend", "change")
EXPECTANCIES = ("expectancy", "life_expectancy", "ex")
LIFE_TABLE_COLUMNS = ("mx", "qx", "ax", "lx", "dx", "tx")
LIFE_TABLE_REACHES, LONGEST_LIFE = 80, 125
STEEPEST = 0.5  # the largest yearly change in a log rate that is taken as meant


class ArrowTable(Protocol):
    """A Polars or Arrow table. Neither library is imported."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


UserTable: TypeAlias = str | Path | pd.DataFrame | pd.Series | ArrowTable | Mapping[Any, Any]


def read_standard(path: UserTable) -> dict[int, float]:
    """A standard population's people, by the first age of each group.

    `path` is a file, a frame, or a Series or mapping of people by age. All get the same checks.
    """
    known = [*PEOPLE, *ROW_NUMBERS]
    table = _open_table(_by_age_as_frame(path), ["age"], known, "a standard population")
    # A column called number holds the people only if no other does.
    has_people = any(column_key(heading) in table.columns for heading in PEOPLE)
    column = _one_of(table, PEOPLE if has_people else (*PEOPLE, "number"))
    rows = ages.read_ages(table, "age").join(numbers.read_counts(table, [column]))
    rows = table.without_duplicates(rows[rows["age"] != ages.ALL_AGES], ["age"]).sort_values("age")
    if len(rows) > 1 and (rows[column].diff().iloc[1:] == 1).all() and not has_people:
        raise table.error(table.header_line, "only row numbers are given. Add a column population.")
    if rows.empty:
        raise InputError(f"{table.name} has a total, but no age groups. Add a row for each group.")
    ends = (rows["age"].shift(-1) - 1).fillna(rows["last_age"])
    is_wrong = (rows["age"] < 0) | ((rows["last_age"] >= 0) & (rows["last_age"] != ends))
    for line in rows.index[is_wrong | rows[column].isna()][:1]:
        raise table.error(line, "this group is blank, or does not meet the next. Correct it.")
    return dict(zip(rows["age"].tolist(), rows[column].tolist(), strict=True))


def read_life_expectancies(path: UserTable) -> dict[int, float]:
    """A standard life table's years of life left, by exact age. Its other columns are not read."""
    table = _open_table(path, ["age"], [*EXPECTANCIES, *LIFE_TABLE_COLUMNS], "a life table")
    column = _one_of(table, EXPECTANCIES)
    rows = ages.read_ages(table, "age").join(numbers.read_counts(table, [column]))
    rows = table.without_duplicates(rows, ["age"]).sort_values("age")
    for line in rows.index[(rows["age"] < 0) | ~(rows[column] <= LONGEST_LIFE)][:1]:
        raise table.error(line, "this row needs an age, and the years left at it. Correct it.")
    if rows.empty or rows["age"].iloc[0] > 0 or rows["age"].iloc[-1] < LIFE_TABLE_REACHES:
        raise InputError(
            f"{table.name} must run from age 0 to at least {LIFE_TABLE_REACHES}. Add those ages."
        )
    return dict(zip(rows["age"].tolist(), rows[column].tolist(), strict=True))


def read_trends(path: UserTable, cube: Cube) -> Floats:
    """The target yearly change in log rates, as [1, sex, cause, age], from a file or a frame.

    A row applies from its age up to the next age that is given for its cause and sex.
    """
    table = _open_table(path, ["cause", "age"], ["sex", *CHANGES], "target trends")
    rows = pd.DataFrame(
        {
            "sex": table.parse("sex", lambda text: labels.parse_sex(text or "both")),
            "cause": table.parse("cause", str.casefold),
            "age": ages.read_ages(table, "age")["age"],
            "change": table.parse(_one_of(table, CHANGES), _change, float),
        }
    )
    rows = table.without_duplicates(rows, ["sex", "cause", "age"]).sort_values("age")
    for line in rows.index[~rows["cause"].isin([each.casefold() for each in cube.causes])][:1]:
        raise table.error(line, f"the run has no such cause. It has: {', '.join(cube.causes)}.")
    of_both = rows[rows["sex"] == labels.BOTH_SEXES].reset_index(names="line")
    for clash in rows.reset_index(names="line").merge(of_both, on=["cause", "age"]).itertuples():
        if clash.change_x != clash.change_y:
            raise table.error(
                clash.line_x,
                f"this {clash.sex_x} trend conflicts with that for both sexes on line "
                f"{clash.line_y}. Give one row for both sexes, or one for each.",
            )
    targets = []
    for sex, cause in product(cube.sexes, cube.causes):
        own = rows[rows["sex"].isin([sex, labels.BOTH_SEXES]) & (rows["cause"] == cause.casefold())]
        places = np.searchsorted(own["age"], cube.ages, side="right") - 1
        if places.min() < 0:
            raise InputError(
                f"{table.name} has no trend for {cause}, {sex}, at age {cube.ages[0]}. Add it: the "
                f"run has the causes {', '.join(cube.causes)}."
            )
        targets.append(own["change"].to_numpy()[places])
    return np.reshape(targets, (1, *cube.shape[1:4]))


def _open_table(
    source: UserTable, required: Sequence[str], optional: Sequence[str], meaning: str
) -> Table:
    """A file or a frame as a table of text that has the required columns, and no unknown one."""
    if isinstance(source, str | PathLike):
        return read_settings_table(Path(source).expanduser(), required, optional, meaning)
    sheet = frame_sheet(f"The table given as {meaning}", as_frame(source, meaning))
    line, headings = next(iter(sheet.rows()))
    table = Table(sheet, line, headings, "")
    table.require(required, meaning)
    known = [*required, *optional]
    for heading, key in zip(headings, table.columns, strict=True):
        if key and key not in map(column_key, known):
            raise table.error(line, f"unknown column {heading}. Choose from: {', '.join(known)}.")
    return table


def as_frame(source: Any, meaning: str) -> pd.DataFrame:
    """A pandas, Polars or Arrow table, or a mapping of columns, as a pandas frame."""
    try:
        if isinstance(source, pd.DataFrame | pd.Series | Mapping):
            return pd.DataFrame(source)
        if hasattr(source, "to_pydict"):  # Arrow
            return pd.DataFrame(source.to_pydict())
        if hasattr(source, "to_dicts"):  # Polars, whose own to_pandas needs Arrow installed
            return pd.DataFrame(source.to_dicts(), columns=source.columns)
    except ValueError:  # a mapping whose values are not columns of one length
        pass
    raise InputError(
        f"Cannot read this {type(source).__name__} as {meaning}. Give a file, or a pandas, Polars "
        "or Arrow table."
    )


def _by_age_as_frame(source: UserTable) -> UserTable:
    """Turn a Series or mapping of people by age into a frame, and leave anything else as it is."""
    if isinstance(source, pd.Series):
        # pandas numbers rows 0, 1, 2 ... by default, and those must not pass for single ages.
        if source.index.name is None and source.index.equals(pd.RangeIndex(len(source))):
            raise InputError(
                "The Series given as a standard population has row numbers in place of ages. Index "
                "it by age or, if these are single ages from 0, name its index 'age'."
            )
    elif not isinstance(source, Mapping) or any(map(pd.api.types.is_list_like, source.values())):
        return source
    return pd.DataFrame(list(source.items()), columns=["age", "population"], dtype=object)


def _change(text: str) -> float:
    """Read a yearly change that is written as -0.02, -0,02 or -2%."""
    number = text.replace(",", ".").replace("−", "-").replace(" ", "")
    try:
        change = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        change = np.nan
    if not abs(change) <= STEEPEST:
        raise ValueError("is not a yearly change in a log rate. Write a fall of 2% as -0.02.")
    return change


def _one_of(table: Table, headings: tuple[str, ...]) -> str:
    """The key of the table's only column among `headings`."""
    found = [key for key in map(column_key, headings) if key in table.columns]
    if len(found) != 1:
        raise table.error(table.header_line, f"give one column named {' or '.join(headings)}.")
    return found[0]
