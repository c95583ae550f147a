"""Damped Newton steps to the maximum of one part's objective."""

from __future__ import annotations

from dataclasses import dataclass

from mortdb.cube import Floats
from mortdb.inference.objective import Derivatives, Objective

MAX_ITERATIONS = 500
TOLERANCE = 1e-6  # the gain in log-likelihood still to be had, at convergence
NEAR = 50.0  # once a step gains less than this, the true Hessian is tried first
LEAST_DAMPING, MOST_DAMPING = 1e-9, 1e9
STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1)


@dataclass(frozen=True)
class Maximum:
    theta: Floats
    converged: bool
    iterations: int


def maximise(objective: Objective, start: Floats, max_iterations: int = MAX_ITERATIONS) -> Maximum:
    """Fisher scoring is safe far away but slow to finish, so the true Hessian takes over."""
    theta = objective.gauge.normalise(start)
    value = objective.value(theta)
    damping, is_near = 0.0, False
    for iteration in range(1, max_iterations + 1):
        at = objective.derivatives(theta)
        while True:
            step = _step(objective, at, damping, is_near)
            if step is not None:
                # Rounding hides gains below about 1e-14 of the value.
                if at.gradient @ step / 2 < max(TOLERANCE, 1e-14 * abs(value)):
                    if damping <= LEAST_DAMPING:
                        return Maximum(_finish(objective, theta, step, value), True, iteration)
                    damping /= 10
                    break
                if found := _search(objective, theta, step, value):
                    length, theta, new_value = found
                    is_near = is_near or new_value - value < NEAR
                    value = new_value
                    damping = _more(damping) if length < 0.5 else damping / 10**length
                    break
            damping = _more(damping)
            if damping > MOST_DAMPING:
                return Maximum(theta, False, iteration)
    return Maximum(theta, False, max_iterations)


def _more(damping: float) -> float:
    return max(10 * damping, LEAST_DAMPING)


def _step(objective: Objective, at: Derivatives, damping: float, is_near: bool) -> Floats | None:
    factor = objective.factor(at, exact=True, damping=damping) if is_near else None
    factor = factor or objective.factor(at, exact=False, damping=damping)
    return factor.solve(at.gradient) if factor else None


def _search(
    objective: Objective, theta: Floats, step: Floats, value: float
) -> tuple[float, Floats, float] | None:
    """The longest part of the step that climbs: its length, where it ends, and the value there."""
    for length in STEP_LENGTHS:
        trial = objective.gauge.normalise(theta + length * step)
        if (trial_value := objective.value(trial)) > value:
            return length, trial, trial_value
    return None


def _finish(objective: Objective, theta: Floats, step: Floats, value: float) -> Floats:
    """Take the last step, whose gain is too small to see, unless it plainly loses."""
    last = objective.gauge.normalise(theta + step)
    return last if objective.value(last) > value - 100 * TOLERANCE else theta
