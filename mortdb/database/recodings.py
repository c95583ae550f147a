"""Reads the years in which the coding of causes is known, or seen, to have changed."""

from __future__ import annotations

from mortdb.cube import Cube
from mortdb.database.catalogue import literals
from mortdb.database.store import Connection
from mortdb.selection import COMBINED


def read_recodings(connection: Connection, cube: Cube) -> dict[tuple[str, str], list[int]]:
    """For each population and sex in the cube, the years that start an ICD revision or a jump."""
    if len(cube.causes) < 2:
        return {}
    chosen = f"population in {literals(cube.populations)}"
    rows = connection.execute(
        f"""select population, sex, year from icd_changes where {chosen}
        union select population, sex, year from cause_jumps where {chosen}"""
    ).fetchall()
    return {
        (population, sex): sorted(
            {year for p, s, year in rows if p == population and sex in (s, COMBINED)}
        )
        for population in cube.populations
        for sex in cube.sexes
    }
