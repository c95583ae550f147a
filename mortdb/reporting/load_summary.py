"""What a load understood of each table, read back from what it stored.

A misread table seldom looks right in all of its sexes, ages, total and life expectancy.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mortdb.database.catalogue import literals
from mortdb.database.store import Connection
from mortdb.demography.life_table import life_table
from mortdb.reporting.findings.data import counted
from mortdb.reporting.findings.phrases import expectancy_at, listed
from mortdb.selection import describe_years

MOST_TABLES = 10  # that are described in words
MOST_NAMED = 4  # populations of a table, or spans of its years
OPEN = 999  # the last age of an open group
YOUNGEST_OPEN_AGE = 65  # below this, most deaths are in a group that takes one constant rate

_HELD = "held as (from holdings where file_id > $seen)"
_EXTENTS = f"""with {_HELD},
    totals as (
        select holding_id, sum(known + unknown) filter (where isfinite(unknown)) as total
        from stg_placement_totals group by holding_id
        union all
        select holding_id, sum(exposure)
        from stg_held_exposure join held using (population, sex, year)
        where measure = 'exposure' group by holding_id
    ),
    groups as (
        select file_id, age, last_age from stg_death_ages join held using (holding_id)
        union
        select file_id, age, last_age from stg_held_exposure join held using (population, sex, year)
        where measure = 'exposure' and age is not null
    ),
    ages as (
        select file_id, min(age) as first_age, max(last_age) as last_age,
            max(age) filter (where last_age = {OPEN}) as open_age
        from groups group by file_id
    ),
    codes as (
        select file_id, count(distinct code) filter (where code <> 'AAA') as n_causes
        from raw_deaths where file_id > $seen group by file_id
    ),
    extents as (
        select file_id, list(distinct population) as populations, list(distinct year) as years,
            list(distinct sex) as sexes, bool_and(is_complete) as is_complete,
            list(distinct if(list like 'scheme:%', list, 'ICD-' || revision)) as codings,
            coalesce(sum(total), 0) as total
        from held left join totals using (holding_id) left join ref_lists using (list)
        group by file_id
    )
    select file_id, name, contents, populations, years, sexes,
        (first_age, last_age, open_age), (codings, n_causes, is_complete), total
    from extents join sources using (file_id) left join ages using (file_id)
    left join codes using (file_id) order by file_id"""
# Each table is judged by its latest year that has rates, in its largest population.
_LATEST_YEARS = f"""with {_HELD},
    exposed as (
        select population, year, sum(exposure) as exposure from stg_age_cells
        group by population, year having count(exposure) = count(*)
    )
    select file_id, population, year from held join exposed using (population, year)
    qualify row_number() over (
        partition by file_id order by year desc, exposure desc, population) = 1"""


class UnderstoodTable(NamedTuple):
    """The deaths or the exposure of one table, as far as they are in force."""

    file: str
    contents: str
    populations: list[str]
    years: str
    sexes: list[str]
    ages: str | None
    causes: str | None
    total: float  # deaths, or person-years
    life_expectancy: str | None


def understood_tables(connection: Connection, seen: int) -> list[UnderstoodTable]:
    """Describe the tables that were stored after the file whose id is `seen`."""
    expectancies = _expectancies(connection, seen)
    tables = []
    for row in connection.execute(_EXTENTS, {"seen": seen}).fetchall():
        file_id, name, contents, populations, years, sexes, ages, causes, total = row
        tables.append(
            UnderstoodTable(
                name,
                contents,
                sorted(populations),
                describe_years(years),
                sorted(sexes),
                _ages(*ages),
                _causes(*causes) if contents == "deaths" else None,
                total,
                expectancies.get(file_id),
            )
        )
    return tables


def summary_lines(tables: Sequence[UnderstoodTable]) -> list[str]:
    """A few lines for each of the first tables, and the sums of the rest."""
    lines: list[str] = []
    for table in tables[:MOST_TABLES]:
        lines += _lines(table)
        # Deaths and their exposure give the same life expectancy, which is said once.
        if table.life_expectancy and (line := f"  {table.life_expectancy}.") not in lines:
            lines.append(line)
    if rest := tables[MOST_TABLES:]:
        totals = [
            _amount(contents, sum(each.total for each in rest if each.contents == contents))
            for contents in sorted({each.contents for each in rest})
        ]
        populations = _populations(sorted({name for each in rest for name in each.populations}))
        lines.append(f"And {counted(len(rest), 'more table')}: {listed(totals)} in {populations}.")
    return lines


def _lines(table: UnderstoodTable) -> Iterator[str]:
    spans = table.years.split(", ")
    years = table.years
    if len(spans) > MOST_NAMED:
        years = f"{years[:4]}-{years[-4:]} with gaps"
    amount = _amount(table.contents, table.total)
    yield f"{table.file}: {amount} in {_populations(table.populations)}, {years}."
    causes = f" Causes: {table.causes}." if table.causes else ""
    yield f"  Sexes: {', '.join(table.sexes)}. Ages: {table.ages or 'unknown'}.{causes}"


def _amount(contents: str, total: float) -> str:
    return counted(round(total), "death" if contents == "deaths" else "person-year")


def _populations(names: Sequence[str]) -> str:
    return counted(len(names), "population") if len(names) > MOST_NAMED else listed(names)


def _ages(first_age: int | None, last_age: int | None, open_age: int | None) -> str | None:
    if first_age is None:
        return None
    if open_age == first_age:
        return f"{open_age}+ in one group"
    return f"{first_age} to {last_age if open_age is None else f'{open_age}+'}"


def _causes(codings: Sequence[str], n_causes: int | None, is_complete: bool) -> str:
    """Such as "6 groups of scheme six" or "212 codes of ICD-10". WHO's codes are not counted."""
    if list(codings) == ["scheme:all"]:
        return "all together"
    noun = "group" if codings[0].startswith("scheme:") else "code"
    number = counted(n_causes, noun) if n_causes else f"{noun}s"
    names = listed(sorted(each.replace(":", " ", 1) for each in codings))
    return f"{number} of {names}{'' if is_complete else ', which may not be all causes'}"


def _expectancies(connection: Connection, seen: int) -> dict[int, str]:
    """For each table that gives one, a sentence with a life expectancy of each sex."""
    latest = connection.execute(_LATEST_YEARS, {"seen": seen}).fetchall()
    if not latest:
        return {}
    _, populations, years = map(list, zip(*latest, strict=True))
    cells = connection.execute(
        f"""select population, year, sex, age, last_age, rate
        from mortality join stg_age_labels using (age, age_label)
        where scheme = 'all' and cause = 'all' and sex <> 'unknown'
            and population in {literals(populations)} and year in (select unnest(?))
        order by all""",
        [years],
    ).df()
    by_year: dict[Any, pd.DataFrame] = dict(iter(cells.groupby(["population", "year"])))
    sentences = {}
    for file_id, population, year in latest:
        rows = by_year.get((population, year), cells[:0])
        # Sexes whose ages start later than the others' would need a sentence of their own.
        values = [
            f"{value:.1f} ({sex})"
            for sex, own in rows.groupby("sex")
            if own["age"].min() == rows["age"].min() and (value := _expectancy(own, str(sex)))
        ]
        if values:
            measure = expectancy_at(rows["age"].min()).capitalize()
            sentences[file_id] = f"{measure} in {population}, {year}: {listed(values)}"
    return sentences


def _expectancy(cells: pd.DataFrame, sex: str) -> float | None:
    """Life expectancy at the first age, if there are rates from there to an open group."""
    ages, last_ages = cells["age"].tolist(), cells["last_age"].tolist()
    rates = cells["rate"].to_numpy(float)
    # No one may reach the oldest ages of a small population, so the table closes before them.
    n_known = int(np.isfinite(rates).cumprod().sum())
    is_unbroken = last_ages == [*(age - 1 for age in ages[1:]), OPEN]
    if not (is_unbroken and rates[:n_known].any() and ages[n_known - 1] >= YOUNGEST_OPEN_AGE):
        return None
    return float(life_table(rates[None, :n_known], ages[:n_known], [sex]).expectancy[0, 0])
