"""The one place where SQL becomes a `Cube`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.database.age_grid import OPEN, choose_age_groups, regroup
from mortdb.database.populations import held_population
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.selection import Selection, describe_years


def read_cube(connection: Connection, selection: Selection) -> Cube:
    """The selected deaths and exposures. Refuses years that have deaths and no population."""
    codes = (held_population(connection, name) for name in selection.populations)
    selection = replace(selection, populations=tuple(dict.fromkeys(codes)))
    causes = scheme_causes(connection, selection.scheme)
    cells = _cells(connection, selection)
    first, last = selection.years or _default_years(cells)
    cells = cells[cells["year"].between(first, last)]
    _require_deaths(connection, selection, cells, first, last)

    groups = choose_age_groups(cells, selection.ages)
    in_ages = cells["age"].between(groups[0][0], groups[-1][1])
    _require_exposure(cells, cells[in_ages])
    deaths = regroup(cells, "deaths", groups)
    exposure = regroup(
        cells.drop_duplicates(["population", "sex", "year", "age"]), "exposure", groups
    )
    earlier = regroup(_exposure_a_year_before(connection, selection), "exposure", groups)

    axes = {
        "population": selection.populations,
        "sex": selection.sexes,
        "cause": tuple(cause for cause in causes if cause in set(deaths["cause"])),
        "age": tuple(age for age, _ in groups),
        "year": tuple(range(first, last + 1)),
    }
    shared_axes = axes | {"cause": ("",)}
    counts = _array(deaths, "deaths", axes)
    # Causes that exceed their published total leave a negative remainder, which is no count.
    counts[counts < 0] = np.nan
    cube = Cube(
        populations=selection.populations,
        sexes=selection.sexes,
        causes=tuple(map(str, axes["cause"])),
        ages=tuple(age for age, _ in groups),
        years=tuple(range(first, last + 1)),
        deaths=counts,
        exposure=_array(exposure.assign(cause=""), "exposure", shared_axes),
        last_age=None if groups[-1][1] == OPEN else groups[-1][1],
        previous_exposure=_array(earlier, "exposure", shared_axes),
    )
    return replace(cube, notes=tuple(_gap_notes(cube)))


def scheme_causes(connection: Connection, scheme: str) -> tuple[str, ...]:
    """A scheme's cause groups, in its order."""
    rows = connection.execute(
        "select scheme, cause from scheme_groups order by position"
    ).fetchall()
    causes = tuple(cause for name, cause in rows if name == scheme)
    if not causes:
        names = ", ".join(sorted({name for name, _ in rows}))
        raise SelectionError(f"Unknown scheme '{scheme}'. Choose --scheme from: {names}.")
    return causes


def _cells(connection: Connection, selection: Selection) -> pd.DataFrame:
    # One population at a time: an equality reaches every scan under the view, and a list may not.
    frames = [
        connection.execute(
            """select population, sex, year, age, age_label, cause, deaths, exposure from mortality
            where scheme = ? and population = ? and cause <> 'unresolved'""",
            [selection.scheme, population],
        ).df()
        for population in selection.populations
    ]
    cells = pd.concat(frames, ignore_index=True)
    cells = cells[cells["sex"].isin(selection.sexes)]
    ends = {label: _last_age(label) for label in cells["age_label"].unique()}
    return cells.assign(last_age=cells["age_label"].map(ends))


def _last_age(label: str) -> int:
    return OPEN if label.endswith("+") else int(label.rpartition("-")[2])


def _exposure_a_year_before(connection: Connection, selection: Selection) -> pd.DataFrame:
    return connection.execute(
        """select population, sex, year + 1 as year, '' as cause, age, last_age, exposure
        from stg_spread_exposure where population in (select unnest(?))""",
        [list(selection.populations)],
    ).df()


def _default_years(cells: pd.DataFrame) -> tuple[int, int]:
    """From the first to the last year in which every population has deaths and exposures."""
    usable = cells.dropna(subset="exposure")
    years = (usable if len(usable) else cells).groupby("population")["year"]
    if cells.empty:
        return 0, 0
    first, last = years.min().max(), years.max().min()
    if first > last:
        raise SelectionError("The populations have no year in common. Choose --years, or fewer.")
    return int(first), int(last)


def _require_deaths(
    connection: Connection, selection: Selection, cells: pd.DataFrame, first: int, last: int
) -> None:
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


def _require_exposure(cells: pd.DataFrame, selected: pd.DataFrame) -> None:
    is_exposed = selected.groupby(["population", "sex", "year"])["exposure"].count() > 0
    if is_exposed.all():
        return
    lacking = is_exposed.index[~is_exposed].to_frame(index=False)
    population = lacking["population"].iloc[0]
    years = lacking.loc[lacking["population"] == population, "year"]
    usable = describe_years(set(cells["year"]) - set(lacking["year"])).split(", ")
    longest = max(usable, key=lambda span: int(span[-4:] or 0) - int(span[:4] or 0))
    choose = f"Choose --years {longest}, or add" if longest else "Add"
    raise SelectionError(
        f"No population figures for {population} in {describe_years(years)}. "
        f"{choose} them: mortdb load FILE --population {population}"
    )


def _array(rows: pd.DataFrame, value: str, axes: dict[str, tuple[object, ...]]) -> Floats:
    array = np.full([len(labels) for labels in axes.values()], np.nan)
    places = np.array([pd.Index(labels).get_indexer(rows[axis]) for axis, labels in axes.items()])
    inside = (places >= 0).all(axis=0)
    array[tuple(places[:, inside])] = rows[value].to_numpy()[inside]
    return array


def _gap_notes(cube: Cube) -> list[str]:
    notes = []
    is_missing = np.isnan(cube.deaths) | np.isnan(cube.exposure)
    for population, missing in zip(cube.populations, is_missing, strict=True):
        if missing.any():
            years = np.compress(missing.any(axis=(0, 1, 2)), cube.years)
            notes.append(
                f"{population} lacks {missing.sum():,} of {missing.size:,} cells, in "
                f"{describe_years(years.tolist())}: no data, coarser ages, or causes that the "
                "list cannot give. They count as missing."
            )
    return notes
