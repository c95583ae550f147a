"""`ratios`: the published comparability ratios, and the user's own."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import pandas as pd

from mortdb.config.ratios import read_ratios
from mortdb.database.outputs import remember_settings
from mortdb.database.populations import known_populations, name_key
from mortdb.database.stale import marking_stale_runs
from mortdb.database.store import Store
from mortdb.errors import SelectionError
from mortdb.options import Option, verb
from mortdb.verbs.query import query
from mortdb.wording import command


@verb
def ratios(store: Store) -> pd.DataFrame:
    """The rows of `comparability_ratios`."""
    order = "population, scheme, sex, cause, first_year, position"
    return query(store, f"from comparability_ratios order by {order}")


@verb
def add_ratios(
    store: Store, path: Annotated[str | Path, Option("The CSV file or workbook.", "FILE")]
) -> pd.DataFrame:
    """Add ratios from a CSV file or workbook. Where two overlap, the later one applies.

    The columns are population, cause, first_year, last_year and ratio, and optionally sex,
    scheme, first_age, last_age, lower_95, upper_95 and source.
    """
    with store.writing() as connection, marking_stale_runs(connection, "user_comparability_ratios"):
        known = known_populations(connection)

        def population_code(name: str) -> str:
            if name_key(name) not in known:
                raise ValueError("is not a known population. Correct it, or load its data first.")
            return known[name_key(name)]

        groups = connection.execute(
            """select scheme, list(cause order by position) from scheme_groups
            where not is_remainder group by scheme order by scheme"""
        ).fetchall()
        rows = read_ratios(Path(path).expanduser(), population_code, dict(groups))
        remember_settings(connection, Path(path).expanduser())
        connection.register("new_ratios", rows)
        same_cells = " and ".join(
            f"held.{name}::varchar is not distinct from new_ratios.{name}::varchar"
            for name in rows.columns[: rows.columns.get_loc("source")]
        )
        connection.execute(
            f"delete from user_comparability_ratios as held using new_ratios where {same_cells}"
        )
        connection.execute(
            """insert into user_comparability_ratios by name
            select *, (select max(position) + 1 from comparability_ratios) as position
            from new_ratios"""
        )
    return rows.reset_index(drop=True)


@verb
def delete_ratios(
    store: Store, population: Annotated[str, Option("The population's code or name.", "POPULATION")]
) -> int:
    """Delete the ratios that were added for a population, and return how many there were."""
    with store.writing() as connection, marking_stale_runs(connection, "user_comparability_ratios"):
        code = known_populations(connection).get(name_key(population), population)
        [(count,)] = connection.execute(
            "delete from user_comparability_ratios where population = ?", [code]
        ).fetchall()
        if not count:
            raise SelectionError(f"No ratios were added for {code}. See: {command('ratios list')}")
    return int(count)
