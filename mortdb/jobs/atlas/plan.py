"""The atlas as a plan with measures: its populations, and a reader for each of their jobs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mortdb.database.commands import Command
from mortdb.database.populations import held_population
from mortdb.database.projections import read_projections
from mortdb.database.source_rows import scheme_causes
from mortdb.database.store import Connection
from mortdb.errors import ModelError, SelectionError
from mortdb.forecasting.intervals import PROBABILITY_BOUNDS
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import DEFAULT_MODEL, find_model
from mortdb.jobs.atlas.credibility import dips, require_credible
from mortdb.jobs.atlas.entries import Entry
from mortdb.jobs.atlas.grades import RECENT_YEARS, recent_trend
from mortdb.jobs.atlas.history import CauseRecord, TrackRecord, backtest_windows, split_at
from mortdb.jobs.atlas.observed import History
from mortdb.jobs.atlas.series import (
    ADD_DATA,
    DISEASES,
    LeftOut,
    Series,
    complete_years,
    read_diseases,
    read_series,
)
from mortdb.jobs.job import Job
from mortdb.jobs.runner import JobReader
from mortdb.measures.deaths import BY_CELL, Deaths
from mortdb.measures.decompose import Decomposition
from mortdb.measures.indicators import BASE_YEAR, Indicators
from mortdb.measures.lifetable import LifeTables
from mortdb.measures.standardise import StandardisedRates
from mortdb.models.options import FitOptions
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.results.storage import Rounding, Storage
from mortdb.results.tables import OF_FIT
from mortdb.runs.backtesting import BASELINE
from mortdb.runs.fitting import fit_run
from mortdb.runs.thin_ages import first_thin_age, pooled_from
from mortdb.selection import DEFAULT_SCHEME
from mortdb.validation import require_between
from mortdb.wording import command

DRAWS = 2000
BASELINE_DRAWS = 500  # only its median is compared, which antithetic paths give almost exactly
CAUSE_RECORD_DRAWS = 400  # its intervals are only counted, over thousands of outcomes
FURTHEST = 100  # years after the newest data
MOST_YEARS_BEHIND = 20  # the newest data in the database
NEED_MORE_YEARS = ("few_years", "no_exposure", "old_data")  # one year may still be there to show

FORECAST_STORAGE = Storage(Rounding())
BACKTEST_STORAGE = Storage(Rounding(), without_tables=OF_FIT)
# In full, a run of 39 causes would take some 17 MB.
DISEASE_STORAGE = Storage(
    Rounding(quantile_digits=4, decimals=11),
    without_tables=(*OF_FIT, "cause_chances", BY_CELL, "projected_death_totals_by_age"),
    without_columns=PROBABILITY_BOUNDS,
)


@dataclass
class AtlasPlan:
    """What one call is to forecast. Reading a population's jobs fills in its entry."""

    scheme: str
    to: int
    newest_year: int
    entries: list[Entry]
    with_diseases: bool
    draws: int
    _last_read: dict[str, Series | None] = field(default_factory=dict)  # one population's, by run

    @classmethod
    def read(
        cls,
        connection: Connection,
        scheme: str | None,
        populations: Sequence[str],
        to: int,
        draws: int | None = None,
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
        # Diseases share out the six groups, so their atlas is that of the six with more runs.
        chosen = DEFAULT_SCHEME if scheme == DISEASES else scheme or _default_scheme(connection)
        with_diseases = chosen == DEFAULT_SCHEME and scheme != DEFAULT_SCHEME
        scheme_causes(connection, chosen)  # refuses an unknown one
        newest = max(last_years[code] for code in with_deaths)
        require_between("--to", to, newest + 1, newest + FURTHEST, f"For data that end in {newest}")
        codes = dict.fromkeys(held_population(connection, each) for each in populations)
        alike = Counter(code.lower() for code in last_years)

        def entry(code: str, scheme: str, diseases: Entry | None = None) -> Entry:
            prefix = "atlas" if scheme == DEFAULT_SCHEME else f"atlas-{scheme}"
            run = f"{prefix}-{code.lower() if alike[code.lower()] == 1 else code}"
            return Entry(scheme, code, run, diseases)

        entries = [
            entry(code, chosen, entry(code, DISEASES) if with_diseases else None)
            for code in codes or with_deaths
        ]
        return cls(chosen, to, newest, entries, with_diseases, draws or DRAWS)

    @property
    def all_entries(self) -> list[Entry]:
        """Each population's entry, and then any of its diseases."""
        return [x for entry in self.entries for x in (entry, entry.diseases) if x]

    @property
    def settings(self) -> ForecastSettings:
        return ForecastSettings(self.to, draws=self.draws)

    def readers(self) -> Iterator[tuple[str, JobReader]]:
        """Each job's name, with the function that reads its data.

        A population's longest job comes first, so that the workers finish close together.
        """
        for population in self.entries:
            for entry in filter(None, (population.diseases, population)):
                for name in entry.runs:
                    yield name, partial(self._job, population, entry, name)

    def _job(
        self, population: Entry, entry: Entry, name: str, connection: Connection
    ) -> Job | None:
        if population.run not in self._last_read:
            self._last_read = {population.run: None}
            self._last_read |= self._read(population, connection)
        if not (series := self._last_read.get(entry.run)):
            return None
        # Diseases are fitted apart, as each has its own years. Their groups are then fitted as
        # the run of the six is, so the two have the same paths of each group and of all causes.
        options = FitOptions(family="binomial" if entry.scheme == DISEASES else None)
        job = Job(name, DEFAULT_MODEL, series.selection, series.cube, options)
        if name == entry.run:
            return self._forecast(job, entry, connection)
        return self._backtest(
            replace(job, model=BASELINE) if name in entry.runs[2:] else job, entry
        )

    def _forecast(self, job: Job, entry: Entry, connection: Connection) -> Job:
        earlier = connection.execute(
            "select last_year, horizon from atlas where run = ?", [entry.run]
        ).fetchall()
        storage = DISEASE_STORAGE if entry.scheme == DISEASES else FORECAST_STORAGE
        projections = read_projections(connection, [entry.population])
        end = max(projections.rows["year"], default=self.to)
        # Smoothing each disease's distant past would cost as much as forecasting it.
        recent = range(min(BASE_YEAR, job.cube.years[-1]), self.to + 1)
        deaths = Deaths(to=int(end) if end < self.to else None).without(*storage.without_tables)
        return replace(
            job,
            forecast=self.settings,
            measures={
                "lifetable": LifeTables().without(*storage.without_tables),
                "standardise": StandardisedRates(),
                "decompose": Decomposition(between=(job.cube.years[-1], self.to)),
            },
            optional_measures={"indicators": Indicators(), "deaths": deaths},
            measured_years=recent if entry.scheme == DISEASES else None,
            projections=projections,
            earlier_measures=tuple(
                Command("decompose", Decomposition(between=each).arguments()) for each in earlier
            ),
            supplement=History(entry.scheme),
            storage=storage,
        )

    def _backtest(self, job: Job, entry: Entry) -> Job | None:
        # Shared cells are never scored, and their pattern may come from after an origin.
        counted = job.cube.as_counted()
        if not (windows := backtest_windows(complete_years(counted))):
            return None
        arguments = {"to": self.to, "scheme": entry.scheme, "population": [entry.population]}
        job = replace(
            job,
            windows=tuple(split_at(counted, origin, end) for origin, end in windows),
            made_by=Command("atlas", arguments),
            storage=BACKTEST_STORAGE,
        )
        if job.model == BASELINE:
            return replace(job, forecast=ForecastSettings(0, draws=min(self.draws, BASELINE_DRAWS)))
        if entry.scheme == DISEASES:
            settings = ForecastSettings(0, draws=min(self.draws, CAUSE_RECORD_DRAWS))
            record = CauseRecord(DISEASES, counted)
            return replace(job, forecast=settings, supplement=record, scores_cells=False)
        record = TrackRecord(entry.scheme, counted)
        return replace(job, forecast=ForecastSettings(0, draws=self.draws), supplement=record)

    def _read(self, entry: Entry, connection: Connection) -> dict[str, Series]:
        """Fill in a population's entry, and return the data of each run that it is to have."""
        try:
            series, entry.left_out = self._choose(entry.population, connection)
        except SelectionError as error:
            entry.left_out = _reason(error)
            return {}
        cube, years = series.cube, complete_years(series.cube)
        entry.notes = series.notes
        if entry.left_out:
            entry.observed = series
        else:
            recent = cube.deaths[..., np.subtract(years[-RECENT_YEARS:], cube.years[0])]
            entry.years, entry.dips, entry.trend = years, dips(cube), recent_trend(cube)
            entry.deaths = float(recent.sum() / recent.shape[-1])
        to_run = {} if entry.left_out else {entry.run: series}
        if not (diseases := entry.diseases):
            return to_run
        try:
            found = read_diseases(connection, series)
        except SelectionError as error:
            diseases.left_out = _reason(error)
            return to_run
        if found:
            diseases.observed, diseases.left_out = found[0], entry.left_out or found[1]
            diseases.notes = found[0].notes
            if not diseases.left_out:
                to_run[diseases.run] = _pooled_alike(found[0], series)
        return to_run

    def _choose(self, population: str, connection: Connection) -> tuple[Series, Note | None]:
        """The data to forecast, or else those to show, with the reason for having no forecast."""
        try:
            series, why_not = self._recent(read_series(connection, population, self.scheme)), None
        except LeftOut as why:
            if why.note.kind not in NEED_MORE_YEARS:
                raise
            try:
                series = self._recent(read_series(connection, population, self.scheme, fewest=1))
            except SelectionError:
                raise why from None
            why_not = why.note
        require_credible(series.cube)
        return series, why_not

    def _recent(self, series: Series) -> Series:
        if (last := series.cube.years[-1]) < self.newest_year - MOST_YEARS_BEHIND:
            raise LeftOut(
                "old_data",
                f"Its data that are long enough for a forecast end in {last}, over "
                f"{MOST_YEARS_BEHIND} years before the newest in the database.",
                f"If it still exists, add later years with {ADD_DATA}.",
            )
        return series


def _pooled_alike(diseases: Series, groups: Series) -> Series:
    """The diseases at the ages on which the groups are fitted. That fit may pool thin old ages."""
    if first_thin_age(groups.cube) is not None:
        with suppress(ModelError):  # the groups' own job reports it
            model = find_model(DEFAULT_MODEL)
            run = fit_run(model, groups.cube, groups.selection, FitOptions(), Workers(1))
            return diseases._replace(cube=pooled_from(diseases.cube, run.cube.ages[-1]))
    return diseases


def _reason(error: SelectionError) -> Note:
    if isinstance(error, LeftOut):
        return error.note
    return Note("unreadable", error.text, f"See what {command('check')} finds in its data.")


def _default_scheme(connection: Connection) -> str:
    """The six groups, unless no population has them and the data have just one other grouping."""
    rows = connection.execute("select distinct scheme from stg_holding_causes").fetchall()
    held = {scheme for (scheme,) in rows} - {"all"}
    return held.pop() if len(held) == 1 else DEFAULT_SCHEME
