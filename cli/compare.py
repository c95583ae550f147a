"""`mortdb compare`."""

from typing import Annotated

import typer

from .options import store_of
from .output import show_frame, show_notes

HEADINGS = {
    "mse": "Mean squared error of the probability of death (for all causes, also of survival)",
    "explanation_ratio": "Explanation ratio",
    "common_explanation_ratio": "Explanation ratio of the shared terms alone",
}


def compare(
    context: typer.Context, runs: Annotated[list[str], typer.Argument(metavar="RUN...")]
) -> None:
    """Rank runs of the same data by BIC, and show their fit by cause.

    Example: mortdb compare m0 m5
    """
    from mortdb.verbs.compare import compare

    comparison = compare(store_of(context), *runs)
    show_frame(comparison.ranking.round({"deviance": 1, "dispersion": 2}))
    for measure, heading in HEADINGS.items():
        keys = ["population", "sex", "cause"]
        table = comparison.by_cause.pivot_table(measure, keys, "run", sort=False)
        if not table.empty:
            typer.echo(f"\n{heading}\n")
            show_frame(table.reset_index(), digits=3)
    show_notes(comparison.notes)
