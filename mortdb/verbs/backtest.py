"""`backtest`: fit to the past, forecast what followed, and score it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, Unpack

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.held_schemes import assumed_scheme_notes, with_held_scheme
from mortdb.database.losses import Losses
from mortdb.database.run_names import check_new_name, claim_name, settle_old_siblings
from mortdb.database.stale import last_load
from mortdb.database.store import Connection, Store
from mortdb.errors import ModelError, RunError
from mortdb.forecasting.settings import (
    DEFAULT_HORIZON,
    DEFAULT_PATHS,
    DEFAULT_SEED,
    ForecastSettings,
    MethodOptions,
)
from mortdb.models.specification import Specification
from mortdb.parallel import Workers
from mortdb.progress import Progress, no_progress
from mortdb.reporting.findings import verdict
from mortdb.results.storing import writing_runs
from mortdb.results.tables import Tables, run_tables, write_tables
from mortdb.runs.backtesting import BASELINE, Outcome, Trial, run_trials
from mortdb.runs.contenders import parse_contenders, settings_for
from mortdb.selection import Span
from mortdb.signatures import explicit_keywords
from mortdb.verbs.backtest_data import read_splits
from mortdb.verbs.backtest_notes import option_notes, trial_cautions, trial_notes
from mortdb.verbs.fit import FitKeywords, split_keywords
from mortdb.wording import flag

MIN_PARALLEL_TRIALS = 8  # fewer than this finish before worker processes could start
_COVERAGE_ORDER = "cause, outcome != 'survival', outcome"  # pooled rows last


class BacktestKeywords(FitKeywords, MethodOptions, total=False):
    """The keywords of a fit, and those that choose the forecasting method."""


@dataclasses.dataclass(frozen=True)
class Backtest:
    """The runs that a backtest stored, with their scores."""

    runs: list[str]  # one for each model, then the baseline
    scores: pd.DataFrame  # their rows of `backtest_scores`
    notes: list[str]
    # Their rows of `backtest_coverage`, which scores survival too, and of `backtest_rmse`.
    coverage: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    rmse: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    schemes: list[str] = dataclasses.field(default_factory=list)  # one for each run
    findings: tuple[str, ...] = ()  # each model's verdict beside the baseline

    @property
    def summary(self) -> pd.DataFrame:
        """One row for each run, with its scores over all ages, causes and horizons."""
        return self.scores[self.scores["breakdown"] == "overall"].dropna(axis=1, how="all")


@explicit_keywords
def backtest(
    store: Store,
    model: str | Specification | Sequence[str | Specification],
    *,
    holdout: Span | None = None,
    origins: Span | list[Any] | None = None,
    step: int = 1,
    horizon: int = DEFAULT_HORIZON,
    paths: int = DEFAULT_PATHS,
    name: str | None = None,
    replace: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    with_siblings: bool = False,
    **keywords: Unpack[BacktestKeywords],
) -> Backtest:
    """Score one model or several, beside a no-change baseline, into `backtest_cells`.

        db.backtest("mlg-lc", population="XEW", years="1968-2005", holdout="2006-2014").summary

    Args:
        model: The name of a model, or a list of names. A name may end in a scheme of its own, as
            "li-lee:all" does, so that all-cause and by-cause models meet on the all-cause rate.
            A `Specification` may stand for any name. They are called custom, custom-2 and so on.
        holdout: The years to score, as "2006-2014". Give this or `origins`.
        origins: For a rolling backtest, the last years fitted, as a span or a list.
        step: The number of years between the origins in a span.
        horizon: The number of years to forecast from each origin.
        paths: The number of paths to simulate. `draws` counts those of the fit's inference.
        name: The name of the first model's run. The others add their model's name to it.
        replace: Whether to delete any run of that name and its results, rather than refuse it.
        workers: The number of processes. None means one for each core.
        progress: A function to call with each step's name and, if known, its count and total.
        with_siblings: With `replace`, whether to delete the earlier backtest's runs of models
            that this one leaves out. Otherwise they stay, and a note names them.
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
    given: Any = dict(keywords)
    method = {key: given.pop(key) for key in MethodOptions.__annotations__ if key in given}
    selection, options = split_keywords(given)
    with store.reading() as connection:
        selection = with_held_scheme(connection, selection)
        on_scheme = assumed_scheme_notes(connection, selection)
    models = parse_contenders(model, selection.scheme)
    selections = {x.scheme: dataclasses.replace(selection, scheme=x.scheme) for x in models}
    settings = ForecastSettings.of(0, seed=given.get("seed", DEFAULT_SEED), draws=paths, **method)
    labels = [*(each.label for each in models), BASELINE]
    schemes = [each.scheme for each in (*models, models[0])]
    suffixes = ["", *(f"-{label.replace(':', '-')}" for label in labels[1:])]

    with store.reading() as connection:
        for suffix in suffixes if name is not None else ():
            check_new_name(connection, f"{name}{suffix}", replace=replace)
        periods, splits_of, warnings_of = read_splits(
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
    try:
        outcomes = run_trials(trials, Workers(n_workers, progress or no_progress))
    except ModelError as error:
        if options.inference == "ml":  # the fit has no draws, so --draws can only mean the paths
            error.keywords = {"--draws": "paths"}
        raise
    by_model = [
        outcomes[start : start + len(splits)] for start in range(0, len(outcomes), len(splits))
    ]

    tables = [_tables(each, warnings_of[x]) for each, x in zip(by_model, schemes, strict=True)]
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
    outcomes_of = dict(zip(labels, by_model, strict=True))
    cautions = trial_cautions(outcomes_of)
    warn_of(warnings, cautions)
    notes = [*cautions, *on_scheme, *trial_notes(outcomes_of)]
    if len(selections) > 1:
        notes.append("The runs differ in their causes, so compare only their all-cause scores.")
    notes += option_notes(
        selection, settings, periods[0], splits[-1][1].years, is_rolling=origins is not None
    )
    findings = tuple(
        " ".join(verdict(scores, run, names[-1], label, same_causes=own == schemes[-1]).sentences)
        for run, label, own in zip(names[:-1], labels, schemes, strict=False)
    )
    return Backtest(names, scores, [*warnings, *notes, *lost], coverage, rmse, schemes, findings)


def _rows(connection: Connection, view: str, names: list[str], order: str) -> pd.DataFrame:
    return connection.execute(
        f"""from {view} where run in (select unnest($names))
        order by list_position($names, run), {order}""",
        {"names": names},
    ).df()


def _tables(outcomes: Sequence[Outcome], warnings: tuple[str, ...]) -> Tables:
    """One model's tables: its fit at the last origin, and the scored cells of every origin."""
    tables = dict(run_tables(dataclasses.replace(outcomes[-1].run, warnings=warnings)))
    for table in outcomes[0].tables:
        tables[table] = pd.concat([outcome.tables[table] for outcome in outcomes])
    return tables
