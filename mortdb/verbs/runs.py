"""List, reopen and delete stored runs."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.compaction import notable_free_bytes
from mortdb.database.run_names import (
    delete_run,
    require_run,
    run_names,
    siblings_by_run,
    some_names,
)
from mortdb.database.store import Connection, Store
from mortdb.errors import DatabaseError, RunError
from mortdb.notes import Note
from mortdb.options import Option, verb
from mortdb.results.tables import read_run
from mortdb.runs.diagnostics import inference_data
from mortdb.runs.run import Run, name_of
from mortdb.wording import command, flag

Runs = str | Run | Iterable[str | Run]


@dataclass(frozen=True)
class Deletion:
    """The runs that were deleted, or that a dry run would delete."""

    runs: list[str]
    notes: list[Note]


@verb
def runs(
    store: Store,
    *names: Annotated[
        Runs, Option("Runs, their names, or lists of either. Default: all.", is_python_only=True)
    ],
) -> pd.DataFrame:
    """The rows of `runs`, oldest first, each with its forecast's settings."""
    wanted = names_of(names)
    with store.reading() as connection:
        for name in wanted:
            require_run(connection, name)
        frame = connection.execute(
            """select runs.* exclude (note_details),
                      forecast.last_year as forecast_to, forecast.method as forecast_method,
                      forecast.seed as forecast_seed, forecast.draws as forecast_draws
               from runs left join forecast_settings as forecast using (run)
               order by fitted_at, run"""
        ).df()
    return frame[frame["run"].isin(wanted)].reset_index(drop=True) if names else frame


@verb
def open_run(
    store: Store, name: Annotated[str | Run, Option("The run's name, or a `Run` to read afresh.")]
) -> Run:
    """A stored run, as `fit` returned it."""
    with store.reading() as connection:
        run = read_run(connection, name_of(name))
    warn_of(run.cautions)
    return run


@verb
def posterior(
    store: Store, run: Annotated[str | Run, Option("A run that a sampler fitted, or its name.")]
) -> Any:
    """A Bayesian run's draws of its parameters and rates, as ArviZ's InferenceData."""
    return inference_data(open_run(store, run))


@verb
def delete_runs(
    store: Store,
    *names: Annotated[Runs, Option("The runs to delete.", "RUN...", default=())],
    match: Annotated[
        str | Iterable[str],
        Option("Patterns for whole names, such as 'trial-*', in quotes. Case matters.", "PATTERN"),
    ] = (),
    with_siblings: Annotated[
        bool, Option("Delete a backtest's other runs too, its baseline among them.")
    ] = False,
    dry_run: Annotated[bool, Option("Say what would go, and delete nothing.")] = False,
) -> Deletion:
    """Delete runs with all their results. If any name or pattern finds none, none is deleted.

    >>> db.delete_runs(match="trial-*", dry_run=True).runs  # doctest: +SKIP
    """
    patterns = [match] if isinstance(match, str) else list(match)
    with store.reading() if dry_run else store.writing() as connection:
        chosen = _find_runs(connection, names_of(names), patterns)
        families = siblings_by_run(connection)
        siblings = [x for first in chosen for x in families.get(first, []) if x not in chosen]
        if with_siblings:
            chosen, siblings = chosen + siblings, []
        if not dry_run:
            delete_run(connection, *chosen)
    notes = []
    if siblings:
        cure = (
            f"Add {flag('--with-siblings', True)}"
            if dry_run
            else f"Name them, or next time add {flag('--with-siblings', True)},"
        )
        notes.append(
            Note(
                "siblings_stay",
                f"The backtest's other runs stay: {some_names(siblings)}.",
                f"{cure} to delete them too.",
            )
        )
    if chosen and not dry_run:
        notes += _free_space_notes(store)
    return Deletion(chosen, notes)


def _find_runs(connection: Connection, names: list[str], patterns: list[str]) -> list[str]:
    """The runs that are named, and then those that match, once each."""
    held, found = sorted(run_names(connection)), list(names)
    for name in names:
        if name not in held:
            require_run(connection, name)
    for pattern in patterns:
        if not (matching := [name for name in held if fnmatchcase(name, pattern)]):
            raise RunError(
                f"No run matches '{pattern}', so none was deleted. A pattern must match the whole "
                f"name, as 'trial-*' does. List the names with {command('runs')}."
            )
        found += matching
    return list(dict.fromkeys(found))


def _free_space_notes(store: Store) -> list[Note]:
    """Advice to compact the file, if much of it is unused. Blocks are freed only as it closes."""
    with suppress(DatabaseError), store.reading() as connection:
        if free := notable_free_bytes(connection):
            return [
                Note(
                    "unused_space",
                    f"At least {free / 1e6:,.0f} MB of {store.path} is now unused.",
                    f"New results will reuse it, or {command('compact')} gives it back.",
                )
            ]
    return []


def names_of(given: Iterable[Runs]) -> list[str]:
    """Flatten runs, names and lists of them to names, in order and without repeats."""
    names: list[str] = []
    for each in given:
        if isinstance(each, Iterable) and not isinstance(each, str):
            names += map(name_of, each)
        else:
            names.append(name_of(each))
    return list(dict.fromkeys(names))
