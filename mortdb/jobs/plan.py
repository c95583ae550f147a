"""A user's plan: its TOML file, each model's share of its options, and its jobs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from types import UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin

from mortdb.config.toml_file import read_toml, require_keys
from mortdb.database.cubes import read_cube
from mortdb.database.held_schemes import assumed_scheme_notes, with_held_scheme, with_held_sexes
from mortdb.database.holdouts import read_split, windows
from mortdb.database.populations import held_population
from mortdb.database.source_rows import RowReader, SharedRows
from mortdb.database.store import Connection
from mortdb.errors import InputError, SelectionError
from mortdb.forecasting.settings import (
    DEFAULT_HORIZON,
    ForecastSettings,
    MethodOptions,
)
from mortdb.inference.accepted import WITHOUT_PERIOD_EFFECTS, options_for
from mortdb.inference.registry import find_model
from mortdb.jobs.job import Job, Window
from mortdb.jobs.runner import JobReader
from mortdb.models.options import FitOptions, ModelOptions
from mortdb.notes import Note
from mortdb.options import declared, take
from mortdb.results.commands import backtest_command
from mortdb.runs.backtesting import BASELINE
from mortdb.selection import Names, Selection, SelectionOptions, parse_names, parse_span

EXAMPLE = 'A plan looks like this:\n\npopulations = ["SWE", "DNK"]\nmodels = ["mlg-lc"]'
DEFAULT_DRAWS = 2000
MAX_JOBS = 20_000

_SYNONYMS = {"population": "populations", "sex": "sexes", "model": "models", "to": "forecast_to"}
# A plan takes the options of a fit and of a forecast. Its `draws` are the forecast's paths, so the
# draws of a fit's inference are `fit_draws`.
_TYPES: dict[str, Any] = {
    "name": str,
    **dict.fromkeys(("populations", "sexes", "models", "origins"), Names),
    **dict.fromkeys(("forecast_to", "horizon", "draws", "fit_draws"), int),
    **{
        key: each.parameter.annotation
        for group in (SelectionOptions, ModelOptions, MethodOptions)
        for key, each in declared(group).items()
        if key not in (*_SYNONYMS, "draws")
    },
}
# A key has an effect only beside one of these others.
_NEEDS = {
    "horizon": ["origins"],
    "fit_draws": ["inference"],
    **{key: ["forecast_to", "origins"] for key in ("draws", *declared(MethodOptions))},
}
# The fields of `FitOptions` whose keys in a plan have other names.
_FIELD_KEYS = {"year_weights": "weights or exclude_years", "draws": "fit_draws"}
_KINDS = {
    bool: "true or false",
    int: "a whole number, without quotes",
    float: "a number, without quotes",
    str: "text in quotes",
    Mapping: "a table",
    Sequence: "a list",
}


class Share(NamedTuple):
    """The part of a plan's options that one model takes."""

    options: FitOptions
    forecast: ForecastSettings  # `to` is 0 if the plan asks for no forecast


@dataclass
class Plan:
    """What a batch fits, forecasts and backtests: each model for each population and sex."""

    name: str
    selection: Selection  # whose populations may be only "all"
    models: dict[str, Share]
    origins: tuple[int, ...]
    horizon: int
    option_notes: list[Note]  # on each option that only some of the models take
    # Reading the jobs finds notes on their schemes, each with the populations that it is true of.
    _scheme_notes: dict[Note, set[str]] = field(default_factory=dict)

    @property
    def notes(self) -> list[Note]:
        """The notes on its options, and on the schemes of the jobs that have been read."""
        on_schemes = [
            Note(note.kind, f"{', '.join(sorted(populations))}: {note.text}", note.advice)
            for note, populations in self._scheme_notes.items()
        ]
        return [*self.option_notes, *on_schemes]

    def readers(self, connection: Connection) -> Iterator[tuple[str, JobReader]]:
        """Each job's name, with the function that reads its data."""
        populations = self.selection.populations
        if [each.lower() for each in populations] == ["all"]:
            rows = connection.execute("from populations where first_year is not null order by 1")
            populations = tuple(row[0] for row in rows.fetchall())
        origins: list[int | None] = [*self.origins]
        if not origins or any(share.forecast.to for share in self.models.values()):
            origins.insert(0, None)  # a fit to all the years, which is no backtest
        n_jobs = len(populations) * len(self.selection.sexes) * len(origins) * len(self.models)
        if n_jobs > MAX_JOBS:
            raise InputError(f"The plan has over {MAX_JOBS:,} jobs. Split it into several.")

        read_rows = SharedRows(self.selection.source_sexes)
        for population in populations:
            own = replace(self.selection, populations=(population,))
            with suppress(SelectionError):  # Each job of an unknown population fails, and says why.
                population = held_population(connection, population)
                own = with_held_sexes(connection, replace(own, populations=(population,)))
            for sex, origin in product(own.sexes, origins):
                selection = replace(own, sexes=(sex,), are_sexes_open=False)
                data = _ReadOnce(partial(self._read_data, selection, origin, read_rows))
                for model in dict.fromkeys([*self.models, BASELINE] if origin else self.models):
                    name = f"{self.name}-{model}-{population.lower()}-{sex}"
                    if origin:
                        name += f"-{origin}"
                    yield name, partial(self._job, name, model, data)

    def _read_data(
        self, selection: Selection, origin: int | None, read_rows: RowReader, connection: Connection
    ) -> Job:
        """The data of one population, sex and origin, as a job with no name or model yet."""
        selection = with_held_scheme(connection, selection)
        if origin is None:
            job = Job("", "", selection, read_cube(connection, selection, read_rows=read_rows))
        else:
            first, [years] = windows(
                connection, selection, None, origin, 1, self.horizon, read_rows
            )
            known, training, holdout = read_split(connection, selection, first, years, read_rows)
            job = Job("", "", known, training, windows=(Window(training, holdout),))
        for note in assumed_scheme_notes(connection, job.selection):
            self._scheme_notes.setdefault(note, set()).update(selection.populations)
        return job

    def _job(self, name: str, model: str, data: _ReadOnce, connection: Connection) -> Job:
        """One model's job. The baseline takes no option but the seed and the number of paths."""
        job = replace(data(connection), name=name, model=model)
        scored = next(iter(self.models)) if model == BASELINE else model
        options, forecast = self.models[scored]
        options, forecast = options.within(job.cube.years), forecast.within(job.cube.years)
        if job.windows:
            years = job.windows[-1].holdout.years
            command = backtest_command(
                [scored], job.selection, options, forecast, holdout=(years[0], years[-1])
            )
            job, forecast = replace(job, made_by=command), replace(forecast, to=years[-1])
        if model == BASELINE:
            options = FitOptions()
            forecast = ForecastSettings(forecast.to, seed=forecast.seed, draws=forecast.draws)
        return replace(job, options=options, forecast=forecast if forecast.to else None)


@dataclass
class _ReadOnce:
    """The data that several models' jobs share. They are freed with the last of those readers."""

    read: Callable[[Connection], Job]
    job: Job | None = None

    def __call__(self, connection: Connection) -> Job:
        self.job = self.job or self.read(connection)
        return self.job


def read_plan(path: Path) -> Plan:
    """Read and validate a plan, filling in the defaults."""
    document = read_toml(path, EXAMPLE)
    given = {_SYNONYMS.get(key.lower(), key.lower()): value for key, value in document.items()}
    require_keys(given, _TYPES, path.name)
    for key, value in given.items():
        if not _is_of_type(value, _TYPES[key]) or value in ([], "", {}):
            kind = _describe_type(_TYPES[key])
            raise InputError(f"{path.name}: {key} is empty, or of the wrong kind. Give {kind}.")
    for key, needs in _NEEDS.items():
        if key in given and not set(needs) & set(given):
            raise InputError(
                f"{path.name}: {key} needs {' or '.join(needs)}. Add it, or drop {key}."
            )
    if given.get("horizon", 1) < 1:
        raise InputError(f"{path.name}: horizon is a number of years. Choose 1 or more.")
    if len(given) < len(document) or not {"populations", "models"} <= set(given):
        raise InputError(f"{path.name} needs populations and models, each once. {EXAMPLE}")
    spans = (
        parse_span(x, f"origins in {path.name}", "2005")
        for x in parse_names(given.get("origins", ()))
    )
    origins = tuple(sorted({year for first, last in spans for year in range(first, last + 1)}))
    selection = Selection.of(
        given["populations"], sex=given.get("sexes", ()), **take(SelectionOptions, given)
    )
    options = FitOptions.of(**take(ModelOptions, given | {"draws": given.get("fit_draws")}))
    if options.to_age is not None and origins:
        raise InputError(
            "A backtest scores only the ages that have data. Give to_age and origins a plan each."
        )
    forecast = ForecastSettings(
        given.get("forecast_to", 0),
        seed=options.seed,
        draws=given.get("draws", DEFAULT_DRAWS),
        **take(MethodOptions, given),
    )
    models, notes = _share_options(parse_names(given["models"]), options, forecast)
    horizon = given.get("horizon", DEFAULT_HORIZON)
    return Plan(given.get("name", path.stem), selection, models, origins, horizon, notes)


def _share_options(
    models: Sequence[str], options: FitOptions, settings: ForecastSettings
) -> tuple[dict[str, Share], list[Note]]:
    """Each model's share by its name, and a note on each option that only some models take."""
    no_process = replace(settings, method=settings.chosen_method, process=None, order=None)
    shares = {
        model.name: Share(
            options_for(model, options),
            no_process if model.name in WITHOUT_PERIOD_EFFECTS else settings,
        )
        for model in map(find_model, models)
    }
    notes = []
    for each in fields(options):
        own = {name: getattr(share.options, each.name) for name, share in shares.items()}
        notes += _notes_on(_FIELD_KEYS.get(each.name, each.name), getattr(options, each.name), own)
    for key in ("process", "order"):
        own = {name: getattr(share.forecast, key) for name, share in shares.items()}
        notes += _notes_on(key, getattr(settings, key), own)
    return shares, notes


def _notes_on(key: str, value: object, by_model: dict[str, object]) -> list[Note]:
    """Name the models that go without an option. It is refused if they all do."""
    without = [name for name, own in by_model.items() if own != value]
    if len(without) == len(by_model):
        setting = f'{key} = "{value}"' if isinstance(value, str) else key
        raise InputError(
            f"The plan sets {setting}, which none of its models ({', '.join(by_model)}) takes. "
            "Correct it, or leave it out."
        )
    text = f"The plan's {key} is not applied to {', '.join(without)}."
    return [Note("option_not_applied", text, is_for_reader=False)] if without else []


def _is_of_type(value: Any, hint: Any) -> bool:
    """Whether a value from TOML suits a keyword's type. A list stands for any kind of sequence."""
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        return any(_is_of_type(value, each) for each in arguments)
    if kind is Mapping:  # TOML's keys are always text, which the keywords' own parsers read
        return isinstance(value, dict) and all(_is_of_type(x, arguments[1]) for x in value.values())
    if kind in (Sequence, Iterable, list, tuple):
        return isinstance(value, list) and all(_is_of_type(x, arguments[0]) for x in value)
    return type(value) is kind or (kind is float and type(value) is int)


def _describe_type(hint: Any) -> str:
    choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    kinds = {get_origin(each) or each for each in choices}
    return ", or ".join(text for kind, text in _KINDS.items() if kind in kinds)
