"""The data of a backtest: for each scheme and origin, the years fitted and the years scored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mortdb.cube import Cube
from mortdb.database.holdouts import read_split, windows
from mortdb.database.quality import selection_warnings
from mortdb.database.store import Connection
from mortdb.runs.contenders import require_same_totals
from mortdb.selection import Selection, Span


class Splits(NamedTuple):
    """The data at each origin, and the findings of `check` that touch them, by scheme."""

    periods: Sequence[Sequence[int]]  # each origin, with the first and last year scored
    by_scheme: dict[str, list[tuple[Selection, Cube, Cube]]]
    warnings: dict[str, tuple[str, ...]]


def read_splits(
    connection: Connection,
    selections: Mapping[str, Selection],
    holdout: Span | None,
    origins: Span | list[Any] | None,
    step: int,
    horizon: int,
) -> Splits:
    """Read each scheme's selection, and refuse schemes whose all-cause deaths differ."""
    spans = [windows(connection, x, holdout, origins, step, horizon) for x in selections.values()]
    # Every scheme is fitted to, and scored on, the years that all of them have.
    first = max(year for year, _ in spans)
    periods = min((each for _, each in spans), key=lambda each: [end for *_, end in each])
    splits_of = {
        scheme: [read_split(connection, each, first, window) for window in periods]
        for scheme, each in selections.items()
    }
    warnings_of = {
        scheme: tuple(
            selection_warnings(connection, each[-1][1], scheme, selection=selections[scheme])
        )
        for scheme, each in splits_of.items()
    }
    for index in range(len(periods)):
        require_same_totals({scheme: each[index][2] for scheme, each in splits_of.items()})
    return Splits(periods, splits_of, warnings_of)
