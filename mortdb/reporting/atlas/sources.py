"""Who published each population's data, in which years, and on what terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from mortdb.database.catalogue import literal, literals
from mortdb.database.store import Connection
from mortdb.reporting.atlas.reading import Row, rows_of
from mortdb.selection import describe_years

UNCONFIRMED = "Its terms have not been confirmed, so ask before you reuse these data."
# What each measure is called in a source line.
MEASURES = {
    "deaths": "deaths",
    "exposure": "population",
    "projection": "projected population",
    "expectancy": "life expectancy",
}
OF_EVERY_CHART, OF_SINGLE_CHARTS = ("deaths", "exposure"), ("projection", "expectancy")


def read_credits(
    connection: Connection, schemes: Sequence[str], populations: Iterable[str]
) -> list[Row]:
    """A row for each population, measure and publisher, with the years that the page takes."""
    return rows_of(
        connection,
        f"""with shown as (
            from atlas where scheme in {literals(schemes)} and population in {literals(populations)}
        ),
        observed as (
            select distinct population, year from atlas_observed_rates
            semi join shown using (scheme, population)
        ),
        counted as (
            select distinct run, population, year from projected_death_totals
            semi join shown using (run) where basis = 'forecast'
        ),
        -- As in read_projections, the UN's projection comes before any table's.
        un as (
            select population, max(file_id) as file_id from raw_un_population
            where is_projection group by population
        ),
        tables as (
            select population, arg_max(file_id, year) as file_id from holdings
            where measure = 'exposure' group by population
        ),
        used as (
            select population, measure, year, file_id
            from holdings semi join observed using (population, year)
            union all
            select population, 'exposure', year, file_id
            from stg_un_fills semi join observed using (population, year)
            union all
            select population, 'projection', year, coalesce(un.file_id, tables.file_id)
            from counted left join un using (population) left join tables using (population)
            union all
            select population, 'expectancy', year, file_id
            from raw_un_life_expectancy join shown using (population)
            where scheme = {literal(schemes[0])}
                and year between first_year and coalesce(horizon, last_year)
        )
        select population, measure, publisher, credit, terms, is_simulated,
            list(distinct year) as years
        from used join sources using (file_id)
        left join ref_publishers on ref_publishers.source = sources.source and not is_simulated
        group by all order by population, measure, min(year), publisher""",
    )


def publishers_of(credits: Iterable[Row]) -> list[Row]:
    """Each publisher once, with its credit, its terms, and the populations of each measure."""
    publishers: dict[str, Row] = {}
    for credit in credits:
        if credit["publisher"]:
            empty: Row = credit | {measure: set() for measure in MEASURES}
            publisher = publishers.setdefault(credit["publisher"], empty)
            publisher[credit["measure"]].add(credit["population"])
    return sorted(publishers.values(), key=lambda each: (-len(each["deaths"]), each["publisher"]))


def sources_of(credits: Iterable[Row], *further: str) -> Row:
    """A chart's sources with their years and terms, given any `further` measure that it uses."""
    spans: dict[str, list[str]] = {}
    terms = {}
    for credit in (x for x in credits if x["measure"] in (*OF_EVERY_CHART, *further)):
        unpublished = "simulated data" if credit["is_simulated"] else "tables of unstated origin"
        name = credit["publisher"] or unpublished
        years = describe_years(credit["years"]).replace("-", "–")
        spans.setdefault(name, []).append(f"{MEASURES[credit['measure']]} {years}")
        if credit["publisher"]:
            terms[name] = f"{credit['credit']} {credit['terms'] or UNCONFIRMED}"
        elif not credit["is_simulated"]:
            terms[name] = (
                "Ask this atlas's author for the source and terms of the tables of unstated origin."
            )
    return {
        "sources": [f"{name} ({'; '.join(parts)})" for name, parts in spans.items()],
        "publishers": list(spans),
        "terms": list(terms.values()),
    }
