"""Writes simulated countries as WHO publishes real ones: zipped CSV files with no extension."""

from __future__ import annotations

import zipfile
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mortdb.simulation.countries import (
    ALL_CAUSE_CODES,
    DISEASES,
    LISTS,
    PARTS,
    PROJECTED_YEARS,
    YEARS,
    Disease,
    Part,
    SimulatedCountry,
    deaths_in_parts,
    projected_people,
    simulate_country,
)

DEATH_COLUMNS = (
    *("Country", "Admin1", "SubDiv", "Year", "List", "Cause", "Sex", "Frmat", "IM_Frmat"),
    *(f"Deaths{number}" for number in range(1, 27)),
    *(f"IM_Deaths{number}" for number in range(1, 5)),
)
POPULATION_COLUMNS = (
    *("Country", "Admin1", "SubDiv", "Year", "Sex", "Frmat"),
    *(f"Pop{number}" for number in range(1, 27)),
    "Lb",
)
DEATH_FILES = dict(zip(LISTS, ("icd07", "icd08", "icd09", "icd10"), strict=True))
HEADERS = {
    **dict.fromkeys(DEATH_FILES.values(), DEATH_COLUMNS),
    "pop": POPULATION_COLUMNS,
    "country_codes": ("country", "name"),
}
WHO_SEXES = (2, 1)  # female, male
CODES = {9871: "XAA", 9872: "XBB"}  # as in data/countries.csv; the others go by their numbers

# The first age of each of WHO's age columns, and of each group in the formats that are used.
COLUMN_AGES = (0, 1, 2, 3, 4, *range(5, 100, 5))
AGE_FORMATS = {"00": COLUMN_AGES, "01": COLUMN_AGES[:-2], "02": (0, 1, *range(5, 90, 5))}


@dataclass(frozen=True)
class Reporting:
    """When a country took up ICD-8, 9 and 10, and its age formats under each list."""

    changes: tuple[int, int, int]
    death_formats: tuple[str, str, str, str]
    population_format: str


REPORTING = (
    Reporting((1968, 1979, 2001), ("01", "01", "01", "00"), "02"),
    Reporting((1969, 1987, 1997), ("02", "02", "01", "00"), "01"),
)


def write_who_files(
    folder: Path, *, countries: int = 2, seed: int = 1, detailed: bool = False
) -> list[Path]:
    """Write deaths, populations and country names. The same arguments give the same bytes.

    `detailed` files have the same deaths under more codes, and a projection of the people.
    """
    projection = ["population,sex,year,age,exposure"]
    lines = {name: [",".join(columns)] for name, columns in HEADERS.items()}
    for index in range(countries):
        country = simulate_country(index, seed)
        lines["country_codes"].append(f"{country.number},{country.name}")
        if detailed:
            projection += _projection_lines(country)
            country = replace(country, deaths=deaths_in_parts(country, seed))
        for name, line in _country_lines(country, REPORTING[index % len(REPORTING)]):
            lines[name].append(line)
    lines |= {"projection": projection} if detailed else {}
    folder.mkdir(parents=True, exist_ok=True)
    return [_write_zip(folder, f"simulated_{name}", rows) for name, rows in lines.items()]


def _country_lines(country: SimulatedCountry, reporting: Reporting) -> Iterator[tuple[str, str]]:
    """Yield the file's key in `HEADERS` and the CSV line, for each of the country's rows."""
    for year_index, year in enumerate(YEARS):
        revision = bisect_right(reporting.changes, year)
        cause_list, age_format = LISTS[revision], reporting.death_formats[revision]
        place = f"{country.number},,,{year}"
        for sex_index, sex in enumerate(WHO_SEXES):
            by_disease = country.deaths[sex_index, :, :, year_index]
            for code, deaths in _by_code(by_disease, cause_list).items():
                # Infant format 08 gives the whole first year of life in one column.
                counts = f"{age_format},08,{_age_cells(deaths, age_format)},{deaths[0]},,,"
                yield DEATH_FILES[cause_list], f"{place},{cause_list},{code},{sex},{counts}"
            people = country.exposure[sex_index, :, year_index].astype(np.int64)
            births = people[0] + by_disease[:, 0].sum()
            cells = _age_cells(people, reporting.population_format)
            yield "pop", f"{place},{sex},{reporting.population_format},{cells},{births}"


def _projection_lines(country: SimulatedCountry) -> Iterator[str]:
    """The rows of a tidy table, by five-year groups of age."""
    code, starts = CODES.get(country.number, country.number), range(0, 105, 5)
    labels = [*(f"{age}-{age + 4}" for age in starts[:-1]), f"{starts[-1]}+"]
    people = np.add.reduceat(projected_people(country), starts, axis=1)
    for (sex, age, year), count in np.ndenumerate(people):
        cell = f"{('female', 'male')[sex]},{PROJECTED_YEARS[year]},{labels[age]}"
        yield f"{code},{cell},{count:.0f}"


def _by_code(by_disease: NDArray[np.int64], cause_list: str) -> dict[str, NDArray[np.int64]]:
    """Sum deaths, given as [disease, age], under each code of the list and its all-cause code."""
    rows: dict[str, list[int]] = defaultdict(list)
    kinds: list[Disease | Part] = [*DISEASES, *PARTS]
    for row, disease in enumerate(kinds[: len(by_disease)]):
        for code in (ALL_CAUSE_CODES[cause_list], *disease.codes_in(cause_list)):
            rows[code].append(row)
    return {code: by_disease[rows[code]].sum(axis=0) for code in sorted(rows)}


def _age_cells(by_age: NDArray[np.int64], age_format: str) -> str:
    """Format counts by single age as WHO's 26 CSV cells: the total, 24 ages and unknown age.

    Each age group's count stands in the column of its first age, and its other columns are blank.
    """
    first_ages = AGE_FORMATS[age_format]
    groups = dict(zip(first_ages, np.add.reduceat(by_age, first_ages).tolist(), strict=True))
    return ",".join(map(str, [by_age.sum(), *(groups.get(age, "") for age in COLUMN_AGES), 0]))


def _write_zip(folder: Path, name: str, lines: list[str]) -> Path:
    path = folder / f"{name}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        # ZipInfo's fixed date keeps the checksum the same, so a second load changes nothing.
        archive.writestr(zipfile.ZipInfo(name), "\r\n".join([*lines, ""]), zipfile.ZIP_DEFLATED)
    return path
