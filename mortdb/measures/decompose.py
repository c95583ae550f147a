"""`decompose`: a difference in life expectancy, by age and cause."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, product
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.demography.decomposition import decompose, means_summing_to, years_per_rate
from mortdb.demography.life_table import life_table
from mortdb.errors import SelectionError
from mortdb.measures.lifetable import OnLifeTables
from mortdb.measures.measure import Shown, Subject, Tables, Tally
from mortdb.models.observed import upper_margin
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import expectancy_at, first_few, listed
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recoded, Recodings
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline, YearDraws, match_draw_counts
from mortdb.selection import Names, Span, parse_names, parse_sexes, parse_span
from mortdb.wording import flag

Side = tuple[str, str, int]  # one side of a comparison: a population, a sex and a year
KEYS = tuple(f"{end}_{axis}" for end in ("from", "to") for axis in ("population", "sex", "year"))
AGE_BANDS = (1, 15, 30, 45, 55, 65, 75, 85)  # the first ages of the columns of a decomposition
CAUSES_NAMED = 3
UNRESOLVED = "unresolved"  # as in `mortality`


@dataclass(frozen=True, kw_only=True)
class Decomposition(OnLifeTables):
    """Split a difference in life expectancy at the first age, into `decompositions`.

    A span of `years` compares its last year with its first. One year compares the second of two
    populations with the first, or else the second sex with the first. With a run, `population`,
    `sex` and `years` pick from it.

        db.decompose(population="SWE", sex="male", years="1980-2010")
    """

    between: Span | None = None  # the two years, or the one year, to compare
    populations: Names = ()  # by default, all of the run's
    sexes: Names | None = None
    recodings: Recodings = field(default=NO_RECODINGS, repr=False, compare=False)

    tables = ("decompositions",)
    sums_ages = True
    keys = KEYS
    picks = MappingProxyType({"years": "between", "population": "populations", "sex": "sexes"})

    def __post_init__(self) -> None:
        super().__post_init__()
        self._span()

    def _span(self) -> tuple[int, int]:
        if self.between is None:
            raise SelectionError(
                f"Give two years to compare, as in {flag('--years', '1980-2010')}, or one year."
            )
        return parse_span(self.between, "--years", "1980-2010")

    def prepared(self, subject: Subject) -> Decomposition:
        cube = subject.run.cube
        picked = {*parse_names(self.populations), *parse_sexes(self.sexes or cube.sexes)}
        if absent := picked - {*cube.populations, *cube.sexes}:
            raise SelectionError(
                f"The run '{subject.run.name}' has no {', '.join(sorted(absent))}."
            )
        return replace(self, recodings=subject.recodings)

    def arguments(self) -> dict[str, Any]:
        picked = {
            "years": "-".join(map(str, dict.fromkeys(self._span()))),
            "population": list(parse_names(self.populations)),
            "sex": list(parse_sexes(self.sexes)) if self.sexes else None,
        }
        return {name: each for name, each in picked.items() if each} | super().arguments()

    def populations_needed(self, cube: Cube) -> Sequence[str]:
        """A block of regions has only some of those that were picked."""
        picked = parse_names(self.populations)
        return [code for code in picked if code in cube.populations] or cube.populations

    def in_every_block(self, cube: Cube) -> Sequence[str]:
        first, last = self._span()
        return self.populations_needed(cube)[: first == last]

    def pairs(self, cube: Cube) -> list[tuple[Side, Side]]:
        """Pair the two years if they differ, else the first population with others, else sexes."""
        first, last = self._span()
        populations = self.populations_needed(cube)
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
        timeline.complete_years(self.closed_by, years=years)  # refuses a gap in the ages
        timeline.require_years(years)
        return years

    def of_year(self, draws: YearDraws, tally: Tally) -> YearDraws:
        return YearDraws(draws.year, draws.is_forecast, draws.table_rates().astype(float))

    def rows(self, tally: Tally) -> Tables:
        by_year = dict(zip(tally.years, tally.parts, strict=True))
        frames = [self._rows_of(pair, by_year, tally.timeline) for pair in self.pairs(tally.cube)]
        return {"decompositions": pd.concat(frames, ignore_index=True)}

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        """Each difference in life expectancy, with the causes and the ages that make most of it."""
        rows = tables["decompositions"]
        found = []
        for _, own in rows.groupby(list(KEYS), sort=False):
            measure = expectancy_at(int(own["age"].min()))
            total = own["contribution"].sum()
            said = [f"{comparison(own, subject.names)}: {measure} differs by {total:+.2f} years."]
            by_cause, by_age = (
                own.groupby(axis)["contribution"].sum().sort_values(key=abs, ascending=False)
                for axis in ("cause", "age")
            )
            recoded = _recoded(own, subject.recodings)
            named = by_cause.drop(index=[*recoded.causes, UNRESOLVED], errors="ignore")
            named = named[named.round(2) != 0]
            said += recoded.sentences(subject.names)
            if len(by_cause) > 1 and not named.empty:
                parts = [
                    f"{subject.names.cause_in_sentence(str(cause))} ({years:+.2f})"
                    for cause, years in named.head(CAUSES_NAMED).items()
                ]
                largest = "Of the rest, the largest" if recoded.causes else "The largest"
                said.append(f"{largest} {'parts are' if parts[1:] else 'part is'} {listed(parts)}.")
            if UNRESOLVED in by_cause:
                count = len(subject.run.cube.causes) - len(by_cause) + 1
                said.append(
                    f"The {count} causes that one side's list cannot give are known only together "
                    f"({by_cause[UNRESOLVED]:+.2f})."
                )
            label = subject.age_labels[by_age.index[0]]
            said.append(f"The age group that counts most is {label} ({by_age.iloc[0]:+.2f}).")
            found.append(" ".join(said))
        return first_few(found)

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        blocks: list[str | pd.DataFrame] = []
        for pair, rows in tables["decompositions"].groupby(list(KEYS), sort=False):
            start, end = (" ".join(map(str, side)) for side in (pair[:3], pair[3:]))
            blocks.append(f"From {start} to {end}: {rows['contribution'].sum():+.3f} years")
            causes = rows["cause"].astype(str).mask(rows["is_recoded"], "recoded causes")
            blocks.append(_by_cause_and_age(rows.assign(cause=causes), subject.names))
        return Shown(blocks)

    def _rows_of(
        self, pair: tuple[Side, Side], by_year: dict[int, YearDraws], timeline: Timeline
    ) -> pd.DataFrame:
        """What each age and cause adds, from one side to the other.

        The causes that either side lacks are known only together, so they make one part.
        """
        model, cube = timeline.run.fitted_model, timeline.run.cube
        places = [(cube.populations.index(p), cube.sexes.index(s), year) for p, s, year in pair]
        is_unknown = np.any([timeline.placeholders_in(y)[p, s] for p, s, y in places], axis=(0, 2))
        causes = [*compress(cube.causes, ~is_unknown), *[UNRESOLVED] * bool(is_unknown.any())]

        def merged(values: Floats, join: Callable[..., Floats] = np.sum) -> Floats:
            if not is_unknown.any():
                return values
            rest = join(values[..., is_unknown, :], axis=-2, keepdims=True)
            return np.concatenate([values[..., ~is_unknown, :], rest], axis=-2)

        rates = match_draw_counts(*(merged(by_year[y].rate[:, p, [s]]) for p, s, y in places))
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
        # An observed rate that may be higher than its draws say widens the part on one side.
        first_margin, last_margin = (
            merged(upper_margin(model, year)[p, s], np.max) for p, s, year in places
        )
        years_lost = years_per_rate(before, after)[0, 0]
        columns["lower_95"] = columns["lower_95"] - years_lost * last_margin
        columns["upper_95"] = columns["upper_95"] + years_lost * first_margin
        if end.is_forecast:
            # The parts must sum to the difference between the life expectancies that are reported.
            first, last = (
                draws.interval(table.expectancy[: len(draws.rate), 0, 0])[0]
                for draws, table in ((start, before), (end, after))
            )
            columns["contribution"] = means_summing_to(float(last - first), contributions)
        frame = measure_frame({"cause": causes, "age": cube.ages}, [columns])
        frame = frame.assign(**dict(zip(KEYS, (*pair[0], *pair[1]), strict=True)))
        is_recoded = frame["cause"].isin(_recoded(frame, self.recodings).causes)
        frame = frame[[*KEYS, "age", "cause", *columns]]
        return frame.assign(closure=self.closed_by, is_recoded=is_recoded)


def _recoded(rows: pd.DataFrame, recodings: Recodings) -> Recoded:
    """The causes whose parts of one decomposition a change of coding has moved."""
    row = rows.iloc[0]
    found = recodings.between(row["to_population"], row["to_sex"], row["from_year"], row["to_year"])
    return found._replace(causes=tuple(x for x in found.causes if (rows["cause"] == x).any()))


def comparison(rows: pd.DataFrame, names: DisplayNames) -> str:
    """The two sides of one decomposition, such as "Sweden, men, from 1980 to 2010"."""
    row = rows.iloc[0]
    start, end = (
        (
            names.population(row[f"{side}_population"]),
            names.sex(row[f"{side}_sex"]),
            str(row[f"{side}_year"]),
        )
        for side in ("from", "to")
    )
    pairs = list(zip(start, end, strict=True))
    shared = [one for one, other in pairs if one == other]
    return ", ".join([*shared, *(f"from {one} to {other}" for one, other in pairs if one != other)])


def _by_cause_and_age(rows: pd.DataFrame, names: DisplayNames) -> pd.DataFrame:
    """One decomposition, with a row for each cause and a column for each broad band of ages."""
    ages = sorted(set(rows["age"]))
    starts = [age for age in ages if age == ages[0] or age in AGE_BANDS]
    ends = [*(age - 1 for age in starts[1:]), None]
    labels = [
        f"{first}+" if last is None else str(first) if first == last else f"{first}-{last}"
        for first, last in zip(starts, ends, strict=True)
    ]
    bands = np.take(labels, np.searchsorted(starts, rows["age"], side="right") - 1)
    table = rows.assign(ages=bands).pivot_table("contribution", "cause", "ages", "sum", sort=False)
    table = table.assign(**{"all ages": table.sum(axis=1)})
    if len(table) > 1:
        table.loc[""] = table.sum()
    table = (table.round(3) + 0.0).reset_index()
    return table.assign(cause=[names.cause(each) or "Total" for each in table["cause"]])
