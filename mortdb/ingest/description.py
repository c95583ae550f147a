"""What a user states about their tables, so that no export has to be edited."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from numbers import Real
from typing import Annotated, Any, TypedDict

from mortdb.errors import InputError
from mortdb.options import Option, declared
from mortdb.wording import flag

_option = partial(Option, heading="What the tables mean")

Columns = Annotated[
    Mapping[str, str] | None,
    _option(
        "The heading of the column for year, sex, age, cause, icd, deaths, exposure, population, "
        "deaths_amount, exposure_amount or exposure_amount_squared, "
        f"as in {flag('--column', ('deaths', 'Anzahl'))}.",
        "ROLE=HEADING",
    ),
]


class Statements(TypedDict, total=False):
    """What a user may state about any table, even a frame that is fitted without a database."""

    labels: Annotated[
        Mapping[str, str] | None,
        _option(
            f"What a label means, as in {flag('--label', ('sex:H', 'male'))} or "
            f"{flag('--label', ('deaths:-', '0'))}.",
            "ROLE:LABEL=MEANING",
            split=str.rpartition,  # A label such as >=85 holds the sign itself.
        ),
    ]
    given: Annotated[
        Mapping[str, str] | None,
        _option(
            "Every row's value for a role that has no column, as in "
            f"{flag('--given', ('sex', 'female'))}.",
            "ROLE=VALUE",
        ),
    ]
    units: Annotated[
        Mapping[str, float] | None,
        _option(
            f"What a count of 1 stands for, as in {flag('--unit', ('exposure', 1000))}.",
            "ROLE=FACTOR",
        ),
    ]
    within: Annotated[
        Mapping[str, str] | None,
        _option("A named cause, and the cause whose deaths include it.", "CAUSE=PARENT"),
    ]
    complete: Annotated[
        bool, _option("The table holds every death, so absent rows are zeros.", default=False)
    ]
    accept: Annotated[
        str | Iterable[str],
        _option("Load a table that these checks of the result refuse.", "CHECK", default=()),
    ]


class DescriptionOptions(Statements, total=False):
    """The statements of a load. They are the keys of a description's file too."""

    population: Annotated[str | None, _option("For tables that name no population.", "CODE")]
    scheme: Annotated[
        str | None,
        _option(
            "For deaths given by a scheme's groups. A new name makes a scheme of causes that have "
            "no ICD codes.",
            "NAME",
        ),
    ]
    icd: Annotated[int | None, _option("For codes that do not show their revision.", "7|8|9|10")]
    columns: Columns
    sum_over: Annotated[
        str | Iterable[str],
        _option("Add up the rows that a column such as month tells apart.", "HEADING", default=()),
    ]
    one_row_per_death: Annotated[
        bool, _option("The table is a list of certificates.", default=False)
    ]
    decimal: Annotated[str | None, _option("The decimal mark, where it is ambiguous.", "MARK")]
    encoding: Annotated[
        str | None, _option("For text that is not Unicode or cp1252, such as cp1250.", "NAME")
    ]


@dataclass(frozen=True)
class Description:
    """The statements of one load, from its keywords, its flags or a file of them."""

    population: str | None = None
    scheme: str | None = None
    icd: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # Headings, by role.
    labels: Mapping[str, str] = field(default_factory=dict)  # "sex:H" means "male".
    given: Mapping[str, str] = field(default_factory=dict)  # Every row's value, by role.
    units: Mapping[str, float] = field(default_factory=dict)  # What a count of 1 is, by role.
    within: Mapping[str, str] = field(default_factory=dict)  # The cause that holds each cause.
    sum_over: frozenset[str] = frozenset()  # Headings of the columns whose rows are added up.
    one_row_per_death: bool = False
    complete: bool = False
    accept: frozenset[str] = frozenset()  # The checks of the result that are not to refuse it.

    def stating(self, statements: Mapping[str, Any], place: str = "") -> Description:
        """This description, overridden by more statements. `place` names their file, if any."""
        changes: dict[str, Any] = {}
        for name, value in statements.items():
            if value is None:
                continue
            held, where = getattr(self, name), f"{place}{name}"
            if isinstance(held, bool):
                if value not in (True, False):
                    raise InputError(f"{where} is '{value}'. Make it true or false.")
                changes[name] = held or bool(value)
            elif isinstance(held, frozenset):
                is_list = isinstance(value, Iterable) and not isinstance(value, str)
                names = value if is_list else [value]
                changes[name] = held | {_text(each, where).strip().casefold() for each in names}
            elif isinstance(held, Mapping):
                changes[name] = {**held, **_entries(value, where, is_by_role=name == "labels")}
            else:
                changes[name] = _text(value, where)
        return replace(self, **changes)

    def meanings(self) -> dict[str, str]:
        """The statements that change what a table says, for `sources`, which lists its options."""
        names = ("labels", "given", "units", "within", "one_row_per_death", "complete", "encoding")
        stated = {name: getattr(self, name) for name in names} | {"sum_over": sorted(self.sum_over)}
        return {name: json.dumps(value, sort_keys=True) for name, value in stated.items() if value}

    def as_flags(self) -> dict[str, object]:
        """The statements, by the names of their flags."""
        options = declared(DescriptionOptions)
        return {
            str(options[each.name].flag).removeprefix("--"): getattr(self, each.name)
            for each in fields(Description)
        }


def _entries(table: Any, where: str, *, is_by_role: bool = False) -> dict[str, str]:
    """A table's entries as text. Labels may be nested: {"sex": {"H": "male"}} is sex:H=male."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of names and values, and is '{table}'.")
    entries: dict[str, str] = {}
    for key, value in table.items():
        if is_by_role and isinstance(value, Mapping):
            nested = _entries(value, f"{where}.{key}")
            entries |= {f"{key}:{label}": meaning for label, meaning in nested.items()}
        else:
            entries[str(key)] = _text(value, f"{where}.{key}")
    return entries


def _text(value: object, where: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise InputError(f"{where} must be one text or number, and is '{value}'.")
    return str(value)
