"""The shell commands that reproduce a report on a fresh database, from those that were recorded."""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd

from mortdb.database.catalogue import literals
from mortdb.database.commands import Command, InputFile, option_words, read_commands, shell_line
from mortdb.database.run_names import BASELINE, run_names, siblings_by_run
from mortdb.database.store import Connection
from mortdb.inference.custom import CUSTOM
from mortdb.inference.fitted import FittedSpecification
from mortdb.ingest.cells.frames import FRAME_NAME
from mortdb.results.commands import (
    fit_command,
    forecast_command,
    scenario_command,
    selection_of,
    toml_file,
)
from mortdb.results.tables import read_forecast_settings, read_run, read_scenarios
from mortdb.runs.reference import Reference
from mortdb.runs.relative import FittedRelative
from mortdb.runs.run import Run
from mortdb.selection import parse_names

_GROUP_KEYS = ("title", "nodes", "icd7", "icd8", "icd9", "icd10")
# The verbs that take a selection and its run's name as they are. A scenario's name is its own.
_NAMING_A_SELECTION = ("lifetable", "standardise", "find_break", "annuity", "experience")
_FOLDER = "report-files"
_RATIOS_FILE = "report-ratios.csv"


def reproducing_commands(connection: Connection, run: Run, *, is_stored: bool) -> list[str]:
    """The commands that load the data, make the run and all that rests on it, and report it.

    A command that writes a file in a here-document has several lines.
    """
    recorded = read_commands(connection, run.name) if is_stored else []
    origin = dict(recorded).get("runs")
    measures = [each for result, each in recorded if result not in ("runs", "forecasts")]
    models = parse_names(origin.arguments.get("model", ())) if origin else ()
    schemes = [run.scheme, *(each.partition(":")[2] for each in models)]
    schemes.append(origin.arguments.get("scheme") or "" if origin else "")
    references = _references(connection, run, measures)
    schemes += [each.run.scheme for each in references]
    lines, is_demo = _data_commands(connection, [run, *(x.run for x in references)], schemes)
    for reference in references:
        lines += _reference_commands(connection, reference, is_demo=is_demo)
    if run.is_stale:
        lines.insert(0, _comment("The data have changed since this run, so its numbers will too."))
    if is_stored and origin is None:
        lines += [
            _comment("An earlier version stored this run, and did not record its commands. Those"),
            _comment("of any backtest, life table or annuity from that time need adding."),
        ]
    forecast = None
    if is_stored:
        # What an earlier version stored is given by its settings and its definition.
        forecast = read_forecast_settings(connection, run.name)
        named = {each.arguments["name"] for each in measures if each.verb == "scenario"}
        unrecorded = (each for each in read_scenarios(connection, run) if each.name not in named)
        measures[:0] = [scenario_command(each, run.cube) for each in unrecorded]
    measures = _after_their_scenarios(measures)

    if run.model != "observed":
        origin = origin or fit_command(run)
        # The demo stores a run of its own.
        lines += _run_commands(connection, run, origin.given(replace=is_demo or None))
    elif not measures and not forecast:
        return [*lines, Command("report", selection_of(run)).for_shell()]
    else:
        # The first measure of a selection stores its run.
        can_lead = measures and measures[0].verb in _NAMING_A_SELECTION and not forecast
        first = measures.pop(0) if can_lead else Command("lifetable", {})
        lines += _with_files(first.given(**selection_of(run), name=run.name))
    if forecast:
        lines.append(forecast_command(forecast).for_shell(run.name))
    for each in measures:
        lines += _with_files(each, run.name)
    return [*lines, shell_line("report", [run.name])]


def _references(connection: Connection, run: Run, measures: Sequence[Command]) -> list[Reference]:
    """The runs from which this one borrows, or with which it was compared, each after its own."""
    found = {}
    if isinstance(model := run.fitted_model, FittedRelative):
        for each in (*_references(connection, model.reference.run, ()), model.reference):
            found[each.run.name] = each
    for given in (str(x.arguments["reference"]) for x in measures if x.verb == "experience"):
        for name in {given, given.rpartition(":")[0]} & {*run_names(connection)} - {run.name}:
            stored = Reference(read_run(connection, name), read_forecast_settings(connection, name))
            for each in (*_references(connection, stored.run, ()), stored):
                found.setdefault(each.run.name, each)
    return list(found.values())


def _reference_commands(
    connection: Connection, reference: Reference, *, is_demo: bool
) -> list[str]:
    """The commands that make a reference as it was when it was used."""
    run, settings = reference.run, reference.settings
    if run.model == "observed":
        return [Command("lifetable", {**selection_of(run), "name": run.name}).for_shell()]
    lines = _run_commands(connection, run, fit_command(run).given(replace=is_demo or None))
    return [*lines, forecast_command(settings).for_shell(run.name)] if settings else lines


def _after_their_scenarios(commands: Sequence[Command]) -> list[Command]:
    """The commands in their order, but any that uses a scenario follows its latest definition."""
    defined = {x.arguments["name"]: n for n, x in enumerate(commands) if x.verb == "scenario"}

    def place(number: int) -> tuple[int, bool]:
        used = parse_names(commands[number].arguments.get("scenario") or ())
        return max([number, *(defined.get(name, 0) for name in used)]), bool(used)

    return [commands[number] for number in sorted(range(len(commands)), key=place)]


def _run_commands(connection: Connection, run: Run, origin: Command) -> list[str]:
    """The command that stored the run, or comments for a user's own model, which none can name."""
    if origin.verb == "atlas":
        return _with_files(origin.given(replace=None))
    if origin.verb == "forecast":
        return [origin.given(name=run.name).for_shell()]
    models = parse_names(origin.arguments["model"])
    if models == (BASELINE,) and origin.verb == "backtest":
        return [_comment(f"'{run.name}' is a baseline, which any backtest of these years stores.")]
    origin = origin.given(name=_first_of_backtest(connection, run, models))
    named = [each for each in models if not each.startswith(CUSTOM)]  # custom, custom-2 and so on
    if run.model != CUSTOM and models[0] in named:
        left_out = _comment("A model that came from Python is left out of this backtest.")
        line = origin.given(model=named).for_shell()
        return [line] if len(named) == len(models) else [left_out, line]
    if run.model == CUSTOM and isinstance(run.fitted_model, FittedSpecification):
        specification = run.fitted_model.specification
        lines = [
            f"This model came from Python. Pass db.{origin.verb} a Specification of:",
            f"    {type(specification.likelihood).__name__}(),",
            *(f"    {term!r}," for term in specification.terms),
            *(["    in_steps=True,"] if specification.in_steps else []),
        ]
    else:
        lines = ["The first model came from Python. Pass db.backtest its Specification,"]
    if named:
        lines.append(f"and the models {', '.join(named)},")
    keywords = (f"{k}={x!r}" for k, x in origin.arguments.items() if k != "model" and x is not None)
    return [_comment(line) for line in (*lines, f"and the keywords: {', '.join(keywords)}")]


def _first_of_backtest(connection: Connection, run: Run, models: Sequence[str]) -> str:
    """The name that was given to the command. A backtest adds their models' names to later runs."""
    for first, others in siblings_by_run(connection).items():
        if run.name in others and (len(models) > 1 or run.model == BASELINE):
            return first
    is_first = models[0].lower().partition(":")[0] == run.model
    return run.name if is_first else run.name.removesuffix(f"-{run.model}")


def _with_files(command: Command, *run: str) -> list[str]:
    """The command, after those that write its files where they cannot replace the originals."""
    files = {
        name: InputFile(f"{_FOLDER}/{PurePath(each.name).name}", each.text)
        for name, each in command.arguments.items()
        if isinstance(each, InputFile)
    }
    making = [f"mkdir -p {_FOLDER}", *map(_here_document, files.values())] if files else []
    return [*making, command.given(**files).for_shell(*run)]


def _data_commands(
    connection: Connection, runs: Sequence[Run], schemes: Sequence[str]
) -> tuple[list[str], bool]:
    """The commands for the runs' schemes, loads and ratios, and whether the demo is among them."""
    populations = [code for run in runs for code in run.cube.source_populations]
    of_populations = f"population in {literals(populations)}"
    is_bridged = any(run.selection.bridge == "published" for run in runs)
    uses_ratios = f"{of_populations} and {is_bridged}"
    # Years outside the run count too: they set the ICD changes, the UN's join and any --fill.
    files = f"""select file_id from holdings where {of_populations}
        union select file_id from raw_january where {of_populations}
        union select file_id from stg_un_fills where {of_populations}"""
    loads = connection.execute(
        f"""select distinct on (place) coalesce(first_file_id, file_id) as place,
            verb, paths, flags, name, options, is_simulated
        from sources left join raw_loads on file_id between first_file_id and last_file_id
        where file_id in ({files}) order by place"""
    ).df()
    # A scheme of causes that are only names is made by the load itself.
    groups = connection.execute(
        f"""from user_scheme_groups
        where scheme not in (from stg_named_schemes) and lower(scheme) in (
            select lower(unnest(?::varchar[]))
            union select lower(scheme) from user_comparability_ratios where {uses_ratios}
            union select lower(options ->> 'scheme') from sources where file_id in ({files})
            union select lower(flags[list_position(flags, '--scheme') + 1]) from raw_loads
            where exists (from ({files}) where file_id between first_file_id and last_file_id))
        order by scheme, position""",
        [list(schemes)],
    ).df()
    ratios = connection.execute(
        f"from user_comparability_ratios where {uses_ratios} order by position"
    ).df()
    is_joined = not connection.execute("from exposure_settings where not is_joined").fetchall()
    is_demo = any(loads["verb"].dropna() == "demo")
    lines = [
        # Without --db, the demo would use a database of its own.
        *(['export MORTDB_DB="${MORTDB_DB:-demo.duckdb}"'] if is_demo else []),
        *_scheme_commands(groups),  # a load may need a scheme, so those lead
        *_load_commands(loads, [] if is_joined else ["--no-join"]),
        *_ratio_commands(ratios),
    ]
    return lines, is_demo


def _scheme_commands(groups: pd.DataFrame) -> Iterator[str]:
    for number, (scheme, rows) in enumerate(groups.groupby("scheme"), 1):
        entries = [
            {"name": row["cause"], "remainder": bool(row["is_remainder"]) or None}
            | {key: row[key] for key in _GROUP_KEYS if pd.notna(row[key])}
            for row in rows.to_dict("records")
        ]
        file = toml_file(f"report-scheme-{number}.toml", "groups", entries)
        yield _here_document(file)
        yield shell_line("scheme add", [file.name], ["--name", str(scheme)])


def _load_commands(loads: pd.DataFrame, joining: list[str]) -> list[str]:
    """The loads in their order. `joining` has the flag, if any, that turns off the UN's join."""
    lines, n_frames = [], 0
    if loads["verb"].isna().any():
        lines.append(
            _comment("An earlier version loaded some files, and kept only their names. Their")
        )
        lines.append(_comment("folders, and any --fill, --replace or --decimal, may need adding."))
    for load in loads.to_dict("records"):
        is_recorded = pd.notna(load["verb"])
        verb, paths, flags = (
            (load["verb"], load["paths"], load["flags"]) if is_recorded else _from_source(load)
        )
        if load["is_simulated"] and verb == "load":
            lines.append(
                _comment("These data are simulated. Python's simulated=True marks them so.")
            )
        files = []
        for path in pd.Series(list(paths), dtype=object):
            if not isinstance(path, str):
                n_frames += 1
                path = f"table-{n_frames}.csv"
                lines.append(_comment(f"A table was loaded from Python. Save it as {path}."))
            files.append(path)
        line = shell_line(verb, files, [*flags, *([] if verb == "demo" else joining)])
        if is_recorded or line not in lines:  # one file may have several rows in `sources`
            lines.append(line)
    return lines


def _from_source(source: Mapping[Any, Any]) -> tuple[str, list[str | None], list[str]]:
    """The load of a file from its row of `sources` alone."""
    used = json.loads(source["options"])
    columns = {k.removesuffix(" column"): v for k, v in used.items() if k.endswith(" column")}
    options = {key: used.get(key) for key in ("population", "scheme", "icd")}
    if options["icd"] == "None":
        options["icd"] = None
    parts = source["name"].split("/")  # the file, then the member or sheet within it
    last = next((n for n, x in enumerate(parts, 1) if "." in x), len(parts))
    path = None if source["name"] == FRAME_NAME else "/".join(parts[:last])
    return "load", [path], option_words(options | {"column": columns})


def _ratio_commands(ratios: pd.DataFrame) -> Iterator[str]:
    """One file for each time that ratios were added, since a later ratio overrides an earlier."""
    for _, rows in ratios.groupby("position"):
        given = rows.drop(columns="position").dropna(axis=1, how="all")
        yield _here_document(InputFile.of_table(_RATIOS_FILE, given))
        yield shell_line("ratios add", [_RATIOS_FILE])


def _comment(text: str) -> str:
    """A comment on one line, so that a line break in a name cannot end it."""
    return f"# {' '.join(text.splitlines())}"


def _here_document(file: InputFile) -> str:
    """The command that writes the file, with nothing in it expanded."""
    end = "END"
    while end in file.text.splitlines():
        end += "_"
    return f"cat > {shlex.quote(file.name)} <<'{end}'\n{file.text.rstrip()}\n{end}"
