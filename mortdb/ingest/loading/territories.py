"""Keeps two territories that share a name out of one series.

Eurostat's France includes the overseas departments, with 3% more deaths than the metropolitan
France of WHO, the UN, HMD and HCD. Alone in a database it is FRA, and beside theirs it is XFR.
"""

from __future__ import annotations

from mortdb.database.store import Connection
from mortdb.notes import Note

SHARED_CODE, OWN_CODE = "FRA", "XFR"

_TABLES = ("raw_deaths", "raw_exposure", "raw_age_groups", "raw_january", "holdings")
# A file whose options name the code has it by the user's own choice.
_WIDER_FILES = f"""select file_id from sources
    where source = 'eurostat' and not contains(options, '"{SHARED_CODE}"')"""
_METROPOLITAN_FILES = "select file_id from sources where source in ('hmd', 'hcd')"
_HOLDS_BOTH = f"""with counts as (
        select file_id from raw_deaths where population = $code
        union select file_id from raw_exposure where population = $code
    ),
    who as (select country from raw_who_deaths union all select country from raw_who_population)
    select exists (from counts where file_id in ({_WIDER_FILES})) and (
        exists (from counts where file_id in ({_METROPOLITAN_FILES}))
        or exists (from raw_un_population where population = $code)
        or exists (from who where country = 4080)
    )"""


def keep_apart(connection: Connection) -> list[Note]:
    """Move Eurostat's France to its own code once both are stored. Return a note if it moved."""
    if not connection.execute(_WIDER_FILES).fetchall():
        return []
    if connection.execute(_HOLDS_BOTH, {"code": SHARED_CODE}).fetchall() != [(True,)]:
        return []
    for table in _TABLES:
        connection.execute(
            f"""update {table} set population = ?
            where population = ? and file_id in ({_WIDER_FILES})""",
            [OWN_CODE, SHARED_CODE],
        )
    return [
        Note(
            "separate_territory",
            f"Eurostat's France includes the overseas departments, so it is held as {OWN_CODE}. "
            f"{SHARED_CODE} is the metropolitan France of the other publishers.",
        )
    ]


def stored_codes(connection: Connection, file_id: int) -> dict[str, str]:
    """Return the new code of each population that was moved in a file of exposures."""
    query = "select 1 from raw_exposure where file_id = ? and population = ? limit 1"
    is_moved = connection.execute(query, [file_id, OWN_CODE]).fetchall()
    return {SHARED_CODE: OWN_CODE} if is_moved else {}
