"""Finds a small population's reference, reads the data to compare with it, and fits the ratio."""

from __future__ import annotations

import dataclasses
import re
import time
from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.database.amounts import AMOUNTS, LIVES, by_amounts
from mortdb.database.commands import read_commands
from mortdb.database.held_schemes import held_schemes, held_sexes, with_held_scheme, with_held_sexes
from mortdb.database.populations import held_population, held_populations
from mortdb.database.quality import selection_warnings
from mortdb.database.run_names import check_new_name, new_name, require_run, run_names
from mortdb.database.stale import last_load
from mortdb.database.store import Connection, Store
from mortdb.errors import RunError, SelectionError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.options import FitOptions
from mortdb.models.protocol import RELATIVE
from mortdb.notes import Note
from mortdb.parallel import one_thread
from mortdb.progress import Progress, no_progress
from mortdb.results.commands import fit_command
from mortdb.results.tables import read_forecast_settings, read_run
from mortdb.runs.fitting import readable_name
from mortdb.runs.reference import Reference
from mortdb.runs.relative import fit_relative
from mortdb.runs.run import Run, name_of
from mortdb.selection import COMBINED, DEFAULT_SCHEME, Selection, SelectionOptions, describe_years
from mortdb.validation import require_choice
from mortdb.verbs.default_fit import (
    SelectionFit,
    borrowing_advice,
    default_fit,
    require_horizon,
    with_usable_years,
)
from mortdb.verbs.fit import store_run
from mortdb.wording import command, flag

FEW_DEATHS = 1000  # a year in each sex, below which a population's own trend is mostly noise


class Comparison(NamedTuple):
    """A population's own data, and the reference with which they are compared."""

    selection: Selection
    cube: Cube
    reference: Reference
    notes: list[Note]

    @property
    def expected(self) -> Floats:
        """The deaths in the cube's cells at the reference's rates, and NaN where it has none."""
        return self.reference.rates_on(self.cube) * self.cube.exposure


def read_comparison(
    store: Store, selected: SelectionOptions, reference: str | Run, progress: Progress = no_progress
) -> Comparison:
    """The selected data, in the finest causes that both they and the reference can give."""
    with store.reading() as connection:
        asked = Selection.of(**selected)
        codes = held_populations(connection, asked.populations)
        selection = dataclasses.replace(asked, populations=tuple(codes))
    found, notes = find_reference(store, reference, selection, progress)
    others = tuple(code for code in codes if code != found.population)
    with store.reading() as connection:
        if others and found.population not in asked.populations:  # a pattern caught it
            selection = dataclasses.replace(selection, populations=others)
        selection = with_held_sexes(connection, selection)
        _require_sexes(connection, selection, found)
        selection, on_scheme = _with_common_scheme(connection, selection, found)
        if len(selection.populations) > 1 and selection.years is None:
            selection = dataclasses.replace(selection, years=_years_of_any(connection, selection))
        selection, cube, on_years = with_usable_years(connection, selection)
    cube = _with_every_cause(cube, selection, found)
    return Comparison(selection, cube, found, notes + on_scheme + on_years)


def find_reference(
    store: Store, given: str | Run, selection: Selection, progress: Progress
) -> tuple[Reference, list[Note]]:
    """The reference that a run's name, RUN:CODE or a population's code stands for, in that order.

    A code stands for the population's default forecast, whose fit is stored if it is new.
    """
    name = str(name_of(given))
    with store.reading() as connection:
        names, (before, _, code) = run_names(connection), name.rpartition(":")
        if name in names:
            return _stored_reference(connection, name, None), []
        if before in names:
            return _stored_reference(connection, before, code), []
        if isinstance(given, Run):
            require_run(connection, name)
        try:
            code = held_population(connection, name)
        except SelectionError as error:
            raise SelectionError(
                f"The reference '{name}' is neither a run nor a population with data. List the "
                f"runs with {command('runs')}. {error.text}"
            ) from None
        selected: SelectionOptions = {"population": code}
        scheme = with_held_scheme(connection, selection).scheme
        held = held_schemes(connection, Selection.of(code))
        if scheme not in ("all", DEFAULT_SCHEME) and scheme in held:
            selected["scheme"] = scheme
    fit = default_fit(store, selected, None, None, None, replace=False, progress=progress)
    run, notes = fit.run, fit.notes
    if not (fit.is_stored or fit.is_refit):
        run = store_run(store, run, None, fit.load_seen, replace=False)
    text = f"The reference is the default forecast of {code}, whose fit is the run '{run.name}'."
    settings = ForecastSettings(run.cube.years[-1] + 1)
    return Reference(run, settings), [Note("default_reference", text, is_for_reader=False), *notes]


def tied_fit(
    store: Store,
    selected: SelectionOptions,
    reference: str | Run,
    to: int,
    name: str | None,
    *,
    by: str,
    is_summed: bool,
    replace: bool,
    progress: Progress,
) -> SelectionFit:
    """A run of the selection relative to its reference, as `default_fit` gives one of its own."""
    require_choice("--by", by, (LIVES, AMOUNTS))
    with store.reading() as connection:
        load_seen = last_load(connection)
    if by == AMOUNTS and not selected.get("scheme"):  # amounts are held for all causes only
        selected = {**selected, "scheme": "all"}
    selection, cube, found, notes = read_comparison(store, selected, reference, progress)
    cube, on_years = _from_first_year(cube, found)
    require_horizon(to, cube.years[-1])
    with store.reading() as connection:
        warnings = selection_warnings(connection, cube, selection.scheme, selection=selection)
        weighted = by_amounts(connection, cube) if by == AMOUNTS else None
    progress("Fitting the ratio")
    started = time.perf_counter()
    with one_thread():
        model, summary = fit_relative(cube, found, weighted, by)
    if is_summed:
        model.require_whole_nation()
    summary = dataclasses.replace(summary, notes=(*cube.notes, *on_years, *summary.notes))
    run = Run(
        name=readable_name(RELATIVE if by == LIVES else f"{RELATIVE}-{by}", cube),
        model=RELATIVE,
        selection=dataclasses.replace(selection, scheme=found.run.scheme, years=cube.source_years),
        options=FitOptions(exposure=found.run.options.exposure),
        seconds=time.perf_counter() - started,
        warnings=tuple(warnings),
        fitted_model=model,
        **vars(summary),
    )
    with store.reading() as connection:
        name, is_refit = _choose_name(connection, run, found, name, replace=replace)
        replace = is_refit or (replace and name is not None)
        run = dataclasses.replace(run, name=new_name(connection, name, run.name, replace=replace))
    return SelectionFit(run, notes, load_seen, is_refit=is_refit, replace=replace)


def small_population_notes(connection: Connection, run: Run) -> list[Note]:
    """Advice to borrow from a reference, for a run of few deaths that is forecast alone."""
    cube = run.fitted_model.source.all_causes()
    years = cube.observed.any(axis=(2, 3)).sum(axis=-1).clip(min=1)
    deaths = (np.nansum(cube.deaths, axis=(2, 3, 4)) / years).mean(axis=1)
    if run.fitted_model.reference_name or deaths.min() >= FEW_DEATHS:
        return []
    code = cube.populations[deaths.argmin()]
    text = (
        f"{code} has about {deaths.min() * len(cube.sexes):,.0f} deaths a year in these data, "
        "which say little about its trend."
    )
    advice = borrowing_advice(connection, cube.part([int(deaths.argmin())]))
    return [Note("small_population", text, advice, is_for_reader=False)]


def _stored_reference(connection: Connection, name: str, code: str | None) -> Reference:
    run = read_run(connection, name)
    run.selection.require_unpooled(name, "as a reference")
    codes = [each.casefold() for each in run.cube.populations]
    if (len(codes) > 1) if code is None else (code.casefold() not in codes):
        first = run.cube.populations[0]
        raise RunError(
            f"A reference is one population, and the run '{name}' has "
            f"{', '.join(run.cube.populations[:10])}{' and more' * (len(codes) > 10)}. Name one "
            f"after a colon, as in {flag('--reference', f'{name}:{first}')}."
        )
    settings = None
    if run.fitted_model.methods[:1] not in ((), ("no-change",)):
        default = ForecastSettings(run.cube.years[-1] + 1)
        settings = read_forecast_settings(connection, name) or default
    return Reference(run, settings, 0 if code is None else codes.index(code.casefold()))


def _years_of_any(connection: Connection, selection: Selection) -> tuple[int, int] | None:
    """The span of all the regions' years, so that one with few does not cut short the others.

    It is None if some year has deaths and no population, for which the usual choice is made.
    """
    [(first, last, is_whole)] = connection.execute(
        """select min(year), max(year), bool_and(e.population is not null)
        from holdings as h
        left join (select distinct population, year from stg_exposure) as e using (population, year)
        where measure = 'deaths' and list_contains(?, h.population)""",
        [list(selection.populations)],
    ).fetchall()
    return (first, last) if is_whole else None


def _require_sexes(connection: Connection, selection: Selection, reference: Reference) -> None:
    held = reference.run.cube.sexes
    if lacking := [sex for sex in selection.sexes if sex not in held]:
        shared = [sex for sex in held_sexes(connection, selection) if sex in held]
        cure = f"Choose {flag('--sex', shared[0])}, or" if shared else "Load the data by sex, or"
        if len(shared) > 1:
            cure = f"Leave out {flag('--sex')}, or"
        other = f"give a {flag('--reference')} that has them"
        if lacking == [COMBINED]:  # a model is never fitted to the sum of sexes that are held apart
            other = (
                "load the reference's deaths and people summed over the sexes, with the sex "
                f"'both' and a new code, and give that code to {flag('--reference')}"
            )
        raise SelectionError(
            f"The reference '{reference.name}' has only {' and '.join(held)} rates, and these data "
            f"need {lacking[0]} ones. {cure} {other}."
        )


def _with_common_scheme(
    connection: Connection, selection: Selection, reference: Reference
) -> tuple[Selection, list[Note]]:
    """The reference's scheme, its wider groups or all causes: the first that the data give.

    A scheme is passed over if the data give it in under half of their years. One that was named is
    passed over only if the data lack it, as it then asks for the reference's causes.
    """
    run = reference.run
    wider = [DEFAULT_SCHEME] if run.cube.wider_groups else []
    of_reference = held_schemes(connection, run.selection)
    is_whole = "all" in of_reference or not of_reference  # whether its causes are all the deaths
    choices = list(dict.fromkeys([run.scheme, *([*wider, "all"] if is_whole else [])]))
    held, notes = held_schemes(connection, selection), []
    usable = [x for x in choices if x in held and 2 * held[x] >= max(held.values())]
    usable = usable if held else ["all"]  # reading them says what the data lack
    if selection.assumed_scheme is None:
        named = [each for each in choices if each.casefold() == selection.scheme.casefold()]
        if named == [run.scheme] and run.scheme not in (*held, *usable) and usable:
            text = f"These data lack scheme {run.scheme}, and are compared by scheme {usable[0]}."
            notes.append(Note("compared_scheme", text))
        else:
            usable = named
    if not usable:
        raise SelectionError(
            f"The reference '{reference.name}' has the causes of scheme {run.scheme}, so these "
            f"data must give {flag('--scheme', ' or '.join(choices))}. Choose that, or a "
            f"{flag('--reference')} with their own scheme."
        )
    # Causes are comparable only if both sides have shared out their ill-defined deaths, or neither.
    redistribute = run.selection.redistribute and usable[0] != "all"
    if selection.redistribute and not run.selection.redistribute:
        raise SelectionError(
            f"The reference '{reference.name}' keeps its ill-defined deaths apart. Leave "
            f"{flag('--redistribute', True)} out, or fit the reference with it."
        )
    selection = dataclasses.replace(selection, scheme=usable[0], assumed_scheme=None)
    return dataclasses.replace(selection, redistribute=redistribute), notes


def _with_every_cause(cube: Cube, selection: Selection, reference: Reference) -> Cube:
    """The cube with the reference's own list of causes or groups. One that it lacks is missing."""
    own = reference.run.cube
    is_same = selection.scheme == reference.run.scheme
    causes = own.causes if is_same else own.group_names
    if selection.scheme == "all" or cube.causes == causes:
        return cube
    if extra := [cause for cause in cube.causes if cause not in causes]:
        raise SelectionError(
            f"The reference '{reference.name}' has no rates for {', '.join(extra)}. Choose "
            f"{flag('--scheme', 'all')}, or another {flag('--reference')}."
        )
    deaths = np.full((*cube.shape[:2], len(causes), *cube.shape[3:]), np.nan)
    deaths[:, :, [causes.index(cause) for cause in cube.causes]] = cube.deaths
    return dataclasses.replace(
        cube,
        causes=causes,
        deaths=deaths,
        reported=None,
        ratio_error=None,
        wider_groups=own.wider_groups if is_same else causes,
        chapters=None,
        total_deaths=cube.all_causes().deaths,
        group_deaths=None,
    )


def _from_first_year(cube: Cube, reference: Reference) -> tuple[Cube, list[Note]]:
    """The data from the reference's first year on, after checking that it can be forecast."""
    if reference.settings is None:
        raise RunError(
            f"The run '{reference.name}' has no trend to lend. Give {flag('--reference')} a run of "
            "a model that forecasts, or a population's code."
        )
    first, last = reference.run.cube.years[0], cube.years[-1]
    if last < first:
        raise SelectionError(
            f"These data end in {last}, before the reference '{reference.name}' starts in {first}. "
            f"Fit the reference to earlier {flag('--years')}."
        )
    if not (early := [year for year in cube.years if year < first]):
        return cube, []
    text = (
        f"The reference starts in {first}, so the deaths of {describe_years(early)} are not used."
    )
    return cube.select(years=(first, last)), [Note("before_reference", text)]


def _choose_name(
    connection: Connection, run: Run, reference: Reference, name: str | None, *, replace: bool
) -> tuple[str | None, bool]:
    """The name to store the run under, and whether it is a new fit of a run that has that name.

    The same command finds its earlier run. Any other is replaced only when the user says so.
    """
    if name == reference.run.name:
        raise RunError(f"'{name}' is the reference's own name. Choose another {flag('--name')}.")
    pattern = rf"{re.escape(run.name)}(-\d+)?" if name is None else re.escape(str(name))
    same_people = "select run from runs where populations = ? order by run"
    for (held,) in connection.execute(same_people, [", ".join(run.cube.populations)]).fetchall():
        if re.fullmatch(pattern, held):
            is_same = dict(read_commands(connection, held)).get("runs") == fit_command(run)
            if is_same or (replace and name is not None):
                return held, True
    if name is not None:
        check_new_name(connection, name, replace=replace)
    return name, False
