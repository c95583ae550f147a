"""Creates the relations in `sql/`, each after those that it reads.

A file holds one SELECT and is named after its relation. Its opening comment documents it:

    -- What the relation is, and its grain.
    -- stored: why it is kept as a table, made again when its inputs change (optional)
    -- column population: what the column holds
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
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
# In these, a holding's rows follow from its own raw rows, so its population's others can stay.
_BY_HOLDING = ("stg_who_segments", "stg_table_segments", "stg_counted_segments")
_RAW = ("raw_who_deaths", "raw_deaths")
LARGEST_PART = 0.5  # of all holdings


@dataclass(frozen=True)
class Relation:
    name: str
    select: str
    description: str
    column_comments: dict[str, str]
    is_stored: bool


@dataclass(frozen=True)
class _Part:
    """What a load has changed, as the condition that picks its rows in each table."""

    populations: dict[str, str]  # every row of the populations that changed
    own_rows: dict[str, str]  # only the rows of the holdings that changed
    is_empty: bool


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


@contextmanager
def joining_as_written(connection: Connection) -> Iterator[None]:
    """Run joins in the order of their text, which keeps the larger side on the left.

    DuckDB takes a table filled in this transaction for empty, and would build its hash tables from
    millions of raw rows. It misjudges a part of a table too.
    """
    connection.execute("set disabled_optimizers = 'join_order,build_side_probe_side'")
    yield
    connection.execute("reset disabled_optimizers")


def refresh(connection: Connection) -> None:
    """Bring the stored tables up to date, after the data or the schemes have changed.

    The tables of codes are made again if the schemes or the codes in use differ. The others are
    made again for the populations whose holdings or codes differ. A change to something that all
    populations share is followed from table to table, for as long as it makes any difference.
    """
    reads = stored_lineage(connection)
    stored = [name for name in _in_order(reads) if relations()[name].is_stored]
    with joining_as_written(connection):
        _remake_changed(connection, stored, reads)
    _comment_columns(connection, only=stored)  # A table that is made again loses its comments.


def _remake_changed(
    connection: Connection, stored: list[str], reads: Mapping[str, list[str]]
) -> None:
    of_holdings = _made_from(reads, {"holdings"})
    changed = {x for x in (*_SHARED_TABLES, _UN_FILES) if _has_changed(connection, x)}
    changed = {"raw_un_population" if x == _UN_FILES else x for x in changed}

    def remake(name: str) -> None:
        """Make a table again whole, and note whether a shared change has made it differ."""
        is_touched = not changed.isdisjoint(_stored_inputs(name, reads))
        before = is_touched and _fingerprint(connection, name)
        _create(connection, relations()[name])
        if is_touched and before != _fingerprint(connection, name):
            changed.add(name)

    _list_codes_in_use(connection, reads)
    new_codes = {x for x in _CODES_IN_USE if _has_changed(connection, x)}
    of_codes = _made_from(reads, changed | new_codes) - of_holdings
    with ExitStack() as stack:
        recoded = stack.enter_context(_noting_recoded_holdings(connection)) if new_codes else []
        for name in (each for each in stored if each in of_codes):
            remake(name)

    part = _changed_part(connection, recoded)
    for name in (each for each in stored if each in of_holdings):
        if part is None:
            _create(connection, relations()[name])
            continue
        filters = part.own_rows if name in _BY_HOLDING else part.populations
        is_shared = name not in filters or name in _BEYOND_HOLDINGS
        if is_shared or not changed.isdisjoint(_stored_inputs(name, reads)):
            remake(name)
        elif not part.is_empty:
            connection.execute(f"delete from {name} where {filters[name]}")
            rows = select_part(name, reads, filters)
            connection.execute(f"insert into {name} from ({rows}) where {filters[name]}")


def _list_codes_in_use(connection: Connection, reads: Mapping[str, list[str]]) -> None:
    """Add the new files' codes. Start afresh if a file that brought any has been superseded."""
    _create(connection, relations()["stg_range_codes"])
    [(last_file,)] = connection.execute(
        """select max(file_id) from stg_mapped_holdings where not exists (
            select file_id from stg_mapped_holdings
            intersect select first_file from stg_loaded_codes
            except select file_id from holdings)"""
    ).fetchall()
    if last_file is None:
        _create(connection, relations()["stg_loaded_codes"])
    else:
        rows = select_part("stg_loaded_codes", reads, dict.fromkeys(_RAW, f"file_id > {last_file}"))
        connection.execute(
            f"""insert into stg_loaded_codes
            from ({rows}) anti join stg_loaded_codes using (list, code)"""
        )


@contextmanager
def _noting_recoded_holdings(connection: Connection) -> Iterator[list[int]]:
    """Yield a list, which gets the holdings whose codes the block makes stand for something else.

    A new code seldom does that. But it may join a segment that had one code, and so change which
    groups a parent's residual can be in.
    """
    codes = """from stg_code_segments join (
        select code_set, code, sum(hash(scheme, cause, width)) as overlaps_digest
        from stg_code_overlaps group by all) using (code_set, code)"""
    connection.execute(f"create temp table codes_before as {codes}")
    yield (holding_ids := list[int]())
    rows = connection.execute(
        f"""with codes as ({codes}),
        altered as (
            select * exclude (is_alone) from codes_before
            except select * exclude (is_alone) from codes
        ),
        widened as (
            select segment, is_alone from codes_before except select segment, is_alone from codes
        )
        select holding_id from holdings join lists using (list) semi join altered using (code_set)
        union
        select holding_id from stg_counted_segments semi join widened using (segment)
        where holding_id in (select holding_id from stg_placement_totals where placement < 0)"""
    ).fetchall()
    holding_ids += [holding_id for (holding_id,) in rows]
    connection.execute("drop table codes_before")


def _changed_part(connection: Connection, recoded: list[int]) -> _Part | None:
    """The holdings that have changed or were recoded, and their populations' other holdings.

    None means that so much has changed that it is quicker to make everything again.
    """
    [(populations, theirs, own, files, share)] = connection.execute(
        f"""with changed as (
            (from holdings except from stg_mapped_holdings)
            union all (from stg_mapped_holdings except from holdings)
            union all from holdings where holding_id in {_numbers(recoded)}
        ),
        theirs as (from (from holdings union all from changed) semi join changed using (population))
        select list(distinct population), list(distinct holding_id),
            (select list(distinct holding_id) from changed),
            (select list(distinct file_id) from changed),
            count(distinct holding_id) / (select count(*) + 1 from holdings)
        from theirs"""
    ).fetchall()
    _record_holdings(connection)
    if share >= LARGEST_PART:
        return None
    filters = part_filters(connection, populations or [], theirs or [])
    own_rows = dict.fromkeys(("holdings", *_BY_HOLDING), f"holding_id in {_numbers(own or [])}")
    own_rows |= dict.fromkeys(_RAW, f"file_id in {_numbers(files or [])}")
    return _Part(filters, own_rows, is_empty=not populations)


def _record_holdings(connection: Connection) -> None:
    connection.execute("create or replace table stg_mapped_holdings as from holdings")


def _numbers(numbers: list[int]) -> str:
    return f"({', '.join(map(str, numbers)) or 'null'})"


def part_filters(
    connection: Connection, populations: list[str], holding_ids: list[int]
) -> dict[str, str]:
    """The condition that picks those rows, for `holdings` and each stored table that can tell."""
    conditions = {
        "holding_id": f"holding_id in {_numbers(holding_ids)}",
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


def _stored_inputs(name: str, reads: Mapping[str, list[str]]) -> set[str]:
    """The tables that a relation reads, directly or through views.

    `lists` does not count. It gains a row with each scheme, but a row that is in use never changes.
    """
    inputs = set(reads[name]) - {"lists"}
    views = {each for each in inputs if each in reads and not relations()[each].is_stored}
    return (inputs - views).union(*(_stored_inputs(view, reads) for view in views))


def _in_order(reads: Mapping[str, list[str]]) -> list[str]:
    """The relations' names, each after those that it reads."""
    graph = {name: sorted(reads[name]) for name in sorted(reads)}
    return [name for name in TopologicalSorter(graph).static_order() if name in reads]


def _has_changed(connection: Connection, table: str) -> bool:
    """Whether the table's rows differ from those that it had at the last call."""
    fingerprint = _fingerprint(connection, table)
    earlier = f"select fingerprint from stg_fingerprints where name = '{table}'"
    if connection.execute(earlier).fetchall() == [(fingerprint,)]:
        return False
    connection.execute(
        f"""delete from stg_fingerprints where name = '{table}';
        insert into stg_fingerprints values ('{table}', '{fingerprint}')"""
    )
    return True


def _fingerprint(connection: Connection, table: str) -> str:
    """A digest of the table's rows, in whatever order."""
    digest = f"select count(*), sum(hash(hash(each_row))) from {table} as each_row"
    return str(connection.execute(digest).fetchall())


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
