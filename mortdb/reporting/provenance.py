"""Reads what a run rests on, and what was made from it, for a report's closing commands."""

from __future__ import annotations

import pandas as pd

from mortdb.database.catalogue import literal, literals
from mortdb.database.siblings import siblings_by_run
from mortdb.database.store import Connection
from mortdb.runs.run import Run


def read_provenance(
    connection: Connection, run: Run, *, is_stored: bool
) -> dict[str, pd.DataFrame]:
    """The frames that `reproducing_commands` needs, each named `provenance_` and its subject."""
    of_run = f"run = {literal(run.name)} and {is_stored}"
    family = literals(_backtest_family(connection, run.name) if is_stored else [])
    of_populations = f"population in {literals(run.cube.populations)}"
    uses_ratios = f"{of_populations} and {run.selection.bridge == 'published'}"
    # Years outside the run count too: they set the ICD changes, the UN's join and any --fill.
    files = f"""select file_id from holdings where {of_populations}
        union select file_id from raw_january where {of_populations}
        union select file_id from stg_un_fills where {of_populations}"""
    queries = {
        "loads": f"""select distinct on (place) coalesce(first_file_id, file_id) as place,
                verb, paths, flags, name, options, is_simulated
            from sources left join raw_loads on file_id between first_file_id and last_file_id
            where file_id in ({files}) order by place""",
        "joining": "select is_joined from exposure_settings",
        # A scheme of causes that are only names is made by the load itself.
        "schemes": f"""from user_scheme_groups
            where scheme not in (from stg_named_schemes) and lower(scheme) in (
                select lower({literal(run.scheme)})
                union select lower(scheme) from runs where run in {family}
                union select lower(scheme) from user_comparability_ratios where {uses_ratios}
                union select lower(options ->> 'scheme') from sources where file_id in ({files})
                union select lower(flags[list_position(flags, '--scheme') + 1]) from raw_loads
                where exists (from ({files}) where file_id between first_file_id and last_file_id))
            order by scheme, position""",
        "ratios": f"from user_comparability_ratios where {uses_ratios} order by position",
        "backtests": f"""select run, model, scheme, options, origin, backtests.last_year, settings,
                (select min(year) from backtest_cells as c where c.run = runs.run) as first_scored
            from runs join backtests using (run) where run in {family}
            order by runs.rowid, origin""",
        "life_tables": f"""select scenario, min(convention) as convention, min(closure) as closure,
                list(distinct age order by age) as ages, max(year) as last_year
            from life_tables where {of_run} group by scenario""",
        "cohorts": f"""select convention, closure, list(distinct cohort order by cohort) as cohorts
            from cohort_life_tables where {of_run} group by all order by all""",
        "annuities": f"""select year, age, interest, timing, first_payment_age, closure,
                list(distinct scenario order by scenario) as scenarios
            from annuities where {of_run} group by all order by all""",
    }
    return {f"provenance_{name}": connection.execute(sql).df() for name, sql in queries.items()}


def _backtest_family(connection: Connection, name: str) -> list[str]:
    """The runs that one backtest stored together with this one, itself included."""
    families = siblings_by_run(connection)
    first = next((first for first, others in families.items() if name in others), name)
    # A sibling that an earlier backtest of this name left behind may have had other terms.
    rows = connection.execute(
        f"""with terms as (
            select run, (populations, sexes, first_year, first_age, last_age, bridge,
                list((origin, b.last_year, b.seed, b.draws) order by origin))::varchar as terms
            from runs join backtests as b using (run)
            where run in {literals([first, *families.get(first, [])])}
            group by run, populations, sexes, first_year, first_age, last_age, bridge)
        select run from terms where terms = (select terms from terms where run = ?)""",
        [name],
    ).fetchall()
    together = [run for (run,) in rows]
    return together if first in together else [name]
