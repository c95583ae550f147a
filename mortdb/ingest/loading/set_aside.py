"""Records in the table `set_aside` what a load left out, and words the notes about it."""

from __future__ import annotations

import re

import pandas as pd

from mortdb.database.rows import insert_rows
from mortdb.database.store import Connection
from mortdb.ingest.layout import Batch
from mortdb.notes import Note
from mortdb.wording import for_terminal

YEARS_SHOWN = 10

# WHO's files that hold no counts. One with no readable header is known only by its name.
_SIDE_FILE_NAMES = {
    "notes": r"mort_notes\b",
    "countries": r"(mort_)?country_codes\b",
    "availability": r"(mort_)?availability\b",
}


def side_contents(name: str) -> str | None:
    """Return which of WHO's side files has this name, or lies in a zip of this name, if any."""
    *folders, last = name.casefold().split("/")
    names = [last, *(folder for folder in folders if folder.endswith(".zip"))]
    for contents, pattern in _SIDE_FILE_NAMES.items():
        if any(re.match(pattern, each) for each in names):
            return contents
    return None


def record_years(connection: Connection, file_id: int, name: str, batch: Batch) -> list[Note]:
    """Record the country-years that the batch lacks, and return notes on the first few."""
    if not batch.set_aside:
        return []
    rows = pd.DataFrame(batch.set_aside).assign(file_id=file_id, name=name, contents=batch.contents)
    insert_rows(connection, "set_aside", rows)
    codes = dict(connection.execute("select who_number, population from ref_countries").fetchall())
    notes = [
        Note(
            "set_aside",
            f"{codes.get(country, country)} {year} is set aside, so none of its rows in {name} are "
            "loaded.",
            f"See {reason}",
        )
        for country, year, reason in batch.set_aside[:YEARS_SHOWN]
    ]
    if (more := len(rows) - YEARS_SHOWN) > 0:
        notes.append(
            Note(
                "set_aside",
                f"{name}: {more:,} more country-years are set aside.",
                "The table set_aside lists them.",
            )
        )
    return notes


def record_side_file(connection: Connection, name: str, contents: str, reason: str) -> Note:
    """Record a side file that could not be read, and return the note on it."""
    forget_side_file(connection, contents)
    connection.execute(
        "insert into set_aside (name, contents, reason) values (?, ?, ?)",
        [name, contents, for_terminal(reason)],
    )
    text = f"{name} is set aside. It holds no counts, so the other files are loaded."
    return Note("unreadable_file", text, reason)


def forget_side_file(connection: Connection, contents: str) -> None:
    """Drop the record of a broken side file, once another of its kind has been read."""
    connection.execute("delete from set_aside where file_id is null and contents = ?", [contents])
