"""`scheme`: the built-in cause groupings, and the user's own."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pandas as pd

from mortdb.config.schemes.definition import scheme_rows
from mortdb.config.schemes.draft import read_draft
from mortdb.database import views
from mortdb.database.held_schemes import missing_groups
from mortdb.database.outputs import remember_settings
from mortdb.database.stale import marking_stale_runs
from mortdb.database.store import Connection, Store
from mortdb.errors import InputError, SelectionError
from mortdb.notes import Note
from mortdb.options import Option, verb
from mortdb.validation import unknown_choice
from mortdb.verbs.query import query
from mortdb.wording import command, flag

SchemeName = Annotated[str, Option("The scheme's name.", "NAME")]
YIELDS_ITS_NAME = "diseases"  # the built-in scheme that a user's own may hide


@dataclass(frozen=True)
class SchemeReport:
    """A scheme as it was stored."""

    name: str
    groups: pd.DataFrame
    missing: pd.DataFrame  # the loaded years that cannot give a group
    notes: list[Note]


@verb
def add_scheme(
    store: Store,
    path: Annotated[
        str | Path, Option("A TOML or CSV file, a workbook, or leading_causes.", "FILE")
    ],
    *,
    name: Annotated[
        str | None, Option("Default: the name that the file states, or else its own.", "NAME")
    ] = None,
    replace: Annotated[bool, Option("Redefine your scheme of that name.")] = False,
) -> SchemeReport:
    """Add a scheme from a TOML file, CSV file or workbook. It is in `mortality` at once.

    `leading_causes` names the example that ships with mortdb.

    >>> db.add_scheme("leading_causes").missing  # doctest: +SKIP
    """
    draft = read_draft(path)
    draft.name = (draft.name if name is None else name).strip()
    rows = scheme_rows(draft)
    with (
        store.writing(create=True) as connection,
        marking_stale_runs(connection, "user_scheme_groups"),
    ):
        remember_settings(connection, Path(path).expanduser())
        held = _held_name(connection, draft.name)
        stored = "from user_scheme_groups where scheme = ? order by position"
        if connection.execute(stored, [held]).fetchall() == rows:
            draft.notes.append(
                Note("scheme_unchanged", f"Scheme {held} is already defined just so.")
            )
        else:
            cure = f"Choose another name with {flag('--name')}."
            if held == YIELDS_ITS_NAME and _is_built_in(connection, held):
                _require_no_deaths(connection, held, cure)
                text = f"Your scheme hides the built-in scheme {held}."
                advice = f"Deleting it brings that back: {command('scheme delete', draft.name)}"
                draft.notes.append(Note("built_in_hidden", text, advice))
            elif held:
                _require_changeable(connection, held, cure)
                if not replace:
                    raise InputError(
                        f"Scheme {held} exists. Use {flag('--replace', True)}, or another "
                        f"{flag('--name')}."
                    )
                draft.notes += _remove(connection, held)
            connection.executemany(
                "insert into user_scheme_groups values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows
            )
            views.refresh(connection)
        groups, missing = _groups(connection, draft.name), missing_groups(connection, draft.name)
    return SchemeReport(draft.name, groups, missing, draft.notes)


@verb
def schemes(store: Store) -> pd.DataFrame:
    """One row per scheme, with the number and names of its groups."""
    return query(
        store,
        """select scheme, is_built_in, count(*) as groups,
            string_agg(cause, ', ' order by position) as causes
        from scheme_groups group by all order by is_built_in desc, scheme""",
    )


@verb
def show_scheme(store: Store, name: SchemeName) -> pd.DataFrame:
    """A scheme's groups and their definitions."""
    with store.reading() as connection:
        return _groups(connection, _known_name(connection, name))


@verb
def delete_scheme(store: Store, name: SchemeName) -> list[Note]:
    """Delete a scheme that was added, and return notes on what still names it."""
    with store.writing() as connection, marking_stale_runs(connection, "user_scheme_groups"):
        held = _known_name(connection, name)
        _require_changeable(connection, held, "It stays as it is.")
        notes = _remove(connection, held)
        views.refresh(connection)
    return notes


def _groups(connection: Connection, name: str) -> pd.DataFrame:
    """The scheme's rows of `scheme_groups`, in order."""
    return connection.execute(
        """select cause, is_remainder, nodes, icd7, icd8, icd9, icd10, title
        from scheme_groups where scheme = ? order by position""",
        [name],
    ).df()


def _scheme_names(connection: Connection) -> list[str]:
    rows = connection.execute("select distinct scheme from scheme_groups order by 1").fetchall()
    return [name for (name,) in rows]


def _held_name(connection: Connection, name: str) -> str | None:
    """The stored spelling of a scheme's name, or None if there is no such scheme."""
    names = _scheme_names(connection)
    return next((held for held in names if held.casefold() == name.casefold()), None)


def _known_name(connection: Connection, name: str) -> str:
    """The stored spelling of the name of a scheme that must exist."""
    if held := _held_name(connection, name):
        return held
    raise SelectionError(unknown_choice("scheme", name, _scheme_names(connection)))


def _require_changeable(connection: Connection, name: str, cure: str) -> None:
    """Refuse to change a built-in scheme, or one in whose groups loaded deaths are coded."""
    if _is_built_in(connection, name):
        raise InputError(f"Scheme {name} is built in. {cure}")
    _require_no_deaths(connection, name, cure)


def _is_built_in(connection: Connection, name: str) -> bool:
    return not connection.execute("from user_scheme_groups where scheme = ?", [name]).fetchall()


def _require_no_deaths(connection: Connection, name: str, cure: str) -> None:
    files = connection.execute(
        """select name from sources
        where file_id in (select file_id from raw_deaths where list = 'scheme:' || ?)""",
        [name],
    ).fetchall()
    if files:
        raise InputError(
            f"The deaths in {', '.join(file for (file,) in files)} are coded in the groups of "
            f"scheme {name}, so it cannot be replaced or deleted. {cure}"
        )


def _remove(connection: Connection, name: str) -> list[Note]:
    """Delete the scheme's groups, and return notes on the runs and ratios that still name it."""
    connection.execute("delete from user_scheme_groups where scheme = ?", [name])
    notes = []
    if runs := connection.execute("select run from runs where scheme = ?", [name]).fetchall():
        names = ", ".join(run for (run,) in runs)
        text = f"These runs keep the groups with which they were fitted: {names}."
        notes.append(Note("runs_keep_scheme", text))
    if connection.execute("from user_comparability_ratios where scheme = ?", [name]).fetchall():
        notes.append(
            Note(
                "ratios_kept",
                f"Your ratios for scheme {name} are kept.",
                f"Review them: {command('ratios list')}",
            )
        )
    return notes
