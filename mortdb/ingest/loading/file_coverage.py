"""Finds the populations, sexes and years that a newly stored file covers.

The rules are the views in `sql/0_loading/`. This module reads them for one file.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.database.store import Connection
from mortdb.ingest.fields.causes import ALL_CAUSES
from mortdb.notes import Note

EXPOSURE_TABLES = ("raw_who_population", "raw_exposure")
BROAD_GROUPS = 6  # fewer rows than this cannot hold every death


def file_coverage(
    connection: Connection, table: str, file_id: int
) -> tuple[pd.DataFrame, list[Note]]:
    """Return a row for each population, sex and year, with the columns of `holdings`, and notes.

    `table` is the raw table that took the file's rows. Where a year comes in two cause lists, the
    one with an all-cause row is used, or else the one with more rows, and a note says so.
    """
    if table in EXPOSURE_TABLES:
        return _exposure_coverage(connection, file_id), []
    coverage = _death_coverage(connection, file_id)
    is_second_list = coverage.duplicated(["population", "sex", "year"])
    notes = [
        Note(
            "second_list",
            f"{row.population} {row.year} ({row.sex}) comes in two lists. List {row.list} is not "
            "used.",
        )
        for row in coverage[is_second_list].itertuples()
    ]
    return coverage[~is_second_list], notes


def _exposure_coverage(connection: Connection, file_id: int) -> pd.DataFrame:
    """Return a row for each population, sex and year, with the columns about causes unset."""
    return connection.execute(
        """select 'exposure' as measure, population, sex, year, who_country,
            cast(null as varchar) as list, true as is_complete, false as has_total,
            false as is_suppressed, false as lumps_external
        from stg_file_exposure where file_id = ?""",
        [file_id],
    ).df()


def _death_coverage(connection: Connection, file_id: int) -> pd.DataFrame:
    """Return a row for each population, sex, year and cause list, the preferred list first."""
    coverage = connection.execute(
        """select 'deaths' as measure, population, sex, year, who_country, list, has_total,
            is_suppressed, lumps_external, is_complete_by_total as is_complete, row_count
        from stg_file_deaths where file_id = ?
        order by population, sex, year, has_total desc, row_count desc, list""",
        [file_id],
    ).df()
    years = pd.MultiIndex.from_frame(coverage[["population", "year", "list"]])

    def is_in(view: str) -> np.ndarray:
        query = f"select population, year, list from {view} where file_id = ?"
        return years.isin(connection.execute(query, [file_id]).fetchall())

    # Counting causes is slow, and WHO's own files, which have all-cause rows, do not need it.
    coverage["is_complete"] |= coverage["list"] == ALL_CAUSES["list"]
    lacks_totals = not coverage["is_complete"].all()
    if lacks_totals:
        of_schemes = coverage["list"].str.startswith("scheme:")
        of_ranges = coverage["list"].str.endswith("-ranges")
        if of_schemes.any():
            coverage["is_complete"] |= is_in("stg_file_whole_schemes")
        if of_ranges.any():
            coverage["is_complete"] |= is_in("stg_file_whole_ranges")
        if coverage.loc[~of_schemes & ~of_ranges, "row_count"].sum() >= BROAD_GROUPS:
            coverage["is_complete"] |= is_in("stg_file_whole_lists")
    if lacks_totals or coverage["list"].str.fullmatch(r"icd\d+").any():
        coverage["is_complete"] &= ~is_in("stg_file_leading_causes")
    return coverage.drop(columns="row_count")
