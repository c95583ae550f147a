"""Writes the atlas's page from the database alone."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from pathlib import Path

from mortdb.database.store import Store
from mortdb.database.titles import read_titles
from mortdb.files import replacing
from mortdb.progress import Progress, no_progress
from mortdb.reporting.atlas import assets, reading
from mortdb.reporting.atlas.index import index_of, publishers_of
from mortdb.reporting.atlas.packing import script_json
from mortdb.reporting.atlas.population import block_of, summary_of
from mortdb.reporting.atlas.rates import causes_of
from mortdb.reporting.findings.names import Names
from mortdb.reporting.templating import render
from mortdb.wording import flag

STEP = "Writing the page"


def write_atlas(
    store: Store,
    path: str | Path,
    scheme: str,
    populations: Sequence[str] = (),
    progress: Progress = no_progress,
) -> Path:
    """Write the page of the stored atlas of `scheme`, for `populations` or else for all."""
    script, plotly = assets.own_script(), assets.plotly_script()
    summaries, blocks, causes = [], [], ["all"]
    with store.reading() as connection:
        entries = reading.read_entries(connection, scheme, populations)
        forecast = [entry for entry in entries if entry["is_forecast"]]
        names = Names(*read_titles(connection, scheme))
        credits = reading.read_credits(connection, scheme, forecast)
        remainders = reading.read_remainders(connection, scheme)
        progress(STEP, 0, len(forecast))
        for stored in reading.read_stored(connection, scheme, forecast):
            summaries.append(summary_of(stored, remainders))
            blocks.append(block_of(stored))
            causes += [cause for cause in causes_of(stored.cube) if cause not in causes]
            progress(STEP, len(blocks), len(forecast))
    html = render(
        "atlas.html",
        policy=assets.security_policy(script, plotly),
        style=assets.own_style(),
        script=script,
        plotly=plotly,
        index=script_json(index_of(entries, summaries, causes, credits, names)),
        blocks=blocks,
        command=_command(scheme, populations, forecast),
        publishers=publishers_of(credits),
        has_own_tables=any(not credit["publisher"] for credit in credits),
        simulated=[entry["name"] for entry in entries if entry["is_simulated"]],
        count=len(entries),
    )
    with replacing(Path(path)) as temporary:
        temporary.write_bytes(html.encode())
    return Path(path)


def _command(scheme: str, populations: Sequence[str], forecast: list[reading.Row]) -> str:
    """The command that writes this page again."""
    words = ["mortdb", "atlas", "--scheme", scheme]
    if forecast:
        words += ["--to", str(max(entry["horizon"] for entry in forecast))]
    return shlex.join([*words, *(f"{flag('--population')}={each}" for each in populations)])
