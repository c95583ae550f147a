"""Age-standardised rates of a run, the break in their trend, and each cause's part in it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.demography.slowdown import contributions, improvements
from mortdb.demography.standardised import Standard, age_weights, standardised_rates
from mortdb.forecasting.intervals import quantiles
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.models.breakpoint.search import candidates
from mortdb.runs.frames import measure_frame
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline

SLOWDOWN_BOUNDS = ["slowdown_lower_95", "slowdown_upper_95"]


def standardised_frames(
    timeline: Timeline, standard: Standard
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each year's age-standardised rates: one frame by cause, and one for all causes together."""
    cube, years = timeline.run.cube, timeline.complete_years(needs_open_group=False)
    weights = age_weights(cube, standard)
    by_cause, totals = [], []
    for [draws] in timeline.rates_by_year(years):
        # Forecast years have no exposures, so they take the weights of the last fitted year.
        place = min(draws.year, cube.years[-1]) - cube.years[0]
        standardised = standardised_rates(draws.rate, weights[:, :, 0, :, place])
        by_cause.append(draws.columns("rate", standardised))
        totals.append(draws.columns("rate", standardised.sum(axis=-1)))
    labels = {"year": years, "population": cube.populations, "sex": cube.sexes}
    return measure_frame(labels | {"cause": cube.causes}, by_cause), measure_frame(labels, totals)


def break_candidate_frame(run: Run, standard: Standard) -> pd.DataFrame:
    """The rows of `break_candidates`: broken lines through the log standardised rate, by BIC."""
    _, totals = standardised_frames(Timeline(run, None), standard)
    frames = []
    for (population, sex), rows in totals[totals["rate"] > 0].groupby(["population", "sex"]):
        ranked = pd.DataFrame(candidates(rows["year"].to_numpy(), np.log(rows["rate"].to_numpy())))
        frames.append(ranked.assign(population=population, sex=sex, is_best=ranked.index == 0))
    return pd.concat(frames, ignore_index=True).astype({"break_year": "Int64"})


def slowdown_frame(
    model: FittedBreakpoint, standard: Standard, draws: int, seed: int
) -> pd.DataFrame:
    """The rows of `slowdown_contributions`: each cause's share, with a bootstrap interval.

    The columns `SLOWDOWN_BOUNDS`, which are not stored, hold the interval of the slowdown itself.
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
