"""Copies relations into a new database as tables, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from pathlib import Path

from mortdb.database import views
from mortdb.database.catalogue import literal, quoted
from mortdb.database.store import WRITE_MEMORY, Connection, Store

COPY = '"the.copy"'  # the new database's alias, which no file's name gives

# These have a row for each cell of every scheme, or are made from all those rows. They are worked
# out for a few populations at a time, and each such part's `mortality` serves them all.
BY_PARTS = (
    "mortality",
    "mortality_redistributed",
    "mortality_published",
    "mortality_continuity",
    "continuity_ratios",
)
# What a part keeps as tables, each with a view that gains. From a table, DuckDB works out the
# totals of redistribution by a join, where it would otherwise sort every row.
_KEPT = {
    "mortality": "mortality",
    "continuity_ratios": "mortality_continuity",
    "stg_cell_kinds": "mortality_redistributed",
}
PART_ROWS = 600_000  # of mortality
# A part's tables are too short for DuckDB to share them among threads, so parts run side by side.
PARTS_AT_ONCE = 2


@contextmanager
def bounded_reading(store: Store, folder: Path) -> Iterator[Connection]:
    """A private, read-only connection, which spills into `folder` rather than fill the memory."""
    with store.isolated() as connection:
        connection.execute(f"set temp_directory = {literal(folder / 'spilled.tmp')}")
        connection.execute(f"set memory_limit = '{WRITE_MEMORY}'")
        yield connection


@contextmanager
def copied(connection: Connection, names: Collection[str], file: Path) -> Iterator[None]:
    """Write the relations to `file`, which is attached as COPY until the block ends."""
    connection.execute(
        f"""attach {literal(file)} as {COPY}
            (read_write, storage_version 'v1.2.0', recovery_mode 'no_wal_writes');
        -- These codecs are slow to try, and save next to nothing here.
        set disabled_compression_methods = 'alprd,fsst';
        -- Each table is written once, and the short row groups of its parts are not merged.
        set checkpoint_threshold = '1TB';
        set max_vacuum_tasks = 0"""
    )
    by_parts = [name for name in BY_PARTS if name in names]
    for name in by_parts:
        connection.execute(f"create table {COPY}.{name} as from {name} limit 0")
    _side_by_side(connection, [partial(_copy_whole, x) for x in names if x not in by_parts])
    if by_parts:
        with views.joining_as_written(connection):
            _side_by_side(
                connection, [partial(_copy_part, by_parts, x) for x in _parts(connection)]
            )
    yield
    connection.execute(f"checkpoint {COPY}; detach {COPY}")


def _parts(connection: Connection) -> list[list[str]]:
    """The populations that have deaths, in groups with about PART_ROWS rows of `mortality`."""
    rows = connection.execute(
        f"""with causes as (
            select holding_id, count(*) as n_causes from stg_holding_causes group by holding_id
        )
        select population, sum(sum(n_causes)) over (order by population) // {PART_ROWS}
        from stg_age_cells join causes using (holding_id) group by population order by population"""
    ).fetchall()
    return [[code for code, _ in part] for _, part in groupby(rows, key=lambda row: row[1])]


def _copy_whole(name: str, connection: Connection) -> None:
    connection.execute(f"create table {COPY}.{quoted(name)} as from {quoted(name)}")


def _copy_part(names: Sequence[str], populations: list[str], connection: Connection) -> None:
    holdings = "select list(holding_id) from holdings where list_contains(?, population)"
    [(holding_ids,)] = connection.execute(holdings, [populations]).fetchall()
    select = partial(
        views.select_part,
        reads=views.stored_lineage(connection),
        filters=views.part_filters(connection, populations, holding_ids),
    )
    at_hand: dict[str, str] = {}
    for name, reader in _KEPT.items():
        if name == "mortality" or reader in names:
            connection.execute(f"create temp table part_{name} as {select(name, at_hand=at_hand)}")
            at_hand[name] = f"from part_{name}"
    for name in names:
        rows = at_hand.get(name) or select(name, at_hand=at_hand)
        connection.execute(f"insert into {COPY}.{name} {rows}")


def _side_by_side(connection: Connection, work: Sequence[Callable[[Connection], None]]) -> None:
    """Do each piece of work on a connection of its own. An error or Ctrl-C drops those to come."""
    [(database,)] = connection.execute("select current_database()").fetchall()

    def run(piece: Callable[[Connection], None]) -> None:
        with connection.cursor() as own:
            own.execute(f"use {quoted(database)}; set enable_progress_bar = false")
            piece(own)

    with ThreadPoolExecutor(PARTS_AT_ONCE) as pool:
        list(pool.map(run, work))
