"""`compare`: runs of the same data, side by side."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

from mortdb.cautions import warn_of
from mortdb.database.store import Store
from mortdb.errors import RunError
from mortdb.options import Option, verb
from mortdb.reporting.findings import ranking_sentences
from mortdb.results.tables import read_run
from mortdb.runs.comparison import Comparison, compare_runs
from mortdb.verbs.runs import Runs, names_of
from mortdb.wording import command


@verb
def compare(
    store: Store, *runs: Annotated[Runs, Option("Stored runs of the same data.", "RUN...")]
) -> Comparison:
    """Rank runs by BIC, and measure their fit by cause and cohort. Refuses runs of different data.

    db.compare("m0", "m5").ranking
    """
    if not (names := names_of(runs)):
        raise RunError(f"Name the runs to compare, as in: {command('compare', 'm0', 'm5')}")
    with store.reading() as connection:
        opened = [read_run(connection, name) for name in names]
    warn_of(*(run.cautions for run in opened))
    comparison = compare_runs(opened)
    return replace(comparison, findings=ranking_sentences(comparison.ranking))
