"""Summarises what a newly stored file offers: a row for each population, sex and year."""

from __future__ import annotations

import pandas as pd

from mortdb.database.store import Connection

# Without an all-cause row, a year counts as complete if it has all six groups, or this many
# groups among this many codes. Anything less is an extract, whose absent causes are not zeros.
ENOUGH_GROUPS, ENOUGH_CODES = 4, 20

# Y34 alone among the external causes can be chance in a tiny country, below this many deaths.
LUMPED_DEATHS = 5

_AGE_CELLS = ", ".join(f"deaths{n}" for n in range(2, 26))

_WHO_ROWS = """
    select r.* exclude (sex), s.sex, r.country as who_country,
        coalesce(c.population, cast(r.country as varchar)) as population
    from {table} as r
    join ref_sexes as s on s.who_sex = r.sex
    left join ref_countries as c on c.who_number = r.country
    where file_id = $file_id and admin1 is null and subdiv is null"""

_DEATH_ROWS = {
    "raw_who_deaths": f"""
        select population, who_country, sex, year, list, cause as code, deaths1 as deaths,
            -- A blank in a column that the format fills, with deaths that the others lack.
            case when deaths2 + deaths9 + deaths13 + deaths19 is null and frmat <> '09' then
                list_count([{_AGE_CELLS}]) < cells and coalesce(
                    deaths1 > coalesce(list_sum([{_AGE_CELLS}, deaths26]), 0),
                    list_count([{_AGE_CELLS}]) = 0)
            else false end as is_suppressed
        from ({_WHO_ROWS.format(table="raw_who_deaths")})
        join ref_age_formats on age_format = frmat""",
    "raw_deaths": """
        select population, cast(null as integer) as who_country, sex, year, list, code, deaths,
            deaths is null and age is not null and list <> 'scheme:all' as is_suppressed
        from raw_deaths where file_id = $file_id""",
}

_EXPOSURE_ROWS = {
    "raw_who_population": _WHO_ROWS.format(table="raw_who_population"),
    "raw_exposure": """
        select *, cast(null as integer) as who_country from raw_exposure
        where file_id = $file_id and exposure is not null""",
}


def offers(connection: Connection, table: str, file_id: int) -> tuple[pd.DataFrame, list[str]]:
    """Rows with the columns of `holdings`, and notes on any that had to be left out."""
    if table in _EXPOSURE_ROWS:
        query = f"""
            select distinct 'exposure' as measure, population, sex, year, who_country,
                cast(null as varchar) as list, true as is_complete, false as has_total,
                false as is_suppressed, false as lumps_external
            from ({_EXPOSURE_ROWS[table]})"""
        return connection.execute(query, {"file_id": file_id}).df(), []
    offered = _death_offers(connection, _DEATH_ROWS[table], file_id)
    offered["is_complete"] = _completeness(connection, offered, _DEATH_ROWS[table], file_id)
    second_list = offered.duplicated(["population", "sex", "year"])
    notes = [
        f"{row.population} {row.year} ({row.sex}) comes in two lists. List {row.list} is not used."
        for row in offered[second_list].itertuples()
    ]
    return offered[~second_list], notes


def _death_offers(connection: Connection, rows: str, file_id: int) -> pd.DataFrame:
    query = f"""
        with totals as (
            select list, list(code) as total_codes, min(code_set) = 'icd10' as is_icd10
            from stg_codes join lists using (code_set) where role = 'total' group by list
        )
        select 'deaths' as measure, population, sex, year, who_country, list,
            bool_or(list_contains(total_codes, code)) as has_total,
            bool_or(is_suppressed) as is_suppressed,
            coalesce(bool_or(is_icd10)
                and sum(deaths) filter (where code like 'Y34%') >= {LUMPED_DEATHS}
                and sum(deaths) filter (where code like 'Y34%')
                    = sum(deaths) filter (where code >= 'V' and code < 'Z'), false
            ) as lumps_external
        from ({rows}) join totals using (list)
        group by population, sex, year, who_country, list
        order by population, sex, year, has_total desc, count(*) desc, list"""
    return connection.execute(query, {"file_id": file_id}).df()


def _completeness(
    connection: Connection, offered: pd.DataFrame, rows: str, file_id: int
) -> pd.Series:
    """Judged over a population's year, since the few deaths of unknown sex say nothing."""
    keys = ["population", "year", "list"]
    is_known = offered["sex"] != "unknown"
    year_has_total = offered["has_total"].groupby([offered[key] for key in keys]).transform("any")
    is_complete = offered["has_total"] | (year_has_total & ~is_known)
    if is_complete.all():
        return is_complete
    connection.register("doubtful", offered.loc[~is_complete, [*keys, "sex"]])
    broad = connection.execute(
        f"""select population, year, list
        from ({rows}) semi join doubtful using (population, year, list, sex)
        left join cause_codes using (list, code)
        group by population, year, list
        having case when list like 'scheme:%'
            then count(distinct code) = (
                select count(*) from scheme_groups where 'scheme:' || scheme = list)
            else count(distinct cause) = 6
                or count(distinct cause) >= {ENOUGH_GROUPS}
                and count(distinct code) >= {ENOUGH_CODES} end""",
        {"file_id": file_id},
    ).fetchall()
    connection.unregister("doubtful")
    return is_complete | pd.MultiIndex.from_frame(offered[keys]).isin(broad)
