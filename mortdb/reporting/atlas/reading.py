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
from mortdb.measures.indicators import FALL, NCD, TARGET_MET
from mortdb.results.tables import read_run_cube
from mortdb.wording import command

BATCH = 20  # populations; memory does not grow beyond what this many need
DISEASES = "diseases"
# Every year of every disease at every age would make the page four times as large.
YEARS_APART = 10

Row = dict[str, Any]


@dataclass(frozen=True)
class Stored:
    """All that the page needs of one population under one scheme."""

    entry: Row  # its row of `atlas`
    cube: Cube | None  # the deaths and exposures that were fitted, if it is forecast
    tables: dict[str, pd.DataFrame]  # its rows of each query in `_queries`


def read_entries(connection: Connection, scheme: str, populations: Sequence[str]) -> list[Row]:
    """The rows of `atlas`, with each population's name and whether its data are simulated."""
    entries = _entries(connection, scheme, populations)
    absent = sorted(set(populations) - {entry["population"] for entry in entries})
    if absent or not entries:
        subject = ", ".join(absent) or "any population"
        raise SelectionError(
            f"No atlas of the scheme '{scheme}' is stored for {subject}. Make it with "
            f"{command('atlas')}."
        )
    return entries


def _entries(connection: Connection, scheme: str, populations: Sequence[str]) -> list[Row]:
    return rows_of(
        connection,
        f"""select atlas.*, coalesce(name, population) as name, is_stale,
            runs.run is not null as is_forecast,
            is_forecast or status = 'observed' as is_shown,
            population in (
                select population from holdings join sources using (file_id) where is_simulated
            ) as is_simulated
        from atlas left join populations using (population) left join runs using (run)
        where atlas.scheme = {literal(scheme)}
            and ({not populations} or population in {literals(populations)})
        order by population""",
    )


def read_stored(
    connection: Connection, entries: list[Row], finer: str | None
) -> Iterator[list[Stored]]:
    """Each population in turn: what its entry has, and then what it has of the `finer` scheme."""
    details = _entries(connection, finer, []) if finer else []
    finer_of = {entry["population"]: [entry] for entry in details if entry["is_shown"]}
    for start in range(0, len(entries), BATCH):
        batch = [[x, *finer_of.get(x["population"], [])] for x in entries[start : start + BATCH]]
        queries = _queries([entry for own in batch for entry in own], finer)
        frames = {name: connection.execute(sql).df() for name, sql in queries.items()}
        places = {name: frame.groupby("entry").indices for name, frame in frames.items()}
        number = 0
        for own in batch:
            stored = []
            for entry in own:
                tables = {name: x.iloc[places[name].get(number, [])] for name, x in frames.items()}
                cube = read_run_cube(connection, entry["run"]) if entry["is_forecast"] else None
                stored.append(Stored(entry, cube, tables))
                number += 1
            yield stored


def _queries(entries: list[Row], finer: str | None) -> dict[str, str]:
    """Each table's rows for these entries. The column `entry` is the place in their list."""
    values = ", ".join(
        f"({place}, {literal(each['scheme'])}, {literal(each['population'])})"
        for place, each in enumerate(entries)
    )
    shown = f"""(
        select entry, scheme, population, run, last_year, horizon, standard,
            scheme = {literal(finer or "")} as is_finer
        from (values {values}) as listed(entry, scheme, population)
        join atlas using (scheme, population)
    ) as shown"""
    # The lists of names let DuckDB skip the rows of other batches unread.
    runs = literals(entry["run"] for entry in entries if entry["is_forecast"])
    codes = literals(entry["population"] for entry in entries)
    of_runs = f"as result join {shown} using (run) where run in {runs}"
    of_atlas = f"as result join {shown} using (scheme, population) where population in {codes}"
    of_populations = f"as result join {shown} using (population) where not is_finer"
    baseline = f"{of_runs} and scenario = 'baseline'"
    ahead = f"{of_runs} and result.standard = shown.standard and year > last_year"
    rate, bounds = "rate as value", "lower_95, upper_95"
    youngest = "qualify age = min(age) over (partition by entry)"
    return {
        # Only all causes together have the 80% band, which would add a tenth to the page.
        "forecasts": f"""select entry, sex, year, age, cause, {rate},
                null as lower_80, null as upper_80, {bounds}
            from forecasts {of_runs} and cause <> 'all'
                and (not is_finer or year % {YEARS_APART} = 0 or year = horizon)
            union all select entry, sex, year, age, 'all', rate, lower_80, upper_80, {bounds}
            from forecast_totals {of_runs} and not is_finer""",
        "cells": f"""select entry, sex, year, age, cause, deaths, exposure
            from atlas_observed_cells {of_atlas}""",
        "standardised": f"""select entry, sex, year, cause, {rate}, {bounds}
            from standardised_rates {ahead} and cause <> 'all'
            union all select entry, sex, year, 'all', rate, {bounds}
            from standardised_totals {ahead}""",
        "history": f"""select entry, sex, year, cause, {rate}, deaths
            from atlas_observed_rates {of_atlas} and cause <> 'all'
            union all select entry, sex, year, 'all', sum(rate), sum(deaths)
            from atlas_observed_rates {of_atlas} group by all""",
        "expectancy_history": f"""select entry, sex, year, expectancy as value
            from atlas_observed_expectancy {of_atlas} {youngest}""",
        "expectancy": f"""select entry, sex, year, expectancy as value, {bounds}
            from life_expectancy {baseline} and not is_finer {youngest}""",
        "un_expectancy": f"""select entry, sex, year, expectancy as value
            from un_life_expectancy {of_populations}""",
        "contributions": f"""select entry, to_sex as sex, cause, sum(contribution) as years
            from decompositions {of_runs}
                and from_sex = to_sex and from_year = last_year and to_year = horizon
            group by all""",
        "deaths": f"""select entry, sex, year, cause, deaths as value, {bounds}
            from projected_deaths {baseline} and year = horizon and cause <> 'all'
            union all select entry, sex, year, 'all', deaths, {bounds}
            from projected_death_totals {baseline}
            union all select entry, 'both', year, 'all', deaths, {bounds}
            from projected_death_totals_both_sexes {baseline}""",
        "changes": f"""with at_horizon as (
                select entry, sex, cause, growth, ageing, risk
                from death_changes {baseline} and year = horizon
            )
            from at_horizon where cause <> 'all'
            union all select entry, sex, 'all', sum(growth), sum(ageing), sum(risk)
            from at_horizon group by all""",
        "ncd_history": f"""select entry, sex, year, probability as value
            from atlas_observed_ncd {of_atlas}""",
        "indicators": f"""select entry, sex, year, indicator, value, {bounds}
            from indicators {baseline} and indicator in {literals([NCD, FALL, TARGET_MET])}""",
        "track_record": f"""select entry, result.* exclude (scheme, population, run)
            from atlas_track_record {of_atlas} order by origin, year""",
        "criteria": f"""select entry, result.* exclude (scheme, population, run, position)
            from atlas_criteria {of_atlas} order by position""",
        "icd_changes": f"""select distinct entry, to_revision as revision, year
            from icd_changes {of_populations} order by year""",
    }


def rows_of(connection: Connection, query: str, *parameters: object) -> list[Row]:
    """A query's rows, each by its columns' names."""
    result = connection.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]
