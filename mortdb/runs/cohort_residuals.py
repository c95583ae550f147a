"""A fit's residuals by year of birth, which show whether the model needs a cohort term."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.models.cohorts import cohort_grid
from mortdb.runs.run import Run

SERIES = ["run", "population", "sex", "cause"]
STANDS_OUT = 3  # standard errors
NEGLIGIBLE = 0.01  # a mean residual below this is rounding, as in a fit with no freedom left
MOST_NAMED = 3  # cohorts in a summary


def residuals_by_cohort(run: Run) -> pd.DataFrame:
    """One row for each population, sex, cause and year of birth, from the cells that the fit used.

    `mean_residual` is the mean of the deviance residuals. Its `std_error` is what it would have
    if the series' residuals were independent, so it allows for overdispersion.
    """
    cells = _cells(run)
    cells["spread"] = cells.groupby(SERIES)["deviance_residual"].transform("std")
    frame = (
        cells.sort_values("cohort", kind="stable")
        .groupby([*SERIES, "cohort"], sort=False, as_index=False)
        .agg(
            cells=("observed", "size"),
            observed=("observed", "sum"),
            expected=("expected", "sum"),
            mean_residual=("deviance_residual", "mean"),
            std_error=("spread", "first"),
        )
    )
    return frame.assign(std_error=frame["std_error"] / np.sqrt(frame["cells"]))


def cohort_summary(run: Run) -> pd.DataFrame:
    """One row: how much of the residuals' variation lies along cohorts, and which stand out.

    `share` is the sum of squares between cohorts over the total, each taken about its series'
    mean. `share_by_chance` is what independent residuals would give: (cohorts − 1) / (cells − 1).
    """
    cells = _cells(run)
    series = cells.groupby(SERIES)["deviance_residual"]
    cohorts = cells.groupby([*SERIES, "cohort"])["deviance_residual"]
    centre = series.transform("mean")
    total = ((cells["deviance_residual"] - centre) ** 2).sum()
    between = ((cohorts.transform("mean") - centre) ** 2).sum()
    freedom = len(cells) - series.ngroups
    row = {
        "run": run.name,
        "share": between / total if total > 0 else np.nan,
        "share_by_chance": (cohorts.ngroups - series.ngroups) / freedom if freedom else np.nan,
        "standing_out": _standing_out(residuals_by_cohort(run)),
    }
    return pd.DataFrame([row])


def _cells(run: Run) -> pd.DataFrame:
    """The residuals, with each cell's year of birth as the cohort terms define it."""
    cells = run.residuals.dropna(subset="deviance_residual")
    middle = dict(zip(run.cube.ages, cohort_grid(run.cube).middle_ages, strict=True))
    return cells.assign(cohort=cells["year"] - cells["age"].map(middle))


def _standing_out(cohorts: pd.DataFrame) -> str:
    """The cohorts that are most standard errors from zero, with their deaths against the fit's."""
    distance = (cohorts["mean_residual"] / cohorts["std_error"]).abs()
    distance = distance[cohorts["mean_residual"].abs() > NEGLIGIBLE]
    furthest = cohorts.loc[distance[distance > STANDS_OUT].nlargest(MOST_NAMED).index]
    varying = [axis for axis in SERIES if cohorts[axis].nunique() > 1]
    named = [
        " ".join([*row[varying], f"{row['cohort']} ({row['observed'] / row['expected'] - 1:+.1%})"])
        for _, row in furthest.iterrows()
    ]
    return ", ".join(named) or "none"
