"""`find-break`: the years in which standardised death rates changed their trends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
import pandas as pd

from mortdb.charts.blocks import Section
from mortdb.demography.joinpoints import DEFAULT_JOINS, MOST_JOINS
from mortdb.errors import SelectionError
from mortdb.measures.cause_trends import (
    AVERAGE,
    trend_findings,
    trend_rows,
    trend_section,
    trend_summary,
)
from mortdb.measures.measure import (
    Shown,
    Subject,
    Tables,
    Tally,
)
from mortdb.measures.standardise import OnStandard, StandardOption
from mortdb.models.breakpoint.search import candidates
from mortdb.notes import Note
from mortdb.options import Option
from mortdb.reporting.findings import sentences_of, trend_breaks
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recodings
from mortdb.runs.fitting import shocks_in
from mortdb.runs.timeline import Timeline
from mortdb.selection import describe_years
from mortdb.validation import require_between
from mortdb.wording import flag

PAPERS_STANDARD = "esp2013-85"  # Yiu, Kleinow and Streftaris's data end in the group 85+


@dataclass(frozen=True, kw_only=True)
class BreakCandidates(OnStandard):
    """Rank breaks in the trend of the log standardised all-cause rate, into `break_candidates`.

    Each cause's joinpoint trend, with its annual percent changes, goes to `cause_trends`.

        db.find_break(population="GBRTENW", years="2001-2018").query("is_best")
    """

    standard: StandardOption = PAPERS_STANDARD
    max_joins: Annotated[int, Option("The most joins in a cause's trend.", "N")] = DEFAULT_JOINS
    recodings: Recodings = field(default=NO_RECODINGS, repr=False, compare=False)

    tables = ("break_candidates", "cause_trends")  # a run holds the rows of one standard
    reported = "cause_trends"

    def __post_init__(self) -> None:
        require_between("--max-joins", self.max_joins, 0, MOST_JOINS)

    def prepared(self, subject: Subject) -> BreakCandidates:
        return replace(self, recodings=subject.recodings)

    def years(self, timeline: Timeline) -> Sequence[int]:
        if timeline.run.cube.pooled_years:
            raise SelectionError(
                "A trend is fitted to single years, which it smooths itself. Leave out "
                f"{flag('--pool-years')}."
            )
        return [year for year in super().years(timeline) if year in timeline.run.cube.years]

    def rows(self, tally: Tally) -> Tables:
        """Broken lines through the log standardised rate, in the order of their BIC."""
        totals, frames = tally.frame([all_causes for _, all_causes in tally.parts]), []
        cube, is_shock = tally.cube, shocks_in(tally.cube)
        shocks = {
            population: np.compress(mask, cube.years).tolist()
            for population, mask in zip(cube.populations, is_shock, strict=True)
        }
        for population, years in shocks.items():
            if years:
                text = f"The search passes over {population}'s shocks: {describe_years(years)}."
                tally.timeline.notes.append(Note("shock_years", text))
        for (population, sex), own in totals[totals["rate"] > 0].groupby(["population", "sex"]):
            calm = own[~own["year"].isin(shocks[str(population)])]
            ranked = pd.DataFrame(
                candidates(calm["year"].to_numpy(), np.log(calm["rate"].to_numpy()))
            )
            frames.append(ranked.assign(population=population, sex=sex, is_best=ranked.index == 0))
        rows = pd.concat(frames, ignore_index=True).astype({"break_year": "Int64"})
        jumps = rows.loc[rows["is_best"] & (rows["form"] == "discontinuous"), "break_year"]
        for year in jumps.astype(int).unique().tolist():
            text = f"The discontinuous break of {year} jumps after that year."
            advice = (
                f"To fit it, give {flag('--break-year', year + 1)}, the first year at the new "
                "level."
            )
            tally.timeline.notes.append(Note("discontinuous_break", text, advice))
        label, people = self.label_and_people
        observed = tally.timeline.run.fitted_model.source
        trends, notes = trend_rows(observed, people, is_shock, self.recodings, self.max_joins)
        tally.timeline.notes.extend(notes)
        return {
            "break_candidates": rows.assign(standard=label),
            "cause_trends": trends.assign(standard=label),
        }

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        breaks = sentences_of(trend_breaks(tables["break_candidates"], subject.names))
        return [*breaks, *trend_findings(tables["cause_trends"], subject.names)]

    def shown(
        self,
        tables: Tables,
        subject: Subject,
        *,
        segments: Annotated[bool, Option("Print every segment of the causes' trends.")] = False,
    ) -> Shown:
        trends = tables["cause_trends"]
        if segments:
            return Shown([trends.drop(columns=["run", "standard", *AVERAGE]).round(2)], trends)
        best_of_each_form = tables["break_candidates"].drop_duplicates(
            ["population", "sex", "form"]
        )
        columns = ["population", "sex", "form", "break_year", "bic", "slope", "slope_change"]
        rows = best_of_each_form[[*columns, "is_best"]]
        rows = rows.round({"bic": 2, "slope": 5, "slope_change": 5})
        return Shown([rows, *trend_summary(trends, subject.names)])

    @classmethod
    def section(cls, rows: pd.DataFrame, names: DisplayNames) -> Section:
        return trend_section(rows, names)
