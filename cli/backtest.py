"""`mortdb backtest`."""

from typing import Annotated, Any

import typer

from mortdb.forecasting.settings import DEFAULT_HORIZON, DEFAULT_PATHS

from .method_options import with_method_options
from .model_options import MODELS, with_model_options
from .options import NewName, Replace, Seed, Workers, store_of, with_selection
from .output import show_frame, show_notes
from .progress import showing_progress

SCORE_HEADINGS = {
    **{f"coverage_{level}": f"in {level}%" for level in (50, 80, 90, 95)},
    "interval_score": "interval score",
    "crps": "CRPS",
    "error": "error",
    "weighted_error": "weighted error",
}


@with_method_options
@with_model_options
@with_selection
def backtest(
    context: typer.Context,
    models: Annotated[list[str], typer.Argument(metavar="MODEL...", help=MODELS)],
    selection: dict[str, Any],
    options: dict[str, Any],
    method_options: dict[str, Any],
    holdout: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="The years to hold out and score.")
    ] = None,
    origins: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIRST-LAST", help="Rolling origins: the last year of each fit. Repeatable."
        ),
    ] = None,
    step: Annotated[int, typer.Option(metavar="N", help="Years between origins.")] = 1,
    horizon: Annotated[
        int, typer.Option(metavar="N", help="Years to forecast from each of --origins.")
    ] = DEFAULT_HORIZON,
    draws: Annotated[int, typer.Option(metavar="N", help="Paths to simulate.")] = DEFAULT_PATHS,
    fit_draws: Annotated[
        int | None, typer.Option(metavar="N", help="Refits or posterior draws, for --inference.")
    ] = None,
    name: NewName = None,
    replace: Replace = False,
    seed: Seed = 1,
    workers: Workers = None,
) -> None:
    """Score forecasts of held-out years, beside a no-change baseline.

    Example: mortdb backtest mlg-lc --population XEW --years 1968-2005 --holdout 2006-2014
    """
    from mortdb.verbs.backtest import backtest

    with showing_progress() as progress:
        result = backtest(
            store_of(context),
            models,
            holdout=holdout,
            origins=origins,
            step=step,
            horizon=horizon,
            paths=draws,
            draws=fit_draws,
            name=name,
            replace=replace,
            seed=seed,
            workers=workers,
            progress=progress,
            **selection,
            **options,
            **method_options,
        )
    scores = result.scores.round(3).rename(columns=SCORE_HEADINGS)
    for breakdown, heading, keys in (
        ("overall", "Every age and cause", ["run"]),
        ("all causes", "The all-cause rate", ["run"]),
        ("cause", f"'{result.runs[0]}' by cause", ["cause"]),
        ("horizon", f"'{result.runs[0]}' by years ahead", ["horizon"]),
    ):
        rows = scores[scores["breakdown"] == breakdown]
        rows = rows if keys == ["run"] else rows[rows["run"] == result.runs[0]]
        typer.echo(f"{heading}\n")
        show_frame(rows[[*keys, *SCORE_HEADINGS.values()]])
        typer.echo()
    typer.echo(
        "Scores by age and population are in backtest_scores, and each cell in backtest_cells."
    )
    show_notes(result.notes)
