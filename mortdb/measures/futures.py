"""The future scenarios FS1 to FS5 of Yiu, Kleinow and Streftaris (section 6.1)."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ScenarioError
from mortdb.measures.scenarios import find_cause
from mortdb.models.breakpoint.fitted import FittedBreakpoint, carried
from mortdb.models.protocol import FittedModel
from mortdb.validation import require_choice

NEEDS = {
    "FS1": None,
    "FS2": "--cause",
    "FS3": None,
    "FS4": "--extra-improvement",
    "FS5": "--trends",
}


def require_breakpoint(model: FittedModel) -> FittedBreakpoint:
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
    """The paper's β4, for `Scenario.trend_change`."""
    fitted, future = require_breakpoint(model), future.strip().upper()
    require_choice("--future", future, NEEDS, ScenarioError)
    given = {"--cause": cause, "--extra-improvement": extra_improvement, "--trends": targets}
    for option, value in given.items():
        if (value is not None) != (NEEDS[future] == option):
            raise ScenarioError(f"{future} {'needs' if value is None else 'takes no'} {option}.")
    _, before, slowing, _ = np.moveaxis(np.nan_to_num(fitted.coefficients), -1, 0)
    slowing = carried(before + slowing) - carried(before)

    change = -slowing * (future == "FS3")
    if cause is not None:
        place = fitted.cube.causes.index(find_cause(fitted.cube, cause))
        change[:, :, place] = -slowing[:, :, place]
    if extra_improvement is not None:
        if not 0 <= extra_improvement < 1:
            raise ScenarioError("--extra-improvement is a share from 0 to 1. Write 1% as 0.01.")
        change += np.log1p(-extra_improvement)
    if targets is not None:
        change = targets - (carried(before) + slowing)
    return tuple(change.ravel().tolist())
