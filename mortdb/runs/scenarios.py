"""What-if questions about a timeline: checking a scenario against it, and bounds on net rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mortdb.cube import Cube
from mortdb.demography.competing_risks import peterson_bounds
from mortdb.demography.scenarios import Shock, find_cause
from mortdb.errors import ScenarioError
from mortdb.runs.frames import measure_frame
from mortdb.runs.timeline import Timeline
from mortdb.wording import command, flag

FUTURE_YEARS = 10  # the horizon of Yiu, Kleinow and Streftaris's future scenarios


def checked_shock(shock: Shock, cube: Cube, years: range) -> Shock:
    """The shock with its cause spelt as the cube has it. Refuses one that misses every cell."""
    shock = replace(shock, cause=find_cause(cube, shock.cause, "all"))
    if shock.ages and not any(shock.ages[0] <= age <= shock.ages[1] for age in cube.ages):
        raise ScenarioError(
            f"No age group starts at {shock.ages[0]}-{shock.ages[1]}. The run's groups run from "
            f"{cube.age_labels[0]} to {cube.age_labels[-1]}."
        )
    if shock.start is not None and shock.start > years[-1]:
        raise ScenarioError(
            f"The shock starts in {shock.start}, and the run ends in {years[-1]}. Forecast it "
            f"further first: {command('forecast', 'RUN', flag('--to', 'YEAR'))}"
        )
    return shock


def net_rate_frame(timeline: Timeline, cause: str, against: Sequence[str]) -> pd.DataFrame:
    """The rows of `net_rate_bounds`: Peterson's bounds for `cause` without the causes `against`.

    If `against` is empty, it stands for every other cause.
    """
    cube = timeline.run.cube
    cause = find_cause(cube, cause)
    named = [find_cause(cube, each) for each in against] or list(cube.causes)
    competitors = [each for each in dict.fromkeys(named) if each != cause]
    if not competitors:
        raise ScenarioError(
            f"{cause} has no other cause to compete with. Name one with {flag('--against')}."
        )
    places = [cube.causes.index(each) for each in competitors]
    parts = []
    for [draws] in timeline.rates_by_year(timeline.years):
        crude_rate = draws.rate[:, :, :, cube.causes.index(cause)]
        lower, upper = peterson_bounds(crude_rate, draws.rate[:, :, :, places].sum(axis=3))
        lower_bound, lower_95, _ = draws.interval(lower)
        upper_bound, _, upper_95 = draws.interval(upper)
        parts.append(
            {
                "rate": draws.interval(crude_rate)[0],
                "lower_bound": lower_bound,
                "upper_bound": upper_bound,
                "lower_95": lower_95,
                "upper_95": upper_95,
            }
        )
    labels = {"year": timeline.years, "population": cube.populations, "sex": cube.sexes}
    frame = measure_frame(labels | {"age": cube.ages}, parts)
    return frame.assign(cause=cause, against=", ".join(competitors))
