"""Checks what the user said about the files, and adds what the database knows."""

from __future__ import annotations

from dataclasses import replace

from mortdb.database.populations import known_populations, name_key, two_letter_codes
from mortdb.database.store import Connection
from mortdb.errors import InputError
from mortdb.ingest.cells.table import column_key
from mortdb.ingest.description import Description
from mortdb.ingest.fields.causes import revision_in
from mortdb.ingest.layout import ReadOptions
from mortdb.ingest.loading.januaries import held_januaries
from mortdb.ingest.readers.columns import ALIASES, SPELLINGS


def read_options(connection: Connection, said: Description) -> ReadOptions:
    """Validate the load's options, and add the populations, schemes and lists that are known."""

    def values(query: str) -> frozenset[str]:
        return frozenset(value for (value,) in connection.execute(query).fetchall())

    population, scheme, icd, decimal = said.population, said.scheme, said.icd, said.decimal
    if decimal not in (None, ".", ","):
        raise InputError(f"'{decimal}' is no decimal mark. Choose --decimal . or --decimal ,")
    if icd is not None and revision_in(str(icd)) is None:
        raise InputError(f"ICD-{icd} is not mapped. Choose --icd 7, 8, 9 or 10.")
    known = known_populations(connection)
    if population is not None:
        if not name_key(population):
            raise InputError("--population is blank. Give a code or a name, such as FRA.")
        population = known.get(name_key(population), str(population).strip())
    schemes = dict(
        connection.execute(
            """select scheme, list(cause order by position) from scheme_groups
            group by scheme order by scheme <> 'six', scheme"""
        ).fetchall()
    )
    return replace(
        ReadOptions(**vars(said)),
        lists=values("select list from ref_lists where title like 'WHO%'"),
        age_formats=values("select age_format from ref_age_formats where age_format <> 'NS0'"),
        countries=values("select population from ref_countries"),
        two_letter_codes=two_letter_codes(connection),
        held_januaries=lambda: held_januaries(connection),
        population=population,
        scheme=None if scheme is None else _known_scheme(scheme, list(schemes)),
        icd=revision_in(str(icd)),
        columns={_column_role(role, heading): heading for role, heading in said.columns.items()},
        schemes=schemes,
        named_schemes=values("from stg_named_schemes"),
        find_population=lambda name: known.get(name_key(name)),
    )


def _known_scheme(name: str, known: list[str]) -> str:
    """Return the scheme's stored name, whatever the letter case of `name`, or a new name."""
    for scheme in known:
        if scheme.casefold() == name.casefold():
            return scheme
    if not (name.strip() and name.isprintable() and len(name) <= 100):
        raise InputError("--scheme must be one line of 1 to 100 characters. Choose another name.")
    return name.strip()


def _column_role(name: str, heading: str) -> str:
    """Return the role that --column NAME=HEADING refers to."""
    role = ALIASES.get(column_key(name), column_key(name))
    if role not in SPELLINGS or not column_key(heading):
        raise InputError(
            f"--column {name}={heading} is not ROLE=HEADING. The roles are {', '.join(SPELLINGS)}."
        )
    return role
