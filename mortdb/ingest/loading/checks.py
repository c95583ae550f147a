"""Asks whether what a load stored could be a human population, and words the refusal.

The rules are the views `stg_file_absent_rows` and `stg_impossible`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import pandas as pd

from mortdb.database.store import Connection
from mortdb.database.views import joining_as_written
from mortdb.errors import InputError
from mortdb.notes import Note
from mortdb.selection import describe_years
from mortdb.validation import unknown_choice
from mortdb.wording import flag

# For each kind of finding: the check that --accept names, and the likely reason with its cure.
# Where a table has several, the first is reported, as it may explain the later ones.
_FINDINGS = {
    "wrong_sex": (
        "sex",
        "The labels of the sexes may be misread. Say what each means, as in "
        f"{flag('--label', ('sex:1', 'female'))}.",
    ),
    "age_codes": (
        "shape",
        "They may be the numbers of age groups. Say what each means, as in "
        f"{flag('--label', ('age:1', '0-4'))}.",
    ),
    "too_high": (
        "level",
        f"If the population is in thousands, load it with {flag('--unit', ('exposure', 1000))}. "
        f"If the columns are mixed up, name them with {flag('--column')}.",
    ),
    "closed_group": (
        "shape",
        "Say which it is, with {closed} or {open}.",
    ),
    "zeros": ("zeros", "If those deaths are not known, give them rows with a blank count."),
    "too_low": (
        "level",
        "If the deaths are of some causes only, load them with those, as in "
        f"{flag('--given', ('cause', 'C00-C97'))}. If they are in thousands, use "
        f"{flag('--unit', ('deaths', 1000))}. If they are of a part of the population, give it a "
        f"code of its own with {flag('--population')}.",
    ),
    "falling_rates": (
        "shape",
        f"The ages may be misread. Say what each means with {flag('--label')}.",
    ),
    "absent_cause": (
        "causes",
        "The causes may be misread, or some may be left out. Say what a label means, as in "
        f"{flag('--label', ('cause:IX', 'I00-I99'))}, or add {flag('--complete', True)} if the "
        "table holds every death.",
    ),
}
CHECKS = tuple(sorted({check for check, _ in _FINDINGS.values()}))
_ANSWERED_BY_COMPLETE = ("zeros", "causes")


def accepted_checks(accept: Collection[str], *, is_complete: bool) -> set[str]:
    """Return the checks that the user has waived, and refuse a name that is none."""
    names = {name.strip().casefold() for name in accept}
    if unknown := sorted(names - {*CHECKS, "all"}):
        raise InputError(unknown_choice("check", unknown[0], [*CHECKS, "all"]))
    if "all" in names:
        return set(CHECKS)
    return names.union(_ANSWERED_BY_COMPLETE if is_complete else ())


def mark_absent_rows(connection: Connection, file_id: int, name: str) -> list[Note]:
    """Store as missing the absent rows of a new file that cannot be zeros. Return a note."""
    with _from_file(connection, file_id):
        absent = connection.execute(
            """insert into raw_deaths by name from stg_file_absent_rows
            returning population, sex, year, age"""
        ).fetchall()
    if not absent:
        return []
    population, sex, year, age = min(absent)
    return [
        Note(
            "absent_rows",
            f"{name} has no row where many deaths are expected, as at age {age} in {population} "
            f"{year} ({sex}). Such counts are missing, not zero.",
            f"If no one died, add {flag('--complete', True)} and {flag('--replace', True)}.",
        )
    ]


def refuse_impossible(connection: Connection, first_file: int, accepted: Collection[str]) -> None:
    """Refuse a load whose files, from `first_file` on, leave a user's table impossible.

    What is accepted is recorded, so that a later load does not ask again.
    """
    connection.execute(
        """insert into accepted_checks
        select file_id, unnest(cast(? as varchar[])) from sources where file_id >= ?""",
        [sorted(accepted), first_file],
    )
    if not connection.execute("from stg_own_files limit 1").fetchall():
        return
    with _from_file(connection, first_file):
        found = connection.execute(
            "from stg_impossible order by population, year, sex, detail"
        ).df()
    waivers = connection.execute("from accepted_checks").df()
    for kind, (check, cure) in _FINDINGS.items():
        waived = waivers.loc[waivers["check_name"] == check, "file_id"]
        is_waived = found["file_id"].isin(waived) | found["exposure_file"].isin(waived)
        if len(rows := found[(found["kind"] == kind) & ~is_waived]):
            raise InputError(_refusal(connection, rows, check, cure, first_file))


def _refusal(
    connection: Connection, rows: pd.DataFrame, check: str, cure: str, first_file: int
) -> str:
    """Describe the first of the findings of one kind, with its cures."""
    first = rows.iloc[0].dropna()
    names = dict(connection.execute("select file_id, name from sources").fetchall())
    file_ids = [first["file_id"], first.get("exposure_file", first["file_id"])]
    deaths, people = (names[file_id] for file_id in file_ids)
    files = deaths if people == deaths else f"{deaths}, with the population in {people},"
    place = " ".join(str(first[key]) for key in ("population", "year") if key in first)
    place += f" ({first['sex']})" if "sex" in first else ""
    years = rows.loc[rows["population"] == first["population"], "year"].dropna().unique()
    extent = f" The check fails in {describe_years(years)}." if len(years) > 1 else ""
    if first["kind"] == "closed_group":
        age, last_age = int(first["age"]), int(first["last_age"])
        cure = cure.format(
            closed=flag("--label", (f"age:{age}", f"{age}-{last_age}")),
            open=flag("--label", (f"age:{age}", f"{age}+")),
        )
    earlier = names[min(file_ids)]
    again = (
        f" To correct {earlier}, load it with {flag('--replace', True)}."
        if min(file_ids) < first_file
        else ""
    )
    return (
        f"{files} cannot be right as it was read. In {place}, {first['detail']}.{extent} Nothing "
        f"was loaded. {cure}{again} If the figures are right, add "
        f"{flag('--accept', check)}."
    )


@contextmanager
def _from_file(connection: Connection, file_id: int) -> Iterator[None]:
    """Confine the views to this file and later ones. Joins run as written, as in a refresh."""
    connection.execute(f"set variable first_file = {file_id}")
    with joining_as_written(connection):
        yield
    connection.execute("reset variable first_file")
