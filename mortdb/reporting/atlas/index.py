"""The page's index: all that its first view needs, and the names that the others share."""

from __future__ import annotations

from collections.abc import Iterable

from mortdb.charts.palette import INK, SERIES_COLOURS, SEX_COLOURS, cause_colours
from mortdb.reporting.atlas.packing import LOWEST_EXPONENT
from mortdb.reporting.atlas.reading import Row
from mortdb.reporting.findings.names import Names
from mortdb.wording import command

STANDARDS = {
    "esp2013": "the European Standard Population of 2013",
    "esp2013-85": "the European Standard Population of 2013",
    "who": "the WHO World Standard Population",
}
DROPPED = ("Its forecast has been dropped from the database.", f"Run {command('atlas')} again.")


def index_of(
    entries: list[Row], summaries: list[Row], causes: list[str], credits: list[Row], names: Names
) -> Row:
    """The index, from the rows of `atlas` and `credits` and each forecast population's summary."""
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
        "leftOut": [_left_out(entry) for entry in entries if not entry["is_forecast"]],
    }


def publishers_of(credits: Iterable[Row]) -> list[Row]:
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
    reason, cure = DROPPED if entry["run"] else (entry["reason"], entry["cure"])
    return {"code": entry["population"], "name": entry["name"], "reason": reason, "cure": cure}
