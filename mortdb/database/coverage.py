"""Whether the data cover a selection and, if they do not, what the user can do about it."""

from __future__ import annotations

import pandas as pd

from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.selection import Selection, describe_years, longest_span


def default_years(cells: pd.DataFrame) -> tuple[int, int]:
    """From the first to the last year in which every population has deaths and exposures."""
    usable = cells.dropna(subset="exposure")
    years = (usable if len(usable) else cells).groupby("population")["year"]
    if cells.empty:
        return 0, 0
    first, last = years.min().max(), years.max().min()
    if first > last:
        raise SelectionError("The populations have no year in common. Choose --years, or fewer.")
    return int(first), int(last)


def require_deaths(
    connection: Connection, selection: Selection, cells: pd.DataFrame, first: int, last: int
) -> None:
    """Refuse a selection that lacks a population or sex, or whose first or last year is absent."""
    present = set(cells[["population", "sex"]].drop_duplicates().itertuples(index=False))
    for population in selection.populations:
        for sex in selection.sexes:
            if (population, sex) not in present:
                raise SelectionError(_why_no_deaths(connection, selection, population, sex))
    held_first, held_last = cells["year"].min(), cells["year"].max()
    if (held_first, held_last) != (first, last):
        absent = [year for year in range(first, last + 1) if not held_first <= year <= held_last]
        raise SelectionError(
            f"No deaths by scheme {selection.scheme} for {', '.join(selection.populations)} in "
            f"{describe_years(absent)}. Choose --years {held_first}-{held_last}, or add them: "
            "mortdb load FILE"
        )


def _why_no_deaths(connection: Connection, selection: Selection, population: str, sex: str) -> str:
    """The error message for a population and sex that have no rows in `mortality`."""
    held = connection.execute(
        "select year, is_complete, list from holdings"
        " where measure = 'deaths' and population = ? and sex = ?",
        [population, sex],
    ).df()
    chosen = held[held["year"].between(*selection.years)] if selection.years else held
    who = f"{population} ({sex})"
    if held.empty:
        return (
            f"No deaths are loaded for {who}. Choose another --sex, or add them: mortdb load FILE"
        )
    if chosen.empty:
        return f"No deaths for {who} in those years. Choose --years in {describe_years(held.year)}."
    if not chosen["is_complete"].any():
        return (
            f"The deaths of {who} are a partial extract of a few causes. "
            "Load complete data: mortdb download"
        )
    if (chosen["list"] == "scheme:all").all() and selection.scheme != "all":
        return f"The deaths of {who} are not split by cause. Choose --scheme all."
    return (
        f"The deaths of {who} have no ages, or their cause list cannot give the groups of scheme "
        f"{selection.scheme}. See data_quality, and choose another --scheme or other --years."
    )


def require_exposure(cells: pd.DataFrame, selected: pd.DataFrame) -> None:
    """Refuse years in which no selected age has an exposure, and suggest years that do.

    `selected` holds the rows of `cells` that lie in the selected ages.
    """
    is_exposed = selected.groupby(["population", "sex", "year"])["exposure"].count() > 0
    if is_exposed.all():
        return
    lacking = is_exposed.index[~is_exposed].to_frame(index=False)
    population = lacking["population"].iloc[0]
    years = lacking.loc[lacking["population"] == population, "year"]
    longest = longest_span(cells["year"], lacking["year"])  # years without deaths may lie inside
    choose = f"Choose --years {longest}, or add" if longest else "Add"
    raise SelectionError(
        f"No population figures for {population} in {describe_years(years)}. "
        f"{choose} them: mortdb load FILE --population {population}"
    )


def require_causes_together(cells: pd.DataFrame, scheme: str) -> None:
    """Refuse a population in which no year has every cause, so that no year gives a total.

    This happens where some of a scheme's groups exist in only some ICD revisions.
    """
    for population, rows in cells.groupby("population"):
        years = rows.groupby("cause")["year"].agg(frozenset)
        if not frozenset.intersection(*years):
            partial = years[years != frozenset(rows["year"])]
            spans = "; ".join(f"{cause} {describe_years(held)}" for cause, held in partial.items())
            raise SelectionError(
                f"No year of {population} has every group of scheme {scheme}. Some have only "
                f"these years: {spans}. Choose --years within one ICD revision, or a coarser "
                "--scheme."
            )
