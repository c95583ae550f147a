"""Reads a selection with its ill-defined deaths shared among the natural causes.

`stg_redistributed` does the sharing. This module says what could not be shared, and removes the
groups that the sharing empties.
"""

from __future__ import annotations

import pandas as pd

from mortdb.database.source_rows import CELL, read_cells
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.notes import Note
from mortdb.selection import Selection, describe_years, longest_span
from mortdb.wording import command, flag

# The groups that lie within CH16 in every ICD revision in which they are defined.
_WHOLLY_ILL_DEFINED = """
select s.cause
from stg_scheme_spans as s
join stg_group_definitions as d using (scheme, cause, revision)
left join stg_scheme_spans as ill
    on ill.scheme = 'chapter' and ill.cause = 'CH16' and ill.revision = s.revision
    and ill.low <= s.low and s.high <= ill.high
where s.scheme = ? and not d.is_undefined
group by s.cause
having bool_and(ill.low is not null)
order by s.cause
"""
_CANNOT_TELL = "cannot tell ill-defined, external and other deaths apart"


class RedistributionError(SelectionError):
    """The selected data do not say which of their deaths are ill-defined."""


def redistributed_cells(
    connection: Connection, selection: Selection, reported: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """Return the cells of the selected years after redistribution, and notes on what it did."""
    if not selection.redistribute:
        return reported, []
    assert selection.years is not None
    cells = read_cells(
        connection, selection, "stg_redistributed", "reported_deaths, unshared_deaths"
    )
    cells = cells[cells["year"].between(*selection.years)]
    if selection.scheme == "all":
        text = "Scheme all has one group, so redistribution changes nothing."
        return cells, [Note("nothing_to_share", text)]
    sources = connection.execute(
        """select population, sex, year, status from stg_redistribution_sources
        where population in (select unnest(?))""",
        [list(selection.populations)],
    ).df()
    sources = sources.merge(reported[["population", "sex", "year"]].drop_duplicates())
    notes = []
    for population in selection.populations:
        notes += _source_notes(population, sources[sources["population"] == population])
        if not (cells["population"] == population).any():
            raise RedistributionError(
                f"At every age, {population} lacks the count of some cause, so there is nothing "
                f"to share its ill-defined deaths by. Leave out {flag('--redistribute', True)}, "
                "or load the counts."
            )
        notes += _sharing_notes(population, _in_ages(cells, selection.ages))
    return cells, notes


def without_emptied_groups(
    connection: Connection, selection: Selection, cells: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """Remove the groups that hold only ill-defined deaths, since no model can fit their zeros.

    Any deaths that could not be shared join the scheme's remainder, so that totals stay fixed. A
    group with such deaths stays if the data do not give the remainder.
    """
    if not selection.redistribute:
        return cells, []
    found = connection.execute(_WHOLLY_ILL_DEFINED, [selection.scheme]).fetchall()
    emptied = [cause for (cause,) in found if (cells["cause"] == cause).any()]
    if not emptied:
        return cells, []
    [(remainder,)] = connection.execute(
        "select cause from scheme_groups where scheme = ? and is_remainder", [selection.scheme]
    ).fetchall()
    is_emptied = cells["cause"].isin(emptied)
    left_over = cells[is_emptied & (cells["deaths"] > 0)].groupby(CELL)["deaths"].sum()
    kept = cells[~is_emptied]
    places, is_remainder = pd.MultiIndex.from_frame(kept[CELL]), kept["cause"] == remainder
    if not left_over.index.isin(places[is_remainder]).all():
        return cells, []
    note = f"Redistribution empties {', '.join(emptied)}, which is left out of the causes."
    if len(left_over):
        added = left_over.reindex(places, fill_value=0).to_numpy() * is_remainder
        kept = kept.assign(deaths=kept["deaths"] + added)
        note += f" Deaths that could not be shared are counted in {remainder}."
    return kept, [Note("emptied_groups", note)]


def _source_notes(population: str, sources: pd.DataFrame) -> list[Note]:
    """Notes on the years that are not redistributed. Refuse a series that starts or ends so."""
    mixed = set(sources.loc[sources["status"] == "mixed", "year"])
    for _, years in sources.groupby("sex")["year"]:
        if mixed & {years.min(), years.max()}:
            usable = longest_span(sources["year"], mixed)
            choose = f"Choose {flag('--years', usable)}, or leave" if usable else "Leave"
            raise RedistributionError(
                f"The causes of {population} in {describe_years(mixed)} {_CANNOT_TELL}. {choose} "
                f"out {flag('--redistribute', True)}, or load deaths by ICD code: "
                f"{command('load', 'FILE')}"
            )
    notes = []
    if mixed:
        notes.append(
            Note(
                "not_redistributed",
                f"The causes of {population} in {describe_years(mixed)} {_CANNOT_TELL}. Those "
                "deaths cannot be redistributed, and count as missing.",
            )
        )
    if shared := set(sources.loc[sources["status"] == "shared", "year"]):
        notes.append(
            Note(
                "already_redistributed",
                f"Redistribution leaves {population} as reported in {describe_years(shared)}: the "
                "Human Cause-of-Death Database has already shared out its ill-defined deaths.",
            )
        )
    return notes


def _sharing_notes(population: str, cells: pd.DataFrame) -> list[Note]:
    """A note on any ill-defined deaths that had no natural deaths to be shared by."""
    unshared = cells[(cells["population"] == population) & (cells["unshared_deaths"] > 0)]
    if unshared.empty:
        return []
    return [
        Note(
            "unshared_deaths",
            f"{population} has ill-defined deaths at ages with no natural deaths to share them by, "
            f"in {describe_years(unshared['year'])}. They are not shared "
            f"({unshared['unshared_deaths'].sum():,.0f} in all).",
        )
    ]


def _in_ages(cells: pd.DataFrame, ages: tuple[int, int] | None) -> pd.DataFrame:
    return cells if ages is None else cells[cells["age"].between(*ages)]
