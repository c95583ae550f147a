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

from mortdb.database.catalogue import literal, quoted
from mortdb.files import resource_folder

# Most loads leave these small tables as they were. Their rows are compared, so that what is made
# from them alone can stay. Any other table of data is taken to have changed.
_COMPARED = ("user_scheme_groups", "stg_range_codes", "stg_loaded_codes")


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


def install(connection: Connection) -> None:
    """Create every relation, in place of any that an earlier release made."""
    for name, kind in connection.execute("select distinct name, kind from lineage").fetchall():
        connection.execute(f'drop {kind} if exists "{name}"')
    connection.execute("delete from lineage")
    connection.execute("create or replace table stg_fingerprints (name text, fingerprint text)")
    has_data = bool(connection.execute("from sources limit 1").fetchall())
    rows, of_holdings = [], {"holdings"}
    for name in _in_order(lineage()):
        if of_holdings.intersection(lineage()[name]):
            of_holdings.add(name)
        # Every load makes these again, and before the first they need only their columns.
        kind = _create(connection, relations()[name], is_empty=name in of_holdings and not has_data)
        rows += [f"('{name}', '{kind}', '{each}')" for each in lineage()[name]]
    connection.execute(f"insert into lineage values {', '.join(rows)}")
    for name in _COMPARED:
        _has_changed(connection, name)
    # A database in memory only reads a frame, and no one ever sees its comments.
    if connection.execute("from duckdb_databases() where path is not null").fetchall():
        _comment_columns(connection)


def refresh(connection: Connection) -> None:
    """Make again the stored relations whose inputs may have changed since they were last made."""
    reads = dict(connection.execute("select name, list(reads) from lineage group by 1").fetchall())
    tables = {each for names in reads.values() for each in names} - set(reads)
    changed = {name for name in tables if not name.startswith("ref_")}
    changed -= {x for x in tables.intersection(_COMPARED) if not _has_changed(connection, x)}
    # DuckDB takes a table filled in this transaction for empty, and would build its hash tables
    # from millions of raw rows. So joins run as written: keep the larger side on the left.
    connection.execute("set disabled_optimizers = 'join_order,build_side_probe_side'")
    for name in _in_order(reads):
        if changed.intersection(reads[name]):
            if relations()[name].is_stored:
                _create(connection, relations()[name])
            if name not in _COMPARED or _has_changed(connection, name):
                changed.add(name)
    connection.execute("reset disabled_optimizers")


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


def _comment_columns(connection: Connection) -> None:
    """Give each public column its own comment, or else the glossary's."""
    glossary = dict(connection.execute("select name, meaning from ref_glossary").fetchall())
    own = {name: each.column_comments for name, each in relations().items()}
    columns = connection.execute(
        """select table_name, column_name from duckdb_columns()
        where not internal and comment is null and table_name not similar to '(stg|raw|ref)_.*'"""
    ).fetchall()
    for name, column in columns:
        if meaning := own.get(name, {}).get(column) or glossary.get(column):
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
