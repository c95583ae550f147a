"""Checks what the user said about the files, and adds what the database knows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from mortdb.database.populations import known_populations, name_key, two_letter_codes
from mortdb.database.store import Connection
from mortdb.errors import InputError
from mortdb.ingest.cells.table import column_key
from mortdb.ingest.description import Description
from mortdb.ingest.fields.causes import revision_in
from mortdb.ingest.layout import ReadOptions
from mortdb.ingest.loading.januaries import held_januaries
from mortdb.ingest.readers import amounts
from mortdb.ingest.readers.columns import ALIASES, SPELLINGS
from mortdb.wording import flag

COUNTS = ("deaths", "exposure")
MAX_UNIT = 10**9


def read_options(connection: Connection, said: Description) -> ReadOptions:
    """Validate the load's options, and add the populations, schemes and lists that are known."""

    def values(query: str) -> frozenset[str]:
        return frozenset(value for (value,) in connection.execute(query).fetchall())

    population, scheme, icd, decimal = said.population, said.scheme, said.icd, said.decimal
    if decimal not in (None, ".", ","):
        raise InputError(
            f"'{decimal}' is no decimal mark. Choose {flag('--decimal')} . or {flag('--decimal')} ,"
        )
    if icd is not None and revision_in(str(icd)) is None:
        raise InputError(f"ICD-{icd} is not mapped. Choose {flag('--icd', 7)}, 8, 9 or 10.")
    known = known_populations(connection)
    if population is not None:
        if not name_key(population):
            raise InputError(
                f"{flag('--population')} is blank. Give a code or a name, such as FRA."
            )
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
        labels=dict(_label(key, meaning) for key, meaning in said.labels.items()),
        given=dict(_given(role, value) for role, value in said.given.items()),
        units=dict(_unit(role, factor) for role, factor in said.units.items()),
        within=_nesting(said.within),
        encoding=None if said.encoding is None else _encoding(said.encoding),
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
        raise InputError(
            f"{flag('--scheme')} must be one line of 1 to 100 characters. Choose another name."
        )
    return name.strip()


def _role(name: str, roles: Collection[str], statement: str, form: str, value: str) -> str:
    """Return the role that a statement is about. Refuse an unknown role, or a blank value."""
    role = ALIASES.get(column_key(name), column_key(name))
    if role not in roles or not value.strip():
        raise InputError(f"{statement} is not {form}. The roles are {', '.join(roles)}.")
    return role


def _column_role(name: str, heading: str) -> str:
    return _role(
        name, SPELLINGS, flag("--column", (name, heading)), "ROLE=HEADING", column_key(heading)
    )


def _label(key: str, meaning: str) -> tuple[str, str]:
    """Either the label or its meaning may be blank, and then stands for an empty cell."""
    name, colon, label = key.partition(":")
    statement = flag("--label", (key, meaning))
    role = _role(name if colon else "", SPELLINGS, statement, "ROLE:LABEL=MEANING", key)
    return f"{role}:{label.strip()}", meaning.strip()


def _given(name: str, value: str) -> tuple[str, str]:
    roles = [role for role in SPELLINGS if role not in (*COUNTS, *amounts.ROLES)]
    return _role(name, roles, flag("--given", (name, value)), "ROLE=VALUE", value), value.strip()


def _unit(name: str, factor: float | str) -> tuple[str, float]:
    role = _role(name, COUNTS, flag("--unit", (name, factor)), "ROLE=FACTOR", str(factor))
    with suppress(ValueError):
        if 0 < float(factor) <= MAX_UNIT:
            return role, float(factor)
    raise InputError(
        f"The unit of {role} is '{factor}', and must be a number above 0 and at most {MAX_UNIT}. "
        f"For thousands, use {flag('--unit', (role, 1000))}."
    )


def _nesting(within: Mapping[str, str]) -> dict[str, str]:
    """Refuse a blank cause, and causes that lie within each other."""
    parents = {cause.strip(): parent.strip() for cause, parent in within.items()}
    if not all([*parents, *parents.values()]):
        raise InputError(f"{flag('--within')} has a blank side. Give it as CAUSE=PARENT.")
    try:
        TopologicalSorter({x.casefold(): [y.casefold()] for x, y in parents.items()}).prepare()
    except CycleError as error:
        raise InputError(
            f"{flag('--within')} puts '{error.args[1][0]}' inside itself. Correct it."
        ) from None
    return parents


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # This also refuses codecs that are not for text, such as zip.
    except (LookupError, ValueError):
        raise InputError(
            f"'{name}' is no text encoding. Give one such as {flag('--encoding', 'cp1250')}."
        ) from None
    return name
