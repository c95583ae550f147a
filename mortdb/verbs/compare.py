"""`compare`: runs of the same data, side by side."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from mortdb.cautions import warn_of
from mortdb.database.store import Store
from mortdb.errors import RunError
from mortdb.reporting.findings import ranking_sentences
from mortdb.results.tables import read_run
from mortdb.runs.comparison import Comparison, compare_runs
from mortdb.runs.run import Run, name_of
from mortdb.signatures import explicit_keywords
from mortdb.wording import command


@explicit_keywords
def compare(store: Store, *runs: str | Run | Iterable[str | Run]) -> Comparison:
    """Rank runs by BIC, and measure their fit by cause and cohort. Refuses runs of different data.

        db.compare("m0", "m5").ranking

    Args:
        *runs: Stored runs, or their names, as separate arguments or in a list.
    """
    names: list[str] = []
    for given in runs:
        if isinstance(given, Iterable) and not isinstance(given, str):
            names.extend(map(name_of, given))
        else:
            names.append(name_of(given))
    if not names:
        raise RunError(f"Name the runs to compare, as in: {command('compare', 'm0', 'm5')}")
    with store.reading() as connection:
        opened = [read_run(connection, name) for name in dict.fromkeys(names)]
    warn_of(*(run.cautions for run in opened))
    comparison = compare_runs(opened)
    return replace(comparison, findings=ranking_sentences(comparison.ranking))
