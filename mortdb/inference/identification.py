"""Finds the terms of a fit that can offset one another, and so have no one estimate."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.objective import Objective
from mortdb.parallel import one_thread

# Rounding can let a singular information matrix be factored, so its flattest direction is tested.
LEAST_FLAT_VARIANCE = 100.0  # above that which any useful penalty leaves
MOST_FLAT_CHANGE = 1e-4  # of the predictor, relative to a step of that size in another direction
INVERSE_ITERATIONS = 3


def is_identified(model: FittedSpecification) -> bool:
    """Whether the data, the constraints and the penalties together settle every parameter."""
    problem = model.problem()
    with one_thread():
        for part in problem.parts:
            objective = problem.objective(part)
            theta = objective.constraints.normalise(part.pack(model.parameters))
            if _has_flat_direction(objective, theta):
                return False
    return True


def _has_flat_direction(objective: Objective, theta: Floats) -> bool:
    """Whether θ can move far with no change to the predictor, found by inverse iteration."""
    information = objective.information(theta)
    if information is None:
        return True
    is_estimated = np.isfinite(
        objective.without_uninformed(objective.constraints.as_published(theta))
    )
    noise = np.random.default_rng(0).standard_normal(theta.size)
    direction: Floats = noise * is_estimated
    for _ in range(INVERSE_ITERATIONS):
        direction = information.solve(direction[:, None])[:, 0] * is_estimated
        variance = float(np.linalg.norm(direction))
        direction /= variance

    def change(step: Floats) -> float:
        # A central difference is exact, because the predictor is at most bilinear.
        difference = objective.predictor(theta + step) - objective.predictor(theta - step)
        return float(np.linalg.norm(difference * (objective.counts.weight > 0)))

    is_flat = change(direction) < MOST_FLAT_CHANGE * change(direction * noise)
    return variance > LEAST_FLAT_VARIANCE and is_flat
