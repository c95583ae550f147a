"""`bounds`: Peterson's bounds on a cause's net rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from mortdb.charts.blocks import PER
from mortdb.cube import Cube
from mortdb.demography.competing_risks import peterson_bounds
from mortdb.demography.scenarios import find_cause
from mortdb.errors import ScenarioError
from mortdb.measures.measure import (
    Columns,
    Measure,
    Shown,
    Subject,
    Tables,
    Tally,
)
from mortdb.models.observed import upper_margin
from mortdb.options import Option
from mortdb.reporting.findings.phrases import by_series, first_few
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.selection import Names, parse_names
from mortdb.wording import flag


@dataclass(frozen=True, kw_only=True)
class NetRateBounds(Measure):
    """Bounds on the rate that `cause` would have without the causes `against`, or all others.

    They hold whatever the dependence between the causes: m² / (m + c) ≤ net rate ≤ m + c, for
    crude rates m and c (Lyu, Melenberg and De Waegenaere, eq. 36). They fill `net_rate_bounds`.

        db.bounds("m0", cause="neoplasms", against="circulatory")
    """

    cause: Annotated[str, Option("The cause whose net rate is bounded.", "CAUSE")]
    against: Annotated[
        Names, Option("A competing cause to remove. Default: all the others.", "CAUSE")
    ] = ()

    tables = ("net_rate_bounds",)
    keys = ("cause", "against")

    def causes(self, cube: Cube) -> tuple[str, list[str]]:
        """The cause and its competitors, spelt as the cube has them."""
        cause = find_cause(cube, self.cause)
        named = [find_cause(cube, each) for each in parse_names(self.against)] or cube.causes
        competitors = [each for each in dict.fromkeys(named) if each != cause]
        if not competitors:
            raise ScenarioError(
                f"{cause} has no other cause to compete with. Name one with {flag('--against')}."
            )
        return cause, competitors

    def prepared(self, subject: Subject) -> NetRateBounds:
        return replace(self, against=parse_names(self.against))

    def years(self, timeline: Timeline) -> Sequence[int]:
        """Every year: each age is bounded alone, so a gap in the ages does no harm."""
        self.causes(timeline.run.cube)
        return timeline.years

    def of_year(self, draws: YearDraws, tally: Tally) -> Columns:
        cause, competitors = self.causes(tally.cube)
        places = [tally.cube.causes.index(each) for each in competitors]
        crude_rate = draws.rate[:, :, :, tally.cube.causes.index(cause)]
        # The sum of all the others needs no more than the cause itself.
        needed = [tally.cube.causes.index(cause)]
        needed += places if len(places) + 1 < len(tally.cube.causes) else []
        is_unknown = tally.timeline.placeholders_in(draws.year)[:, :, needed].any(axis=2)
        crude_rate = np.where(is_unknown, np.nan, crude_rate)
        lower, upper = peterson_bounds(crude_rate, draws.rate[:, :, :, places].sum(axis=3))
        lower_bound, lower_95, _ = draws.interval(lower)
        upper_bound, _, upper_95 = draws.interval(upper)
        in_bound = [tally.cube.causes.index(cause), *places]
        margin = upper_margin(tally.timeline.run.fitted_model, draws.year, in_bound)[:, :, 0]
        return {
            "rate": draws.interval(crude_rate)[0],
            "lower_bound": lower_bound,
            "upper_bound": upper_bound,
            "lower_95": lower_95,
            "upper_95": upper_95 + margin,
        }

    def rows(self, tally: Tally) -> Tables:
        cause, competitors = self.causes(tally.cube)
        rows = tally.frame(tally.parts, age=tally.cube.ages).drop(columns="scenario")
        return {"net_rate_bounds": rows.assign(cause=cause, against=", ".join(competitors))}

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        """The bounds in the last year, at the age where the cause's crude rate is highest."""
        rows, names, labels = tables["net_rate_bounds"], subject.names, subject.age_labels
        found = []
        for population, sex, own in by_series(rows):
            row = own[own["year"] == own["year"].max()].nlargest(1, "rate").iloc[0]
            crude, lower, upper = (
                f"{PER * row[name]:,.1f}" for name in ("rate", "lower_bound", "upper_bound")
            )
            text = (
                f"{names.people(population, sex)}: in {row['year']} the rate for "
                f"{names.cause_in_sentence(row['cause'])} peaks at age {labels[row['age']]}, at "
                f"{crude} per {PER:,}. Without the competing causes it would lie between {lower} "
                f"and {upper}, whatever their dependence."
            )
            found.append(text)
        return first_few(found)

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        rows = tables["net_rate_bounds"]
        columns = ["population", "sex", "year", "age", "lower_bound", "rate", "upper_bound"]
        return Shown([rows.loc[rows["year"] == rows["year"].max(), columns]], digits=3)
