"""Chooses the years, ages and causes from which the atlas forecasts a population."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.cube import OPEN, Cube
from mortdb.database.age_grid import age_formats, choose_age_groups, crossing, edges_of
from mortdb.database.cubes import read_cube
from mortdb.database.source_rows import read_cells
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.notes import Note
from mortdb.selection import SEXES, Selection, describe_years
from mortdb.wording import command

DISEASES = "diseases"
FEWEST_YEARS = 3
ENOUGH_YEARS = 10
LONGEST_GAP = 15  # more years than this without data end a stretch
WORTH_LOSING = 5  # the recent years that may be given up for a stretch of ENOUGH_YEARS
WORTH_LOSING_FOR_CAUSES = 10
YOUNGEST_OPEN_AGE, USUAL_OPEN_AGE = 65, 85
FINEST_AGES = frozenset((0, 1, *range(5, 100, 5)))
UNPLACED_SHARE = 0.001  # of a year's deaths, which may lie outside the scheme's groups
ADD_DATA = f"{command('download')}, or {command('load', 'FILE')}"


class LeftOut(SelectionError):
    """Why the atlas has no forecast for a population, and what would bring it in."""

    def __init__(self, kind: str, reason: str, cure: str) -> None:
        super().__init__(f"{reason} {cure}")
        self.note = Note(kind, reason, cure)


class Series(NamedTuple):
    """A population's chosen data, with a note on each choice that left some out."""

    selection: Selection
    cube: Cube
    notes: tuple[Note, ...]


def read_series(
    connection: Connection, population: str, scheme: str, fewest: int = FEWEST_YEARS
) -> Series:
    """The data to show, by the rules in docs/atlas.md. It raises `LeftOut` if there are none."""
    selection = Selection((population,), scheme="all")
    cells = totals = read_cells(connection, selection)
    whole = _whole_years(connection, population, totals)
    exposed = totals.groupby(["year", "sex"])["exposure"].count()
    unexposed = set(exposed[exposed == 0].index.get_level_values("year"))
    if not (years := choose_years(whole, unexposed, fewest)):
        raise _too_few_years(whole, unexposed, set(totals["year"]))
    notes = []
    if scheme != "all":
        by_cause = read_cells(connection, replace(selection, scheme=scheme))
        resolved = choose_years(whole & _resolved_years(by_cause, totals), unexposed, fewest)
        if resolved and resolved[-1] >= years[-1] - WORTH_LOSING_FOR_CAUSES:
            selection, cells, years = replace(selection, scheme=scheme), by_cause, resolved
        else:
            text = (
                f"Too few recent years give the causes of the scheme {scheme}, so all causes are "
                "taken as one."
            )
            notes.append(Note("causes_as_one", text))
    # One cause's rows show the ages of all, and are quicker to search.
    years, first_ages = _choose_ages(cells.drop_duplicates(["sex", "year", "age"]), years)
    selection = replace(selection, years=(years[0], years[-1]), age_groups=first_ages)
    cube = read_cube(connection, selection)
    complete = complete_years(cube)
    if len(complete) < fewest:
        raise LeftOut(
            "few_years",
            f"Fewer than {FEWEST_YEARS} years have deaths for the same ages and causes.",
            f"Add more years with {ADD_DATA}.",
        )
    if (complete[0], complete[-1]) != selection.years:
        selection = replace(selection, years=(complete[0], complete[-1]))
        cube = read_cube(connection, selection)
    notes += _unused_years_notes(set(totals["year"]) - set(cube.years), whole, unexposed)
    if first_ages:
        text = f"Ages are pooled into {len(cube.ages)} groups, to {cube.age_labels[-1]}."
        notes.append(Note("pooled_ages", text))
    return Series(selection, cube, tuple(notes))


def read_diseases(connection: Connection, groups: Series) -> tuple[Series, Note | None] | None:
    """The same years and ages by disease, with any reason not to forecast them.

    It is None if no year gives diseases. A list that gives under half of them is not counted.
    """
    [population], span = groups.cube.populations, groups.cube.years
    rows = connection.execute(
        """select year from stg_holding_causes as c join holdings as h using (holding_id)
        where scheme = $scheme and c.population = $population and is_complete
            and cause <> 'unresolved'
        group by year having count(distinct (sex, cause)) filter (sex in ('female', 'male'))
            >= (select count(*) from scheme_groups where scheme = $scheme)""",
        {"scheme": DISEASES, "population": population},
    ).fetchall()
    if not (years := sorted({year for (year,) in rows} & set(complete_years(groups.cube)))):
        return None
    known = f"Its cause lists give diseases in {describe_years(years)} only"
    cure = f"Add recent years of deaths by ICD code with {ADD_DATA}."
    why_not = None
    if len(years) < FEWEST_YEARS:
        why_not = Note("few_years", f"{known}, and a forecast needs {FEWEST_YEARS} years.", cure)
    elif years[-1] < span[-1] - WORTH_LOSING or groups.selection.scheme == "all":
        why_not = Note("old_data", f"{known}, and its other data run to {span[-1]}.", cure)
    selection = replace(groups.selection, scheme=DISEASES)
    if why_not:
        selection = replace(selection, years=(years[0], years[-1]))
    cube, notes = read_cube(connection, selection), []
    if not why_not and cube.ages != groups.cube.ages:
        text = "Its deaths by disease have other age groups than its deaths from all causes."
        why_not = Note("other_ages", text, cure)
    if not why_not and len(years) < ENOUGH_YEARS:
        text = f"{known}, so those years alone say how each group's forecast is split among them."
        notes.append(Note("few_years_of_diseases", text))
    return Series(selection, cube, tuple(notes)), why_not


def choose_years(
    usable: Collection[int], barriers: Collection[int], fewest: int = FEWEST_YEARS
) -> list[int]:
    """The newest stretch of usable years that is long enough, or no years.

    A stretch ends at a long gap, and at any of the `barriers`, which no fit can span.
    """
    stretches: list[list[int]] = []
    for year in sorted(usable):
        gap = range(stretches[-1][-1] + 1, year) if stretches else None
        if gap is None or len(gap) > LONGEST_GAP or any(each in barriers for each in gap):
            stretches.append([])
        stretches[-1].append(year)
    stretches = [each for each in stretches if len(each) >= fewest]
    if not stretches:
        return []
    recent = [each for each in stretches if each[-1] >= stretches[-1][-1] - WORTH_LOSING]
    return ([each for each in recent if len(each) >= ENOUGH_YEARS] or recent)[-1]


def complete_years(cube: Cube) -> list[int]:
    """The years in which every cell has deaths and people at risk."""
    return [*map(int, np.compress(cube.observed.all(axis=(0, 1, 2, 3)), cube.years))]


def _whole_years(connection: Connection, population: str, totals: pd.DataFrame) -> set[int]:
    """The years that have deaths and a population for both sexes, from birth to an open group."""
    if totals.empty:
        raise _no_totals(connection, population)
    if absent := set(SEXES) - set(totals["sex"]):
        raise LeftOut(
            "one_sex",
            f"It has no deaths by age for the sex {absent.pop()}.",
            f"Add them with {command('load', 'FILE')}, or forecast one sex with "
            f"{command('forecast')}.",
        )
    cells = totals.assign(
        width=totals["last_age"] - totals["age"] + 1, lacks=totals["exposure"].isna()
    )
    by_sex = cells.groupby(["year", "sex"]).agg(
        width=("width", "sum"), top=("age", "max"), lacks=("lacks", "any"), deaths=("deaths", "sum")
    )
    has_ages = (by_sex["width"] == OPEN + 1) & (by_sex["top"] >= YOUNGEST_OPEN_AGE)
    if not has_ages.any():
        raise LeftOut(
            "partial_ages",
            f"Its ages do not run from birth to an open group of {YOUNGEST_OPEN_AGE}+ or older, so "
            "they give no life expectancy.",
            f"Add the other ages with {command('load', 'FILE')}, or forecast these with "
            f"{command('forecast')}.",
        )
    n_sexes = (has_ages & ~by_sex["lacks"] & (by_sex["deaths"] > 0)).groupby("year").sum()
    return set(n_sexes.index[n_sexes == len(SEXES)])


def _resolved_years(by_cause: pd.DataFrame, totals: pd.DataFrame) -> set[int]:
    """The years whose causes hold all deaths, and are those of the last such year."""
    placed, total = (each.groupby("year")["deaths"].sum() for each in (by_cause, totals))
    is_placed = (placed - total).abs() <= UNPLACED_SHARE * total
    years = set(is_placed.index[is_placed]) - set(by_cause.loc[by_cause["deaths"] < 0, "year"])
    causes = by_cause.drop_duplicates(["year", "cause"]).groupby("year")["cause"].agg(frozenset)
    return {year for year in years if causes[year] == causes[max(years)]}


def _choose_ages(cells: pd.DataFrame, years: list[int]) -> tuple[list[int], tuple[int, ...] | None]:
    """The years to keep, and the first ages of wider groups if the usual ones will not do."""
    cells = cells[cells["year"].between(years[0], years[-1])]
    formats, usual = age_formats(cells), edges_of(choose_age_groups(cells, None))
    recent = {who: each for who, each in formats.items() if who[2] in years[-ENOUGH_YEARS:]}
    newest = [each for who, each in recent.items() if who[2] in years[-FEWEST_YEARS:]]
    [(commonest, _)] = Counter(recent.values()).most_common(1)
    empty = cells.loc[(cells["exposure"] == 0) & (cells["age"] > YOUNGEST_OPEN_AGE), "age"]
    allowed = {age for age in FINEST_AGES if empty.empty or age < empty.min()}
    wanted = _shared_ages([commonest, *newest]) & allowed
    loses_old_ages = max(usual - {OPEN + 1}) < min(max(wanted), USUAL_OPEN_AGE)
    if usual - {OPEN + 1} <= wanted and not loses_old_ages:
        return years, None
    for ages in (wanted, _shared_ages(recent.values()) & allowed):
        last_coarse = max((year for *_, year in crossing(formats, ages)), default=0)
        kept = [year for year in years if year > last_coarse]
        if len(kept) >= min(ENOUGH_YEARS, len(years)):
            break
    return (
        (kept, tuple(sorted(ages))) if len(kept) >= min(FEWEST_YEARS, len(years)) else (years, None)
    )


def _shared_ages(formats: Iterable[tuple[tuple[int, int], ...]]) -> set[int]:
    """The ages at which a group starts in every format."""
    return set.intersection(*({first for first, _ in each} for each in formats))


def _unused_years_notes(unused: set[int], whole: set[int], unexposed: set[int]) -> list[Note]:
    whys = {
        "there are no population figures": unused & unexposed,
        "some ages or one sex lack figures": unused - unexposed - whole,
        "a gap, or other ages or causes, set them apart from the years fitted": unused & whole,
    }
    return [
        Note("unused_years", f"The deaths of {describe_years(years)} are not used, because {why}.")
        for why, years in whys.items()
        if years
    ]


def _too_few_years(whole: set[int], unexposed: set[int], held: set[int]) -> LeftOut:
    if unexposed and (not whole or len(whole | unexposed) >= FEWEST_YEARS):
        return LeftOut(
            "no_exposure",
            f"It has deaths but no population figures for {describe_years(unexposed)}.",
            f"Add its population with {ADD_DATA}.",
        )
    if len(whole) >= FEWEST_YEARS:
        found = f"Its years, {describe_years(whole)}, lie too far apart"
    elif whole == held:
        found = f"It has data for {describe_years(whole)} only"
    else:
        found = f"It has every age of both sexes in {describe_years(whole) or 'no year'}"
    return LeftOut(
        "few_years",
        f"{found}, and a forecast needs {FEWEST_YEARS} years.",
        f"Add more years with {ADD_DATA}.",
    )


def _no_totals(connection: Connection, population: str) -> LeftOut:
    """Why a population has no deaths from all causes by sex and age."""
    [(n_held, n_by_sex, n_complete)] = connection.execute(
        """select count(*), count(*) filter (sex <> 'unknown'), count(*) filter (is_complete)
        from holdings where measure = 'deaths' and population = ?""",
        [population],
    ).fetchall()
    if not n_held:
        return LeftOut(
            "no_deaths", "It has population figures but no deaths.", f"Add them with {ADD_DATA}."
        )
    if not n_complete:
        return LeftOut(
            "partial_causes",
            "Its deaths are a partial extract of a few causes.",
            f"Add deaths from all causes with {ADD_DATA}.",
        )
    lacking = "age" if n_by_sex else "sex"
    return LeftOut(
        "no_breakdown",
        f"Its deaths are not given by {lacking}.",
        f"Add deaths by {lacking} with {command('load', 'FILE')}.",
    )
