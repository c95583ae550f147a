"""Whether the data cover a selection and, if they do not, what the user can do about it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from mortdb.database.catalogue import literals
from mortdb.database.held_schemes import held_schemes, held_sexes
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.selection import COMBINED, SEXES, Selection, describe_years, longest_span
from mortdb.wording import command, flag

MAX_NAMED = 4  # populations in one message


class SchemeError(SelectionError):
    """The data cannot give the groups of this scheme, though they may give another's."""


def held_years(connection: Connection) -> pd.DataFrame:
    """Each population that has deaths: its name, first and last year, and whether it has rates."""
    return connection.execute(
        """select population, name, first_year, last_year,
            population in (select population from stg_age_cells where exposure > 0) as has_rates
        from populations where first_year is not null order by population"""
    ).df()


def default_years(cells: pd.DataFrame) -> tuple[int, int]:
    """From the first to the last year in which every population has deaths and exposures."""
    usable = cells.dropna(subset="exposure")
    years = (usable if len(usable) else cells).groupby("population")["year"]
    if cells.empty:
        return 0, 0
    first, last = years.min().max(), years.max().min()
    if first > last:
        raise SelectionError(
            f"The populations have no year in common. Choose {flag('--years')}, or fewer."
        )
    return int(first), int(last)


def has_combined_years(connection: Connection, selection: Selection) -> bool:
    """Whether any year of the populations has deaths or exposures that are not split by sex."""
    return held_sexes(connection, replace(selection, years=None)) == (COMBINED,)


@contextmanager
def advising_combined(connection: Connection, selection: Selection) -> Iterator[None]:
    """Add to a refusal of one sex that the data may be there for both together."""
    try:
        yield
    except SelectionError as error:
        if COMBINED in selection.sexes or not has_combined_years(connection, selection):
            raise
        advice = f"To use the years that are not split by sex, choose {flag('--sex', 'combined')}."
        raise type(error)(f"{error.text}\n{advice}") from None


def _by_sex(rows: pd.DataFrame) -> pd.DataFrame:
    """Each population, sex and year of the rows. The combined sexes stand for each of the two."""
    held = rows[["population", "sex", "year"]].drop_duplicates()
    is_combined = held["sex"] == COMBINED
    return pd.concat([held[~is_combined], *(held[is_combined].assign(sex=x) for x in SEXES)])


def require_deaths(
    connection: Connection,
    selection: Selection,
    cells: pd.DataFrame,
    first: int,
    last: int,
    held: pd.DataFrame,
    totals: pd.DataFrame,
) -> None:
    """Refuse a selection that lacks a population or sex, or whose first or last year is absent.

    `held` has the same cells in every year, from which other years are advised. `totals` has any
    rows of wider series, whose years count too.
    """
    present = set(_by_sex(cells)[["population", "sex"]].itertuples(index=False))
    for population in selection.populations:
        for sex in selection.sexes:
            if sex != COMBINED and (population, sex) not in present:
                raise _no_deaths_error(connection, selection, population, sex, held)
    years = pd.concat([cells["year"], totals["year"]])
    held_first, held_last = years.min(), years.max()
    if (held_first, held_last) != (first, last):
        absent = [year for year in range(first, last + 1) if not held_first <= year <= held_last]
        span = _usable_span(cells) or _usable_span(held) or _shared_span(cells)
        by_scheme = "" if selection.scheme == "all" else f" by scheme {selection.scheme}"
        raise SelectionError(
            f"No deaths{by_scheme} for {', '.join(selection.populations)} in "
            f"{describe_years(absent)}. {_choose_or_add(span)} them: {command('load', 'FILE')}"
        )


def _no_deaths_error(
    connection: Connection, selection: Selection, population: str, sex: str, cells: pd.DataFrame
) -> SelectionError:
    """The error for a population and sex that have no rows in `mortality`."""
    sexes = (sex, COMBINED) if COMBINED in selection.sexes else (sex,)
    held = connection.execute(
        "select year, is_complete, list, sex from holdings"
        f" where measure = 'deaths' and population = ? and sex in {literals(sexes)}",
        [population],
    ).df()
    chosen = held[held["year"].between(*selection.years)] if selection.years else held
    who = population if COMBINED in set(held["sex"]) else f"{population} ({sex})"
    if held.empty:
        return SelectionError(
            f"No deaths are loaded for {who}. Choose another {flag('--sex')}, or add them: "
            f"{command('load', 'FILE')}"
        )
    has_scheme = (cells["population"] == population) & cells["sex"].isin(sexes)
    # Without --years, the years are those that the populations share, and one may have a gap there.
    if chosen.empty or (selection.years is None and has_scheme.any()):
        span = _usable_span(cells) or _shared_span(cells)
        cure = (
            f"Choose {flag('--years', span)}."
            if span and has_scheme.any()
            else "Choose among them."
        )
        if not span and len(selection.populations) > 1:
            cure = "The populations have no year in common, so select them one at a time."
        return SelectionError(
            f"No deaths for {who} in those years. It has {describe_years(held.year)}. {cure}"
        )
    alone = replace(selection, populations=(population,), sexes=sexes)
    others = [each for each in held_schemes(connection, alone) if each != selection.scheme]
    choices = f"The data have these schemes: {', '.join(others)}." if others else ""
    if not chosen["is_complete"].any():
        choose = f"{choices} Choose one with {flag('--scheme')}, or load" if others else "Load"
        return (SchemeError if others else SelectionError)(
            f"The deaths of {who} are a partial extract of a few causes. {choose} complete data: "
            f"{command('download')}"
        )
    if (chosen["list"] == "scheme:all").all() and selection.scheme != "all":
        return SchemeError(
            f"The deaths of {who} are not split by cause. Choose {flag('--scheme', 'all')}."
        )
    if others and selection.scheme not in held_schemes(connection, alone):
        return SchemeError(
            f"The causes of {who} cannot give the groups of scheme {selection.scheme}. {choices} "
            f"Choose one with {flag('--scheme')}."
        )
    return SchemeError(
        f"The deaths of {who} have no ages, or their cause list cannot give the groups of scheme "
        f"{selection.scheme}. See data_quality, and choose another {flag('--scheme')} or other "
        f"{flag('--years')}."
    )


def require_exposure(cells: pd.DataFrame, selected: pd.DataFrame) -> None:
    """Refuse years in which no selected age has an exposure, and suggest years that do.

    `selected` holds the rows of `cells` that lie in the selected ages.
    """
    if selected["exposure"].notna().all() or (lacking := _without_exposure(selected)).empty:
        return
    gaps = [
        f"{population} in {describe_years(years)}"
        for population, years in lacking.groupby("population")["year"]
    ]
    if len(gaps) > MAX_NAMED:
        gaps[MAX_NAMED:] = [f"{len(gaps) - MAX_NAMED} more"]
    raise SelectionError(
        f"No population figures for {', or for '.join(gaps)}. "
        f"{_choose_or_add(_shared_span(cells, lacking['year']))} them: "
        f"{command('load', 'FILE', flag('--population', lacking['population'].iloc[0]))}"
    )


def _without_exposure(cells: pd.DataFrame) -> pd.DataFrame:
    """Each population, sex and year that has an exposure at no age."""
    is_exposed = cells.groupby(["population", "sex", "year"])["exposure"].count() > 0
    return is_exposed.index[~is_exposed].to_frame(index=False)


def _usable_span(cells: pd.DataFrame) -> str:
    """The best span of years that no population would be refused for. It may be empty."""
    return _shared_span(cells, _without_exposure(cells)["year"])


def _shared_span(cells: pd.DataFrame, avoided: Iterable[int] = ()) -> str:
    """The span with the most years that all populations and sexes have, and no `avoided` year.

    Years without deaths may lie inside it.
    """
    held = _by_sex(cells)
    counts = held["year"].value_counts()
    n_series = len(held.drop_duplicates(["population", "sex"]))
    return longest_span(counts.index[counts == n_series], avoided)


def _choose_or_add(span: str) -> str:
    return f"Choose {flag('--years', span)}, or add" if span else "Add"


def require_causes_together(cells: pd.DataFrame, scheme: str) -> None:
    """Refuse a population in which no year has every cause, so that no year gives a total.

    This happens where an extract has some of a scheme's groups in some years, and others in others.
    """
    for population, rows in cells.groupby("population"):
        years = rows.groupby("cause")["year"].agg(frozenset)
        if not frozenset.intersection(*years):
            partial = years[years != frozenset(rows["year"])]
            spans = "; ".join(f"{cause} {describe_years(held)}" for cause, held in partial.items())
            raise SchemeError(
                f"No year of {population} has every group of scheme {scheme}. Some have only "
                f"these years: {spans}. Choose {flag('--years')} within one ICD revision, or a "
                f"coarser {flag('--scheme')}."
            )
