"""Annuity values of a timeline, under its scenarios and against other runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.demography.annuities import (
    TIMINGS,
    annuity_value,
    check_interest,
    relative_change,
    years_to_first_payment,
)
from mortdb.demography.life_table import COHORTS_END
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.errors import SelectionError
from mortdb.runs.cohorts import follow_cohorts
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline
from mortdb.validation import require_between, require_choice
from mortdb.wording import flag

CHANGE_COLUMNS = ("change", "change_lower_95", "change_upper_95")


@dataclass(frozen=True)
class AnnuityTerms:
    """An annuity of 1 a year, for people of each of `ages`. It is checked when it is made."""

    ages: Sequence[int]
    interest: float
    deferred_to: int | None  # the age at which it starts, if not at once
    timing: str

    def __post_init__(self) -> None:
        check_interest(self.interest)
        require_choice("--timing", self.timing, TIMINGS)
        for age in (*self.ages, self.deferred_to or 0):
            require_between(f"{flag('--age')} or {flag('--deferred-to')}", age, 0, COHORTS_END - 1)
        if self.deferred_to is not None and self.deferred_to < min(self.ages):
            raise SelectionError(
                f"{flag('--deferred-to')} is the age at which it starts. Choose {min(self.ages)} "
                "or more."
            )

    def years_deferred(self, age: int) -> int:
        """How long a person of this age waits for the annuity to start."""
        return max((self.deferred_to or age) - age, 0)


def annuity_frame(
    timeline: Timeline, terms: AnnuityTerms, year: int, scenarios: Sequence[Scenario]
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of `annuities`, valued at the start of `year`, and notes.

    The first scenario is the baseline. Changes from it are computed draw by draw.
    """
    cohorts, notes = follow_cohorts(timeline, terms.ages, year, scenarios)
    parts = []
    baselines: dict[int, Floats] = {}
    for scenario_cohorts in cohorts:
        for age, cohort in zip(terms.ages, scenario_cohorts, strict=True):
            deferred = terms.years_deferred(age)
            value = annuity_value(cohort.table.survivors, terms.interest, deferred, terms.timing)
            baseline = baselines.setdefault(age, value)
            change = cohort.path.interval(relative_change(value, baseline))
            parts.append(
                cohort.path.columns("value", value) | dict(zip(CHANGE_COLUMNS, change, strict=True))
            )
    cube = timeline.run.cube
    labels: dict[str, Sequence[object]] = {
        "scenario": [each.name for each in scenarios],
        "age": terms.ages,
        "population": cube.populations,
        "sex": cube.sexes,
    }
    frame = measure_frame(labels, parts)
    frame = frame.assign(year=year, interest=terms.interest, timing=terms.timing)
    frame["first_payment_age"] = [
        age + years_to_first_payment(terms.years_deferred(age), terms.timing)
        for age in frame["age"]
    ]
    return frame.assign(closure=timeline.closure), notes


def with_change_from(reference: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """Another run's annuity rows, with `change` measured from the baseline in `reference`."""
    keys = ["population", "sex", "age"]
    baseline = reference[reference["scenario"] == BASELINE].set_index(keys)["value"]
    matched = other.join(baseline.rename("baseline"), on=keys)["baseline"]
    if matched.isna().all():
        raise SelectionError(f"'{other['run'].iloc[0]}' has other populations or sexes.")
    # Two runs' draws are not paired, so their difference has no interval.
    return other.assign(
        change=other["value"] / matched - 1, change_lower_95=np.nan, change_upper_95=np.nan
    )
