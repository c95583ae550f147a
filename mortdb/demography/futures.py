"""The future scenarios FS1 to FS5 of Yiu, Kleinow and Streftaris (section 6.1)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.scenarios import Future, find_cause
from mortdb.errors import ScenarioError
from mortdb.models.breakpoint.fitted import STEEPEST, FittedBreakpoint, clip_slope
from mortdb.models.breakpoint.regression import design_matrix
from mortdb.models.protocol import FittedModel
from mortdb.validation import require_choice
from mortdb.wording import command, flag

# The option that each scenario needs. It takes none of the others.
NEEDS = {
    "FS1": None,
    "FS2": "--cause",
    "FS3": None,
    "FS4": "--extra-improvement",
    "FS5": "--trends",
}
HIGHEST_LOG_RATE = 5  # as in the fitted trends, so that a runaway path stays finite


def require_breakpoint(model: FittedModel) -> FittedBreakpoint:
    """Return the model if it is a breakpoint fit, and refuse any other."""
    if not isinstance(model, FittedBreakpoint):
        raise ScenarioError(
            f"This needs a run of the breakpoint model: {command('fit', 'breakpoint')} ..."
        )
    return model


def checked_future(
    model: FittedModel,
    name: str,
    to: int,
    cause: str | None,
    extra_improvement: float | None,
    targets: Floats | None,
) -> Future:
    """The future of this name. It must be given the option that it needs, and no other."""
    cube, name = require_breakpoint(model).cube, name.strip().upper()
    require_choice("--future", name, NEEDS, ScenarioError)
    given = {"--cause": cause, "--extra-improvement": extra_improvement, "--trends": targets}
    for option, value in given.items():
        if (value is not None) != (NEEDS[name] == option):
            raise ScenarioError(f"{name} {'needs' if value is None else 'takes no'} {option}.")
    if extra_improvement is not None and not 0 <= extra_improvement < 1:
        raise ScenarioError(
            f"{flag('--extra-improvement')} is a share from 0 to 1. Write 1% as 0.01."
        )
    return Future(
        name,
        to,
        None if cause is None else find_cause(cube, cause),
        None if extra_improvement is None else float(extra_improvement),
        None if targets is None else _flat(np.broadcast_to(targets, cube.shape[:4])),
    )


def future_slopes(model: FittedBreakpoint, coefficients: Floats, future: Future) -> Floats:
    """The yearly change in log rates after the last year, for coefficients [..., age, term].

    FS1 keeps the slopes since the break, b1 + b2. FS2 returns a cause to b1, and FS3 every cause.
    FS4 adds log(1 − its extra improvement). FS5 has its targets. Each draw gets its own slopes,
    so it keeps no error from a slope that the future replaces. Fitted slopes are capped.
    """
    if future.targets is not None:
        targets = np.reshape(future.targets, model.cube.shape[:4])
        return np.broadcast_to(targets, coefficients.shape[:-1])
    slopes = clip_slope(_kept_slopes(model, coefficients, future))
    return slopes + np.log1p(-(future.extra_improvement or 0))


def count_capped(model: FittedBreakpoint, future: Future) -> int:
    """How many of the estimated slopes that the future carries on are past the cap."""
    is_capped = np.abs(_kept_slopes(model, model.coefficients, future)) > STEEPEST
    return 0 if future.targets else int(is_capped.sum())


def future_rates(
    model: FittedBreakpoint, coefficients: Floats, future: Future, years: range
) -> Iterator[Floats]:
    """Yield the rates of eq. 21 in each of the `years` after the last fitted, as [..., age, 1]."""
    last = model.cube.years[-1]
    start = coefficients @ design_matrix([last], model.break_year)[0]
    start[np.isnan(start)] = -np.inf  # where no regression was fitted, the rate is zero
    slopes = np.nan_to_num(future_slopes(model, coefficients, future))
    for year in years:
        yield np.exp(np.minimum(start + slopes * (year - last), HIGHEST_LOG_RATE))[..., None]


def trend_change(
    model: FittedModel,
    future: str,
    cause: str | None,
    extra_improvement: float | None,
    targets: Floats | None,
) -> tuple[float, ...]:
    """What a future adds to the estimated slopes after the last year: the paper's β4.

    The result is a flat [population, sex, cause, age], as `Scenario` holds it.
    """
    fitted = require_breakpoint(model)
    rule = checked_future(fitted, future, 0, cause, extra_improvement, targets)
    return _flat(_estimated_slopes(fitted, rule) - _estimated_slopes(fitted, Future("FS1", 0)))


def future_from_change(model: FittedModel, change: tuple[float, ...], to: int) -> Future:
    """The future that has this β4, for a scenario that was stored without its rule."""
    fitted = require_breakpoint(model)
    slopes = _estimated_slopes(fitted, Future("FS1", to)) + np.reshape(change, model.cube.shape[:4])
    candidates = [
        Future("FS1", to),
        Future("FS3", to),
        *(Future("FS2", to, cause) for cause in model.cube.causes),
        Future("FS4", to, extra_improvement=round(float(-np.expm1(change[0])), 12)),
    ]
    for each in candidates:
        if np.allclose(_estimated_slopes(fitted, each), slopes, rtol=0, atol=1e-9):
            return each
    return Future("FS5", to, targets=_flat(slopes))


def _kept_slopes(model: FittedBreakpoint, coefficients: Floats, future: Future) -> Floats:
    """b1 in the causes that return to their old trend, and b1 + b2 in the others."""
    is_kept = [[future.name != "FS3" and cause != future.cause] for cause in model.cube.causes]
    return coefficients[..., 1] + coefficients[..., 2] * is_kept


def _estimated_slopes(model: FittedBreakpoint, future: Future) -> Floats:
    return future_slopes(model, np.nan_to_num(model.coefficients), future)


def _flat(values: Floats) -> tuple[float, ...]:
    return tuple(values.ravel().tolist())
