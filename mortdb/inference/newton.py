"""Damped Newton steps to the maximum of one part's objective."""

from __future__ import annotations

from dataclasses import dataclass

from mortdb.cube import Floats
from mortdb.inference.objective import Derivatives, Objective

MAX_ITERATIONS = 500
TOLERANCE = 1e-6  # converged once the next step is predicted to gain less log-likelihood
EXACT_HESSIAN_GAIN = 50.0  # once a step gains less than this, the exact Hessian is tried first
LEAST_DAMPING, MOST_DAMPING = 1e-9, 1e9
STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1)


@dataclass(frozen=True)
class Maximum:
    """Where the iterations stopped, which is a maximum only if they converged."""

    theta: Floats
    converged: bool
    iterations: int


def maximise(objective: Objective, start: Floats, max_iterations: int = MAX_ITERATIONS) -> Maximum:
    """Maximise the objective by Levenberg-Marquardt steps with a backtracking line search.

    Each step s solves (H + λ D) s = g, for the gradient g, the damping λ and the diagonal D of
    Fisher's information. H is that information at first, which is safe far from the maximum but
    slow to finish, and then minus the exact Hessian. The predicted gain is gᵀs / 2.
    """
    theta = objective.constraints.normalise(start)
    value = objective.value(theta)
    damping, is_near = 0.0, False
    for iteration in range(1, max_iterations + 1):
        at = objective.derivatives(theta)
        while True:
            step = _newton_step(objective, at, damping, is_near)
            if step is not None:
                # Rounding hides gains below about 1e-14 of the value.
                if at.gradient @ step / 2 < max(TOLERANCE, 1e-14 * abs(value)):
                    if damping <= LEAST_DAMPING:
                        return Maximum(_last_step(objective, theta, step, value), True, iteration)
                    damping /= 10
                    break
                if found := _line_search(objective, theta, step, value):
                    length, theta, new_value = found
                    is_near = is_near or new_value - value < EXACT_HESSIAN_GAIN
                    value = new_value
                    damping = _more_damping(damping) if length < 0.5 else damping / 10**length
                    break
            damping = _more_damping(damping)
            if damping > MOST_DAMPING:
                return Maximum(theta, False, iteration)
    return Maximum(theta, False, max_iterations)


def _more_damping(damping: float) -> float:
    return max(10 * damping, LEAST_DAMPING)


def _newton_step(
    objective: Objective, at: Derivatives, damping: float, is_near: bool
) -> Floats | None:
    """The damped step, or None if neither choice of H is positive definite."""
    factor = objective.factor(at, exact=True, damping=damping) if is_near else None
    factor = factor or objective.factor(at, exact=False, damping=damping)
    return factor.solve(at.gradient) if factor else None


def _line_search(
    objective: Objective, theta: Floats, step: Floats, value: float
) -> tuple[float, Floats, float] | None:
    """The longest of STEP_LENGTHS that raises the objective, with the new θ and value."""
    for length in STEP_LENGTHS:
        trial = objective.constraints.normalise(theta + length * step)
        if (trial_value := objective.value(trial)) > value:
            return length, trial, trial_value
    return None


def _last_step(objective: Objective, theta: Floats, step: Floats, value: float) -> Floats:
    """Take the last step, whose gain is lost in rounding, unless it clearly lowers the value."""
    last = objective.constraints.normalise(theta + step)
    return last if objective.value(last) > value - 100 * TOLERANCE else theta
