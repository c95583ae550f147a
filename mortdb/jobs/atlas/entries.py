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
from mortdb.jobs.atlas.grades import GRADES, RECENT_YEARS, Evidence, judge
from mortdb.jobs.runner import JobOutcome
from mortdb.notes import Note, stored_notes
from mortdb.wording import command, flag, for_terminal

# The kinds of `data_quality` that the grades go by, when they are warnings.
_KINDS = (
    *("population_mismatch", "population_step", "deaths_above_exposure", "projected_population"),
    *("low_rates", "who_note", "unknown_sex", "population_source_step", "deaths_source_step"),
)


@dataclass
class Entry:
    """One population of the atlas, and what has become of it."""

    population: str
    run: str
    years: Sequence[int] = ()  # those chosen that have data
    deaths: float = 0.0  # a year, of late
    dips: Sequence[int] = ()
    notes: Sequence[Note] = ()
    left_out: Note | None = None  # the reason, with the cure as its advice

    @property
    def runs(self) -> tuple[str, str, str]:
        """The names of its forecast, its backtest and the backtest's baseline."""
        return self.run, f"{self.run}-backtest", f"{self.run}-backtest-no-change"

    def conclude(self, outcomes: Mapping[str, JobOutcome]) -> str:
        """Return the population's status, and leave it out if its forecast failed."""
        if failure := outcomes[self.run].failure:
            self.left_out = self._why_left_out(failure)
        own = [outcomes[run] for run in self.runs]
        if any(map(is_fault, own)):
            return "failed"
        if self.left_out:
            return "left out"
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


def intact_runs(connection: Connection, scheme: str, settings: ForecastSettings) -> set[str]:
    """The forecasts whose settings and measures no other command has changed."""
    rows = connection.execute(
        """select run, settings from atlas as a join forecast_settings using (run)
        semi join standardised_totals as s
            on (s.run, s.standard, s.year) = (a.run, a.standard, a.horizon)
        semi join (from decompositions where age = 0 and closure = 'logistic') as d
            on (d.run, d.from_year, d.to_year) = (a.run, a.last_year, a.horizon)
        semi join (
            from life_tables where age = 0 and convention = 'standard' and closure = 'logistic'
        ) as t on (t.run, t.year) = (a.run, a.horizon)
        where scheme = ?""",
        [scheme],
    ).fetchall()
    stored = {run: ForecastSettings.from_json(text) for run, text in rows}
    return {
        run
        for run, own in stored.items()
        if own.method == "calibrated" and replace(own, method=None, method_version=None) == settings
    }


def settle(
    connection: Connection,
    scheme: str,
    batch: str,
    entries: Sequence[Entry],
    current: Collection[str],
    *,
    is_whole: bool,
) -> None:
    """Write the entries' rows of `atlas` and its criteria, and delete their runs but the `current`.

    If the entries are the whole atlas, the rows and runs of any other population go too.
    """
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
    forecast = [each for each in entries if not each.left_out]
    criteria = []
    for entry, evidence in _evidence(connection, forecast, rows):
        verdicts = judge(evidence)
        grade = max(each.grade for each in verdicts.values())
        notes = for_terminal("\n".join(note.text for note in entry.notes)) or None
        rows[entry.population] |= {"grade": grade, "grade_name": GRADES[grade], "notes": notes}
        criteria += [
            (scheme, entry.population, entry.run, position, name, allowed, for_terminal(reason))
            for position, (name, (allowed, reason)) in enumerate(verdicts.items(), 1)
        ]
    for entry in entries:
        if why := entry.left_out:
            own = {
                "scheme": scheme,
                "population": entry.population,
                "reason": for_terminal(why.text),
                "cure": for_terminal(why.advice),
            }
            rows[entry.population] = dict.fromkeys(columns) | own
    for table in ("atlas", "atlas_criteria"):
        connection.execute(f"delete from {table} where {theirs}", [scheme])
    insert_rows(connection, "atlas", pd.DataFrame([*rows.values()], dtype=object))
    if criteria:
        names = ["scheme", "population", "run", "position", "criterion", "grade", "reason"]
        insert_rows(connection, "atlas_criteria", pd.DataFrame(criteria, columns=names))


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
