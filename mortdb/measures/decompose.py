"""`decompose`: a difference in life expectancy, by age and cause."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from mortdb.cube import Cube
from mortdb.demography.decomposition import decompose, means_summing_to
from mortdb.demography.life_table import life_table
from mortdb.errors import SelectionError
from mortdb.measures.lifetable import OnLifeTables
from mortdb.measures.measure import Tables, Tally
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline, YearDraws, match_draw_counts
from mortdb.selection import Names, Span, parse_names, parse_sexes, parse_span
from mortdb.wording import flag

Side = tuple[str, str, int]  # one side of a comparison: a population, a sex and a year
KEYS = tuple(f"{end}_{axis}" for end in ("from", "to") for axis in ("population", "sex", "year"))


@dataclass(frozen=True, kw_only=True)
class Decomposition(OnLifeTables):
    """Split a difference in life expectancy by age and cause."""

    between: Span | None = None  # the two years, or the one year, to compare
    populations: Names = ()  # by default, all of the run's
    sexes: Names | None = None

    tables = ("decompositions",)
    keys = KEYS

    def pairs(self, cube: Cube) -> list[tuple[Side, Side]]:
        """Pair the two years if they differ, else the first population with others, else sexes."""
        if self.between is None:
            raise SelectionError(
                f"Give two years to compare, as in {flag('--years', '1980-2010')}, or one year."
            )
        first, last = parse_span(self.between, "--years", "1980-2010")
        populations = parse_names(self.populations) or cube.populations
        sexes = parse_sexes(self.sexes or cube.sexes)
        if first != last:
            return [((p, s, first), (p, s, last)) for p, s in product(populations, sexes)]
        if len(populations) > 1:
            base, *others = populations
            return [((base, s, first), (p, s, first)) for p, s in product(others, sexes)]
        if len(sexes) > 1:
            return [((populations[0], sexes[0], first), (populations[0], sexes[1], first))]
        raise SelectionError("There is nothing to compare. Give two years, populations or sexes.")

    def years(self, timeline: Timeline) -> Sequence[int]:
        years = sorted({year for pair in self.pairs(timeline.run.cube) for *_, year in pair})
        timeline.complete_years(years=years, closure=self.closed_by)  # refuses a gap in the ages
        timeline.require_years(years)
        return years

    def of_year(self, draws: YearDraws, tally: Tally) -> YearDraws:
        return YearDraws(draws.year, draws.is_forecast, draws.table_rates())

    def rows(self, tally: Tally) -> Tables:
        by_year = dict(zip(tally.years, tally.parts, strict=True))
        frames = [self._rows_of(pair, by_year, tally.cube) for pair in self.pairs(tally.cube)]
        rows = pd.concat(frames, ignore_index=True)
        return {"decompositions": rows.assign(closure=self.closed_by)}

    def _rows_of(
        self, pair: tuple[Side, Side], by_year: dict[int, YearDraws], cube: Cube
    ) -> pd.DataFrame:
        """What each age and cause adds, from one side to the other."""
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
            life_table(rate.sum(axis=2), cube.ages, [sex], self.convention)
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
        frame = frame.assign(**dict(zip(KEYS, (*pair[0], *pair[1]), strict=True)))
        return frame[[*KEYS, "age", "cause", *columns]]
