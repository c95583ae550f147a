"""Grades the atlas's finished runs, lists those left out, and removes what they supersede."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from mortdb.database.catalogue import literals
from mortdb.database.rows import insert_rows
from mortdb.database.run_names import delete_run
from mortdb.database.store import Connection
from mortdb.forecasting.settings import ForecastSettings
from mortdb.jobs.atlas.grades import GRADES, RECENT_YEARS, Evidence, Trend, judge
from mortdb.jobs.atlas.observed import OBSERVED_TABLES, describe_data, without_forecast
from mortdb.jobs.atlas.series import DISEASES, Series
from mortdb.jobs.runner import JobOutcome
from mortdb.notes import Note, stored_notes
from mortdb.results.tables import joined
from mortdb.wording import command, flag, for_terminal

# The kinds of `data_quality` that the grades go by, when they are warnings.
_KINDS = (
    *("population_mismatch", "population_step", "deaths_above_exposure", "projected_population"),
    *("low_rates", "who_note", "unknown_sex", "population_source_step", "deaths_source_step"),
)

Rows = dict[str, dict[str, Any]]  # of the table `atlas`, by population


@dataclass
class Entry:
    """One population under one scheme of the atlas, and what has become of it."""

    scheme: str
    population: str
    run: str
    diseases: Entry | None = None  # its entry by disease, in the default atlas
    years: Sequence[int] = ()  # those chosen that have data
    deaths: float = 0.0  # a year, of late
    dips: Sequence[int] = ()
    trend: Trend | None = None
    notes: Sequence[Note] = ()
    left_out: Note | None = None  # why it has no forecast, with the cure as its advice
    observed: Series | None = None  # what to show if it has none

    @property
    def batch(self) -> str:
        """The name of its jobs in `batch_jobs`."""
        return f"atlas of {self.scheme}"

    @property
    def runs(self) -> tuple[str, ...]:
        """The names of its forecast, its backtest and, but for diseases, that one's baseline."""
        runs = self.run, f"{self.run}-backtest", f"{self.run}-backtest-no-change"
        return runs[:2] if self.scheme == DISEASES else runs

    def conclude(self, outcomes: Mapping[str, JobOutcome]) -> str:
        """Return the population's status, and note why any forecast that failed is missing."""
        entries = [self, self.diseases] if self.diseases else [self]
        for entry in entries:
            if failure := outcomes[entry.run].failure:
                entry.left_out = entry._why_left_out(failure)
        if self.diseases and self.left_out and not self.observed:
            self.diseases.left_out, self.diseases.observed = self.left_out, None
        own = [outcomes[run] for entry in entries for run in entry.runs]
        if any(map(is_fault, own)):
            return "failed"
        if self.left_out:
            return "observed" if self.observed else "left out"
        return "done" if any(each.status == "done" for each in own) else "unchanged"

    def _why_left_out(self, failure: Note) -> Note:
        if failure.kind == "name_taken":
            reason = f"There is a run named '{self.run}' that is not the atlas's."
            cure = f"Delete that run with {command('runs delete')}."
        elif failure.kind == "refused":
            reason = f"The model gives no forecast from these data. {failure.text}"
            cure = (
                f"Add more years, or choose an earlier {flag('--to')} or a coarser "
                f"{flag('--scheme')}."
            )
        else:
            reason = f"Its forecast failed: {failure.text}"
            cure = f"Run {command('atlas')} again."
        return Note(failure.kind, reason, cure)


def is_fault(outcome: JobOutcome) -> bool:
    """Whether a job failed for any reason but the model's refusal of its data."""
    return outcome.failure is not None and outcome.failure.kind != "refused"


def intact_runs(connection: Connection, settings: ForecastSettings) -> set[str]:
    """The forecasts whose settings and measures no other command has changed."""
    rows = connection.execute(
        """select run, settings from atlas as a join forecast_settings using (run)
        semi join standardised_totals as s
            on (s.run, s.standard, s.year) = (a.run, a.standard, a.horizon)
        semi join (from decompositions where age = 0 and closure = 'logistic') as d
            on (d.run, d.from_year, d.to_year) = (a.run, a.last_year, a.horizon)
        semi join (
            from life_tables where age = 0 and convention = 'standard' and closure = 'logistic'
        ) as t on (t.run, t.year) = (a.run, a.horizon)"""
    ).fetchall()
    stored = {run: ForecastSettings.from_json(text) for run, text in rows}
    return {
        run
        for run, own in stored.items()
        if own.method == "calibrated" and replace(own, method=None, method_version=None) == settings
    }


def settle(
    connection: Connection, entries: Sequence[Entry], current: Collection[str], *, is_whole: bool
) -> None:
    """Write the entries' rows of `atlas` and its criteria, and delete their runs but the `current`.

    If the entries are the whole atlas, the rows and runs of any other population go too.
    """
    rows = _cleared(connection, entries, current, is_whole)
    _grade(connection, [each for each in entries if not each.left_out], rows)
    _store(connection, entries, rows)
    if diseases := [each.diseases for each in entries if each.diseases]:
        by_disease = _cleared(connection, diseases, current, is_whole)
        for population, row in by_disease.items():
            row |= {name: rows.get(population, {}).get(name) for name in ("grade", "grade_name")}
        # Only a population whose data give diseases has a row for them.
        shown = [each for each in diseases if each.observed]
        _store(connection, shown, by_disease)


def _cleared(
    connection: Connection, entries: Sequence[Entry], current: Collection[str], is_whole: bool
) -> Rows:
    """Delete what the entries of one scheme supersede, and take their forecasts' rows out."""
    scheme, batch = entries[0].scheme, entries[0].batch
    named = {run for entry in entries for run in entry.runs}
    jobs = connection.execute("select run from batch_jobs where batch = ?", [batch]).fetchall()
    if superseded := [x for (x,) in jobs if x not in current and (is_whole or x in named)]:
        delete_run(connection, *superseded)
    theirs = "scheme = ?"
    if not is_whole:
        theirs += f" and population in {literals([each.population for each in entries])}"
    stored = connection.execute(f"from atlas where {theirs} and run is not null", [scheme])
    columns = [name for name, *_ in stored.description]
    rows = {row[1]: dict(zip(columns, row, strict=True)) for row in stored.fetchall()}
    for table in ("atlas", "atlas_criteria", "atlas_observed_cells"):
        connection.execute(f"delete from {table} where {theirs}", [scheme])
    # A run that is kept after a fault gives up its history too, as it has left the atlas.
    unforecast = f"run is null or run in {literals([x.run for x in entries if x.left_out])}"
    for table in OBSERVED_TABLES:
        connection.execute(f"delete from {table} where {theirs} and ({unforecast})", [scheme])
    return rows


def _grade(connection: Connection, forecast: Sequence[Entry], rows: Rows) -> None:
    """Store the criteria of the entries that are forecast, and add their grades to their rows."""
    criteria = []
    for entry, evidence in _evidence(connection, forecast, rows):
        verdicts = judge(evidence)
        grade = max(each.grade for each in verdicts.values())
        rows[entry.population] |= {"grade": grade, "grade_name": GRADES[grade]}
        criteria += [
            (entry.scheme, entry.population, entry.run, position, name, allowed, for_terminal(why))
            for position, (name, (allowed, why)) in enumerate(verdicts.items(), 1)
        ]
    if criteria:
        names = ["scheme", "population", "run", "position", "criterion", "grade", "reason"]
        insert_rows(connection, "atlas_criteria", pd.DataFrame(criteria, columns=names))


def _store(connection: Connection, entries: Sequence[Entry], of_forecasts: Rows) -> None:
    """Store each entry's row of `atlas`, and what was observed of those that have no forecast."""
    rows, observed = [], []
    for entry in entries:
        row: dict[str, Any] = {"scheme": entry.scheme, "population": entry.population}
        if why := entry.left_out:
            row |= {"reason": for_terminal(why.text), "cure": for_terminal(why.advice)}
        if not why:
            row = of_forecasts[entry.population]
        elif series := entry.observed:
            row |= describe_data(series.cube, series.selection.scheme) | {"status": "observed"}
            observed.append(without_forecast(series.cube, entry.scheme))
        else:
            rows.append(row | {"status": "left out"})
            continue
        rows.append(row | {"notes": for_terminal("\n".join(x.text for x in entry.notes)) or None})
    names = dict.fromkeys(name for row in rows for name in row)
    listed = pd.DataFrame([names | row for row in rows], dtype=object)
    for table, frame in joined({"atlas": listed}, *observed).items():
        if not frame.empty:
            insert_rows(connection, table, frame)


def _evidence(
    connection: Connection,
    entries: Sequence[Entry],
    rows: dict[str, dict[str, Any]],
) -> Iterator[tuple[Entry, Evidence]]:
    """Each entry with its evidence, which is read for all of them at once."""
    if not entries:
        return
    chosen = f"population in {literals([each.population for each in entries])}"
    findings, shares = (
        _ByPopulation(connection.execute(sql).df())
        for sql in (
            f"""select population, kind, year from data_quality where {chosen}
            and (kind = 'un_population' or kind in {literals(_KINDS)} and severity = 'warning')""",
            f"select population, year, deaths, total from ill_defined where {chosen}",
        )
    )
    fits = connection.execute(
        f"""select run, converged, f.note_details
        from runs join forecast_settings as f using (run)
        where run in {literals([each.run for each in entries])}"""
    ).fetchall()
    doubts = {run: _doubts(converged, details) for run, converged, details in fits}
    for entry in entries:
        row, found, own = rows[entry.population], findings[entry], shares[entry]
        recent = own[own["year"].isin(entry.years[-RECENT_YEARS:])]
        share = None if recent.empty else recent["deaths"].sum() / recent["total"].sum()
        evidence = Evidence(
            years=entry.years,
            this_year=date.today().year,
            ends_in_shock=str(row["last_year"]) in (row["shock_years"] or "").split(", "),
            dips=entry.dips,
            trend=entry.trend,
            deaths=entry.deaths,
            open_age=row["last_age"],
            has_causes=row["run_scheme"] != "all",
            ill_defined=share,
            findings=found[found["year"].isin(entry.years)],
            doubts=doubts[entry.run],
        )
        yield entry, evidence


def _doubts(converged: bool, note_details: str | None) -> list[str]:
    """The reasons to doubt a run, without the guard's advice on options that the atlas lacks."""
    cautions = stored_notes({"note_details": note_details}, "warnings")
    doubts = [note.text for note in cautions if note.kind == "implausible"]
    return doubts if converged else ["The fit did not converge.", *doubts]


class _ByPopulation:
    """A frame's rows, split once by population."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._parts, self._none = dict(iter(frame.groupby("population"))), frame.iloc[:0]

    def __getitem__(self, entry: Entry) -> pd.DataFrame:
        return self._parts.get(entry.population, self._none)
