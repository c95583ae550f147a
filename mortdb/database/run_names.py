"""Finds, checks and allots the names of runs and of a backtest's siblings, and deletes runs."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from itertools import chain, count

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import literals, quoted
from mortdb.errors import RunError
from mortdb.notes import Note
from mortdb.wording import command, flag

MAX_NAME_LENGTH = 200
MAX_LISTED = 20

BASELINE = "no-change"  # as `runs.backtesting` names it


def run_names(connection: Connection) -> list[str]:
    return [name for (name,) in connection.execute("select run from runs").fetchall()]


def require_run(connection: Connection, name: str) -> None:
    """Refuse a name that no run has, and suggest the closest."""
    names = run_names(connection)
    if name in names:
        return
    if not names:
        raise RunError(
            f"There is no run named '{name}', nor any other. Make one with {command('fit')}."
        )
    guess = "".join(f" Did you mean '{each}'?" for each in get_close_matches(str(name), names, 1))
    raise RunError(f"There is no run named '{name}'.{guess} List them with {command('runs')}.")


def check_new_name(connection: Connection, name: str, *, replace: bool) -> None:
    """Refuse a name that is malformed, or that is taken and may not be replaced."""
    is_text = isinstance(name, str) and name.isprintable() and name == name.strip()
    if not is_text or not 0 < len(name) <= MAX_NAME_LENGTH:
        raise RunError(
            f"Cannot name a run {name!r}. Give {flag('--name')} 1 to {MAX_NAME_LENGTH} printable "
            "characters, with no space at either end."
        )
    if not replace and name in run_names(connection):
        raise RunError(
            f"There is already a run named '{name}'. Choose another {flag('--name')}, or add "
            f"{flag('--replace', True)}."
        )


def new_name(connection: Connection, given: str | None, default: str, *, replace: bool) -> str:
    """The `given` name, or else `default`, with -2, -3 and so on added if that must stay."""
    if given is not None or replace:
        return default if given is None else given
    taken = set(run_names(connection))
    names = chain([default], (f"{default}-{number}" for number in count(2)))
    return next(each for each in names if each not in taken)


def claim_name(connection: Connection, given: str | None, default: str, *, replace: bool) -> str:
    """Return the `new_name` to store a run under, after deleting any run that it replaces."""
    name = new_name(connection, given, default, replace=replace)
    # Another program may have taken the name since it was first checked.
    check_new_name(connection, name, replace=replace)
    if replace:
        delete_run(connection, name)
    return name


def delete_run(connection: Connection, *runs: str) -> None:
    """Clear the runs from every table that has a `run` column."""
    tables = connection.execute(
        """select table_name
           from duckdb_tables() join duckdb_columns() as c using (table_oid, table_name)
           where c.database_name = current_database() and c.schema_name = 'main'
             and column_name = 'run' and data_type = 'VARCHAR'"""
    ).fetchall()
    for (table,) in tables:
        connection.execute(f"delete from {quoted(table)} where run in {literals(runs)}")


def some_names(names: Sequence[str]) -> str:
    """The names for a message. Past a screenful, the rest are counted."""
    more = len(names) - MAX_LISTED
    listed = ", ".join(f"'{name}'" for name in names[:MAX_LISTED])
    return f"{listed} and {more} more" if more > 0 else listed


def siblings_by_run(connection: Connection) -> dict[str, list[str]]:
    """For each backtest's first run, its siblings in the order in which they were stored.

    A sibling is a backtest's run whose name is the first's, and then its own model and perhaps its
    scheme. A run with a baseline of its own is the first of another backtest, whatever its name.
    """
    rows = connection.execute(
        """select run, model, scheme from runs
        where run in (select run from backtests) order by rowid"""
    ).fetchall()
    names = {run for run, _, _ in rows}
    siblings: dict[str, list[str]] = {}
    for run, model, scheme in rows:
        own_scheme = f"(?:-{re.escape(scheme.replace(':', '-'))})?"
        number = r"(?:-\d+)?" if model == "custom" else ""
        label = f"{BASELINE}|{re.escape(model)}{number}{own_scheme}"
        found = re.fullmatch(f"(.+)-(?:{label})", run, re.IGNORECASE)
        if found and found[1] in names and f"{run}-{BASELINE}" not in names:
            siblings.setdefault(found[1], []).append(run)
    return siblings


def settle_old_siblings(
    connection: Connection, first: str, renewed: Collection[str], *, delete: bool
) -> list[Note]:
    """Before a backtest is replaced, delete or leave the siblings that it does not renew.

    Returns a note that names them.
    """
    old = [each for each in siblings_by_run(connection).get(first, []) if each not in renewed]
    if not old:
        return []
    if delete:
        delete_run(connection, *old)
        text = f"Deleted the other runs of the earlier backtest '{first}': {some_names(old)}."
        return [Note("siblings_deleted", text, is_for_reader=False)]
    text = (
        f"These runs of the earlier backtest '{first}' stay, with their old scores: "
        f"{some_names(old)}."
    )
    advice = f"Delete them with {command('runs delete')}, or add {flag('--with-siblings', True)}."
    return [Note("siblings_kept", text, advice, is_for_reader=False)]
