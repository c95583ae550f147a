"""Reads the years in which the coding of causes is known, or seen, to have changed."""

from __future__ import annotations

from mortdb.cube import Cube
from mortdb.database.catalogue import among
from mortdb.database.store import Connection
from mortdb.selection import COMBINED


def read_recodings(connection: Connection, cube: Cube) -> dict[tuple[str, str], list[int]]:
    """For each population and sex in the cube, the years that start an ICD revision or a jump."""
    if len(cube.causes) < 2:
        return {}
    chosen = f"population {among(cube.source_populations)}"
    rows = connection.execute(
        f"""select population, sex, year from icd_changes where {chosen}
        union select population, sex, year from cause_jumps where {chosen}"""
    ).fetchall()
    sources = cube.source_populations
    members = [[x] for x in sources] if len(sources) == len(cube.populations) else [[*sources]]
    # A change inside a pooled period moves both that period and the next.
    lags = (0, (cube.pooled_years or 1) - 1)
    return {
        (population, sex): sorted(
            {year + lag for p, s, year in rows if p in own and sex in (s, COMBINED) for lag in lags}
        )
        for population, own in zip(cube.populations, members, strict=True)
        for sex in cube.sexes
    }
