"""Finds the stored results that a command deleted or changed, so that a note can name them.

A run's results are summed up before and after the write, in its transaction. Whatever was there
before and is not there after was lost. So rows that are written again unchanged get no note.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import among
from mortdb.database.commands import read_commands
from mortdb.notes import Note

MAX_NAMED = 6  # runs, or results in one table; the rest are counted
_CLOSURE = "' with a ', closure, ' closure'"


class Kind(NamedTuple):
    """A kind of result. All but `table` and `name` are SQL over that table."""

    table: str
    name: str
    label: str  # the terms that tell one result from another, in words
    figure: str = "0"  # its sum shows whether a part's figures have changed
    part: str = "0"  # a result may gain parts, such as years, and lose nothing


OF_RUN = (
    Kind(
        "runs",
        "the fit",
        "concat(model, ', ', populations, ', ', first_year, '-', last_year)",
        part="concat(fingerprint, options)",
    ),
    Kind("forecast_settings", "the forecast", "concat(method, ' to ', last_year)", part="settings"),
    Kind("backtests", "backtests", "concat('from ', origin)", part="concat(last_year, settings)"),
)
# A command's record shows that its rows were replaced. These kinds are told by their rows instead,
# since one command can replace a part of another's, or add to it under other arguments.
BY_ROWS = (
    Kind("scenarios", "scenarios", "concat('''', scenario, '''')", part="definition"),
    Kind(
        "life_tables",
        "life_expectancy, life_tables and cause_chances",
        f"concat('''', scenario, ''' under the convention ', convention, {_CLOSURE})",
        "expectancy",
        "year",
    ),
    Kind(
        "cohort_life_tables",
        "cohort_life_tables",
        "concat('''', scenario, ''' born in ', cohort, ' under the convention ', convention, "
        f"{_CLOSURE})",
        "expectancy",
    ),
    Kind(
        "annuities",
        "annuities",
        f"concat('''', scenario, ''' at age ', age, ' in ', year, {_CLOSURE})",
        "value",
        "concat_ws(' ', interest, timing, first_payment_age)",
    ),
    Kind(
        "decompositions",
        "decompositions",
        "concat_ws(' ', from_population, from_sex, from_year, 'to', "
        f"to_population, to_sex, concat(to_year, {_CLOSURE}))",
        "abs(contribution)",
    ),
    Kind(
        "projected_deaths",
        "projected_deaths and the tables beside it",
        "concat('''', scenario, '''')",
        "deaths",
        "year",
    ),
    Kind(
        "indicators",
        "indicators",
        "concat(indicator, ' under ''', scenario, '''')",
        "value",
        "year",
    ),
    Kind("valuations", "valuations", "concat('''', valuation, '''')", "value"),
    Kind(
        "valuation_changes",
        "valuation_changes, which only valuing again renews",
        "concat('''', valuation, ''' under ''', scenario, '''')",
        "change",
    ),
    Kind("atlas", "its place in the atlas", "concat('of scheme ', scheme)"),
)

Summary = dict[tuple[str, str, str], set[tuple[object, ...]]]  # by run, kind and label


class Losses:
    """Call `watch` before writing to a run, and `notes` afterwards, in the same transaction."""

    def __init__(
        self, connection: Connection, *runs: str, are_measures_renewed: bool = False
    ) -> None:
        self._connection = connection
        self._with_measures = not are_measures_renewed  # renewal names those that it cannot make
        self._watched: set[str] = set()
        self._before: Summary = {}
        self.watch(*runs)

    def watch(self, *runs: str) -> None:
        """Sum up what these runs hold now, unless they are watched already."""
        self._before |= _summarise(self._connection, set(runs) - self._watched, self._with_measures)
        self._watched.update(runs)

    def notes(self) -> list[Note]:
        """A note for each run that has lost results, which names them."""
        after = _summarise(
            self._connection, {run for run, _, _ in self._before}, self._with_measures
        )
        lost: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for (run, kind, label), parts in self._before.items():
            if not parts <= after.get((run, kind, label), set()):
                lost[run][kind].append(label)
        texts = [
            f"This replaced or deleted earlier results of the run '{run}': "
            + "; ".join(f"{kind} ({_some(labels)})" for kind, labels in kinds.items())
            + "."
            for run, kinds in [*lost.items()][:MAX_NAMED]
        ]
        if others := [*lost][MAX_NAMED:]:
            texts.append(f"Earlier results of these runs went too: {', '.join(others)}.")
        return [Note("results_lost", text, is_for_reader=False) for text in texts]


def _summarise(connection: Connection, runs: Iterable[str], with_measures: bool) -> Summary:
    """Each part of each result that the runs hold, with its number of rows and a sum of them."""
    of_runs = f"where run {among(runs)}"
    rows = connection.execute(f"select run from runs {of_runs}").fetchall()
    stored = [run for (run,) in rows]
    summary: Summary = defaultdict(set)
    kinds = (*OF_RUN, *BY_ROWS) if with_measures else OF_RUN
    for kind in kinds if stored else ():
        # In single precision, the order in which the rows are added makes no difference.
        rows = connection.execute(
            f"""select run, {kind.label}, {kind.part}, count(*), sum({kind.figure})::float::varchar
                from {kind.table} {of_runs} group by 1, 2, 3 order by 1, 2"""
        ).fetchall()
        for run, label, *part in rows:
            summary[run, kind.name, label].add(tuple(part))
    summed = {"forecasts", "life_expectancy", *(kind.table for kind in kinds)}
    for run in stored if with_measures else ():
        for result, made_by in read_commands(connection, run):
            if result not in summed:
                summary[run, result, made_by.for_shell()].add((repr(made_by),))
    return summary


def _some(labels: list[str]) -> str:
    more = len(labels) - MAX_NAMED
    return ", ".join(labels[:MAX_NAMED]) + (f" and {more} more" if more > 0 else "")
