"""The joinpoint trends of `find-break`: their rows, their findings and their part of a report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mortdb.charts.blocks import Bars, BarSeries, Block, Folded, Section, Table, Text, number, span
from mortdb.charts.palette import MUTED_INK, SEX_COLOURS
from mortdb.cube import Cube, Floats, Mask
from mortdb.demography.joinpoints import LEAST_DEATHS, Trend, find_trend
from mortdb.demography.standardised import Standard, age_weights
from mortdb.notes import Note
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import MOST_SERIES, Estimate, by_series, first_few, listed
from mortdb.reporting.findings.recodings import MOST_NAMED, Recodings
from mortdb.selection import describe_years

ALL = "all"
CHANGE = ["annual_percent_change", "lower_95", "upper_95"]
AVERAGE = ["average_percent_change", "average_lower_95", "average_upper_95"]
JOIN = ["join_lower_95", "join_upper_95"]
COLUMNS = ["population", "sex", "cause", "segment", "first_year", "last_year"]
COLUMNS += [*CHANGE, *JOIN, *AVERAGE, "autocorrelation"]


def trend_rows(
    cube: Cube, standard: Standard, is_shock: Mask, recodings: Recodings, max_joins: int
) -> tuple[pd.DataFrame, list[Note]]:
    """The rows of `cause_trends`, from the observed rates, with notes on what they leave out."""
    causes, years = (ALL, *(() if cube.causes == (ALL,) else cube.causes)), np.array(cube.years)
    deaths = np.concatenate([cube.all_causes().deaths, cube.deaths], axis=2)
    per_death = age_weights(cube, standard) / np.where(cube.exposure == 0, np.inf, cube.exposure)
    rate, variance = ((deaths * per_death**power).sum(axis=3) for power in (1, 2))
    rows: list[tuple[Any, ...]] = []
    stepped: dict[str, set[int]] = {}
    without: dict[str, None] = {}
    for p, s in np.ndindex(cube.shape[:2]):
        series = population, sex = cube.populations[p], cube.sexes[s]
        new_sources = _marked_years(cube, cube.source_changes, p, s)
        steps = new_sources | _marked_years(cube, cube.coding_changes, p, s)
        steps |= {x for x in (recodings.years or {}).get(series, ()) if x in cube.years[1:]}
        for c, cause in enumerate(causes):
            own = new_sources if cause == ALL else steps  # a recoding moves no death in or out
            calm = np.where(is_shock[p], np.nan, rate[p, s, c])
            if trend := find_trend(years, calm, variance[p, s, c], [*own], max_joins):
                rows += [(population, sex, cause, *each) for each in _segment_rows(trend)]
                stepped.setdefault(population, set()).update(own)
            elif (rate[p, s, c] > 0).any():
                without[cause] = None
    frame = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(JOIN, "Int64"))
    return frame, _notes(stepped, [*without])


def _marked_years(cube: Cube, marks: Floats | None, population: int, sex: int) -> set[int]:
    if marks is None:
        return set()
    is_marked = np.broadcast_to(marks, cube.shape)[population, sex].any(axis=(0, 1))
    return set(np.compress(is_marked, cube.years).tolist()) - {cube.years[0]}


def _segment_rows(trend: Trend) -> Iterator[tuple[Any, ...]]:
    average, joins = 100 * np.expm1(trend.average[2:]), [(None, None), *trend.join_intervals]
    for place, (segment, join) in enumerate(zip(trend.segments, joins, strict=True), 1):
        yield place, *segment[:2], *100 * np.expm1(segment[2:]), *join, *average, trend.persistence


def _notes(stepped: Mapping[str, set[int]], without: Sequence[str]) -> list[Note]:
    notes = [
        Note(
            "trend_steps",
            f"The coding or source of {population}'s data changed in {describe_years(years)}, so "
            "a step there is no part of a cause's trend.",
        )
        for population, years in stepped.items()
        if years
    ]
    if named := [*without[:MOST_NAMED]]:
        named += [f"{len(without) - MOST_NAMED} more"] if without[MOST_NAMED:] else []
        text = (
            f"Some series of {listed(named)} have no trend, because too few years without a shock "
            f"have {LEAST_DEATHS} deaths."
        )
        notes.append(Note("no_trend", text))
    return notes


def trend_findings(rows: pd.DataFrame, names: DisplayNames) -> Sequence[str]:
    """The average change of all causes, and the causes whose latest trends are clearly steepest."""
    found = []
    for population, sex, own in by_series(rows):
        said, latest = [], _latest(own)
        for _, row in latest[latest["cause"] == ALL].iterrows():
            average = Estimate(*row[AVERAGE])
            text = f"from {row['since']} to {row['last_year']} the rate of all causes "
            text += f"changed by {average.value:+.1f}% a year on average{average.interval('+.1f')}"
            said.append(text + (f", and by {_change(row)}" if row["segment"] > 1 else ""))
        is_named = np.array([x != ALL and not names.is_remainder(x) for x in latest["cause"]])
        # A cause whose series ended earlier has no present trend.
        named = latest[is_named & (latest["last_year"] == latest["last_year"].max())]
        steepest = {
            "fall": named[named["upper_95"] < 0].nsmallest(1, "upper_95"),
            "rise": named[named["lower_95"] > 0].nlargest(1, "lower_95"),
        }
        said += [
            f"the steepest clear {word} is in {names.cause_in_sentence(row['cause'])}, at "
            f"{_change(row)}"
            for word, chosen in steepest.items()
            for _, row in chosen.iterrows()
        ]
        if said:
            said[1:] = [each[0].upper() + each[1:] for each in said[1:]]
            found.append(f"{names.people(population, sex)}: {'. '.join(said)}.")
    return first_few(found)


def _change(row: pd.Series) -> str:
    change = Estimate(*row[CHANGE])
    return f"{change.value:+.1f}% a year since {row['first_year']}{change.interval('+.1f')}"


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each cause's last segment in one series, with the year `since` which it has a trend."""
    rows = rows.assign(since=rows.groupby("cause")["first_year"].transform("min"))
    return rows[rows["segment"] == rows.groupby("cause")["segment"].transform("max")]


def trend_summary(rows: pd.DataFrame, names: DisplayNames) -> list[str | pd.DataFrame]:
    """For the terminal: a line for each cause, with its joins and its average and latest change."""
    blocks: list[str | pd.DataFrame] = []
    for population, sex, own in by_series(rows):
        joins = own[own["segment"] > 1].groupby("cause")["first_year"].agg(list)
        lines = [
            {
                "cause": row["cause"],
                "years": f"{row['since']}-{row['last_year']}",
                "average": _with_interval(row[AVERAGE]),
                "joins": " ".join(map(str, joins.get(row["cause"], ()))),
                "latest": _with_interval(row[CHANGE]),
            }
            for _, row in _latest(own).iterrows()
        ]
        heading = f"{names.people(population, sex)}: annual percent change, with 95% intervals"
        blocks += [heading, pd.DataFrame(lines)]
    return blocks


def _with_interval(figures: pd.Series) -> str:
    return "{:+.1f} ({:+.1f} to {:+.1f})".format(*figures)


def trend_section(rows: pd.DataFrame, names: DisplayNames) -> Section:
    """The findings, a chart of the averages for the first few series, and every segment."""
    blocks: list[Block] = [Text(trend_findings(rows, names))]
    for place, (population, sex, own) in enumerate(by_series(rows)):
        who, latest = names.people(population, sex), _latest(own).sort_values(AVERAGE[0])
        if place < MOST_SERIES:
            value, lower, upper = (latest[each].tolist() for each in AVERAGE)
            intervals = [*zip(lower, upper, strict=True)]
            blocks.append(
                Bars(
                    f"{who}: average annual percent change",
                    "Each bar is the trend of the standardised rate over the years named. Shocks, "
                    "and steps at gaps or changes of coding, are left out.",
                    [
                        f"{names.cause(x['cause'])}, {x['since']}-{x['last_year']}"
                        for _, x in latest.iterrows()
                    ],
                    [BarSeries("% a year", SEX_COLOURS.get(sex, MUTED_INK), value, intervals)],
                    "+.1f",
                )
            )
        columns = ["Cause", "Years", "Join's 95% interval", "Change, % a year", "95% interval"]
        lines = [
            [
                names.cause(row["cause"]),
                f"{row['first_year']}-{row['last_year']}",
                span(row[JOIN].tolist(), ".0f") if row["segment"] > 1 else "",
                number(row[CHANGE[0]], "+.1f"),
                span(row[CHANGE[1:]].tolist(), "+.1f"),
            ]
            for _, row in own.sort_values(["cause", "segment"]).iterrows()
        ]
        blocks.append(Folded(f"{who}: every segment", [Table("", columns, lines, 3)]))
    return Section("Trends by cause", blocks)
