"""Forecast a stored run."""

from __future__ import annotations

from numbers import Integral
from typing import Annotated, Unpack

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.amounts import LIVES, By
from mortdb.database.losses import Losses
from mortdb.database.quality import folded_data_notes
from mortdb.database.rows import write_forecast
from mortdb.database.run_names import claim_name
from mortdb.database.store import Store
from mortdb.errors import RunError
from mortdb.forecasting.draws import MIN_DRAWS, PathCountError
from mortdb.forecasting.settings import (
    DEFAULT_DRAWS,
    DEFAULT_SEED,
    ForecastSettings,
    MethodOptions,
)
from mortdb.measures.renewal import StoredWork, renew
from mortdb.notes import Note
from mortdb.options import NewName, Option, Replace, Seed, take, verb
from mortdb.progress import OnProgress, no_progress
from mortdb.reporting.findings import notes_beside
from mortdb.results.storing import writing_forecast, writing_runs
from mortdb.results.tables import joined, read_run, run_tables
from mortdb.runs.run import Run, name_of
from mortdb.runs.timeline import Timeline
from mortdb.selection import SelectionOptions
from mortdb.verbs.default_fit import DEFAULT_MODEL, SelectionFit, default_fit
from mortdb.verbs.findings import forecast_with_findings, read_names
from mortdb.verbs.tied import small_population_notes, tied_fit
from mortdb.wording import flag

# These notes say how a fit coped with rare deaths. They stay with the run, for its report.
ON_SPARSITY = (
    "sparse_deaths",
    "ages_without_deaths",
    "thin_ages",
    "partial_years",
    "zero_deaths",
    "weak_prior",
)


class ForecastKeywords(MethodOptions, SelectionOptions, total=False):
    """The keywords that choose the method, and those that select data in place of a run."""


@verb
def forecast(
    store: Store,
    run: Annotated[
        str | Run | None,
        Option(f"A stored run. Or give {flag('--population')}, to fit one first.", "[RUN]"),
    ] = None,
    *,
    to: Annotated[int, Option("The last year to forecast.", "YEAR")],
    seed: Seed = DEFAULT_SEED,
    draws: Annotated[int, Option("Paths to simulate.", "N")] = DEFAULT_DRAWS,
    model: Annotated[
        str | None,
        Option(
            f"The model for a selection. Default: {DEFAULT_MODEL}, or lee-carter for many causes.",
            "MODEL",
        ),
    ] = None,
    reference: Annotated[
        str | Run | None,
        Option(
            "For a small population: forecast it as a ratio to this run, or to the default "
            "forecast of the population with this code.",
            "RUN|CODE",
        ),
    ] = None,
    by: By = LIVES,
    name: NewName = None,
    replace: Replace = False,
    progress: OnProgress = None,
    **keywords: Unpack[ForecastKeywords],
) -> pd.DataFrame:
    """Simulate the run's rates up to the year `to`, in place of any earlier forecast of it.

    Returns the run's rows of `forecasts`, with life expectancy and the causes that change most in
    the frame's `attrs["findings"]`, and any notes in `attrs["notes"]`.
    All-cause rates go to `forecast_totals`. The classic method's period effects go to
    `forecast_period_effects`; the calibrated method has none.
    The run's scenarios stay, and its stored measures are made again.

        db.forecast("m0", to=2014)
        db.forecast(population="SWE", to=2050).attrs["findings"]
        db.forecast(population="scheme", reference="SWE", to=2050)
    """
    method, selected = take(MethodOptions, keywords), take(SelectionOptions, keywords)
    settings = ForecastSettings.of(to, seed=seed, draws=draws, **method)
    progress = progress or no_progress
    fit: SelectionFit | None = None
    warnings: tuple[Note, ...] = ()
    on_fit: list[Note] = []
    if run is None:
        if not selected.get("population"):
            raise RunError(
                f"Name a run to forecast, or a population, such as {flag('--population', 'SWE')}."
            )
        if isinstance(draws, Integral) and draws < MIN_DRAWS:  # the most depends on the fit
            raise PathCountError(
                f"Cannot use {flag('--draws', draws)}. Choose {MIN_DRAWS} or more."
            )
        if reference is None:
            if by != LIVES:
                raise RunError(f"{flag('--by', by)} needs a {flag('--reference')}.")
            fit = default_fit(store, selected, model, to, name, replace=replace, progress=progress)
        elif model:
            raise RunError(
                f"With a reference, the model is the reference's. Leave {flag('--model')} out, or "
                f"fit the reference with it and give that run as {flag('--reference')}."
            )
        else:
            settings.require_no_method(name_of(reference))
            fit = tied_fit(
                store,
                selected,
                reference,
                to,
                name,
                by=by,
                is_summed=settings.sum_to_reference,
                replace=replace,
                progress=progress,
            )
        run, warnings = fit.run, fit.run.warnings
        own_notes = notes_beside(warnings, run.notes)
        on_fit = [*fit.notes, *(x for x in own_notes if x.kind not in ON_SPARSITY)]
    elif model or reference or by != LIVES or name or replace or any(selected.values()):
        raise RunError(
            "A run's data, model and name are fixed. Give a run, or a selection such as "
            f"{flag('--population', 'SWE')} with any {flag('--model')}, {flag('--reference')} and "
            f"{flag('--name')}, but not both."
        )
    new = fit if fit and not fit.is_stored else None
    has_past = new is None or new.is_refit  # so any scenarios and measures are made again
    with store.reading() as connection:
        measured = new.run if new else read_run(connection, name_of(run))
        measured.selection.require_unpooled(measured.name, "for a forecast")
        names = read_names(connection, measured.scheme)
        work = StoredWork.read(connection, measured.name) if has_past else StoredWork()
        on_fit += small_population_notes(connection, measured)
    tables, cautions = forecast_with_findings(measured, settings, names, progress)
    if work.commands:
        progress("Making the stored measures again")
    timeline = Timeline(measured, settings)
    renewed, lost = renew(timeline, work) if has_past else ({}, [])
    own = joined(run_tables(measured), tables) if new else tables
    frame = tables["forecasts"]
    notes = list(dict.fromkeys([*on_fit, *frame.attrs["notes"]]))
    notes = folded_data_notes(warnings, notes, measured.selection.populations) if fit else notes
    frame.attrs["notes"] = tuple(dict.fromkeys(notes))
    everything, stored = joined(own, renewed), measured.name
    with (
        writing_runs(store, {stored: everything}, new.load_seen, replace=new.replace)
        if new
        else writing_forecast(store, measured, everything)
    ) as connection:
        # Another command may have stored a measure or a scenario meanwhile, or taken the name.
        if has_past and (latest := StoredWork.read(connection, stored)) != work:
            renewed, lost = renew(timeline, latest)
            everything = joined(own, renewed)
        losses = Losses(connection, stored, are_measures_renewed=has_past)
        if new:
            stored = claim_name(connection, name, stored, replace=new.replace)
        write_forecast(connection, stored, everything)
        frame.attrs["notes"] += (*losses.notes(), *lost)
    warn_of(warnings, cautions, lost)
    return frame if stored == measured.name else frame.assign(run=stored)
