"""What the page says on how far to trust it: what drives its forecasts, and their pooled record."""

from __future__ import annotations

from collections.abc import Sequence

from mortdb.database.catalogue import literals
from mortdb.database.store import Connection
from mortdb.reporting.atlas.reading import Row, rows_of
from mortdb.reporting.findings.drivers import ASSUMPTIONS, CAUSES, gain_sentences
from mortdb.reporting.findings.names import CODES


def read_drivers(connection: Connection, scheme: str) -> dict[str, list[str]]:
    """For each population, what makes up the gain of each sex, in words."""
    said: dict[str, list[str]] = {}
    for row in rows_of(connection, "from atlas_drivers where scheme = ? order by sex", scheme):
        people = CODES.sex(row["sex"]).capitalize()
        said.setdefault(row["population"], []).append(gain_sentences(row, people))
    return said


def read_trust(connection: Connection, schemes: Sequence[str]) -> Row:
    """The method's assumptions, and the record of the whole stored atlas.

    Simulated populations are no evidence beside real ones, so theirs is shown only if it is alone.
    """
    record = rows_of(
        connection,
        f"""select * exclude (scheme) from atlas_record
        where scheme in {literals(schemes)} and (scheme = ? or outcome = 'deaths')
            and (cause is null or horizon is null) and run_scheme is distinct from 'all'
        qualify is_simulated = min(is_simulated) over ()
        order by scheme = ? desc, horizon, cause""",
        schemes[0],
        schemes[0],
    )
    [counted] = rows_of(
        connection, "select count(run) as populations from atlas where scheme = ?", schemes[0]
    )
    return {
        "assumption": ASSUMPTIONS["calibrated"],
        "causes": CAUSES,
        "populations": counted["populations"],
        "record": record,
    }
