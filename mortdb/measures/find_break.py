"""`find-break`: the year in which the standardised death rate changed its trend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.measures.measure import (
    Shown,
    Subject,
    Tables,
    Tally,
)
from mortdb.measures.standardise import OnStandard, StandardOption
from mortdb.models.breakpoint.search import candidates
from mortdb.notes import Note
from mortdb.reporting.findings import sentences_of, trend_breaks
from mortdb.runs.fitting import shocks_in
from mortdb.runs.timeline import Timeline
from mortdb.selection import describe_years
from mortdb.wording import flag

PAPERS_STANDARD = "esp2013-85"  # Yiu, Kleinow and Streftaris's data end in the group 85+


@dataclass(frozen=True, kw_only=True)
class BreakCandidates(OnStandard):
    """Rank breaks in the trend of the log standardised all-cause rate, into `break_candidates`.

    db.find_break(population="GBRTENW", years="2001-2018").query("is_best")
    """

    standard: StandardOption = PAPERS_STANDARD

    tables = ("break_candidates",)  # a run holds the candidates of one standard

    def years(self, timeline: Timeline) -> Sequence[int]:
        return [year for year in super().years(timeline) if year in timeline.run.cube.years]

    def rows(self, tally: Tally) -> Tables:
        """Broken lines through the log standardised rate, in the order of their BIC."""
        totals, frames = tally.frame([all_causes for _, all_causes in tally.parts]), []
        cube = tally.cube
        shocks = {
            population: np.compress(mask, cube.years).tolist()
            for population, mask in zip(cube.populations, shocks_in(cube), strict=True)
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
        return {"break_candidates": rows.assign(standard=self.label_and_people[0])}

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        return sentences_of(trend_breaks(tables["break_candidates"], subject.names))

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        best_of_each_form = tables["break_candidates"].drop_duplicates(
            ["population", "sex", "form"]
        )
        columns = ["population", "sex", "form", "break_year", "bic", "slope", "slope_change"]
        rows = best_of_each_form[[*columns, "is_best"]]
        return Shown([rows.round({"bic": 2, "slope": 5, "slope_change": 5})])
