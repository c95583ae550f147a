"""`mortdb compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from .findings import end_with, working
from .formats import Format, FormatOption
from .options import store_of
from .output import show_frame, show_result

if TYPE_CHECKING:
    from mortdb.runs.comparison import Comparison

HEADINGS = {
    "mse": "Mean squared error of the probability of death (for all causes, also of survival)",
    "explanation_ratio": "Explanation ratio",
    "common_explanation_ratio": "Explanation ratio of the shared terms alone",
}


def compare(
    context: typer.Context,
    runs: Annotated[list[str], typer.Argument(metavar="RUN...")],
    format: FormatOption = Format.table,
) -> None:
    """Rank runs of the same data by BIC, and show their fit by cause and by cohort.

    Example: mortdb compare m0 m5
    """
    from mortdb.verbs.compare import compare

    with working("Comparing the runs"):
        comparison = compare(store_of(context), *runs)
    ranking = comparison.ranking
    show_result(ranking, format, ranking.round({"deviance": 1, "dispersion": 2}))
    if format is Format.table:
        _show_causes(comparison)
        _show_cohorts(comparison)
    end_with(comparison.findings, comparison.notes, format)


def _show_causes(comparison: "Comparison") -> None:
    for measure, heading in HEADINGS.items():
        keys = ["population", "sex", "cause"]
        table = comparison.by_cause.pivot_table(measure, keys, "run", sort=False)
        if not table.empty:
            typer.echo(f"\n{heading}\n")
            show_frame(table.reset_index(), digits=3)


def _show_cohorts(comparison: "Comparison") -> None:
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
