"""Reads the amounts that stand beside a cube's lives."""

from __future__ import annotations

from typing import Annotated

import numpy as np
import pandas as pd

from mortdb.amounts import Amounts
from mortdb.cube import Cube
from mortdb.database.catalogue import among
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.options import Option
from mortdb.selection import COMBINED
from mortdb.wording import flag

LIVES, AMOUNTS = "lives", "amounts"
By = Annotated[
    str,
    Option(
        "With a reference: count each life once, or weight it by its amount, such as its pension.",
        f"{LIVES}|{AMOUNTS}",
    ),
]
_COLUMNS = ("deaths_amount", "exposure_amount", "exposure_amount_squared")


def read_amounts(connection: Connection, cube: Cube) -> Amounts | None:
    """The amounts summed into the cube's cells, or None if no cell has both of its amounts."""
    rows = connection.execute(
        f"from amounts where population {among(cube.populations)} and age between ? and ?",
        [cube.ages[0], cube.age_groups[-1][1]],
    ).df()
    if cube.sexes == (COMBINED,):
        rows["sex"] = COMBINED
    rows = rows[rows["sex"].isin(cube.sexes) & rows["year"].isin(cube.years)]
    cells = (
        pd.Index(cube.populations).get_indexer(pd.Index(rows["population"])),
        pd.Index(cube.sexes).get_indexer(pd.Index(rows["sex"])),
        0,
        np.searchsorted(cube.ages, rows["age"].to_numpy(int), side="right") - 1,
        rows["year"].to_numpy(int) - cube.years[0],
    )
    sums = np.full((len(_COLUMNS), *cube.exposure.shape), np.nan)
    for array, column in zip(sums, _COLUMNS, strict=True):
        array[cells] = 0
        np.add.at(array, cells, rows[column].to_numpy(float, na_value=np.nan))
    # To leave out only the deaths that lack an amount would lower the ratio, so their year goes.
    is_lacking = np.isnan(sums[0]) & np.isfinite(sums[1]) & (cube.all_causes().deaths > 0)
    sums[0] = np.where(is_lacking.any(axis=3, keepdims=True), np.nan, sums[0])
    return Amounts(*sums) if np.isfinite(sums[0] + sums[1]).any() else None


def require_amounts(connection: Connection, cube: Cube) -> Amounts:
    """The cube's amounts. It refuses a population that has none."""
    amounts = read_amounts(connection, cube)
    for place, population in enumerate(cube.populations):
        if amounts is None or np.isnan(amounts.deaths[place] + amounts.exposure[place]).all():
            raise SelectionError(
                f"{population} has no year with an amount for every death. Load a file with the "
                f"columns deaths_amount and exposure_amount, or leave out {flag('--by', AMOUNTS)}."
            )
    assert amounts is not None
    return amounts


def by_amounts(connection: Connection, cube: Cube) -> Cube:
    """The cube on which a ratio is fitted by amounts."""
    return require_amounts(connection, cube).as_lives(cube)
