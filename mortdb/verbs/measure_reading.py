"""Reads the input of a measure: a stored run, or a selection of observed data."""

from __future__ import annotations

import dataclasses

from mortdb.database.run_names import check_new_name
from mortdb.database.store import Connection, Store
from mortdb.database.titles import read_titles
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.errors import RunError
from mortdb.forecasting.versions import current_version, is_reproduced
from mortdb.reporting.findings.names import Names
from mortdb.results.commands import forecast_command
from mortdb.results.tables import (
    read_forecast_notes,
    read_forecast_settings,
    read_run,
    read_scenarios,
)
from mortdb.runs.excess import NOTE_OPENING
from mortdb.runs.run import Run, name_of
from mortdb.runs.timeline import Timeline
from mortdb.selection import SelectionOptions
from mortdb.verbs.measure_input import MeasureInput
from mortdb.verbs.observed_run import OBSERVED, observed_run
from mortdb.wording import flag

DEFAULTS = (("scheme", "six"), ("bridge", "none"))  # giving one of these selects nothing


def read_measure_input(
    store: Store,
    run: str | Run | None,
    selected: SelectionOptions,
    name: str | None = None,
    *,
    needs_all_causes: bool = True,
) -> MeasureInput:
    """Open the stored `run`, or else make a run of the selected observed data.

    A stored run of the same name and data is reused, so that it keeps its scenarios and results.
    Unless it `needs_all_causes`, a measure may use data that have only a few causes.
    """
    has_selection = any(value and (key, value) not in DEFAULTS for key, value in selected.items())
    if run is not None and (name or has_selection):
        raise RunError(
            f"Give a run, or a selection such as {flag('--population', 'XEW')}, but not both."
        )
    with store.reading() as connection:
        if run is not None:
            stored = _read_stored(store, connection, name_of(run))
            if selected.get("scheme") not in (None, "", stored.run.scheme):
                raise RunError(
                    f"The run's scheme is {stored.run.scheme}. Leave {flag('--scheme')} out."
                )
            return stored
        observed = observed_run(connection, selected, needs_all_causes)
        observed = dataclasses.replace(observed, name=observed.name if name is None else name)
        check_new_name(connection, observed.name, replace=True)
        existing = connection.execute(
            "select model, fingerprint, is_stale from runs where run = ?", [observed.name]
        ).fetchall()
        if existing == [(OBSERVED, observed.cube.fingerprint(), False)]:
            stored = _read_stored(store, connection, observed.name)
            return dataclasses.replace(stored, data_notes=observed.notes)
        names = Names(*read_titles(connection, observed.scheme))
    if existing and existing[0][0] != OBSERVED:
        raise RunError(
            f"There is already a fit named '{observed.name}'. Choose another {flag('--name')}."
        )
    return MeasureInput(
        store, Timeline(observed, None), {BASELINE: Scenario()}, is_new=True, names=names
    )


def read_timeline(connection: Connection, name: str) -> Timeline:
    """A stored run with its forecast, which is flagged if today's draws are not the stored ones."""
    run, settings = read_run(connection, name), read_forecast_settings(connection, name)
    notes, cautions = read_forecast_notes(connection, name)
    cautions = [each for each in cautions if not each.startswith(NOTE_OPENING)]
    if settings and not is_reproduced(settings):
        is_earlier = (settings.method_version or 1) < current_version(settings)
        cautions.append(
            f"The forecast of '{name}' was made by {'an earlier' if is_earlier else 'a later'} "
            f"version of the {settings.method} method. Its stored rows are unchanged, but paths "
            "drawn now, and measures made from them, will not match those rows. Renew it: "
            f"{forecast_command(settings).for_message(name)}"
        )
    return Timeline(run, settings, notes, cautions)


def _read_stored(store: Store, connection: Connection, name: str) -> MeasureInput:
    """A stored run, with its forecast's settings and its scenarios."""
    timeline = read_timeline(connection, name)
    scenarios = [Scenario(), *read_scenarios(connection, timeline.run)]
    names = Names(*read_titles(connection, timeline.run.scheme))
    return MeasureInput(store, timeline, {each.name: each for each in scenarios}, names=names)
