"""The atlas as a plan with measures: its populations, and a reader for each of their jobs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mortdb.database.commands import Command
from mortdb.database.populations import held_population
from mortdb.database.source_rows import scheme_causes
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import DEFAULT_MODEL
from mortdb.jobs.atlas.credibility import dips, require_credible
from mortdb.jobs.atlas.entries import Entry
from mortdb.jobs.atlas.grades import RECENT_YEARS
from mortdb.jobs.atlas.history import History, TrackRecord, backtest_windows, split_at
from mortdb.jobs.atlas.series import ADD_DATA, LeftOut, Series, complete_years, read_series
from mortdb.jobs.job import Job
from mortdb.jobs.runner import JobReader
from mortdb.measures.decompose import Decomposition
from mortdb.measures.lifetable import LifeTables
from mortdb.measures.standardise import StandardisedRates
from mortdb.notes import Note
from mortdb.runs.backtesting import BASELINE
from mortdb.selection import DEFAULT_SCHEME
from mortdb.validation import require_between
from mortdb.wording import command

DRAWS = 2000
BASELINE_DRAWS = 500  # only its median is compared, which antithetic paths give almost exactly
FURTHEST = 100  # years after the newest data
MOST_YEARS_BEHIND = 20  # the newest data in the database


@dataclass
class AtlasPlan:
    """What one call is to forecast. Reading a population's jobs fills in its entry."""

    scheme: str
    to: int
    newest_year: int
    entries: list[Entry]
    _last_read: dict[str, Series] = field(default_factory=dict)

    @classmethod
    def read(
        cls, connection: Connection, scheme: str | None, populations: Sequence[str], to: int
    ) -> AtlasPlan:
        """The plan for the named populations, or else for all that have deaths."""
        last_years = dict(
            connection.execute(
                "select population, last_year from populations order by 1"
            ).fetchall()
        )
        with_deaths = [code for code, year in last_years.items() if year is not None]
        if not with_deaths:
            raise SelectionError(f"The database has no deaths. Add some with {ADD_DATA}.")
        scheme = scheme or _default_scheme(connection)
        scheme_causes(connection, scheme)  # refuses an unknown one
        newest = max(last_years[code] for code in with_deaths)
        require_between("--to", to, newest + 1, newest + FURTHEST, f"For data that end in {newest}")
        codes = dict.fromkeys(held_population(connection, each) for each in populations)
        prefix = "atlas" if scheme == DEFAULT_SCHEME else f"atlas-{scheme}"
        alike = Counter(code.lower() for code in last_years)
        entries = [
            Entry(code, f"{prefix}-{code.lower() if alike[code.lower()] == 1 else code}")
            for code in codes or with_deaths
        ]
        return cls(scheme, to, newest, entries)

    @property
    def batch(self) -> str:
        """Its name in `batch_jobs`."""
        return f"atlas of {self.scheme}"

    @property
    def settings(self) -> ForecastSettings:
        return ForecastSettings(self.to, draws=DRAWS)

    def readers(self) -> Iterator[tuple[str, JobReader]]:
        """Each job's name, with the function that reads its data."""
        for entry in self.entries:
            forecast, backtest, baseline = entry.runs
            yield forecast, partial(self._forecast, entry)
            yield backtest, partial(self._backtest, entry, backtest, DEFAULT_MODEL)
            yield baseline, partial(self._backtest, entry, baseline, BASELINE)

    def _forecast(self, entry: Entry, connection: Connection) -> Job | None:
        if not (series := self._series(entry, connection)):
            return None
        standardised, ends = StandardisedRates(), (series.cube.years[-1], self.to)
        earlier = connection.execute(
            "select last_year, horizon from atlas where run = ?", [entry.run]
        ).fetchall()
        return Job(
            entry.run,
            DEFAULT_MODEL,
            series.selection,
            series.cube,
            forecast=self.settings,
            measures={
                "lifetable": LifeTables(),
                "standardise": standardised,
                "decompose": Decomposition(between=ends),
            },
            earlier_measures=tuple(
                Command("decompose", Decomposition(between=each).arguments()) for each in earlier
            ),
            supplement=History(self.scheme, standardised),
        )

    def _backtest(self, entry: Entry, name: str, model: str, connection: Connection) -> Job | None:
        if not (series := self._series(entry, connection)):
            return None
        # Shared cells are never scored, and their pattern may come from after an origin.
        counted = series.cube.as_counted()
        if not (windows := backtest_windows(complete_years(counted))):
            return None
        draws = min(DRAWS, BASELINE_DRAWS) if model == BASELINE else DRAWS
        return Job(
            name,
            model,
            series.selection,
            series.cube,
            forecast=ForecastSettings(0, draws=draws),
            windows=tuple(split_at(counted, origin, end) for origin, end in windows),
            supplement=None if model == BASELINE else TrackRecord(self.scheme, counted),
            made_by=Command(
                "atlas", {"to": self.to, "scheme": self.scheme, "population": [entry.population]}
            ),
        )

    def _series(self, entry: Entry, connection: Connection) -> Series | None:
        """The data that a population's jobs share, or None if it is left out."""
        if not entry.left_out and entry.population not in self._last_read:
            try:
                self._last_read = {entry.population: self._read(entry, connection)}
            except LeftOut as why:
                entry.left_out = why.note
            except SelectionError as error:
                cure = f"See what {command('check')} finds in its data."
                entry.left_out = Note("unreadable", error.text, cure)
        return self._last_read.get(entry.population)

    def _read(self, entry: Entry, connection: Connection) -> Series:
        series = read_series(connection, entry.population, self.scheme)
        cube, years = series.cube, complete_years(series.cube)
        if years[-1] < self.newest_year - MOST_YEARS_BEHIND:
            raise LeftOut(
                "old_data",
                f"Its usable data end in {years[-1]}, over {MOST_YEARS_BEHIND} years before the "
                "newest in the database.",
                f"If it still exists, add later years with {ADD_DATA}.",
            )
        require_credible(cube)
        recent = cube.deaths[..., np.subtract(years[-RECENT_YEARS:], cube.years[0])]
        entry.years, entry.dips, entry.notes = years, dips(cube), series.notes
        entry.deaths = float(recent.sum() / recent.shape[-1])
        return series


def _default_scheme(connection: Connection) -> str:
    """The six groups, unless no population has them and the data have just one other grouping."""
    rows = connection.execute("select distinct scheme from stg_holding_causes").fetchall()
    held = {scheme for (scheme,) in rows} - {"all"}
    return held.pop() if len(held) == 1 else DEFAULT_SCHEME
