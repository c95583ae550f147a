"""Users' small tables by age: a standard population, and target trends."""

from __future__ import annotations

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from mortdb.config.settings_table import read_settings_table
from mortdb.cube import Cube, Floats
from mortdb.errors import InputError
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import ages, labels, numbers

PEOPLE = ("population", "weight", "standard", "people")
CHANGES = ("annual_change_in_log_rate", "annual_change", "trend", "change")
STEEPEST = 0.5


def read_standard(path: Path) -> dict[int, float]:
    """People by the first age of each group."""
    table = read_settings_table(path, ["age"], PEOPLE, "a standard population")
    column = _one_of(table, PEOPLE)
    rows = ages.read_ages(table, "age").join(numbers.read_counts(table, [column]))
    rows = table.without_duplicates(rows[rows["age"] != ages.ALL_AGES], ["age"]).sort_values("age")
    ends = (rows["age"].shift(-1) - 1).fillna(rows["last_age"])
    is_wrong = (rows["age"] < 0) | ((rows["last_age"] >= 0) & (rows["last_age"] != ends))
    for line in rows.index[is_wrong | rows[column].isna()][:1]:
        raise table.error(line, "this group is blank, or does not meet the next. Correct it.")
    return dict(zip(rows["age"].tolist(), rows[column].tolist(), strict=True))


def read_trends(path: Path, cube: Cube) -> Floats:
    """The yearly change in log rates, as [1, sex, cause, age]. A row holds up to the next age."""
    table = read_settings_table(path, ["cause", "age"], ["sex", *CHANGES], "target trends")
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


def _change(text: str) -> float:
    number = text.replace(",", ".").replace("−", "-").replace(" ", "")
    try:
        change = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        change = np.nan
    if not abs(change) <= STEEPEST:
        raise ValueError("is not a yearly change in a log rate. Write a fall of 2% as -0.02.")
    return change


def _one_of(table: Table, headings: tuple[str, ...]) -> str:
    found = [key for key in map(column_key, headings) if key in table.columns]
    if len(found) != 1:
        raise table.error(table.header_line, f"give one column named {' or '.join(headings)}.")
    return found[0]
