"""Reads the names of causes and populations."""

from __future__ import annotations

from mortdb.database.store import Connection


def read_titles(
    connection: Connection, scheme: str
) -> tuple[dict[str, str], dict[str, str], set[str]]:
    """The titles of a scheme's causes and the names of populations, by code, and its remainder.

    They are the arguments of `reporting.findings.DisplayNames`.
    """
    causes = connection.execute(
        "select cause, title from scheme_groups where scheme = ? and title is not null", [scheme]
    ).fetchall()
    populations = connection.execute(
        "select population, name from populations where name is not null"
    ).fetchall()
    remainders = connection.execute(
        "select cause from scheme_groups where scheme = ? and is_remainder", [scheme]
    ).fetchall()
    return dict(causes), dict(populations), {cause for (cause,) in remainders}
