"""The rows that a cube is made from, which cubes of the same populations can share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from mortdb.database.catalogue import literals
from mortdb.database.cells import read_cells
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.selection import COMBINED, SEXES, Selection
from mortdb.validation import unknown_choice


@dataclass(frozen=True)
class SourceRows:
    """The selected populations, sexes and scheme as reported, in every year and at every age."""

    causes: tuple[str, ...]
    cells: pd.DataFrame
    previous_exposure: pd.DataFrame  # of the year before each row's, for `--exposure january`
    coding_changes: pd.DataFrame
    merged_ages: pd.DataFrame  # where `mortality` has pooled deaths to their exposures' groups


RowReader = Callable[[Connection, Selection], SourceRows]


def read_source_rows(connection: Connection, selection: Selection) -> SourceRows:
    """Query the database for them. The selection names its populations by their codes."""
    chosen = f"population in {literals(selection.populations)}"
    queries = (
        f"""select population, sex, year + 1 as year, '' as cause, age, last_age, exposure
        from stg_spread_exposure where {chosen} and sex in {literals(selection.sexes)}""",
        f"select *, '' as cause, 0 as age, 1 as change from icd_changes where {chosen}",
        f"""select distinct population, sex, year, aligned_age as age
        from stg_aligned_ages join holdings using (holding_id)
        where age <> aligned_age and {chosen}""",
    )
    return SourceRows(
        scheme_causes(connection, selection.scheme),
        read_cells(connection, selection),
        *(connection.execute(query).df() for query in queries),
    )


class SharedRows:
    """A `RowReader` that reads all of `sexes` at once, and keeps the last populations' rows."""

    def __init__(self, sexes: Sequence[str]) -> None:
        self._sexes = tuple(sex for sex in sexes if sex in SEXES)
        self._last: dict[tuple[object, ...], SourceRows] = {}

    def __call__(self, connection: Connection, selection: Selection) -> SourceRows:
        if COMBINED in selection.sexes:  # the rows of a sum are no use to one sex alone
            return read_source_rows(connection, selection)
        if (key := (selection.populations, selection.scheme)) not in self._last:
            self._last = {key: read_source_rows(connection, replace(selection, sexes=self._sexes))}
        rows = self._last[key]
        # The other frames are only looked up by the cells' keys, so they can keep every sex.
        return replace(rows, cells=rows.cells[rows.cells["sex"].isin(selection.sexes)])


def scheme_causes(connection: Connection, scheme: str) -> tuple[str, ...]:
    """A scheme's cause groups, in its order."""
    rows = connection.execute(
        "select scheme, cause from scheme_groups order by position"
    ).fetchall()
    causes = tuple(cause for name, cause in rows if name == scheme)
    if not causes:
        names = sorted({name for name, _ in rows})
        raise SelectionError(unknown_choice("scheme", scheme, names))
    return causes
