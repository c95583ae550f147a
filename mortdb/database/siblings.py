"""The runs that a backtest stores beside its first: one for each other model, and the baseline."""

from __future__ import annotations

import re
from collections.abc import Collection

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.run_names import delete_run, some_names
from mortdb.notes import Note
from mortdb.wording import command, flag

BASELINE = "no-change"  # as `runs.backtesting` names it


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
