"""Reads the population projections that a database holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from mortdb.database.populations import known_populations
from mortdb.database.store import Connection

# Estimates of the people often run a year or two past the deaths. A projection runs much further.
LEAST_YEARS_AHEAD = 5
UN = "the UN's projection"


class HeldProjections(NamedTuple):
    """What a projection needs from the database. It can be sent to a worker, which has none."""

    rows: pd.DataFrame  # source, population, sex, year, age, last_age and exposure
    codes: dict[str, str]  # each population's code, by the `name_key` of its names


def read_projections(connection: Connection, populations: Sequence[str]) -> HeldProjections:
    """Each population's own projection: the UN's with its estimates, or else a loaded table's.

    Only one table is used for a population, as a step between sources would pass for migration.
    """
    rows = connection.execute(
        """with un_rows as (
            from raw_un_population where list_contains($populations, population)
            qualify bool_or(is_projection) over (partition by population)
                and rank() over (partition by population, year order by is_projection, file_id desc)
                    = 1
        ),
        tables as (
            select population, arg_max(file_id, year) filter (measure = 'exposure') as file_id
            from holdings
            where list_contains($populations, population)
                and population not in (select population from un_rows)
            group by population
            having max(year) filter (measure = 'exposure')
                >= max(year) filter (measure = 'deaths') + $ahead
        )
        select $un as source, population, unnest(['female', 'male']) as sex, year, age, last_age,
            unnest([female, male]) as exposure
        from un_rows
        union all
        select name, population, sex, year, age, last_age, exposure
        from raw_exposure
        join tables using (population, file_id)
        join raw_age_groups using (file_id, population, year, age)
        join sources using (file_id)""",
        {"populations": list(populations), "ahead": LEAST_YEARS_AHEAD, "un": UN},
    ).df()
    return HeldProjections(rows, known_populations(connection))
