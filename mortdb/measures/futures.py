"""The future scenarios FS1 to FS5 of Yiu, Kleinow and Streftaris (section 6.1)."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ScenarioError
from mortdb.measures.scenarios import find_cause
from mortdb.models.breakpoint.fitted import FittedBreakpoint, clip_slope
from mortdb.models.protocol import FittedModel
from mortdb.validation import require_choice

# The option that each scenario needs. It takes none of the others.
NEEDS = {
    "FS1": None,
    "FS2": "--cause",
    "FS3": None,
    "FS4": "--extra-improvement",
    "FS5": "--trends",
}


def require_breakpoint(model: FittedModel) -> FittedBreakpoint:
    """Return the model if it is a breakpoint fit, and refuse any other."""
    if not isinstance(model, FittedBreakpoint):
        raise ScenarioError("This needs a run of the breakpoint model: mortdb fit breakpoint ...")
    return model


def trend_change(
    model: FittedModel,
    future: str,
    cause: str | None,
    extra_improvement: float | None,
    targets: Floats | None,
) -> tuple[float, ...]:
    """What a scenario adds to the slope of log rates after the last year: the paper's β4.

    FS1 keeps the slopes since the break, so it adds 0. FS2 returns `cause` to its slope before the
    break, and FS3 returns every cause. FS4 adds log(1 − `extra_improvement`). FS5 replaces the
    slopes by `targets`. The result is a flat [population, sex, cause, age], as `Scenario` holds it.
    """
    fitted, future = require_breakpoint(model), future.strip().upper()
    require_choice("--future", future, NEEDS, ScenarioError)
    given = {"--cause": cause, "--extra-improvement": extra_improvement, "--trends": targets}
    for option, value in given.items():
        if (value is not None) != (NEEDS[future] == option):
            raise ScenarioError(f"{future} {'needs' if value is None else 'takes no'} {option}.")
    _, old_slope, slope_change, _ = np.moveaxis(np.nan_to_num(fitted.coefficients), -1, 0)
    # Forecasts cap both slopes, so the slowdown to undo is the difference of the capped slopes.
    slowdown = clip_slope(old_slope + slope_change) - clip_slope(old_slope)

    is_reverted = np.full(slowdown.shape, future == "FS3")
    if cause is not None:
        is_reverted[:, :, fitted.cube.causes.index(find_cause(fitted.cube, cause))] = True
    change = -slowdown * is_reverted
    if extra_improvement is not None:
        if not 0 <= extra_improvement < 1:
            raise ScenarioError("--extra-improvement is a share from 0 to 1. Write 1% as 0.01.")
        change += np.log1p(-extra_improvement)
    if targets is not None:
        change = targets - (clip_slope(old_slope) + slowdown)
    return tuple(change.ravel().tolist())
