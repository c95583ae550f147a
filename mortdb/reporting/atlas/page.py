"""Writes the atlas's page from the database alone."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path

from mortdb.charts.palette import INK, SERIES_COLOURS, SEX_COLOURS, cause_colours
from mortdb.database.store import Store
from mortdb.database.titles import read_titles
from mortdb.files import replacing
from mortdb.progress import Progress, no_progress
from mortdb.reporting.atlas import assets, reading
from mortdb.reporting.atlas.packing import LOWEST_EXPONENT, script_json
from mortdb.reporting.atlas.places import aliases_of
from mortdb.reporting.atlas.population import block_of, causes_of, summary_of
from mortdb.reporting.atlas.reading import Row
from mortdb.reporting.findings.names import DisplayNames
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
) -> Path:
    """Write the page of the stored atlas of `scheme`, for `populations` or else for all."""
    script = assets.own_script()
    summaries, blocks, causes = [], [], ["all"]
    with store.reading() as connection:
        entries = reading.read_entries(connection, scheme, populations)
        forecast = [entry for entry in entries if entry["is_forecast"]]
        names = DisplayNames(*read_titles(connection, scheme))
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
        policy=assets.security_policy(script),
        style=assets.own_style(),
        script=script,
        index=script_json(_index(entries, summaries, causes, credits, names)),
        blocks=blocks,
        command=_command(scheme, populations, forecast),
        publishers=_publishers(credits),
        has_own_tables=any(not credit["publisher"] for credit in credits),
        simulated=[entry["name"] for entry in entries if entry["is_simulated"]],
        count=len(entries),
    )
    with replacing(Path(path)) as temporary:
        temporary.write_bytes(html.encode())
    return Path(path)


def _index(
    entries: list[Row],
    summaries: list[Row],
    causes: list[str],
    credits: list[Row],
    names: DisplayNames,
) -> Row:
    """All that the first view needs, and the names that the others share.

    It is made from the rows of `atlas` and `credits` and each forecast population's summary.
    """
    colours = cause_colours(causes)
    sexes = sorted({sex for summary in summaries for sex in summary["outlook"]})
    grades = {entry["grade"]: entry["grade_name"] for entry in entries if entry["is_forecast"]}
    credited: dict[str, list[Row]] = {}
    for credit in credits:
        credited.setdefault(credit["population"], []).append(credit)
    return {
        "lowestExponent": LOWEST_EXPONENT,
        "standards": STANDARDS,
        "seriesColours": SERIES_COLOURS,
        "grades": dict(sorted(grades.items())),
        "sexes": [
            {"code": sex, "name": names.sex(sex), "colour": SEX_COLOURS.get(sex, INK)}
            for sex in sexes
        ],
        "causes": [
            {
                "code": cause,
                "name": names.cause(cause),
                "inSentence": names.cause_in_sentence(cause),
                "colour": colours[cause],
            }
            for cause in causes
        ],
        "countries": [
            summary
            | {"block": place, "sources": _sources(summary, credited.get(summary["code"], []))}
            for place, summary in enumerate(summaries)
        ],
        "aliases": aliases_of([entry["population"] for entry in entries]),
        "leftOut": [_left_out(entry) for entry in entries if not entry["is_forecast"]],
    }


def _publishers(credits: Iterable[Row]) -> list[Row]:
    """Each publisher once, with its credit, its terms, and how many populations rest on it."""
    publishers: dict[str, Row] = {}
    for credit in credits:
        if credit["publisher"]:
            empty: Row = credit | {"deaths": set(), "exposure": set()}
            publisher = publishers.setdefault(credit["publisher"], empty)
            publisher[credit["measure"]].add(credit["population"])
    return sorted(publishers.values(), key=lambda each: (-len(each["deaths"]), each["publisher"]))


def _sources(summary: Row, credits: list[Row]) -> list[str]:
    """What a chart's source line names."""
    unpublished = "simulated data" if summary["simulated"] else "tables from this atlas's author"
    return list(dict.fromkeys(credit["publisher"] or unpublished for credit in credits))


def _left_out(entry: Row) -> Row:
    reason, cure = entry["reason"], entry["cure"]
    if entry["run"]:
        reason = "Its forecast has been dropped from the database."
        cure = for_terminal(f"Run {command('atlas')} again.")
    return {"code": entry["population"], "name": entry["name"], "reason": reason, "cure": cure}


def _command(scheme: str, populations: Sequence[str], forecast: list[Row]) -> str:
    """The command that writes this page again."""
    words = ["mortdb", "atlas", "--scheme", scheme]
    if forecast:
        words += ["--to", str(max(entry["horizon"] for entry in forecast))]
    return shlex.join([*words, *(f"--population={each}" for each in populations)])
