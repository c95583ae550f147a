"""Shows the commands that fit and judge models: `fit`, `compare`, `forecast` and `backtest`."""

from __future__ import annotations

import shlex
from typing import TYPE_CHECKING

import typer

from .commands import Call, command
from .formats import Format, FormatOption
from .output import end_with, show_frame, show_notes, show_result, working

if TYPE_CHECKING:
    import pandas as pd

    from mortdb.runs.comparison import Comparison
    from mortdb.verbs.backtest import Backtest

FIT_HEADINGS = {
    "mse": "Mean squared error of the probability of death (for all causes, also of survival)",
    "explanation_ratio": "Explanation ratio",
    "common_explanation_ratio": "Explanation ratio of the shared terms alone",
}
COVERAGE_HEADINGS = {f"coverage_{level}": f"in {level}%" for level in (50, 80, 90, 95)}
SCORE_HEADINGS = {
    **COVERAGE_HEADINGS,
    "interval_score": "interval score",
    "crps": "CRPS",
    "error": "error",
    "weighted_error": "weighted error",
}


@command("fit", "mortdb.verbs.fit:fit")
def fit(call: Call) -> None:
    """Fit a model, and store it as a run.

    Example: mortdb fit mlg-lc --population XEW --sex female --years 1968-2005 --name m0
    """
    from mortdb.reporting.findings import notes_beside

    with working(f"Fitting {call['model']}") as progress:
        run = call(progress=progress)
    cube, next_command = run.cube, f"lifetable {shlex.quote(run.name)}"
    if run.fitted_model.methods:
        next_command = f"forecast {shlex.quote(run.name)} --to {cube.years[-1] + 20}"
    iterations = f"{run.iterations} steps"
    if run.options.is_bayesian:
        chains = run.options.n_chains
        iterations = f"{chains} chains of {run.fitted_model.n_stored_draws // chains:,} draws"
    typer.echo(
        f"Stored the run '{run.name}': {run.model} for {', '.join(cube.populations)}, "
        f"{' and '.join(cube.sexes)}, {cube.years[0]}-{cube.years[-1]}, "
        f"ages {cube.age_labels[0]} to {cube.age_labels[-1]}, scheme {run.scheme}.\n"
        f"{'Converged' if run.converged else 'NOT converged'} after {iterations} "
        f"({run.seconds:.2f} s), with {run.n_parameters:,.0f} free parameters.\n"
        f"Log-likelihood {run.log_likelihood:,.2f}, AIC {run.aic:,.1f}, BIC {run.bic:,.1f}, "
        f"dispersion {run.dispersion:.2f}.\n"
        f"Next: mortdb {next_command}"
    )
    show_notes(run.warnings, label="Warning")
    end_with(run.findings, notes_beside(run.warnings, run.notes))


@command("compare", "mortdb.verbs.compare:compare")
def compare(call: Call, *, format: FormatOption = Format.table) -> None:
    """Rank runs of the same data by BIC, and show their fit by cause and by cohort.

    Example: mortdb compare m0 m5
    """
    with working("Comparing the runs"):
        comparison = call()
    ranking = comparison.ranking
    show_result(ranking, format, ranking.round({"deviance": 1, "dispersion": 2}))
    if format is Format.table:
        _show_causes(comparison)
        _show_cohorts(comparison)
    end_with(comparison.findings, comparison.notes, format)


def _show_causes(comparison: Comparison) -> None:
    for measure, heading in FIT_HEADINGS.items():
        keys = ["population", "sex", "cause"]
        table = comparison.by_cause.pivot_table(measure, keys, "run", sort=False)
        if not table.empty:
            typer.echo(f"\n{heading}\n")
            show_frame(table.reset_index(), digits=3)


def _show_cohorts(comparison: Comparison) -> None:
    """Print the residuals' pattern by cohort, and the extremes of any cohort effects."""
    typer.echo(
        "\nShare of the residuals' variation that lies along cohorts, and the cohorts that stand "
        "out most\n(with their deaths against the fit's)\n"
    )
    show_frame(comparison.cohort_summary.round(3))
    if comparison.cohort_effects.empty:
        return
    keys = ["run", "term", "population", "sex", "cause"]
    effects = comparison.cohort_effects.fillna(dict.fromkeys(keys, "all")).set_index("cohort")
    extremes = effects.groupby(keys, sort=False)["estimate"].agg(
        lowest="min", lowest_cohort="idxmin", highest="max", highest_cohort="idxmax"
    )
    typer.echo("\nCohort effects\n")
    show_frame(extremes.reset_index(), digits=3)


@command("forecast", "mortdb.verbs.forecast:forecast")
def forecast(call: Call) -> None:
    """Forecast death rates and life expectancy, from a run or straight from the data.

    It takes the place of any earlier forecast of the run.

    Example: mortdb forecast --population SWE --to 2050
    """
    with working("Reading the data") as progress:
        frame = call(progress=progress)
    to, draws, seed = call["to"], call["draws"], call["seed"]
    stored = frame["run"].iloc[0]
    typer.echo(
        f"Forecast '{stored}' for {frame['year'].min()}-{to} by the {frame.attrs['method']} "
        f"method, with {draws:,} draws from seed {seed}.\n"
        f"Stored {len(frame):,} rows in forecasts, and all-cause rates in forecast_totals."
    )
    if frame.attrs["method"] == "relative":
        typer.echo(
            "The ratios to the reference are in reference_ratios and reference_ratio_totals."
        )
    if frame.attrs["method"] == "classic":
        typer.echo("Any period effects are in forecast_period_effects.")
    typer.echo(f"Next: mortdb report {shlex.quote(stored)}")
    end_with(frame.attrs["findings"], frame.attrs["notes"])


@command("backtest", "mortdb.verbs.backtest:backtest")
def backtest(call: Call, *, format: FormatOption = Format.table) -> None:
    """Score forecasts of held-out years, beside a no-change baseline.

    Example: mortdb backtest mlg-lc --population XEW --years 1968-2005 --holdout 2006-2014
    """
    with working("Reading the data") as progress:
        result = call(progress=progress)
    if format is Format.table:
        _show_tables(result)
    else:
        show_result(result.scores, format)
    end_with(result.findings, result.notes, format)


def _show_tables(result: Backtest) -> None:
    _show_scores(result)
    _show_bias(result)
    _show_survival(result)
    _show_rmse(result)
    typer.echo(
        "Scores by age and population are in backtest_scores, and each cell in backtest_cells.\n"
        "The last three tables come from backtest_bias, backtest_coverage and backtest_rmse."
    )


def _show_scores(result: Backtest) -> None:
    scores = result.scores.round(3).rename(columns=SCORE_HEADINGS)
    for breakdown, heading, keys in (
        ("overall", "Every age and cause", ["run"]),
        ("all causes", "The all-cause rate", ["run"]),
        ("cause", f"'{result.runs[0]}' by cause", ["cause"]),
        ("horizon", f"'{result.runs[0]}' by years ahead", ["horizon"]),
    ):
        if breakdown == "overall" and len(set(result.schemes)) > 1:
            continue  # scores of different causes are not comparable
        rows = scores[scores["breakdown"] == breakdown]
        rows = rows if keys == ["run"] else rows[rows["run"] == result.runs[0]]
        _show(heading, rows[[*keys, *SCORE_HEADINGS.values()]])


def _show_bias(result: Backtest) -> None:
    rows = result.bias[result.bias["run"] == result.runs[0]]
    pooled = rows[rows["population"].isna()].set_index("cause")
    biases = pooled[["bias"]]
    if rows["population"].nunique() == 1 and rows["sex"].nunique() > 1:
        biases = biases.join(rows.dropna(subset="sex").pivot(index="cause", columns="sex")["bias"])
    table = biases.map("{:+.1%}".format, na_action="ignore")
    table.insert(0, "deaths a year", pooled["observed"].round().astype(int))
    _show(f"'{result.runs[0]}': bias in total deaths, where + is too high", table.reset_index())


def _show_survival(result: Backtest) -> None:
    rows = result.coverage.round(3).rename(columns=COVERAGE_HEADINGS)
    rows = rows[(rows["run"] == result.runs[0]) & (rows["outcome"] != "cause")]
    _show(f"'{result.runs[0]}' with survival", rows[["outcome", *COVERAGE_HEADINGS.values()]])


def _show_rmse(result: Backtest) -> None:
    pooled = result.rmse[result.rmse["population"].isna()]
    table = pooled.pivot(index="horizon", columns="run", values="rmse")[result.runs].round(4)
    # The later runs' names begin with the first's, which would make the table too wide.
    first, *others = result.runs
    table.columns = [f"'{first}'", *(name.removeprefix(first) for name in others)]
    _show("RMSE of the log all-cause rate by years ahead", table.reset_index())


def _show(heading: str, rows: pd.DataFrame) -> None:
    typer.echo(f"{heading}\n")
    show_frame(rows)
    typer.echo()
