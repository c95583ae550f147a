"""`batch`: populations × sexes × models × backtest origins, from a plan."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.store import Connection, Store
from mortdb.jobs.plan import read_plan
from mortdb.jobs.runner import failure_of, run_jobs
from mortdb.notes import Note
from mortdb.options import Option, Scheduler, WorkerCount, verb
from mortdb.parallel import Workers
from mortdb.progress import OnProgress, no_progress
from mortdb.reporting.findings import DisplayNames, Score, Verdict
from mortdb.runs.backtesting import BASELINE
from mortdb.verbs.findings import read_names

AGE = 65  # the forecasts are compared in the group that holds this age, or else the nearest

# Each job's scores are those of `backtest_scores` for all causes, and every job counts the same.
_BACKTESTS = """
with jobs as (
    select model, populations, sexes, origin,
        sum(abs(ln((predicted + 0.5) / (observed + 0.5))) * observed) / sum(observed) as error,
        avg(cast(observed between lower_95 and upper_95 as integer)) as coverage
    from backtest_totals join runs using (run)
    where run in (select unnest($runs))
    group by run, model, populations, sexes, origin
    having sum(observed) > 0
)
select a.model, count(*), avg(a.error), avg(b.error), avg(a.coverage), avg(b.coverage)
from jobs as a join jobs as b using (populations, sexes, origin)
where a.model <> $baseline and b.model = $baseline
group by a.model order by 3, 1"""

_FORECASTS = """
with ends as (
    select run, max(year) as horizon,
        coalesce(max(age) filter (where age <= $age), min(age)) as age
    from forecast_totals where run in (select unnest($runs)) group by run
)
select r.model, f.population, f.sex, e.horizon, f.rate / p.rate - 1 as change
from ends as e
join runs as r on r.run = e.run
join forecast_totals as f on f.run = e.run and f.year = e.horizon and f.age = e.age
join forecast_totals as p on p.run = e.run and p.year = r.last_year + 1 and p.age = e.age
where p.rate > 0 order by r.model, change, f.population, f.sex"""


@verb
def batch(
    store: Store,
    plan: Annotated[str | Path, Option("The TOML file of the plan.", "PLAN.toml")],
    *,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    progress: OnProgress = None,
) -> pd.DataFrame:
    """Run the plan's jobs that are missing, have failed, or rest on changed data or methods.

    Returns each job's `run`, its `status` (done, unchanged or failed) and any `error`.

        db.batch("plan.toml")
    """
    parsed = read_plan(Path(plan).expanduser())
    pool = Workers(workers, progress or no_progress, scheduler)
    with store.reading() as connection:
        readers = dict(parsed.readers(connection))
    outcomes, cautions, losses = run_jobs(store, parsed.name, readers, pool)
    with store.reading() as connection:
        findings = _findings(connection, [run for run, x in outcomes.items() if not x.failure])
    failures = [failure_of(run, each.failure) for run, each in outcomes.items() if each.failure]
    if not outcomes:
        text = "The plan has no jobs, because no population has deaths."
        failures.append(Note("incomplete", text, "Load some first."))
    rows = [(run, x.status, x.failure and x.failure.message) for run, x in outcomes.items()]
    frame = pd.DataFrame(rows, columns=["run", "status", "error"])
    notes = tuple(dict.fromkeys([*parsed.notes, *cautions, *losses]))
    frame.attrs.update(notes=notes, findings=findings, failures=tuple(failures))
    warn_of(cautions, failures)
    return frame


def _findings(connection: Connection, runs: Sequence[str]) -> tuple[str, ...]:
    """For each model, the range of its forecasts, and its backtests beside the baseline."""
    if not runs:
        return ()
    said, names = [], read_names(connection, "all")
    forecasts = connection.execute(_FORECASTS, {"runs": list(runs), "age": AGE}).df()
    for model, rows in forecasts.groupby("model"):
        ends = [
            _change(names, row["population"], row["sex"], row["change"])
            for _, row in rows.iloc[[0, -1]].iterrows()
        ]
        extent = ends[0] if len(rows) == 1 else f"between {ends[0]} and {ends[1]}"
        said.append(
            f"{model}: from the first year forecast to {rows['horizon'].max()}, the death rate at "
            f"{AGE}, or the nearest age fitted, is forecast to change by {extent}."
        )
    scored = connection.execute(_BACKTESTS, {"runs": list(runs), "baseline": BASELINE}).fetchall()
    for model, count, *figures in scored:
        label = f"Over {count} backtest{'s' if count > 1 else ''}, {model}"
        said.append(" ".join(Verdict(model, label, None, Score(*figures)).sentences))
    return tuple(said)


def _change(names: DisplayNames, population: str, sex: str, change: float) -> str:
    return f"{change:+.0%} ({names.people(population, sex)})"
