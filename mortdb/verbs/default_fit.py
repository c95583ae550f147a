"""The fit behind a forecast that names a selection and no run."""

from __future__ import annotations

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube
from mortdb.database.coverage import SchemeError, default_years
from mortdb.database.cubes import read_cube
from mortdb.database.held_schemes import held_schemes, with_held_scheme, with_held_sexes
from mortdb.database.histories import is_whole_somewhere
from mortdb.database.populations import held_population
from mortdb.database.quality import selection_warnings
from mortdb.database.redistribution import RedistributionError
from mortdb.database.run_names import check_new_name, new_name, run_names
from mortdb.database.source_rows import read_cells, scheme_causes
from mortdb.database.stale import last_load
from mortdb.database.store import Connection, Store
from mortdb.errors import SelectionError
from mortdb.forecasting.draws import MAX_HORIZON
from mortdb.inference.custom import resolve_model
from mortdb.inference.registry import DEFAULT_MODEL, default_model, keeping_histories
from mortdb.jobs.atlas.series import FEWEST_YEARS, choose_years
from mortdb.models.options import FitOptions
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.progress import Progress
from mortdb.results.tables import read_run
from mortdb.runs.fitting import fit_run, readable_name
from mortdb.runs.run import Run
from mortdb.selection import Selection, SelectionOptions, describe_years, longest_span, parse_span
from mortdb.validation import require_between
from mortdb.wording import command, flag

LARGER = 10  # times the people, for another population to be suggested as the reference


class SelectionFit(NamedTuple):
    """The fit that a forecast of a selection rests on. A new one is stored with its forecast."""

    run: Run
    notes: list[Note]  # on any choices that were made for the user
    load_seen: int  # `last_load` when its data were read
    is_stored: bool = False  # it is the run of an earlier call
    is_refit: bool = False  # it replaces a fit of the same populations, whose measures are renewed
    replace: bool = False  # it replaces whatever has its name


def default_fit(
    store: Store,
    selected: SelectionOptions,
    model: str | None,
    to: int | None,
    name: str | None,
    *,
    replace: bool,
    progress: Progress,
) -> SelectionFit:
    """Fit the selection. The run of an earlier call is used again, unless its data have changed."""
    chosen = resolve_model(model or DEFAULT_MODEL)
    with store.reading() as connection:
        selection, cube, notes = _usable_data(connection, selected)
        load_seen, last = last_load(connection), cube.years[-1]
        if to is not None:
            require_horizon(to, last)
        if model is None and len(cube.years) < FEWEST_YEARS and not selected.get("years"):
            raise SelectionError(
                f"A forecast needs {FEWEST_YEARS} years of deaths and population figures, and "
                f"there are only {describe_years(cube.years)} for {', '.join(cube.populations)}. "
                f"Add more with {command('download')} or {command('load', 'FILE')}. "
                f"{borrowing_advice(connection, cube) if to else ''}".strip()
            )
        prefix = "forecast" if chosen.name == DEFAULT_MODEL else f"forecast-{chosen.name}"
        default = readable_name(prefix, cube)
        if model is None:
            chosen = default_model(cube)
        options = keeping_histories(chosen, cube, FitOptions())
        pattern = rf"{re.escape(default)}(-\d+)?" if name is None else re.escape(str(name))
        wanted = (chosen.name, dataclasses.replace(selection, years=(cube.years[0], last)), options)
        held = (read_run(connection, x) for x in run_names(connection) if re.fullmatch(pattern, x))
        earlier = next((x for x in held if (x.model, x.selection, x.options) == wanted), None)
        if earlier and not earlier.is_stale and not replace:
            return SelectionFit(earlier, notes, load_seen, is_stored=True)
        if earlier:
            name, replace = earlier.name, True
        if name is not None:
            check_new_name(connection, name, replace=replace)
        same = "from runs where run = ? and populations = ?"
        is_refit = bool(connection.execute(same, [name, ", ".join(cube.populations)]).fetchall())
        name = new_name(connection, name, default, replace=replace)
        warnings = selection_warnings(connection, cube, selection.scheme, selection=selection)
    progress(f"Fitting {chosen.name}")
    run = fit_run(chosen, cube, selection, options, Workers(1, progress))
    run = dataclasses.replace(run, name=name, warnings=tuple(warnings))
    return SelectionFit(run, notes, load_seen, is_refit=is_refit, replace=replace)


def borrowing_advice(connection: Connection, cube: Cube) -> str:
    """How to forecast the cube's first population with a reference, named if one is likely.

    That is a much larger population with enough years of deaths. It must be the only one, or else
    its code must start the other's, as SWE or SE starts SE-AB.
    """
    code, people = cube.populations[0], np.nansum(cube.exposure[0], axis=(1, 2)).max()
    rows = connection.execute(
        """select population, any_value(alpha_2)
        from stg_exposure
        semi join (from holdings where measure = 'deaths') using (population, year)
        left join ref_countries using (population)
        group by population
        having sum(exposure) / count(distinct (sex, year)) > ? and count(distinct year) >= ?""",
        [float(LARGER * people), FEWEST_YEARS],
    ).fetchall()
    start = re.split(r"[\W\d_]", code.upper())[0]
    likely = [each for each in rows if start in (each[0].upper(), each[1])] or rows
    option = flag("--reference", likely[0][0] if len(likely) == 1 else "CODE")
    return f"A small population can borrow the trend of a larger one, such as its nation: {option}."


def require_horizon(to: int, last: int) -> None:
    require_between("--to", to, last + 1, last + MAX_HORIZON, f"For data that end in {last}")


def _usable_data(
    connection: Connection, selected: SelectionOptions
) -> tuple[Selection, Cube, list[Note]]:
    """The selected data. If no scheme is named and the six groups are not there, all causes."""
    selection = with_held_sexes(connection, Selection.of(**selected))
    codes = (held_population(connection, each) for each in selection.populations)
    selection = dataclasses.replace(selection, populations=tuple(dict.fromkeys(codes)))
    if selection.assumed_scheme is None:
        return with_usable_years(connection, selection)
    if (held := with_held_scheme(connection, selection, needs_all_causes=True)).scheme != "all":
        selection = held
    refusal = None
    try:
        found = with_usable_years(connection, selection)
        if found[1].causes == scheme_causes(connection, selection.scheme):
            return found
    except RedistributionError:
        raise
    except SelectionError as error:
        refusal = error
    try:
        whole = dataclasses.replace(selection, scheme="all")
        selection, cube, notes = with_usable_years(connection, whole)
    except SelectionError as error:
        raise (error if refusal is None or isinstance(refusal, SchemeError) else refusal) from None
    if held_schemes(connection, selection).keys() == {"all"}:  # there were no causes to lose
        return selection, cube, notes
    note = Note(
        "all_causes_as_one",
        "These data do not give the six groups of causes, so all causes are forecast as one.",
    )
    return selection, cube, [note, *notes]


def with_usable_years(
    connection: Connection, selection: Selection
) -> tuple[Selection, Cube, list[Note]]:
    """Unless years are named, choose them as the atlas does. Each must have a population.

    They are those of all causes, so that life expectancy does not depend on the scheme.
    """
    notes: list[Note] = []
    scheme = "all" if is_whole_somewhere(connection, selection) else selection.scheme
    whole = dataclasses.replace(selection, scheme=scheme)
    if selection.years is None and not (cells := read_cells(connection, whole)).empty:
        first, last = default_years(cells)
        counts = cells.groupby(["population", "sex", "year"])["exposure"].count()
        lacking = set(counts[counts == 0].index.get_level_values("year"))
        usable = {year for year in set(cells["year"]) - lacking if first <= year <= last}
        if usable:
            span = longest_span(choose_years(usable, lacking) or usable, lacking)
            selection = dataclasses.replace(selection, years=parse_span(span, "--years", span))
            if costly := [year for year in lacking if year >= first]:
                text = (
                    f"There are deaths but no population figures for {describe_years(costly)}, so "
                    f"the fit uses {span}."
                )
                advice = f"To use more years, add them: {command('load', 'FILE')}"
                notes.append(Note("years_without_population", text, advice))
            elif selection.years != (min(usable), max(usable)):
                text = f"The data have a long gap, so the fit uses {span}."
                notes.append(Note("long_gap", text, f"See {flag('--years')}."))
    return selection, read_cube(connection, selection), notes
