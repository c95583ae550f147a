"""Which loaded years cannot give which of a scheme's groups."""

from __future__ import annotations

import pandas as pd
from duckdb import DuckDBPyConnection as Connection

from mortdb.selection import describe_years

# Extracts and all-cause sources give no groups in any scheme, so they are not listed.
MISSING = """
with wanted as (
    select h.holding_id, h.population, h.list, h.year, g.scheme, g.cause, g.position
    from holdings as h
    join scheme_groups as g on g.scheme = ?
    where h.measure = 'deaths' and h.is_complete and h.list <> 'scheme:all'
)
select cause, population, list, list(distinct year)
from wanted
anti join stg_holding_causes using (holding_id, scheme, cause)
group by cause, position, population, list
order by position, population, min(year)
"""


def missing_groups(connection: Connection, scheme: str) -> pd.DataFrame:
    """One row per group, population and list, with the years that lack it for either sex."""
    rows = connection.execute(MISSING, [scheme]).fetchall()
    return pd.DataFrame(
        [(*keys, describe_years(years), len(years)) for *keys, years in rows],
        columns=["cause", "population", "list", "years", "year_count"],
    )
