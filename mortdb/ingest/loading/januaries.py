"""Keeps populations on 1 January, so that a later file can pair its years with them."""

from __future__ import annotations

import pandas as pd

from mortdb.database.rows import insert_rows
from mortdb.database.store import Connection
from mortdb.ingest.loading import territories


def held_januaries(connection: Connection) -> pd.DataFrame:
    """Return the counts on 1 January that were loaded last for each population and year.

    They have the codes that a reader gives, so that it can pair them with its own.
    """
    counts = connection.execute(
        """select * exclude (file_id) from raw_january
        qualify file_id = max(file_id) over (partition by population, year)"""
    ).df()
    return counts.replace({"population": {territories.OWN_CODE: territories.SHARED_CODE}})


def store_januaries(connection: Connection, file_id: int, counts: pd.DataFrame) -> set[int]:
    """Store a file's counts, and withdraw the lone years for which it now gives a mean.

    Return the files that lost a year. A lone year stood in for the mid-year exposure.
    """
    counts = counts.replace({"population": territories.stored_codes(connection, file_id)})
    displaced = connection.execute(
        """delete from holdings as h
        where measure = 'exposure'
            and (file_id, population, year) in (select (file_id, population, year) from raw_january)
            and (population, year + 1) not in (select (population, year) from raw_january)
            and (population, sex, year) in (
                select (population, sex, year) from raw_exposure where file_id = $id
            )
            and list_contains($years, population || ' ' || (year + 1))
        returning file_id""",
        {
            "id": file_id,
            "years": sorted({f"{p} {y}" for p, y in counts[["population", "year"]].to_numpy()}),
        },
    ).fetchall()
    insert_rows(connection, "raw_january", counts.assign(file_id=file_id))
    return {displaced_id for (displaced_id,) in displaced}
