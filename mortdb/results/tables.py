"""Writes runs and forecasts inside the caller's transaction, and reopens them.

A run's data and estimates are stored as .npy blobs: exact, and with nothing to unpickle.
"""

from __future__ import annotations

import json
import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import fields, replace
from datetime import datetime
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection as Connection
from numpy.typing import NDArray

from mortdb import __version__
from mortdb.cube import Cube
from mortdb.database.catalogue import literals
from mortdb.database.commands import Command, with_command
from mortdb.database.rows import insert_rows
from mortdb.database.rows import write_tables as write_tables
from mortdb.database.run_names import require_run
from mortdb.demography.futures import future_from_change
from mortdb.demography.scenarios import FUTURE_YEARS, Scenario
from mortdb.errors import RunError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.custom import CUSTOM, CustomModel
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.models.protocol import RELATIVE, FittedModel
from mortdb.models.specification import specification_from_json, specification_to_json
from mortdb.notes import Note, note_columns, stored_notes
from mortdb.results.commands import fit_command, forecast_command
from mortdb.runs.excess import forecast_excess
from mortdb.runs.forecast import Forecast
from mortdb.runs.frames import cell_frame, total_frame
from mortdb.runs.period_effects import period_effect_frame
from mortdb.runs.reference import Reference
from mortdb.runs.relative import FittedRelative
from mortdb.runs.relative_tables import ratio_tables
from mortdb.runs.run import Run
from mortdb.selection import Selection

Tables = Mapping[str, pd.DataFrame]

# Columns of `runs` that are fields of `Run` as they stand.
OF_FIT = ("parameters", "fitted", "fitted_totals", "residuals")  # a run's arrays give them again
_PLAIN_FIELDS = (
    *("model", "family", "deviance", "dispersion", "log_likelihood", "n_parameters"),
    *("n_observations", "converged", "iterations", "seconds", "fitted_at"),
)
_OF_REFERENCE = "reference."
_DETAIL_TABLES = ("forecast_processes", "unit_root_tests", "forecast_shifts")


def run_tables(run: Run, made_by: Command | None = None, without: Container[str] = ()) -> Tables:
    """The rows that a fit adds to each table. It is recorded as `made_by`, or else as `fit`.

    `without` names those of `OF_FIT` that are not wanted.
    """
    cube = run.cube
    row = {
        **{name: getattr(run, name) for name in (*_PLAIN_FIELDS, "scheme", "aic", "bic")},
        "populations": ", ".join(cube.source_populations),
        "sexes": ", ".join(cube.sexes),
        "first_year": cube.source_years[0],
        "last_year": cube.years[-1],
        "first_age": cube.ages[0],
        "last_age": cube.ages[-1],
        "exposure": run.options.exposure,
        "inference": run.options.inference,
        "seed": None if run.options.inference == "ml" else run.options.seed,
        "bridge": run.selection.bridge,
        "is_redistributed": run.selection.redistribute,
        "pooled_years": run.selection.pool_years,
        "has_pooled_populations": run.selection.pool_populations,
        "reference": run.fitted_model.reference_name,
        "selection": run.selection.to_json(),
        "version": __version__,
        "fingerprint": run.fitted_model.source.fingerprint(),
        **note_columns(notes=run.notes, warnings=run.warnings),
        "options": run.options.to_json(),
    }
    tables = {
        "runs": pd.DataFrame([row]),
        **{name: getattr(run, name) for name in OF_FIT if name not in without},
        "diagnostics": pd.DataFrame(run.diagnostics),
        "run_ratios": _ratio_frame(run),
        "run_arrays": pd.DataFrame(_array_rows(run), columns=["owner", "name", "npy"]),
        **ratio_tables(run),
    }
    return with_command(tables, made_by or fit_command(run))


def _ratio_frame(run: Run) -> pd.DataFrame:
    """The cells that redistribution or bridging changed, with the ratio to reported deaths."""
    cube = run.fitted_model.source
    if cube.reported is None:
        return pd.DataFrame()
    cells = cell_frame(
        run.name, cube, cube.years, {"reported_deaths": cube.reported, "deaths": cube.deaths}
    )
    changed = cells[(cells["deaths"] - cells["reported_deaths"]).abs() > 1e-9]
    before = changed["reported_deaths"]
    return changed.assign(ratio=changed["deaths"] / before.where(before > 0))


def forecast_tables(run: Run, forecast: Forecast) -> Tables:
    """The rows that a forecast adds to each table."""
    draws, intervals, settings = forecast.draws, forecast.intervals, forecast.draws.settings
    row = {
        "method": settings.method,
        "process": settings.process,
        "jump_off": settings.jump_off,
        "last_year": settings.to,
        "seed": settings.seed,
        "draws": settings.draws,
        "version": __version__,
        "settings": settings.to_json(),
        "method_version": settings.method_version,
        **note_columns(notes=draws.notes, warnings=forecast.own_cautions),
    }
    tables = {
        "forecasts": forecast.frame,
        **{table: pd.DataFrame(draws.method.details.get(table, [])) for table in _DETAIL_TABLES},
        **forecast_excess(draws).tables,
        "forecast_period_effects": period_effect_frame(draws),
        "forecast_settings": pd.DataFrame([row]),
        "forecast_totals": total_frame(run.name, run.cube, draws.years, intervals.all_causes),
    }
    return with_command(tables, forecast_command(settings))


def joined(*parts: Tables) -> Tables:
    """The tables of several steps on one run, such as its fit and its forecast, to store as one."""
    frames: dict[str, list[pd.DataFrame]] = {}
    for tables in parts:
        for table, frame in tables.items():
            frames.setdefault(table, []).append(frame)
    return {table: pd.concat(x) if len(x) > 1 else x[0] for table, x in frames.items()}


def write_runs(connection: Connection, runs: Mapping[str, Tables]) -> None:
    """`write_tables` for many runs, with one statement to a table, which is three times faster."""
    for table in dict.fromkeys(table for tables in runs.values() for table in tables):
        frames = {run: tables[table] for run, tables in runs.items() if table in tables}
        connection.execute(f"delete from {table} where run in {literals(frames)}")
        # Only frames of the same types are joined, so that no column's values are converted.
        alike: dict[tuple[object, ...], dict[str, pd.DataFrame]] = {}
        for run, frame in frames.items():
            if not frame.empty:
                alike.setdefault(tuple(frame.dtypes.items()), {})[run] = frame
        for parts in alike.values():
            rows = pd.concat(parts.values(), ignore_index=True)
            rows["run"] = pd.Categorical([*parts]).repeat([*map(len, parts.values())])
            insert_rows(connection, table, rows)


def read_scenarios(connection: Connection, run: Run) -> list[Scenario]:
    """The run's stored scenarios. A future that was stored as its β4 alone gets its rule back."""
    rows = connection.execute("select definition from scenarios where run = ?", [run.name])
    scenarios = [Scenario.from_json(text, run.cube) for (text,) in rows.fetchall()]
    for place, each in enumerate(scenarios):
        if each.trend_change and not each.future:
            [(to,)] = connection.execute(
                "select max(year) from life_expectancy where run = ? and scenario = ? and year > ?",
                [run.name, each.name, run.cube.years[-1]],
            ).fetchall()
            to = to or run.cube.years[-1] + FUTURE_YEARS
            future = future_from_change(run.fitted_model, each.trend_change, to)
            scenarios[place] = replace(each, future=future)
    return scenarios


def read_run(connection: Connection, name: str) -> Run:
    """The run as it was fitted, whatever has been loaded since."""
    require_run(connection, name)
    row = _row(connection, "runs", name)
    options = FitOptions.from_json(row["options"])
    plain: dict[str, Any] = {
        key: math.nan if row[key] is None else row[key] for key in _PLAIN_FIELDS
    }
    notes = tuple(stored_notes(row, "notes"))
    checks = connection.execute("from diagnostics where run = ?", [name]).df()
    return Run(
        diagnostics=None if checks.empty else checks,
        divergences=0 if checks.empty else int(checks["divergences"].iloc[0]),
        name=name,
        selection=Selection.from_json(row["selection"]),
        options=options,
        notes=notes,
        warnings=tuple(stored_notes(row, "warnings")),
        is_stale=row["is_stale"],
        fitted_model=_read_model(connection, name, row["model"], options, notes),
        **plain,
    )


def read_forecast_settings(connection: Connection, name: str) -> ForecastSettings | None:
    row = _row(connection, "forecast_settings", name)
    return ForecastSettings.from_json(row["settings"]) if row else None


def read_forecast_notes(connection: Connection, name: str) -> tuple[list[Note], list[Note]]:
    """What the stored forecast's method did, and the reasons for caution that were found then."""
    row = _row(connection, "forecast_settings", name)
    return stored_notes(row, "notes"), stored_notes(row, "warnings")


def require_unchanged(connection: Connection, run: Run) -> None:
    """Refuse to go on if another program replaced the run while its results were computed."""
    if _row(connection, "runs", run.name).get("fitted_at") != run.fitted_at:
        raise RunError(
            f"The run '{run.name}' was deleted or replaced while this command ran, so nothing "
            "was stored. Run the command again."
        )


def _row(connection: Connection, table: str, run: str) -> dict[str, Any]:
    cursor = connection.execute(f"from {table} where run = ?", [run])
    columns = [column[0] for column in cursor.description]
    return next((dict(zip(columns, row, strict=True)) for row in cursor.fetchall()), {})


def _array_rows(run: Run, prefix: str = "") -> list[tuple[str, str, bytes]]:
    """The owner, name and contents of each row of `run_arrays`.

    A run that has a reference holds all of that run's arrays too, under owners with a prefix.
    """
    model, rows = run.fitted_model, []
    owned: dict[str, dict[str, Any]] = {"cube": _fields(model.source), "model": {**model.state()}}
    if run.model == CUSTOM and isinstance(model, FittedSpecification):
        owned["model"]["specification"] = specification_to_json(model.specification)
    if isinstance(model, FittedRelative):
        owned["data"] = _fields(model.data)
        owned["model"]["reference"] = _reference_to_json(model.reference)
        rows = _array_rows(model.reference.run, prefix + _OF_REFERENCE)
    return rows + [
        (prefix + owner, name, _encode(value))
        for owner, values in owned.items()
        for name, value in values.items()
        if value is not None
    ]


def _fields(cube: Cube) -> dict[str, Any]:
    return {each.name: getattr(cube, each.name) for each in fields(Cube)}


def _reference_to_json(reference: Reference) -> str:
    """What a reference has beside its arrays."""
    run, settings = reference.run, reference.settings
    assert settings is not None
    plain = {name: getattr(run, name) for name in (*_PLAIN_FIELDS, "name", "is_stale")}
    texts = {
        "selection": run.selection.to_json(),
        "options": run.options.to_json(),
        "settings": settings.to_json(),
    }
    plain["fitted_at"] = run.fitted_at.isoformat()
    return json.dumps({**plain, **texts, "place": reference.place}, default=lambda x: x.item())


def _read_reference(connection: Connection, run: str, text: str, prefix: str) -> Reference:
    """The copy of its reference that a run keeps."""
    row = json.loads(text)
    settings, place = ForecastSettings.from_json(row.pop("settings")), row.pop("place")
    row["selection"] = Selection.from_json(row["selection"])
    row["options"] = FitOptions.from_json(row["options"])
    row["fitted_at"] = datetime.fromisoformat(row["fitted_at"])
    model = _read_model(connection, run, row["model"], row["options"], (), prefix)
    return Reference(Run(**row, fitted_model=model), settings, place)


def _read_model(
    connection: Connection,
    run: str,
    name: str,
    options: FitOptions,
    notes: Sequence[Note],
    prefix: str = "",
) -> FittedModel:
    """Rebuild a run's fitted model, from the model's name or from its stored specification."""
    cube = read_run_cube(connection, run, notes, f"{prefix}cube")
    state = read_arrays(connection, run, f"{prefix}model")
    if name == RELATIVE:
        text = str(state.pop("reference"))
        reference = _read_reference(connection, run, text, prefix + _OF_REFERENCE)
        data = read_run_cube(connection, run, notes, f"{prefix}data")
        return FittedRelative.restore(cube, data, reference, state)
    if name != CUSTOM:
        return find_model(name).restore(cube, options, state)
    specification = specification_from_json(str(state.pop("specification", "")))
    return CustomModel.of(specification).restore(cube, options, state)


def read_arrays(connection: Connection, run: str, owner: str) -> dict[str, NDArray[Any]]:
    rows = connection.execute(
        "select name, npy from run_arrays where run = ? and owner = ?", [run, owner]
    ).fetchall()
    return {name: np.load(BytesIO(npy), allow_pickle=False) for name, npy in rows}


def read_run_cube(
    connection: Connection, run: str, notes: Sequence[Note] = (), owner: str = "cube"
) -> Cube:
    """The run's data. An array holds only the words of its notes, so `notes` give their kinds."""
    values = {name: _cube_field(x) for name, x in read_arrays(connection, run, owner).items()}
    by_words = {str(note): note for note in notes}
    values["notes"] = tuple(by_words.get(x) or Note("other", x) for x in values.get("notes", ()))
    return Cube(**values)


def _encode(value: Any) -> bytes:
    buffer = BytesIO()
    np.save(buffer, np.asarray(value), allow_pickle=False)
    return buffer.getvalue()


def _cube_field(array: NDArray[Any]) -> Any:
    """Restore a stored field to its type: an array, a tuple of labels, or a number."""
    if array.ndim > 1:
        return array
    return tuple(array.tolist()) if array.ndim else array.item()
