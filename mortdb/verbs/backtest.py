"""`backtest`: fit to the past, forecast what followed, and score it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, NamedTuple, Unpack

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.cube import Cube
from mortdb.database.commands import Command
from mortdb.database.held_schemes import assumed_scheme_notes, with_held_scheme
from mortdb.database.holdouts import read_split, windows
from mortdb.database.losses import Losses
from mortdb.database.quality import selection_warnings
from mortdb.database.run_names import check_new_name, claim_name, settle_old_siblings
from mortdb.database.stale import last_load
from mortdb.database.store import Connection, Store
from mortdb.errors import ModelError, RunError
from mortdb.forecasting.draws import PathCountError
from mortdb.forecasting.settings import (
    DEFAULT_HORIZON,
    DEFAULT_PATHS,
    ForecastSettings,
    MethodOptions,
)
from mortdb.models.specification import Specification
from mortdb.notes import Note
from mortdb.options import Option, Replace, WorkerCount, take, verb
from mortdb.parallel import Workers
from mortdb.progress import OnProgress, no_progress
from mortdb.reporting.findings import verdict, worst_biases
from mortdb.results.commands import backtest_command
from mortdb.results.storing import writing_runs
from mortdb.results.tables import Tables, run_tables, write_tables
from mortdb.runs.backtesting import BASELINE, Outcome, Trial, run_trials
from mortdb.runs.contenders import parse_contenders, require_same_totals, settings_for
from mortdb.selection import Selection, Span, describe_years
from mortdb.verbs.findings import read_names
from mortdb.verbs.fit import MODELS, FitKeywords, split_keywords
from mortdb.wording import either, flag, for_python, for_terminal, renaming_flag

MIN_PARALLEL_TRIALS = 8  # fewer than this finish before worker processes could start
_COVERAGE_ORDER = "cause, outcome != 'survival', outcome"  # pooled rows last

Outcomes = Mapping[str, Sequence[Outcome]]  # Each model's outcome at each origin, by its label.


class BacktestKeywords(FitKeywords, MethodOptions, total=False):
    """The keywords of a fit, and those that choose the forecasting method."""

    draws: Annotated[
        int | None,
        Option(
            f"Refits or posterior draws, for {flag('--inference')}.",
            "N",
            heading="Uncertainty",
            flag="--fit-draws",
        ),
    ]


@dataclasses.dataclass(frozen=True)
class Backtest:
    """The runs that a backtest stored, with their scores."""

    runs: list[str]  # one for each model, then the baseline
    scores: pd.DataFrame  # their rows of `backtest_scores`
    notes: list[Note]
    # Their rows of `backtest_coverage`, which scores survival too, and of `backtest_rmse`.
    coverage: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    rmse: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    schemes: list[str] = dataclasses.field(default_factory=list)  # one for each run
    findings: tuple[str, ...] = ()  # each model's verdict beside the baseline
    bias: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)  # of `backtest_bias`

    @property
    def summary(self) -> pd.DataFrame:
        """One row for each run, with its scores over all ages, causes and horizons."""
        return self.scores[self.scores["breakdown"] == "overall"].dropna(axis=1, how="all")


@verb
def backtest(
    store: Store,
    model: Annotated[
        str | Specification | Sequence[str | Specification],
        Option(
            f"{MODELS} A name may end in a scheme of its own, as li-lee:all does, so that "
            "all-cause and by-cause models meet on the all-cause rate.",
            "MODEL...",
        ),
    ],
    *,
    holdout: Annotated[
        Span | None, Option("The years to hold out and score.", "FIRST-LAST")
    ] = None,
    origins: Annotated[
        Span | list[Any] | None, Option("Rolling origins: the last year of each fit.", "FIRST-LAST")
    ] = None,
    step: Annotated[int, Option("Years between the origins in a span.", "N")] = 1,
    horizon: Annotated[int, Option("Years to forecast from each origin.", "N")] = DEFAULT_HORIZON,
    paths: Annotated[int, Option("Paths to simulate.", "N", flag="--draws")] = DEFAULT_PATHS,
    name: Annotated[
        str | None, Option("The first model's run. The others add their model's name to it.", "RUN")
    ] = None,
    replace: Replace = False,
    workers: WorkerCount = None,
    progress: OnProgress = None,
    with_siblings: Annotated[
        bool,
        Option(f"With {flag('--replace', True)}, delete the earlier backtest's other runs too."),
    ] = False,
    **keywords: Unpack[BacktestKeywords],
) -> Backtest:
    """Score one model or several, beside a no-change baseline, into `backtest_cells`.

        db.backtest("mlg-lc", population="XEW", years="1968-2005", holdout="2006-2014").summary

    A `Specification`'s run is called custom, a second's custom-2, and so on.
    """
    if with_siblings and not replace:
        raise RunError(
            f"{flag('--with-siblings', True)} deletes the runs of an earlier backtest. Add "
            f"{flag('--replace', True)}."
        )
    if origins is None and (step, horizon) != (1, DEFAULT_HORIZON):
        raise RunError(
            f"{flag('--step')} and {flag('--horizon')} shape a rolling backtest, and "
            f"{flag('--holdout')} alone is scored whole. Add {flag('--origins')}, or leave them "
            "out."
        )
    method = take(MethodOptions, keywords)
    with _telling_draws_apart():
        selection, options = split_keywords(keywords)
    with store.reading() as connection:
        selection = with_held_scheme(connection, selection)
        on_scheme = assumed_scheme_notes(connection, selection)
    models = parse_contenders(model, selection.scheme)
    selections = {x.scheme: dataclasses.replace(selection, scheme=x.scheme) for x in models}
    settings = ForecastSettings.of(0, seed=options.seed, draws=paths, **method)
    labels = [*(each.label for each in models), BASELINE]
    schemes = [each.scheme for each in (*models, models[0])]
    suffixes = ["", *(f"-{label.replace(':', '-')}" for label in labels[1:])]

    with store.reading() as connection:
        for suffix in suffixes if name is not None else ():
            check_new_name(connection, f"{name}{suffix}", replace=replace)
        periods, splits_of, warnings_of = _read_splits(
            connection, selections, holdout, origins, step, horizon
        )
        load_seen = last_load(connection)

    splits = splits_of[schemes[0]]
    warnings = list(dict.fromkeys(text for each in warnings_of.values() for text in each))
    causes = {cause for each in splits_of.values() for cause in each[-1][1].causes}
    trials = [
        Trial(each.model, known, options, settings_for(settings, past.causes, causes), past, scored)
        for each in models
        for known, past, scored in splits_of[each.scheme]
    ]
    trials += [trial.baseline() for trial in trials[: len(splits)]]
    n_workers = workers if len(trials) >= MIN_PARALLEL_TRIALS else 1
    with _telling_draws_apart():
        outcomes = run_trials(trials, Workers(n_workers, progress or no_progress))
    by_model = [
        outcomes[start : start + len(splits)] for start in range(0, len(outcomes), len(splits))
    ]

    if origins is None:
        scored_years: dict[str, Any] = {"holdout": tuple(periods[0][1:])}
    else:
        scored_years = {"origins": [origin for origin, *_ in periods], "horizon": horizon}
    command = backtest_command(labels[:-1], selection, options, settings, **scored_years)
    tables = [
        _tables(each, warnings_of[x], command) for each, x in zip(by_model, schemes, strict=True)
    ]
    default = f"backtest-{outcomes[0].run.name}"
    tables_by_run = {
        (name or default) + suffix: each for suffix, each in zip(suffixes, tables, strict=True)
    }
    with writing_runs(
        store, tables_by_run, load_seen, replace=replace, with_siblings=with_siblings
    ) as connection:
        on_siblings = []
        if replace:
            on_siblings = settle_old_siblings(
                connection, name or default, tables_by_run, delete=with_siblings
            )
        losses = Losses(connection, *tables_by_run)
        main = claim_name(connection, name, default, replace=replace)
        names = [main + suffix for suffix in suffixes]
        losses.watch(*names)
        for each, of_model in zip(names, tables, strict=True):
            claim_name(connection, each, each, replace=replace or name is None)
            write_tables(connection, each, of_model)
        lost = [*losses.notes(), *on_siblings]
        scores = _rows(connection, "backtest_scores", names, "breakdown, cause, age, horizon")
        coverage = _rows(connection, "backtest_coverage", names, _COVERAGE_ORDER)
        rmse = _rows(connection, "backtest_rmse", names, "population, sex, horizon")
        bias = _rows(connection, "backtest_bias", names, "cause, population, sex")
        names_of = {scheme: read_names(connection, scheme) for scheme in selections}
    outcomes_of = dict(zip(labels, by_model, strict=True))
    cautions = _trial_cautions(outcomes_of)
    warn_of(warnings, cautions)
    notes = [*cautions, *on_scheme, *_trial_notes(outcomes_of)]
    if len(selections) > 1:
        text = "The runs differ in their causes, so compare only their all-cause scores."
        notes.append(Note("different_causes", text))
    notes += _option_notes(
        selection, settings, periods[0], splits[-1][1].years, is_rolling=origins is not None
    )
    findings = []
    for run, label, own in zip(names[:-1], labels, schemes, strict=False):
        biases = worst_biases(bias[bias["run"] == run], names_of[own])
        found = verdict(
            scores, run, names[-1], label, same_causes=own == schemes[-1], biases=biases
        )
        findings.append(" ".join(found.sentences))
    notes = [*warnings, *notes, *lost]
    return Backtest(names, scores, notes, coverage, rmse, schemes, tuple(findings), bias)


@contextmanager
def _telling_draws_apart() -> Iterator[None]:
    """A fit and a forecast both call their count `draws`, so a backtest has renamed each."""
    try:
        yield
    except ModelError as error:
        if isinstance(error, PathCountError):
            terminal, python = error.text, renaming_flag(error.text, "--draws", "paths")
        else:
            terminal, python = renaming_flag(error.text, "--draws", "--fit-draws"), error.text
        error.args = (either(for_terminal(terminal), for_python(python)),)
        raise


def _rows(connection: Connection, view: str, names: list[str], order: str) -> pd.DataFrame:
    return connection.execute(
        f"""from {view} where run in (select unnest($names))
        order by list_position($names, run), {order}""",
        {"names": names},
    ).df()


def _tables(outcomes: Sequence[Outcome], warnings: tuple[Note, ...], command: Command) -> Tables:
    """One model's tables: its fit at the last origin, and the scored cells of every origin."""
    tables = dict(run_tables(dataclasses.replace(outcomes[-1].run, warnings=warnings), command))
    for table in outcomes[0].tables:
        tables[table] = pd.concat([outcome.tables[table] for outcome in outcomes])
    return tables


class _Splits(NamedTuple):
    """The data at each origin, and the findings of `check` that touch them, by scheme."""

    periods: Sequence[Sequence[int]]  # each origin, with the first and last year scored
    by_scheme: dict[str, list[tuple[Selection, Cube, Cube]]]
    warnings: dict[str, tuple[Note, ...]]


def _read_splits(
    connection: Connection,
    selections: Mapping[str, Selection],
    holdout: Span | None,
    origins: Span | list[Any] | None,
    step: int,
    horizon: int,
) -> _Splits:
    """Read each scheme's selection, and refuse schemes whose all-cause deaths differ."""
    spans = [windows(connection, x, holdout, origins, step, horizon) for x in selections.values()]
    # Every scheme is fitted to, and scored on, the years that all of them have.
    first = max(year for year, _ in spans)
    periods = min((each for _, each in spans), key=lambda each: [end for *_, end in each])
    splits_of = {
        scheme: [read_split(connection, each, first, window) for window in periods]
        for scheme, each in selections.items()
    }
    warnings_of = {
        scheme: tuple(
            selection_warnings(connection, each[-1][1], scheme, selection=selections[scheme])
        )
        for scheme, each in splits_of.items()
    }
    for index in range(len(periods)):
        require_same_totals({scheme: each[index][2] for scheme, each in splits_of.items()})
    return _Splits(periods, splits_of, warnings_of)


def _trial_cautions(outcomes: Outcomes) -> list[Note]:
    """Reasons not to rely on a model's fits or forecasts."""
    failures = [
        Note(
            "not_converged",
            f"{label} did not converge at origin {outcome.run.cube.years[-1]}.",
            is_caution=True,
        )
        for label, each in outcomes.items()
        for outcome in each
        if not outcome.run.converged
    ]
    return failures + _by_origin(outcomes, lambda outcome: outcome.cautions)


def _trial_notes(outcomes: Outcomes) -> list[Note]:
    """What the models' methods did, and whether those methods differ. The baseline comes last."""
    notes = _by_origin(outcomes, lambda outcome: outcome.notes)
    methods = {
        label: each[0].tables["backtests"]["method"].iloc[0]
        for label, each in list(outcomes.items())[:-1]
    }
    if len(set(methods.values())) > 1:
        used = ", ".join(f"{label} {method}" for label, method in methods.items())
        notes.append(
            Note(
                "different_methods",
                f"Each model has its own default method: {used}.",
                f"To match them, give {flag('--method')}.",
            )
        )
    return notes


def _option_notes(
    selection: Selection,
    settings: ForecastSettings,
    first_period: Sequence[int],
    years_fitted: Sequence[int],
    *,
    is_rolling: bool,
) -> list[Note]:
    """The options that name years which a fit does not reach."""
    texts, (origin, first_scored, _) = {}, first_period
    if unused := set(settings.shock_years or ()).difference(years_fitted):
        texts["unused_shock_years"] = (
            f"No fit has {describe_years(unused)}, which {flag('--shock-years')} names."
        )
    if not is_rolling and selection.years and selection.years[1] >= first_scored:
        texts["years_in_holdout"] = (
            f"{flag('--years')} reaches into the holdout, so the fit stops at {origin}."
        )
    if late := [year for year in selection.breaks or () if year > origin]:
        texts["late_break"] = f"The break of {late[0]} is not bridged from origins before it."
    return [Note(kind, text, is_for_reader=False) for kind, text in texts.items()]


def _by_origin(outcomes: Outcomes, notes_of: Callable[[Outcome], Sequence[Note]]) -> list[Note]:
    """Each model's notes, once each, with the origins at which they arose."""
    origins: dict[tuple[str, Note], list[int]] = {}
    for label, each in outcomes.items():
        for outcome in each:
            for note in notes_of(outcome):
                origins.setdefault((label, note), []).append(outcome.run.cube.years[-1])
    return [
        Note(
            note.kind,
            f"{model} from {describe_years(years)}: {note.text}",
            note.advice,
            is_caution=note.is_caution,
            is_for_reader=note.is_for_reader,
        )
        for (model, note), years in origins.items()
    ]
