"""Decomposes differences in life expectancy between a timeline's years, populations or sexes."""

from __future__ import annotations

from itertools import product

import numpy as np
import pandas as pd

from mortdb.demography.decomposition import decompose, means_summing_to
from mortdb.demography.life_table import life_table
from mortdb.errors import SelectionError
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline, YearDraws, match_draw_counts
from mortdb.wording import flag

Side = tuple[str, str, int]  # one side of a comparison: a population, a sex and a year
KEYS = tuple(f"{end}_{axis}" for end in ("from", "to") for axis in ("population", "sex", "year"))


def pairs_to_compare(
    populations: list[str], sexes: list[str], years: tuple[int, int]
) -> list[tuple[Side, Side]]:
    """Pair the two years if they differ, else the first population with each other, else sexes."""
    first, last = years
    if first != last:
        return [((p, s, first), (p, s, last)) for p, s in product(populations, sexes)]
    if len(populations) > 1:
        base, *others = populations
        return [((base, s, first), (p, s, first)) for p, s in product(others, sexes)]
    if len(sexes) > 1:
        return [((populations[0], sexes[0], first), (populations[0], sexes[1], first))]
    raise SelectionError("There is nothing to compare. Give two years, populations or sexes.")


def decomposition_frame(
    timeline: Timeline, pairs: list[tuple[Side, Side]], convention: str
) -> pd.DataFrame:
    """The rows of `decompositions`: what each age and cause adds, from one side to the other."""
    timeline = timeline.under(convention)
    cube = timeline.run.cube
    years = sorted({year for pair in pairs for *_, year in pair})
    timeline.complete_years(years=years)  # refuses a gap in the ages
    by_year = {
        draws.year: YearDraws(draws.year, draws.is_forecast, draws.table_rates())
        for [draws] in timeline.closed_by_year(years)
    }
    frames = []
    for pair in pairs:
        rates = match_draw_counts(
            *(
                by_year[year].rate[:, cube.populations.index(population), [cube.sexes.index(sex)]]
                for population, sex, year in pair
            )
        )
        if np.isnan(rates).any():
            raise SelectionError(
                f"There are no rates for one of {pair}. Choose other {flag('--years')}."
            )
        before, after = (
            life_table(rate.sum(axis=2), cube.ages, [sex], convention)
            for rate, (_, sex, _) in zip(rates, pair, strict=True)
        )
        contributions = decompose(before, after, rates[1] - rates[0])[:, 0]
        start, end = (by_year[year] for *_, year in pair)
        columns = end.columns("contribution", contributions)
        if end.is_forecast:
            # The parts must sum to the difference between the life expectancies that are reported.
            first, last = (
                draws.interval(table.expectancy[: len(draws.rate), 0, 0])[0]
                for draws, table in ((start, before), (end, after))
            )
            columns["contribution"] = means_summing_to(float(last - first), contributions)
        frame = measure_frame({"cause": cube.causes, "age": cube.ages}, [columns])
        frames.append(frame.assign(**dict(zip(KEYS, (*pair[0], *pair[1]), strict=True))))
    rows = pd.concat(frames, ignore_index=True)[[*KEYS, "age", "cause", *columns]]
    return rows.assign(closure=timeline.closure)
