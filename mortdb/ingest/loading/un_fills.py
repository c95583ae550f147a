"""Keeps the choice of joining, and says what the UN's populations did in a load.

The filling and joining themselves are the views `stg_un_*` in `sql/2_ages/`.
"""

from __future__ import annotations

import pandas as pd

from mortdb.database.store import Connection
from mortdb.ingest.loading.overlaps import describe
from mortdb.notes import Note
from mortdb.selection import describe_years
from mortdb.wording import flag

_CAUTIONS = {
    "population_step": "The {what} is not joined to the other years, so rates may show a step.",
    "population_mismatch": "The {what} is over 10% from the other source's. Territory may differ.",
    "projected_population": "The {what} is the UN's projection, not an estimate.",
}


def choose_joining(connection: Connection, join: bool | None) -> bool:
    """Store the choice, unless it is None. Return whether that changed it."""
    query = "select coalesce(bool_and(is_joined), true) from exposure_settings"
    if join is None or connection.execute(query).fetchall() == [(join,)]:
        return False
    connection.execute("delete from exposure_settings")
    connection.execute("insert into exposure_settings values (?)", [join])
    return True


def extent(connection: Connection, table: str, file_id: int) -> tuple[int, str]:
    """Return the number of countries in one of the UN's files, and its years."""
    [(countries, years)] = connection.execute(
        f"select count(distinct population), list(distinct year) from {table} where file_id = ?",
        [file_id],
    ).fetchall()
    return countries, describe_years(years)


def filled_years(connection: Connection) -> pd.DataFrame:
    """Return a row for each population, sex and year whose deaths have the UN's exposure."""
    return connection.execute(
        """select 'exposure' as measure, population, sex, year, file_id, fingerprint, is_joined,
            greatest(greatest_factor - 1, 1 - least_factor) as step
        from stg_un_fills where has_deaths"""
    ).df()


def fill_notes(connection: Connection, before: pd.DataFrame) -> list[Note]:
    """Describe how the UN's part differs from `before`, an earlier result of `filled_years`."""
    keys, now = ["population", "sex", "year"], filled_years(connection)
    if before.empty and now.empty:
        return []
    notes = []
    if len(taken := _absent_from(before, now, keys)):
        text = f"The {describe(taken)} is no longer the UN's: another source now gives it."
        notes.append(Note("un_displaced", text))
    changed = _absent_from(now, before, [*keys, "file_id", "fingerprint", "is_joined"])
    if changed.empty:
        return notes
    text = f"The UN's populations fill the {describe(changed)}."
    notes.append(Note("un_population", text, "See exposure_sources."))
    joined = changed[changed["is_joined"] & changed["step"].notna()]
    if len(joined):
        steps = joined.groupby("population")["step"].max()
        notes.append(
            Note(
                "un_joined",
                f"They are scaled to meet the other source's for {len(steps)} of these "
                f"populations. The largest change at any age is {steps.max():.1%}, in "
                f"{steps.idxmax()}.",
                f"Use {flag('--join', False)} to keep them as published.",
            )
        )
    findings = changed.merge(connection.execute("from stg_quality_un").df(), on=keys)
    for kind, caution in _CAUTIONS.items():
        if len(rows := findings[findings["kind"] == kind]):
            notes.append(Note(kind, caution.format(what=describe(rows))))
    return notes


def _absent_from(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return rows[~pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(others[keys]))]
