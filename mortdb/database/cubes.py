"""The one place where SQL becomes a `Cube`."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mortdb.cube import OPEN, Cube, Floats
from mortdb.database.age_grid import (
    AgeGrid,
    AgeGroups,
    age_formats,
    choose_age_grid,
    coarse_years_note,
    crossing,
    describe_groups,
    describe_holders,
    edges_of,
    regroup,
)
from mortdb.database.catalogue import among, literals
from mortdb.database.combined_sexes import summed_over_sexes, summed_years_notes, with_unknown_sex
from mortdb.database.coverage import (
    advising_combined,
    default_years,
    has_combined_years,
    require_causes_together,
    require_deaths,
    require_exposure,
)
from mortdb.database.empty_ages import with_empty_ages, with_one_open_group
from mortdb.database.held_schemes import assumed_scheme_notes, with_held_sexes
from mortdb.database.histories import (
    Hierarchy,
    given_causes,
    has_own_history,
    history_notes,
    is_whole_somewhere,
    keeping_causes,
    unresolved_causes,
    wider_label,
    with_stand_ins,
    without_retired_causes,
)
from mortdb.database.populations import held_populations
from mortdb.database.redistribution import (
    RedistributionError,
    redistributed_cells,
    without_emptied_groups,
)
from mortdb.database.source_rows import CELL, RowReader, bridged_cells, read_cells, read_source_rows
from mortdb.database.store import Connection
from mortdb.database.wide_groups import with_wide_groups_shared
from mortdb.errors import SelectionError
from mortdb.notes import Note, folded_by_kind
from mortdb.selection import COMBINED, Selection, describe_years
from mortdb.wording import flag

LEAST_YEARS = 3  # that a cause needs to be modelled on its own


def read_cube(
    connection: Connection,
    selection: Selection,
    like: Cube | None = None,
    *,
    whole_years: bool = False,
    read_rows: RowReader = read_source_rows,
) -> Cube:
    """Read the selected deaths and exposures. Refuse years that have deaths and no population.

    With `like`, the cube has the same causes and ages as `like`, and starts in the year after
    `like` ends. A backtest reads its holdout that way. With `whole_years`, ages are pooled until
    every year has every group, as measures of observed data need. Only they may combine sexes that
    the data always give apart.
    """
    selection = with_held_sexes(connection, selection)
    is_combined = selection.sexes == (COMBINED,)
    if is_combined and not whole_years and not has_combined_years(connection, selection):
        raise SelectionError(
            "Only measures of observed data can combine sexes that every year gives apart. Leave "
            f"{flag('--sex')} out to model each of the two, or choose {flag('--sex', 'female')} "
            f"or {flag('--sex', 'male')}."
        )
    codes = held_populations(connection, selection.populations)
    selection = replace(selection, populations=codes, sexes=selection.source_sexes)
    source = read_rows(connection, selection)
    held = source.cells
    first, last = selection.years or default_years(held)
    dated, hierarchy = (
        replace(selection, years=(first, last)),
        Hierarchy.read(connection, selection.scheme),
    )
    cells = held[held["year"].between(first, last)]
    wider = _wider_cells(connection, dated, cells, source.causes, hierarchy, is_combined)
    with advising_combined(connection, selection):
        require_deaths(connection, selection, cells, first, last, held, wider)
    if wider.empty:
        require_causes_together(cells, selection.scheme)
    cells, notes = _adjusted_cells(connection, dated, cells)
    cells, on_groups = without_retired_causes(connection, dated, cells, hierarchy)
    cells = with_empty_ages(cells)
    notes = [*assumed_scheme_notes(connection, selection), *on_groups, *notes]
    if is_combined:
        cells, on_unknown_sex = with_unknown_sex(connection, selection, cells)
        notes += [*summed_years_notes(selection, cells), *on_unknown_sex]
    if len(wider):
        cells = pd.concat([cells, wider], ignore_index=True)

    if like:
        grid = _holdout_grid(cells, like)
    else:
        grid = choose_age_grid(with_one_open_group(cells, selection), selection, whole_years)
    groups = grid.groups
    age_notes = list(grid.notes)
    if not like and not whole_years:  # a holdout is scored only on cells that were counted
        cells, on_sharing = _shared_cells(cells, source.previous_exposure, groups)
        age_notes += on_sharing
    if not like and selection.age_groups is None:
        counted = cells[~cells["is_shared"]] if "is_shared" in cells else cells
        age_notes += _coarser_exposure_notes(source.merged_ages, counted, groups)
    in_ages = cells["age"].between(groups[0][0], groups[-1][1])
    with advising_combined(connection, selection):
        require_exposure(cells, cells[in_ages])
    if grid.left_out:
        holders = pd.MultiIndex.from_frame(cells[["population", "sex", "year"]])
        cells = cells[~holders.isin(grid.left_out)]
    deaths = regroup(cells, "deaths", groups)
    # Every cause's row repeats the exposure. The cause of the row that is kept is dropped.
    exposed = cells.drop_duplicates(["population", "sex", "year", "age"]).assign(cause="")
    exposure = regroup(exposed, "exposure", groups)
    previous_exposure = regroup(source.previous_exposure, "exposure", groups)

    with_deaths = set(deaths["cause"].unique())
    if len(wider):
        with_deaths |= unresolved_causes(connection, dated)
    causes = tuple(x for x in source.causes if x in with_deaths or (like and x in like.causes))
    years = tuple(range(like.years[-1] + 1 if like else first, last + 1))
    axes = {
        "population": selection.populations,
        "sex": selection.sexes,
        "cause": causes,
        "age": tuple(age for age, _ in groups),
        "year": years,
    }
    # Exposures and coding changes are the same for all causes, so their cause axis has length 1.
    shared_axes = axes | {"cause": ("",)}
    counts = _to_array(deaths, "deaths", axes)
    # Causes that exceed their published total leave a negative remainder. Treat it as missing.
    counts[counts < 0] = np.nan
    recodings, steps = (
        np.nan_to_num(_to_array(rows, "change", shared_axes | {"age": (0,)}))
        for rows in (source.coding_changes, source.source_changes)
    )
    cube = Cube(
        populations=selection.populations,
        sexes=selection.sexes,
        causes=causes,
        ages=tuple(age for age, _ in groups),
        years=years,
        deaths=counts,
        exposure=_to_array(exposure, "exposure", shared_axes),
        last_age=None if groups[-1][1] == OPEN else groups[-1][1],
        previous_exposure=_to_array(previous_exposure, "exposure", shared_axes),
        coding_changes=recodings,
        source_changes=steps,
        **hierarchy.labels(causes),
    )
    if "is_shared" in cells:
        cube = replace(cube, is_shared=_to_array(exposed, "is_shared", shared_axes) == 1)
    if selection.bridge != "none" or selection.redistribute:
        reported = regroup(cells, "reported_deaths", groups)
        cube = replace(cube, reported=_to_array(reported, "reported_deaths", axes))
    if selection.bridge == "published":
        errors = _to_array(regroup(cells, "deaths_error", groups), "deaths_error", axes)
        cube = replace(cube, ratio_error=np.nan_to_num(errors / np.where(counts > 0, counts, 1)))
    if len(wider):
        total, by_group = (
            _to_array(deaths, "deaths", axes | {"cause": tuple(map(wider_label, names))})
            for names in (("all",), cube.group_names)
        )
        cube = with_stand_ins(cube, total, by_group if by_group.size else None)
    if is_combined:
        cube = summed_over_sexes(cube)
    kept = like.causes if like else given_causes(cube, None if whole_years else LEAST_YEARS)
    if kept != causes:
        cube = keeping_causes(cube, kept, like.causes if like else None)
    notes += history_notes(cube, [cause for cause in causes if cause not in kept])
    notes += [*_missing_cell_notes(cube), *age_notes]
    return replace(cube, notes=tuple(folded_by_kind(notes, cube.populations)))


def _wider_cells(
    connection: Connection,
    selection: Selection,
    cells: pd.DataFrame,
    causes: tuple[str, ...],
    hierarchy: Hierarchy,
    is_combined: bool,
) -> pd.DataFrame:
    """The rows of all causes and of any wider groups, if the scheme's `cells` may lack a cause."""
    assert selection.years is not None
    first, last = selection.years
    [(n_held,)] = connection.execute(
        f"""select count(distinct (population, sex, year)) from holdings
        where measure = 'deaths' and year between {first} and {last}
            and population {among(selection.populations)}
            and sex in {literals(selection.source_sexes)}"""
    ).fetchall()
    is_full = len(cells[CELL[:3]].drop_duplicates()) >= n_held
    is_full &= len(cells) == len(causes) * len(cells[CELL].drop_duplicates())
    if is_full or selection.scheme == "all" or not is_whole_somewhere(connection, selection):
        return cells[:0]

    def read(wider: Selection) -> pd.DataFrame:
        rows = read_cells(connection, wider)
        if (rows := rows[rows["year"].between(first, last)]).empty:
            return rows
        rows = with_empty_ages(_adjusted_cells(connection, wider, rows)[0])
        rows = with_unknown_sex(connection, wider, rows)[0] if is_combined else rows
        return rows.assign(cause=rows["cause"].map(wider_label))

    parts = [read(replace(selection, scheme="all", redistribute=False))]
    if hierarchy.is_nested and selection.scheme != "six":
        with suppress(RedistributionError):  # the scheme's own rows give the same refusal
            parts.append(read(replace(selection, scheme="six")))
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def _adjusted_cells(
    connection: Connection, selection: Selection, reported: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """Redistribute, then bridge, so that bridging closes only the steps that are left."""
    cells, on_sharing = redistributed_cells(connection, selection, reported)
    cells, on_bridging = bridged_cells(connection, selection, cells)
    cells, on_groups = without_emptied_groups(connection, selection, cells)
    return cells, [*on_sharing, *on_groups, *on_bridging]


def _shared_cells(
    cells: pd.DataFrame, previous_exposure: pd.DataFrame, groups: AgeGroups
) -> tuple[pd.DataFrame, list[Note]]:
    """The cells with any wider age groups shared among `groups`, and a note on those."""
    formats = age_formats(cells)
    if not (wide := crossing(formats, edges_of(groups))):
        return cells, []
    exposures = previous_exposure.assign(year=previous_exposure["year"] - 1)
    cells = with_wide_groups_shared(cells, exposures, formats, groups)
    if not (shared := age_formats(cells[cells["is_shared"]])):
        return cells, []
    text = (
        f"{describe_holders({holder: wide[holder] for holder in shared}, formats)} as one age "
        "group. Its deaths are shared among its ages as in the nearest years."
    )
    return cells, [Note("shared_ages", text)]


def _holdout_grid(cells: pd.DataFrame, training: Cube) -> AgeGrid:
    """The training data's age groups, with a note on any years of the holdout that lack them."""
    groups, formats = training.age_groups, age_formats(cells)
    if not crossing(formats, edges_of(groups)):
        return AgeGrid(groups)
    note = coarse_years_note("unscored_ages", groups, formats, "Those ages are not scored")
    return AgeGrid(groups, notes=(note,))


def _coarser_exposure_notes(
    merged: pd.DataFrame, cells: pd.DataFrame, groups: AgeGroups
) -> list[Note]:
    """One note for each population whose deaths `mortality` has pooled to its exposures' groups."""
    if merged.empty:
        return []
    merged = cells.merge(merged[merged["age"].between(groups[0][0], groups[-1][1])])
    notes = []
    for population, rows in merged.groupby("population"):
        spans = sorted(set(zip(rows["age"], rows["last_age"], strict=True)))
        notes.append(
            Note(
                "pooled_ages",
                f"Ages are pooled to {describe_groups(spans)} for {population} in "
                f"{describe_years(rows['year'])}, whose population figures are coarser than its "
                "deaths.",
            )
        )
    return notes


def _to_array(rows: pd.DataFrame, value: str, axes: dict[str, tuple[object, ...]]) -> Floats:
    """Pivot the column `value` into an array over `axes`. A cell that has no row is NaN."""
    array = np.full([len(labels) for labels in axes.values()], np.nan)
    indices = np.array([_places(rows[axis], labels) for axis, labels in axes.items()])
    inside = (indices >= 0).all(axis=0)
    array[tuple(indices[:, inside])] = rows[value].to_numpy()[inside]
    return array


def _places(column: pd.Series, labels: tuple[object, ...]) -> np.ndarray:
    """Each value's place among the labels, or -1."""
    codes, values = column.factorize()
    places = {label: place for place, label in enumerate(labels)}
    return np.array([*(places.get(value, -1) for value in values.tolist()), -1])[codes]


def _missing_cell_notes(cube: Cube) -> list[Note]:
    """One note for each population that has missing cells."""
    notes = []
    is_missing = np.isnan(cube.deaths) & ~has_own_history(cube) | np.isnan(cube.exposure)
    for population, missing in zip(cube.populations, is_missing, strict=True):
        if missing.any():
            years = np.compress(missing.any(axis=(0, 1, 2)), cube.years)
            is_whole_years = (missing == missing.all(axis=(0, 1, 2))).all()
            notes.append(
                Note(
                    "missing_year" if is_whole_years else "missing_cells",
                    f"{population} lacks {missing.sum():,} of {missing.size:,} cells, in "
                    f"{describe_years(years.tolist())}: no data at those ages, or causes that the "
                    "list cannot give. They count as missing.",
                )
            )
    return notes
