"""Writes the atlas's page from the database alone."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from pathlib import Path

from mortdb.charts.palette import SERIES_COLOURS, SEX_COLOURS
from mortdb.database.store import Store
from mortdb.files import replacing
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.measures.indicators import BASE_YEAR, TARGET_YEAR
from mortdb.progress import Progress, no_progress
from mortdb.reporting.atlas import assets, reading
from mortdb.reporting.atlas.causes import listed_causes, read_causes
from mortdb.reporting.atlas.layers import OPENING_LAYER, read_layers
from mortdb.reporting.atlas.packing import HIGHEST_CODE, LOWEST_EXPONENT, script_json
from mortdb.reporting.atlas.places import aliases_of, shapes_block, shapes_of
from mortdb.reporting.atlas.population import SEXES, block_of, causes_of, summary_of
from mortdb.reporting.atlas.reading import Row
from mortdb.reporting.atlas.sources import OF_SINGLE_CHARTS, publishers_of, read_credits, sources_of
from mortdb.reporting.atlas.trust import read_drivers, read_trust
from mortdb.reporting.findings.names import CODES
from mortdb.reporting.templating import render
from mortdb.wording import command, for_terminal

STEP = "Writing the page"
STANDARDS = {
    "esp2013": "the European Standard Population of 2013",
    "esp2013-85": "the European Standard Population of 2013",
    "who": "the WHO World Standard Population",
}


def write_atlas(
    store: Store,
    path: str | Path,
    scheme: str,
    populations: Sequence[str] = (),
    progress: Progress = no_progress,
    *,
    with_diseases: bool = False,
) -> Path:
    """Write the page of the stored atlas of `scheme`, for `populations` or else for all."""
    script = assets.own_script()
    finer = reading.DISEASES if with_diseases else None
    schemes = [scheme, finer] if finer else [scheme]
    summaries: list[Row] = []
    blocks: list[str] = []
    held = {"all": None}
    with store.reading() as connection:
        entries = reading.read_entries(connection, scheme, populations)
        shown = [entry for entry in entries if entry["is_shown"]]
        forecast = [entry for entry in shown if entry["is_forecast"]]
        causes = read_causes(connection, schemes)
        credits = read_credits(connection, schemes, (entry["population"] for entry in shown))
        trust, drivers = read_trust(connection, schemes), read_drivers(connection, scheme)
        progress(STEP, 0, len(shown))
        for levels in reading.read_stored(connection, shown, finer):
            own = [x for x in credits if x["population"] == levels[0].entry["population"]]
            further = {measure: sources_of(own, measure) for measure in OF_SINGLE_CHARTS}
            summaries.append(summary_of(levels, causes) | sources_of(own) | {"block": len(blocks)})
            said = drivers.get(levels[0].entry["population"], [])
            blocks.append(block_of(levels, {"sourcesWith": further, "drivers": said}))
            held |= dict.fromkeys(code for level in levels for code in causes_of(level))
            progress(STEP, len(blocks), len(shown))
        index = _index(entries, summaries, listed_causes(held, causes))
        codes = [each["code"] for each in summaries]
        index["layers"], layers = read_layers(connection, schemes, codes, [*SEXES], index["causes"])
    # The first map's blocks come before all others, so it is drawn while those are still read.
    opening = {"shapes": shapes_block(), OPENING_LAYER: layers.pop(OPENING_LAYER, "")}
    html = render(
        "atlas.html",
        policy=assets.security_policy(script),
        style=assets.own_style(),
        script=script,
        index=script_json(index | {"trust": trust}),
        trust=trust,
        blocks=blocks,
        opening=opening,
        layers=layers,
        command=_command(None if with_diseases else scheme, populations, forecast),
        publishers=publishers_of(credits),
        has_own_tables=any(not credit["publisher"] for credit in credits),
        simulated=[entry["name"] for entry in entries if entry["is_simulated"]],
        count=len(entries),
    )
    with replacing(Path(path)) as temporary:
        temporary.write_bytes(html.encode())
    return Path(path)


def _index(entries: list[Row], summaries: list[Row], causes: list[Row]) -> Row:
    """All that the first view needs, and the names that the others share."""
    grades = {entry["grade"]: entry["grade_name"] for entry in entries if entry["is_forecast"]}
    return {
        "lowestExponent": LOWEST_EXPONENT,
        "highestCode": HIGHEST_CODE,
        "standards": STANDARDS,
        "seriesColours": SERIES_COLOURS,
        "grades": dict(sorted(grades.items())),
        "sexes": [{"code": x, "name": CODES.sex(x), "colour": SEX_COLOURS[x]} for x in SEXES],
        "causes": causes,
        "sdg": {"baseYear": BASE_YEAR, "targetYear": TARGET_YEAR},
        "pandemicYears": COVID_YEARS,
        "countries": summaries,
        "aliases": aliases_of([entry["population"] for entry in entries]),
        "shapes": shapes_of([entry["population"] for entry in entries]),
        "leftOut": [_left_out(entry) for entry in entries if not entry["is_shown"]],
    }


def _left_out(entry: Row) -> Row:
    reason, cure = entry["reason"], entry["cure"]
    if entry["run"]:
        reason = "Its forecast has been dropped from the database."
        cure = for_terminal(f"Run {command('atlas')} again.")
    return {"code": entry["population"], "name": entry["name"], "reason": reason, "cure": cure}


def _command(scheme: str | None, populations: Sequence[str], forecast: list[Row]) -> str:
    """The command that writes this page again."""
    words = ["mortdb", "atlas", *(["--scheme", scheme] if scheme else [])]
    if forecast:
        words += ["--to", str(max(entry["horizon"] for entry in forecast))]
    return shlex.join([*words, *(f"--population={each}" for each in populations)])
