"""A population projection: the database's own, or a user's file or frame."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from mortdb.config.age_tables import UserTable
from mortdb.cube import OPEN, Cube, Floats, age_label
from mortdb.database.commands import InputFile
from mortdb.database.populations import name_key
from mortdb.database.projections import UN, HeldProjections
from mortdb.demography.projected_people import in_years, split_groups
from mortdb.errors import InputError, SelectionError
from mortdb.ingest.cells.frames import as_pandas, frame_sheet, sheets_in
from mortdb.ingest.cells.sheets import Sheet, why_unreadable
from mortdb.ingest.cells.table import Table
from mortdb.ingest.cells.unpack import unpack
from mortdb.ingest.layout import Batch, ReadOptions
from mortdb.notes import Note
from mortdb.selection import describe_years
from mortdb.wording import command, flag, for_terminal

OLDEST = 100  # the first age of the open group, unless the run has older groups
LONGEST_LIFE = 115  # the age up to which an open group is spread
LONGEST_STEP = 5  # in years: between those given, or back from the first
COLUMNS = ["population", "sex", "year", "age", "exposure"]
_HEADINGS = f"the columns {', '.join(COLUMNS[:-1])} and {COLUMNS[-1]}"
_FRAME_NAME = "the projection"
_SEXES = ("female", "male")
_COUNTS = ("people", "persons", "count", "value")  # in a projection, these can only be its people
_UNNAMED = "unnamed"


@dataclass(frozen=True)
class Projection:
    """The projected people of a run's populations, in the groups and years that were given."""

    name: str  # to stand in a sentence
    rows: pd.DataFrame  # COLUMNS and last_age
    cube: Cube

    @property
    def last_year(self) -> int:
        """The last year that every population reaches."""
        return int(self.rows.groupby("population")["year"].max().min())

    def people(self, years: Sequence[int]) -> Floats:
        """Mid-year people as [population, sex, age, year], by single age from 0.

        The last age is open, and is 100 unless the run has older groups. Ages outside the run's are
        NaN if the projection lacks them.
        """
        cube = self.cube
        return np.array(
            [[self._series(x, sex, years).T for sex in cube.sexes] for x in cube.populations]
        )

    def summed_for(self, cube: Cube) -> Projection:
        """All its people as those of each population of another cube, such as their nation's.

        It has the years and age groups that every population gives alike.
        """
        groups = self.rows.groupby(["sex", "year", "age", "last_age"])["exposure"]
        rows = groups.sum(min_count=len(self.cube.populations)).dropna().reset_index()
        # A sex that was not forecast needs some people too, and its deaths are not used.
        lacking = [x for x in cube.sexes if x in _SEXES and x not in set(rows["sex"])]
        rows = pd.concat([rows, *(rows.assign(sex=sex) for sex in lacking)])
        rows = pd.concat([rows.assign(population=code) for code in cube.populations])
        return Projection(f"what all the regions share in {self.name}", rows, cube)

    def notes(self, years: Sequence[int]) -> list[Note]:
        """What had to be estimated to give the people of these years."""
        first = self.rows.groupby("population")["year"].min().max()
        # The last year of data only anchors the projection, so it needs no note.
        if not (early := [year for year in years if self.cube.years[-1] < year < first]):
            return []
        text = (
            f"The people of {describe_years(early)} are carried back along their cohorts, since "
            f"{self.name} begins in {first}."
        )
        return [Note("projection_carried_back", text)]

    def recorded(self) -> InputFile:
        """The rows as a file that reads back the same, for the record of a command."""
        labels = list(map(age_label, self.rows["age"], self.rows["last_age"]))
        name = "projection" if self.name == _FRAME_NAME else Path(self.name).name
        return InputFile.of_table(name, self.rows.assign(age=labels)[COLUMNS])

    def _series(self, population: str, sex: str, years: Sequence[int]) -> Floats:
        """One population and sex, as [year, age]."""
        of_population = self.rows[self.rows["population"] == population]
        rows, sexes = of_population[of_population["sex"] == sex], set(of_population["sex"])
        if rows.empty and sex not in _SEXES:
            return np.add(*(self._series(population, each, years) for each in _SEXES))
        if rows.empty:
            only = "both sexes together" if sexes.isdisjoint(_SEXES) else f"{min(sexes)}s"
            raise InputError(
                f"There are no {sex}s of {population} in {self.name}, which has only {only}. Give "
                f"{flag('--projection')} a table with a column sex, and rows for {sex}s."
            )
        given = self._years_to_use(sorted(set(rows["year"])), years, f"{population}, {sex}")
        rows = rows[rows["year"].isin(given)].sort_values(["year", "age"])
        by_grid: dict[tuple[int, ...], dict[int, Floats]] = {}
        for year, own in rows.groupby("year"):
            edges, counts = self._groups(own, f"{population}, {sex}, {year}")
            by_grid.setdefault(edges, {})[year] = counts
        oldest = max(OLDEST, self.cube.ages[-1], (self.cube.last_age or 0) + 1)
        single = np.full((len(given), max(oldest + 1, *(x[-1] for x in by_grid))), np.nan)
        for edges, by_year in by_grid.items():
            split = split_groups(np.array(list(by_year.values())), edges)
            places = np.searchsorted(given, list(by_year))
            single[places, edges[0] : edges[-1]] = split
        single = np.column_stack([single[:, :oldest], np.nansum(single[:, oldest:], axis=1)])
        known = [*np.flatnonzero(np.isfinite(single[:, :-1]).all(axis=0)).tolist(), oldest]
        people = np.full((len(years), oldest + 1), np.nan)
        people[:, known] = in_years(single[:, known], given, years)
        return people

    def _years_to_use(self, held: list[int], wanted: Sequence[int], place: str) -> list[int]:
        """The years from which the wanted ones come. It refuses any that are out of reach."""
        used, lacking = set(), []
        for year in wanted:
            later = max(int(np.searchsorted(held, year)), 1)
            pair = [year] if year in held else held[later - 1 : later + 1]
            is_near = len(pair) == 2 and max(pair[1] - pair[0], pair[0] - year) <= LONGEST_STEP
            if year in held or is_near:
                used.update(pair)
            else:
                lacking.append(year)
        if not lacking:
            return sorted(used)
        if self.cube.years[-1] < held[-1] < lacking[0]:
            cure = f"Add those years, or stop there with {flag('--to', held[-1])}."
        elif self.name == UN and lacking[0] < held[0]:
            cure = f"Fetch the UN's estimates too, with {command('download')}."
        elif lacking[0] < held[0] and len(held) > 1:
            cure = (
                f"It starts in {held[0]}. Give {flag('--projection')} a table that starts within "
                f"{LONGEST_STEP} years of {self.cube.years[-1]}, the run's last year of data."
            )
        else:
            cure = f"Give {flag('--projection')} a table that has every year, or every fifth year."
        raise InputError(
            f"There are no people for {describe_years(lacking)} in {self.name} ({place}). {cure}"
        )

    def _groups(self, rows: pd.DataFrame, place: str) -> tuple[tuple[int, ...], Floats]:
        """One year's edges of age groups and their people. They must cover the run's ages."""
        first, last = self.cube.ages[0], self.cube.age_groups[-1][1]
        starts, ends, counts = (rows[x].to_numpy() for x in ("age", "last_age", "exposure"))
        is_held = np.zeros(OPEN + 2, bool)
        for start, end in zip(starts[counts >= 0], ends[counts >= 0], strict=True):
            is_held[start : end + 1] = True
        if ends[-1] >= OLDEST:  # Hardly anyone is left out of a table that stops at such an age.
            is_held[ends[-1] + 1 : OPEN + 1] = True
        gaps = np.flatnonzero(~is_held)
        if (low := gaps[gaps >= first][0]) <= last:
            high = min([last, *(np.flatnonzero(is_held[low:])[:1] + low - 1)])
            raise InputError(
                f"There is no count for ages {age_label(low, high)} in {self.name} ({place}). The "
                f"run needs ages {age_label(first, last)}. Add the missing counts, with 0 where "
                "there is no one."
            )
        is_kept = (starts > gaps[gaps < first].max(initial=-1)) & (starts < gaps[gaps > last][0])
        starts, end = starts[is_kept].tolist(), int(ends[is_kept][-1])
        stop = max(LONGEST_LIFE, starts[-1] + 1) if end == OPEN else end + 1
        return (*starts, stop), counts[is_kept].astype(float)


def find_projection(source: UserTable | None, cube: Cube, held: HeldProjections) -> Projection:
    """The projection of the cube's populations: from a file or a frame, or else the database's."""
    if source is None:
        name, rows = " and ".join(sorted(set(held.rows["source"]))), held.rows
    else:
        name, rows = _read(source, cube, held)
    if lacking := ", ".join(sorted(set(cube.populations) - set(rows["population"]))):
        raise SelectionError(
            f"The database has no projection for {lacking}. For a whole country, "
            f"{command('download')} fetches the UN's. For any other population, or to use your "
            f"own, give {flag('--projection', 'FILE')} with {_HEADINGS}."
        )
    rows = rows[rows["population"].isin(cube.populations)]
    rows = rows[[*COLUMNS, "last_age"]].astype({"age": int, "last_age": int, "exposure": float})
    return Projection(name, rows.sort_values(COLUMNS[:-1], ignore_index=True), cube)


def _read(source: UserTable, cube: Cube, held: HeldProjections) -> tuple[str, pd.DataFrame]:
    """A file's name and its people, by the rules of `load`."""
    codes = held.codes | {name_key(code): code for code in cube.populations}
    options = ReadOptions(find_population=lambda name: codes.get(name_key(name)))
    name = Path(source).name if isinstance(source, str | PathLike) else _FRAME_NAME
    parts, others = list[pd.DataFrame](), set[str]()
    for splittings in _sheets(source):
        try:
            parts += _read_sheet(splittings, options, cube, others)
        except InputError as error:
            raise _with_own_cure(error) from None
    if not (parts or others):
        raise InputError(f"No people were found in {name}. Give a table with {_HEADINGS}.")
    rows = pd.concat(parts or [pd.DataFrame(columns=COLUMNS)]).drop_duplicates()
    rows = rows.astype({"population": str, "sex": str})
    rows["population"] = rows["population"].replace(_UNNAMED, cube.populations[0])
    if lacking := ", ".join(sorted(set(cube.populations) - set(rows["population"]))):
        offered = sorted({*others, *rows["population"]})
        some = ", ".join(offered[:8]) + (f" and {len(offered) - 8} more" if offered[8:] else "")
        raise InputError(
            f"There are no people of {lacking} in {name}, which has {some}. Add rows with "
            f"{lacking} in the column population."
        )
    for row in rows[rows.duplicated(COLUMNS[:-1])][:1].itertuples():
        raise InputError(
            f"There are two counts for {row.population}, {row.sex}, {row.year}, age {row.age} in "
            f"{name}. Keep one variant of the projection."
        )
    return name, rows


def _read_sheet(
    splittings: list[Sheet], options: ReadOptions, cube: Cube, others: set[str]
) -> list[pd.DataFrame]:
    """One sheet's people. The populations that it passes over are added to `others`."""
    # The readers are slow to import, and a forecast imports every measure.
    from mortdb.ingest.readers import certificates, tidy
    from mortdb.ingest.readers.columns import roles_in
    from mortdb.ingest.readers.recognise import recognise

    try:
        found = recognise(splittings, options)
    except InputError:  # A wide table does not say what it counts, but a projection counts people.
        options = replace(options, columns={"exposure": "value"})
        found = recognise(splittings, options)
    if not found:
        return []
    layout, table = found
    roles = roles_in(table, options)
    if "exposure" not in roles and (counts := [x for x in _COUNTS if x in table.columns]):
        layout, options = tidy.LAYOUT, replace(options, columns={"exposure": counts[0]})
    if layout in (certificates.LAYOUT, tidy.LAYOUT):
        if (column := roles.get("population")) and "" not in table.distinct(column):
            # A plain table may have every country, and reading them all is slow.
            labels = set(table.distinct(column))
            own = {x for x in labels if options.find_population(x) in cube.populations}
            others |= labels - own
            if not own:
                return []
            table = table.only(table.parse(column, own.__contains__, bool))
        elif column is None and len(cube.populations) == 1:
            options = replace(options, population=_UNNAMED)
        if "age" in roles:
            _refuse_doubtful_ages(table, roles["age"], cube)
    return [_people(x) for x in layout.read(table, options) if x.contents == "exposure"]


def _refuse_doubtful_ages(table: Table, column: str, cube: Cube) -> None:
    """An age with no stated end runs up to the next, so absent rows could pass for a wide group."""
    labels = table.distinct(column)
    ages = sorted({int(x[1]) for x in map(re.compile(r"(\d+)(\.0+)?").fullmatch, labels) if x})
    steps = np.diff(ages)
    is_all_bare = not any(re.search(r"\d\D+[1-9]", label) for label in labels)
    for place in range(1, len(steps) - 1) if is_all_bare else ():
        if steps[place] > max(steps[place - 1], steps[place + 1]):
            raise InputError(
                f"{table.name} has no rows between ages {ages[place]} and {ages[place + 1]}. Add "
                "them or, if that is one group, write every group as a range, such as 15-64."
            )
    has_end = any(re.search(r"\d", x) and not re.fullmatch(r"[\d.]+", x) for x in labels)
    if ages and not has_end and ages[-1] < min(cube.ages[-1], OLDEST):
        raise InputError(
            f"{table.name} stops at age {ages[-1]}. Add the older ages or, if that row has them "
            f"all, write it as {ages[-1]}+."
        )


def _with_own_cure(error: InputError) -> InputError:
    """The readers' cures name options that only `load` has, so say how to do without them."""
    if error.text == for_terminal(error.text):
        return error
    problem = re.split(r"(?<=\.) (?=[A-Z])", error.text)
    kept = itertools.takewhile(lambda text: text == for_terminal(text), problem[1:])
    return InputError(
        f"{' '.join([problem[0], *kept])} Correct the table, so that it has only {_HEADINGS}, "
        "with one row for each count of people."
    )


def _sheets(source: UserTable) -> Iterator[list[Sheet]]:
    if isinstance(source, str | PathLike):
        for file in unpack(Path(source).expanduser()):
            if file.is_named and (problem := why_unreadable(file)):
                raise InputError(problem)
            yield from sheets_in(file)
    elif (frame := as_pandas(source)) is not None:
        yield [frame_sheet(_FRAME_NAME, frame)]
    else:
        raise InputError(
            f"Cannot read this {type(source).__name__} as a projection. Give a file, or a pandas, "
            "Polars or Arrow table."
        )


def _people(batch: Batch) -> pd.DataFrame:
    """A batch's rows of known age, with the last age of each."""
    rows = batch.rows
    if isinstance(rows, pd.DataFrame) and batch.source == "un":
        keys = ["population", "year", "age", "last_age"]
        return rows.melt(keys, list(_SEXES), "sex", "exposure")
    if not isinstance(rows, pd.DataFrame) or batch.age_groups is None:
        raise InputError(f"WHO's files hold no projection. Give a table with {_HEADINGS}.")
    groups = batch.age_groups[["population", "year", "age", "last_age"]]
    return rows.dropna(subset="age").merge(groups, on=["population", "year", "age"])
