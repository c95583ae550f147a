"""The data of the views across countries: the map, and the ranking on one cause.

A layer is one measure of one cause. It is a block of its own (see packing.py), so a view unpacks
only what it shows. Its two arrays have the axes part, population, sex and year. The parts of the
first are the observed value and the forecast, and those of the second are the 95% bounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.database.catalogue import literal, literals
from mortdb.database.histories import UNRESOLVED
from mortdb.database.store import Connection
from mortdb.files import reference_rows
from mortdb.measures.indicators import NCD, TARGET_MET
from mortdb.reporting.atlas.coding import Observed, coding_cautions, read_coding
from mortdb.reporting.atlas.packing import PER, pack
from mortdb.reporting.atlas.reading import Row

PARTS = 4
DISEASE_BOUNDS_EVERY = 5  # years; bounds in every year would be a third of the layers' size
OPENING_LAYER = "layer-expectancy-0"


@dataclass(frozen=True)
class Figures:
    """One measure of every cause that has it, in the units that the page shows."""

    years: list[int]
    by_cause: dict[str, Floats]


def read_layers(
    connection: Connection,
    schemes: Sequence[str],
    populations: list[str],
    sexes: list[str],
    causes: list[Row],
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Each measure's causes, and the layers by their ids in the page.

    The first of `schemes` gives all causes together. `causes` are those of the page's index.
    """
    # What a list cannot resolve differs from one country to the next, so it cannot be compared.
    codes = [each["code"] for each in causes if not each["code"].startswith(UNRESOLVED)]
    axes = {"population": populations, "sex": sexes, "cause": codes}
    measures = {
        name: _read_figures(connection, schemes, query, axes)
        for name, query in _queries(schemes[0])
    }
    rates, deaths = measures["rate"], measures["deaths"]
    # Both are observed in the same years, and only their forecasts can end apart.
    years = [year for year in rates.years if year in deaths.years]
    observed = {
        cause: Observed(rate[0, ..., : len(years)], deaths.by_cause[cause][0, ..., : len(years)])
        for cause, rate in rates.by_cause.items()
        if cause in deaths.by_cause
    }
    found = coding_cautions(
        observed, causes, read_coding(connection, populations, sexes, years), years
    )
    uneven = {row["cause"]: row["caution"] for row in reference_rows("atlas/uneven_causes")}
    diseases = {each["code"] for each in causes if each["group"]}
    blocks = {}
    for name, figures in measures.items():
        for place, (cause, array) in enumerate(figures.by_cause.items()):
            details: dict[str, Any] = {"populations": populations, "sexes": sexes}
            details |= {"years": figures.years, "caution": uneven.get(cause)}
            if name == "rate":
                details["cautions"] = found.get(cause)
            step = DISEASE_BOUNDS_EVERY if cause in diseases else 1
            is_kept = _bounded_years(array[2], figures.years, step)
            details["boundedYears"] = np.compress(is_kept, figures.years).tolist()
            arrays = [array[:2] / PER, array[2:, ..., is_kept] / PER]
            blocks[f"layer-{name}-{place}"] = pack(details, arrays)
    return {name: list(figures.by_cause) for name, figures in measures.items()}, blocks


def _bounded_years(bound: Floats, years: list[int], step: int) -> Mask:
    """Of the years that have a bound, the multiples of `step`, and each population's horizon."""
    is_held = np.isfinite(bound)
    is_horizon = is_held & np.diff(is_held, append=False)
    return np.asarray((is_horizon | (is_held & (np.array(years) % step == 0))).any(axis=(0, 1)))


def _queries(scheme: str) -> Iterator[tuple[str, str]]:
    """Each measure's rows: population, sex, cause, year, observed, forecast and its two bounds."""
    of_all = f"scheme = {literal(scheme)}"
    baseline = "scenario = 'baseline'"

    def observed(table: str, cause: str, value: str, condition: str) -> str:
        return f"""select population, sex, {cause}, year, sum({value}), null, null, null
            from {table} join shown using (scheme, population) where {condition} group by all"""

    def forecast(table: str, cause: str, value: str, scale: int, condition: str) -> str:
        return f"""select population, sex, {cause}, year, null,
                {scale} * {value}, {scale} * lower_95, {scale} * upper_95
            from {table} as result join shown using (run, population)
            where year > last_year and {condition}"""

    def by_cause(value: str, scale: int, tables: tuple[str, str], condition: str) -> list[str]:
        return [
            observed("atlas_observed_rates", "'all'", f"{scale} * {value}", of_all),
            observed("atlas_observed_rates", "cause", f"{scale} * {value}", "cause <> 'all'"),
            forecast(tables[0], "'all'", value, scale, f"{condition} and {of_all}"),
            forecast(tables[1], "cause", value, scale, f"{condition} and cause <> 'all'"),
        ]

    rate_tables = ("standardised_totals", "standardised_rates")
    parts = {
        "expectancy": [
            observed("atlas_observed_expectancy", "'all'", "expectancy", f"age = 0 and {of_all}"),
            forecast(
                "life_expectancy", "'all'", "expectancy", 1, f"age = 0 and {baseline} and {of_all}"
            ),
        ],
        "rate": by_cause("rate", PER, rate_tables, "result.standard = shown.standard"),
        "deaths": by_cause("deaths", 1, ("projected_death_totals", "projected_deaths"), baseline),
        "risk": [
            observed("atlas_observed_ncd", "'all'", "100 * probability", "true"),
            forecast("indicators", "'all'", "value", 100, f"{baseline} and indicator = '{NCD}'"),
        ],
        "target": [
            forecast(
                "indicators", "'all'", "value", 100, f"{baseline} and indicator = '{TARGET_MET}'"
            )
        ],
    }
    return ((name, " union all ".join(queries)) for name, queries in parts.items())


def _read_figures(
    connection: Connection, schemes: Sequence[str], query: str, axes: dict[str, list[str]]
) -> Figures:
    # The database turns labels into places, since a million strings are slow to fetch.
    places = " ".join(
        f"""join (select unnest(${name}::varchar[]) as {name},
            unnest(range({len(labels)})) as {name}_place) using ({name})"""
        for name, labels in axes.items()
    )
    *at, cause, year, observed, forecast, lower, upper = (
        connection.execute(
            f"""with shown as (
                select scheme, population, run, last_year, standard
                from atlas where scheme in {literals(schemes)}
            ),
            figures (population, sex, cause, year, observed, forecast, lower, upper) as ({query})
            select population_place, sex_place, cause_place, year,
                coalesce(columns('^(observed|forecast|lower|upper)$')::double, 'nan')
            from figures {places}""",
            axes,
        )
        .fetchnumpy()
        .values()
    )
    years = list(range(year.min(), year.max() + 1)) if len(year) else []
    values = np.array([observed, forecast, lower, upper])
    by_cause = {}
    for place in np.unique(cause):
        array = np.full((PARTS, len(axes["population"]), len(axes["sex"]), len(years)), np.nan)
        own = np.flatnonzero(cause == place)
        array[:, at[0][own], at[1][own], year[own] - years[0]] = values[:, own]
        by_cause[axes["cause"][place]] = array
    return Figures(years, by_cause)
