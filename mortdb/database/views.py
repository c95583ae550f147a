"""Creates the relations in `sql/`, each after those that it reads.

A file holds one SELECT and is named after its relation. Its opening comment documents it:

    -- What the relation is, and its grain.
    -- stored: why it is kept as a table, made again when its inputs change (optional)
    -- column population: what the column holds
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from itertools import takewhile
from pathlib import Path
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import literal, literals, quoted
from mortdb.files import resource_folder

# These rows are compared with those at the last refresh. The UN's rows are many, and never edited.
_SHARED_TABLES = ("user_scheme_groups", "exposure_settings", "raw_who_countries", "raw_who_notes")
_UN_FILES = "(select file_id, count(*) from raw_un_population group by file_id)"
_CODES_IN_USE = ("stg_range_codes", "stg_loaded_codes")
# A population's rows in a stored table follow from its own holdings, except in these.
_BEYOND_HOLDINGS = ("stg_quality_rows",)
LARGEST_PART = 0.5  # of all holdings


@dataclass(frozen=True)
class Relation:
    name: str
    select: str
    description: str
    column_comments: dict[str, str]
    is_stored: bool


@cache
def relations() -> dict[str, Relation]:
    """Return every relation in `sql/`, by name."""
    return {file.stem: _parse(file) for file in sorted(resource_folder("sql").rglob("*.sql"))}


@cache
def lineage() -> dict[str, list[str]]:
    """Return the tables and views that each relation names."""
    with duckdb.connect(config={"threads": 1}) as parser:
        return {name: _tables_read(each.select, parser) for name, each in relations().items()}


def stored_lineage(connection: Connection) -> dict[str, list[str]]:
    """The same as `lineage`, from the database, which is quicker than parsing the files."""
    return dict(connection.execute("select name, list(reads) from lineage group by 1").fetchall())


def install(connection: Connection) -> None:
    """Create every relation, in place of any that an earlier release made."""
    for name, kind in connection.execute("select distinct name, kind from lineage").fetchall():
        connection.execute(f'drop {kind} if exists "{name}"')
    connection.execute("delete from lineage")
    connection.execute("create or replace table stg_fingerprints (name text, fingerprint text)")
    has_data = bool(connection.execute("from sources limit 1").fetchall())
    rows, of_holdings = [], _made_from(lineage(), {"holdings"})
    for name in _in_order(lineage()):
        # The first load makes these again, and until then they need only their columns.
        kind = _create(connection, relations()[name], is_empty=name in of_holdings and not has_data)
        rows += [f"('{name}', '{kind}', '{each}')" for each in lineage()[name]]
    connection.execute(f"insert into lineage values {', '.join(rows)}")
    for table in (*_SHARED_TABLES, _UN_FILES, *_CODES_IN_USE):
        _has_changed(connection, table)
    _record_holdings(connection)
    # A database in memory only reads a frame, and no one ever sees its comments.
    if connection.execute("from duckdb_databases() where path is not null").fetchall():
        _comment_columns(connection)


def refresh(connection: Connection) -> None:
    """Bring the stored tables up to date, after the data or the schemes have changed.

    The tables of codes are made again if the schemes or the codes in use differ. The others are
    made again for the populations whose holdings or codes differ, or for all of them if something
    has changed that they share.
    """
    reads = stored_lineage(connection)
    stored = [name for name in _in_order(reads) if relations()[name].is_stored]
    of_holdings = _made_from(reads, {"holdings"})
    # DuckDB takes a table filled in this transaction for empty, and would build its hash tables
    # from millions of raw rows. So joins run as written: keep the larger side on the left.
    connection.execute("set disabled_optimizers = 'join_order,build_side_probe_side'")
    shared = {x for x in (*_SHARED_TABLES, _UN_FILES) if _has_changed(connection, x)}
    for name in _CODES_IN_USE:
        _create(connection, relations()[name])
    of_codes = _made_from(reads, shared | {x for x in _CODES_IN_USE if _has_changed(connection, x)})
    for name in stored:
        if name in of_codes - of_holdings:
            _create(connection, relations()[name])

    part = _changed_part(connection)
    filters = {} if shared or part is None else part_filters(connection, *part)
    for name in stored:
        if name in of_holdings and name in filters and name not in _BEYOND_HOLDINGS:
            connection.execute(f"delete from {name} where {filters[name]}")
            rows = select_part(name, reads, filters)
            connection.execute(f"insert into {name} from ({rows}) where {filters[name]}")
        elif name in of_holdings:
            _create(connection, relations()[name])
    connection.execute("reset disabled_optimizers")
    _comment_columns(connection, only=stored)  # A table that is made again loses its comments.


def _changed_part(connection: Connection) -> tuple[list[str], list[int]] | None:
    """The populations whose holdings or codes have changed, and their holdings before and after.

    None means that so much has changed that it is quicker to make everything again.
    """
    [(populations, holding_ids, share)] = connection.execute(
        """with changed as (
            select population from (from stg_holding_states except from stg_mapped_holdings)
            union
            select population from (from stg_mapped_holdings except from stg_holding_states)
        ),
        theirs as (
            from (from stg_holding_states union all from stg_mapped_holdings)
            semi join changed using (population)
        )
        select list(distinct population), list(distinct holding_id),
            count(distinct holding_id) / (select count(*) + 1 from holdings)
        from theirs"""
    ).fetchall()
    _record_holdings(connection)
    return (populations or [], holding_ids or []) if share < LARGEST_PART else None


def _record_holdings(connection: Connection) -> None:
    connection.execute("create or replace table stg_mapped_holdings as from stg_holding_states")


def part_filters(
    connection: Connection, populations: list[str], holding_ids: list[int]
) -> dict[str, str]:
    """The condition that picks those rows, for `holdings` and each stored table that can tell."""
    conditions = {
        "holding_id": f"holding_id in ({', '.join(map(str, holding_ids)) or 'null'})",
        "population": f"population in {literals(populations)}",
    }
    columns = connection.execute(
        """select table_name, max(column_name) from duckdb_columns()
        where database_name = current_database() and column_name in ('holding_id', 'population')
        group by table_name"""
    ).fetchall()
    tables = {"holdings"} | {name for name, each in relations().items() if each.is_stored}
    return {table: conditions[column] for table, column in columns if table in tables}


def select_part(
    name: str,
    reads: Mapping[str, list[str]],
    filters: Mapping[str, str],
    at_hand: Mapping[str, str] | None = None,
) -> str:
    """A relation's query, made to read only some populations' rows of its inputs.

    Each input is hidden behind a step of the same name. A view would not see those steps, so it
    becomes a step too, unless `at_hand` has a query of its rows.
    """
    steps = dict(at_hand or {})

    def add_steps(relation: str) -> None:
        for each in reads[relation]:
            if each in filters:
                steps[each] = f"from main.{each} where {filters[each]}"
            elif each in reads and each not in steps and not relations()[each].is_stored:
                add_steps(each)
                steps[each] = relations()[each].select

    add_steps(name)
    listed = ", ".join(f"{step} as not materialized ({select})" for step, select in steps.items())
    return f"with {listed} from ({relations()[name].select})"


def _made_from(reads: Mapping[str, list[str]], tables: set[str]) -> set[str]:
    """The relations that read any of the tables, directly or through others."""
    found = set[str]()
    for name in _in_order(reads):
        if (tables | found).intersection(reads[name]):
            found.add(name)
    return found


def _in_order(reads: Mapping[str, list[str]]) -> list[str]:
    """The relations' names, each after those that it reads."""
    graph = {name: sorted(reads[name]) for name in sorted(reads)}
    return [name for name in TopologicalSorter(graph).static_order() if name in reads]


def _has_changed(connection: Connection, table: str) -> bool:
    """Whether the table's rows differ from those that it had at the last call."""
    [(fingerprint, earlier)] = connection.execute(
        f"""select md5(coalesce(string_agg(text, '' order by text), '')),
            (select fingerprint from stg_fingerprints where name = '{table}')
        from (select cast(each_row as varchar) as text from {table} as each_row)"""
    ).fetchall()
    if fingerprint != earlier:
        connection.execute(
            f"""delete from stg_fingerprints where name = '{table}';
            insert into stg_fingerprints values ('{table}', '{fingerprint}')"""
        )
    return bool(fingerprint != earlier)


def _create(connection: Connection, relation: Relation, *, is_empty: bool = False) -> str:
    """Create one relation with its comment. Return "table" or "view"."""
    kind = "table" if relation.is_stored else "view"
    select = (
        f"from ({relation.select}) limit 0" if is_empty and kind == "table" else relation.select
    )
    connection.execute(f"create or replace {kind} {relation.name} as\n{select}")
    connection.execute(f"comment on {kind} {relation.name} is {literal(relation.description)}")
    return kind


def _comment_columns(connection: Connection, only: list[str] | None = None) -> None:
    """Give each public column its own comment, or else the glossary's."""
    glossary = dict(connection.execute("select name, meaning from ref_glossary").fetchall())
    own = {name: each.column_comments for name, each in relations().items()}
    columns = connection.execute(
        """select table_name, column_name from duckdb_columns()
        where not internal and comment is null and table_name not similar to '(stg|raw|ref)_.*'"""
    ).fetchall()
    for name, column in columns:
        meaning = own.get(name, {}).get(column) or glossary.get(column)
        if meaning and (only is None or name in only):
            target = f"{quoted(name)}.{quoted(column)}"
            connection.execute(f"comment on column {target} is {literal(meaning)}")


def _parse(file: Path) -> Relation:
    """Read a SQL file's query, and its documentation from its header."""
    text = file.read_text(encoding="utf-8")
    header = "\n".join(line[3:] for line in takewhile(_is_comment, text.splitlines()))
    description, *entries = re.split(r"\n(?=stored:|column \w+:)", header)
    notes = dict(" ".join(entry.split()).split(": ", 1) for entry in entries)
    is_stored = notes.pop("stored", None) is not None
    return Relation(
        name=file.stem,
        select=text,
        description=" ".join(description.split()),
        column_comments={key.removeprefix("column "): note for key, note in notes.items()},
        is_stored=is_stored,
    )


def _tables_read(select: str, parser: Connection) -> list[str]:
    """The tables and views that a query names, from DuckDB's own syntax tree."""
    tables, steps = set[str](), set[str]()

    def visit(node: dict[str, Any]) -> dict[str, Any]:
        if node.get("error"):
            raise duckdb.ParserException(f"{node['error_message']} in:\n{select}")
        if node.get("type") == "BASE_TABLE":
            tables.add(node["table_name"])
        if "cte_map" in node:
            steps.update(step["key"] for step in node["cte_map"]["map"])
        return node

    [(tree,)] = parser.execute("select json_serialize_sql(?::varchar)", [select]).fetchall()
    json.loads(tree, object_hook=visit)
    return sorted(tables - steps)


def _is_comment(line: str) -> bool:
    return line.startswith("--")
