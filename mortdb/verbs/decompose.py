"""`decompose`: a difference in life expectancy, by age and cause."""

from __future__ import annotations

from itertools import product
from typing import Unpack

import numpy as np
import pandas as pd

from mortdb.analysis.frames import measure_frame
from mortdb.analysis.run import Run
from mortdb.analysis.timeline import Timeline, matched
from mortdb.cube import Floats
from mortdb.database.populations import held_population
from mortdb.database.store import Store
from mortdb.errors import SelectionError
from mortdb.measures import decomposition
from mortdb.measures.life_table import CONVENTIONS, life_table
from mortdb.selection import SelectionOptions, parse_names, parse_span
from mortdb.validation import require_choice
from mortdb.verbs.measure_input import read_measure_input, with_notes

Side = tuple[str, str, int]  # a population, a sex and a year
KEYS = tuple(f"{end}_{axis}" for end in ("from", "to") for axis in ("population", "sex", "year"))


def decompose(
    store: Store,
    run: str | Run | None = None,
    *,
    convention: str = "standard",
    name: str | None = None,
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Split a difference in life expectancy at the first age, into `decompositions`.

    A span of `years` compares its last year with its first. One year compares the second of two
    populations with the first, or else the second sex with the first. With a run, `population`,
    `sex` and `years` pick from it.

        db.decompose(population="SWE", sex="male", years="1980-2010")
    """
    require_choice("--convention", convention, CONVENTIONS)
    if (span := selected.get("years")) is None:
        raise SelectionError("Give two years to compare, as in --years 1980-2010, or one year.")
    years = parse_span(span, "--years", "1980-2010")
    picked = selected.copy()
    if run:
        selected.update({"population": (), "sex": None, "years": None})
    subject = read_measure_input(store, run, selected, name)
    cube = subject.run.cube
    with store.reading() as connection:
        names = parse_names(picked.get("population", ()))
        populations = [
            n if n in cube.populations else held_population(connection, n) for n in names
        ]
    sexes = [sex.lower() for sex in parse_names(picked.get("sex") or cube.sexes)]
    if absent := {*populations, *sexes} - {*cube.populations, *cube.sexes}:
        raise SelectionError(f"The run '{subject.run.name}' has no {', '.join(sorted(absent))}.")

    pairs = _pairs(populations or list(cube.populations), sexes, years)
    frame = _decomposed(subject.timeline, pairs, sorted(set(years)), convention)
    subject.save({"decompositions": frame}, KEYS)
    return with_notes(frame, subject)


def _pairs(
    populations: list[str], sexes: list[str], years: tuple[int, int]
) -> list[tuple[Side, Side]]:
    first, last = years
    if first != last:
        return [((p, s, first), (p, s, last)) for p, s in product(populations, sexes)]
    if len(populations) > 1:
        base, *others = populations
        return [((base, s, first), (p, s, first)) for p, s in product(others, sexes)]
    if len(sexes) > 1:
        return [((populations[0], sexes[0], first), (populations[0], sexes[1], first))]
    raise SelectionError("There is nothing to compare. Give two years, populations or sexes.")


def _decomposed(
    timeline: Timeline, pairs: list[tuple[Side, Side]], years: list[int], convention: str
) -> pd.DataFrame:
    cube = timeline.run.cube
    timeline.complete_years(years=years)
    rates = {each.year: each for [each] in timeline.walk(years)}
    frames = []
    for pair in pairs:
        sides = matched(
            *(
                rates[year].rate[:, cube.populations.index(population), [cube.sexes.index(sex)]]
                for population, sex, year in pair
            )
        )
        if np.isnan(sides).any():
            raise SelectionError(f"There are no rates for one of {pair}. Choose other --years.")
        before, after = (
            life_table(side.sum(axis=2), cube.ages, [sex], convention)
            for side, (_, sex, _) in zip(sides, pair, strict=True)
        )
        parts = decomposition.decompose(before, after, sides[1] - sides[0])[:, 0]
        start, end = (rates[year] for *_, year in pair)
        columns = end.columns("contribution", parts)
        if end.is_forecast:
            first, last = (
                year.spread(table.expectancy[: len(year.rate), 0, 0])[0]
                for year, table in ((start, before), (end, after))
            )
            columns["contribution"] = _summing_to(float(last - first), parts)
        frame = measure_frame({"cause": cube.causes, "age": cube.ages}, [columns])
        frames.append(frame.assign(**dict(zip(KEYS, (*pair[0], *pair[1]), strict=True))))
    return pd.concat(frames, ignore_index=True)[[*KEYS, "age", "cause", *columns]]


def _summing_to(total: float, parts: Floats) -> Floats:
    """Medians do not add up. So each part is its mean, moved in proportion to its spread."""
    mean, spread = parts.mean(axis=0), parts.std(axis=0) + 1e-300
    return np.asarray(mean + (total - mean.sum()) * spread / spread.sum())
