"""Creates the relations in `sql/`, each after those that it reads.

A file holds one SELECT and is named after its relation. Its opening comment documents it:

    -- What the relation is, and its grain.
    -- stored: why it is kept as a table, made afresh by every load (optional)
    -- column population: what the column holds
"""

from __future__ import annotations

import json
import re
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


@dataclass(frozen=True)
class Relation:
    name: str
    select: str
    description: str
    column_comments: dict[str, str]
    is_stored: bool
    reads: frozenset[str]


@cache
def relations() -> tuple[Relation, ...]:
    """Return every relation in `sql/`, each after those it reads."""
    files = sorted(resource_folder("sql").rglob("*.sql"))
    with duckdb.connect(config={"threads": 1}) as parser:
        found = {file.stem: _parse(file, parser) for file in files}
    order = TopologicalSorter({name: sorted(each.reads) for name, each in found.items()})
    return tuple(found[name] for name in order.static_order() if name in found)


def install(connection: Connection) -> None:
    """Create every relation, in place of any that an earlier release made."""
    for name, kind in connection.execute("select distinct name, kind from lineage").fetchall():
        connection.execute(f'drop {kind} if exists "{name}"')
    connection.execute("delete from lineage")
    rows = []
    for relation in relations():
        kind = _create(connection, relation)
        rows += [f"('{relation.name}', '{kind}', '{each}')" for each in sorted(relation.reads)]
    connection.execute(f"insert into lineage values {', '.join(rows)}")
    # A database in memory only reads a frame, and no one ever sees its comments.
    if connection.execute("from duckdb_databases() where path is not null").fetchall():
        _comment_columns(connection)


def refresh(connection: Connection) -> None:
    """Make the stored relations again, after the data or the schemes have changed."""
    # DuckDB takes a table filled in this transaction for empty, and would build its hash tables
    # from millions of raw rows. So joins run as written: keep the larger side on the left.
    connection.execute("set disabled_optimizers = 'join_order,build_side_probe_side'")
    for relation in relations():
        if relation.is_stored:
            _create(connection, relation)
    connection.execute("reset disabled_optimizers")


def _create(connection: Connection, relation: Relation) -> str:
    """Create one relation with its comment. Return "table" or "view"."""
    kind = "table" if relation.is_stored else "view"
    connection.execute(f"create or replace {kind} {relation.name} as\n{relation.select}")
    connection.execute(f"comment on {kind} {relation.name} is {literal(relation.description)}")
    return kind


def _comment_columns(connection: Connection) -> None:
    """Give each public column its own comment, or else the glossary's."""
    glossary = dict(connection.execute("select name, meaning from ref_glossary").fetchall())
    own = {each.name: each.column_comments for each in relations()}
    columns = connection.execute(
        """select table_name, column_name from duckdb_columns()
        where not internal and comment is null and table_name not similar to '(stg|raw|ref)_.*'"""
    ).fetchall()
    for name, column in columns:
        if meaning := own.get(name, {}).get(column) or glossary.get(column):
            target = f"{quoted(name)}.{quoted(column)}"
            connection.execute(f"comment on column {target} is {literal(meaning)}")


def _parse(file: Path, parser: Connection) -> Relation:
    """Read a SQL file's documentation from its header, and its dependencies from its query."""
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
        reads=_tables_read(text, parser),
    )


def _tables_read(select: str, parser: Connection) -> frozenset[str]:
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
    return frozenset(tables - steps)


def _is_comment(line: str) -> bool:
    return line.startswith("--")
