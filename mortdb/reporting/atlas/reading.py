"""Reads the stored atlas, a batch of populations at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mortdb.cube import Cube
from mortdb.database.catalogue import literal, literals
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.results.tables import read_run_cube
from mortdb.wording import command

BATCH = 20  # populations; memory does not grow beyond what this many need

Row = dict[str, Any]


@dataclass(frozen=True)
class Stored:
    """All that the page needs of one population that is forecast."""

    entry: Row  # its row of `atlas`
    cube: Cube  # the deaths and exposures that were fitted
    tables: dict[str, pd.DataFrame]  # its rows of each query in `_queries`


def read_entries(connection: Connection, scheme: str, populations: Sequence[str]) -> list[Row]:
    """The rows of `atlas`, with each population's name and whether its data are simulated."""
    entries = _rows(
        connection,
        f"""select atlas.*, coalesce(name, population) as name, is_stale,
            runs.run is not null as is_forecast,
            population in (
                select population from holdings join sources using (file_id) where is_simulated
            ) as is_simulated
        from atlas left join populations using (population) left join runs using (run)
        where atlas.scheme = {literal(scheme)}
            and ({not populations} or population in {literals(populations)})
        order by population""",
    )
    absent = sorted(set(populations) - {entry["population"] for entry in entries})
    if absent or not entries:
        subject = ", ".join(absent) or "any population"
        raise SelectionError(
            f"No atlas of the scheme '{scheme}' is stored for {subject}. Make it with "
            f"{command('atlas')}."
        )
    return entries


def read_credits(connection: Connection, scheme: str, entries: list[Row]) -> list[Row]:
    """The rows of `credits` that overlap the years fitted."""
    return _rows(
        connection,
        f"""select distinct population, measure, publisher, credit, terms
        from credits join atlas using (population)
        where scheme = {literal(scheme)} and run in {literals(each["run"] for each in entries)}
            and credits.first_year <= atlas.last_year and credits.last_year >= atlas.first_year
        order by all""",
    )


def read_remainders(connection: Connection, scheme: str) -> set[str]:
    """The causes that only hold what the others leave, and so cannot be called leading."""
    query = "select cause from scheme_groups where scheme = ? and is_remainder"
    return {
        "all",
        "unresolved",
        *(row[0] for row in connection.execute(query, [scheme]).fetchall()),
    }


def read_stored(connection: Connection, scheme: str, entries: list[Row]) -> Iterator[Stored]:
    """Each forecast population in turn."""
    for start in range(0, len(entries), BATCH):
        batch = entries[start : start + BATCH]
        frames = {
            name: connection.execute(sql).df() for name, sql in _queries(scheme, batch).items()
        }
        places = {name: frame.groupby("population").indices for name, frame in frames.items()}
        for entry in batch:
            tables = {
                name: frame.iloc[places[name].get(entry["population"], [])]
                for name, frame in frames.items()
            }
            yield Stored(entry, read_run_cube(connection, entry["run"]), tables)


def _queries(scheme: str, batch: list[Row]) -> dict[str, str]:
    of_runs = f"run in {literals(entry['run'] for entry in batch)}"
    of_populations = f"population in {literals(entry['population'] for entry in batch)}"
    of_atlas = f"scheme = {literal(scheme)} and {of_populations}"
    ahead = f"""semi join (from atlas where {of_atlas}) as atlas on atlas.run = result.run
        and atlas.standard = result.standard and result.year > atlas.last_year
        where {of_runs}"""
    bounds = "rate, lower_80, upper_80, lower_95, upper_95"
    return {
        "forecasts": f"""select population, sex, year, age, cause, {bounds}
            from forecasts where {of_runs} and cause <> 'all'
            union all select population, sex, year, age, 'all', {bounds}
            from forecast_totals where {of_runs}""",
        "standardised_forecasts": f"""select population, sex, year, cause, rate, lower_95, upper_95
            from standardised_rates as result {ahead} and cause <> 'all'
            union all select population, sex, year, 'all', rate, lower_95, upper_95
            from standardised_totals as result {ahead}""",
        "standardised_history": f"""select population, sex, year, cause, rate
            from atlas_observed_rates where {of_atlas} and cause <> 'all'
            union all select population, sex, year, 'all', sum(rate)
            from atlas_observed_rates where {of_atlas} group by all""",
        "expectancy_history": f"""select population, sex, year, age, expectancy
            from atlas_observed_expectancy where {of_atlas}
            qualify age = min(age) over (partition by population)""",
        "expectancy": f"""select population, sex, year, age, expectancy, lower_95, upper_95
            from life_expectancy where {of_runs} and scenario = 'baseline'
            qualify age = min(age) over (partition by population)""",
        "contributions": f"""select population, to_sex as sex, cause, sum(contribution) as years
            from decompositions join atlas using (run)
            where {of_runs} and {of_atlas} and from_sex = to_sex
                and from_year = last_year and to_year = horizon
            group by all order by all""",
        "track_record": f"from atlas_track_record where {of_atlas} order by origin, year",
        "criteria": f"from atlas_criteria where {of_atlas} order by position",
        "icd_changes": f"""select distinct population, to_revision as revision, year
            from icd_changes where {of_populations}
            order by year""",
    }


def _rows(connection: Connection, query: str) -> list[Row]:
    result = connection.execute(query)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]
