"""Reads the names of causes and populations."""

from __future__ import annotations

from mortdb.database.store import Connection


def read_titles(connection: Connection, scheme: str) -> tuple[dict[str, str], dict[str, str]]:
    """The titles of a scheme's causes, and the names of populations, each by its code.

    They are the arguments of `reporting.findings.DisplayNames`.
    """
    causes = connection.execute(
        "select cause, title from scheme_groups where scheme = ? and title is not null", [scheme]
    ).fetchall()
    populations = connection.execute(
        "select population, name from populations where name is not null"
    ).fetchall()
    return dict(causes), dict(populations)
