"""`slowdown`: which causes slowed the improvement in mortality, after a breakpoint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
import pandas as pd

from mortdb.demography.futures import require_breakpoint
from mortdb.demography.slowdown import contributions, improvements
from mortdb.demography.standardised import Standard, age_weights
from mortdb.forecasting.intervals import quantiles
from mortdb.measures.find_break import PAPERS_STANDARD
from mortdb.measures.measure import (
    Shown,
    Subject,
    Tables,
    Tally,
)
from mortdb.measures.standardise import OnStandard, StandardOption
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.models.options import MAX_DRAWS, MAX_SEED
from mortdb.options import Option, Seed
from mortdb.reporting.findings import sentences_of, slowdowns
from mortdb.reporting.findings.breaks import is_clear_change
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recodings
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline
from mortdb.validation import require_between

SLOWDOWN_BOUNDS = ["slowdown_lower_95", "slowdown_upper_95"]


@dataclass(frozen=True, kw_only=True)
class SlowdownShares(OnStandard):
    """Each cause's share of a breakpoint run's slowdown, into `slowdown_contributions`.

    The frame's last two columns give the interval of the slowdown itself. If that holds zero, the
    shares mean nothing.

        db.slowdown("break")
    """

    standard: StandardOption = PAPERS_STANDARD
    draws: Annotated[int, Option("Bootstrap draws for the intervals, from 100 up.", "N")] = 5000
    seed: Seed = 1
    recodings: Recodings = field(default=NO_RECODINGS, repr=False, compare=False)

    tables = ("slowdown_contributions",)  # a run holds the shares of one standard
    needs_run = True

    def __post_init__(self) -> None:
        require_between("--draws", self.draws, 100, MAX_DRAWS)
        require_between("--seed", self.seed, 0, MAX_SEED)

    def prepared(self, subject: Subject) -> SlowdownShares:
        return replace(self, recodings=subject.recodings)

    def years(self, timeline: Timeline) -> Sequence[int]:
        """None: it draws the model's coefficients, and not a timeline's rates."""
        require_breakpoint(timeline.run.fitted_model)
        return ()

    def rows(self, tally: Tally) -> Tables:
        model = require_breakpoint(tally.timeline.run.fitted_model)
        label, people = self.label_and_people
        rows = slowdown_frame(model, people, self.draws, self.seed).assign(standard=label)
        rows["is_recoded"] = False
        for (population, sex), own in rows.groupby(["population", "sex"]):
            recoded = self.recodings.in_slope_change(str(population), str(sex), model.break_year)
            rows.loc[own.index, "is_recoded"] = own["cause"].isin(recoded.causes)
        for column in SLOWDOWN_BOUNDS:
            rows[column] = rows.pop(column)  # users take them as the last two
        return {"slowdown_contributions": rows}

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        rows = tables["slowdown_contributions"]
        return sentences_of(slowdowns(rows, subject.names, subject.recodings))

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        blocks: list[str | pd.DataFrame] = []
        keys = ["measure", "population", "sex"]
        for (measure, population, sex), rows in tables[self.tables[0]].groupby(keys, sort=False):
            first = rows.iloc[0]
            blocks.append(
                f"{population} {sex}, {measure}: it improved by {first['improvement']:.4f} a year "
                f"from {first['break_year']}, against {first['improvement_all_reverted']:.4f} on "
                f"the old trends (95% interval of the slowdown {first['slowdown_lower_95']:.4f} "
                f"to {first['slowdown_upper_95']:.4f})."
            )
            if is_clear_change(first):
                shares = rows.set_index("cause")[["contribution", "lower_95", "upper_95"]]
                recoded = subject.recodings.in_slope_change(
                    str(population), str(sex), first["break_year"]
                )
                if not (shares := shares.drop(index=[*recoded.causes])).empty:
                    blocks.append(shares.map("{:7.1%}".format).reset_index())
                blocks += recoded.sentences(subject.names)
            else:
                blocks.append("The slowdown may be zero, so the causes' shares of it mean nothing.")
        return Shown(blocks)


def slowdown_frame(
    model: FittedBreakpoint, standard: Standard, draws: int, seed: int
) -> pd.DataFrame:
    """The rows of `slowdown_contributions`: each cause's share, with a bootstrap interval.

    The columns `SLOWDOWN_BOUNDS` hold the interval of the slowdown itself.
    """
    cube, random = model.cube, np.random.default_rng(seed)
    by_measure = improvements(model, age_weights(cube, standard), draws, random)
    parts = []
    for improvement in by_measure.values():
        share = contributions(improvement)[:, :-1]
        lower, upper = quantiles(share[1:], (0.025, 0.975))
        least, most = quantiles(improvement[1:, -1] - improvement[1:, 0], (0.025, 0.975))
        estimate = improvement[0]  # as fitted, then each cause reverted, then all reverted
        parts.append(
            {
                "contribution": share[0],
                # A share of a slowdown near zero can lie beyond nearly all of its draws.
                "lower_95": np.minimum(lower, share[0]),
                "upper_95": np.maximum(upper, share[0]),
                "improvement_reverted": estimate[1:-1],
                "improvement": np.broadcast_to(estimate[0], lower.shape),
                "improvement_all_reverted": np.broadcast_to(estimate[-1], lower.shape),
                "slowdown_lower_95": np.broadcast_to(least, lower.shape),
                "slowdown_upper_95": np.broadcast_to(most, lower.shape),
            }
        )
    labels = {"measure": list(by_measure), "cause": cube.causes, "population": cube.populations}
    return measure_frame(labels | {"sex": cube.sexes}, parts).assign(break_year=model.break_year)
