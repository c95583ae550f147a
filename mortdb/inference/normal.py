"""Draws from the normal approximation to the estimates' distribution (Černín, §4.3.1)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.objective import Objective
from mortdb.inference.problem import Problem
from mortdb.parallel import one_thread
from mortdb.sampling import antithetic_neighbours
from mortdb.wording import flag


def normal_draws(
    problem: Problem,
    estimates: Mapping[str, Floats],
    count: int,
    random: np.random.Generator,
    *,
    scale: float = 1.0,
    by_block: bool = False,
    in_pairs: bool = False,
) -> dict[str, Floats]:
    """Draw from N(θ̂, scale² I⁻¹), where I is Fisher's information at the estimates θ̂.

    Each parameter comes back as [draw, group, age or year], with Σβ = 1 and Σκ = 0. `by_block`
    ignores the covariances between α, β and κ, and `in_pairs` gives antithetic pairs of draws.
    """
    draws = problem.empty_parameters(count)
    with one_thread():
        for part in problem.parts:
            objective = problem.objective(part)
            theta = objective.constraints.normalise(part.pack(estimates))
            noise: Floats = scale * random.standard_normal((part.arrow.size, count))
            if in_pairs:
                noise = antithetic_neighbours(noise)
            if by_block and objective.linear_penalties:
                raise ModelError(
                    f"This model has no {flag('--inference', 'block-normal')}. Choose "
                    f"{flag('--inference', 'normal')}."
                )
            sample = (_block_diagonal if by_block else _full_covariance)(objective, theta, noise)
            part.unpack(objective.without_uninformed(sample), draws)
    return draws


def _full_covariance(objective: Objective, theta: Floats, noise: Floats) -> Floats:
    """Draw with ‖β‖ = ‖κ‖, where the approximation is best, and then rescale to Σβ = 1."""
    information = objective.information(theta)
    if information is None:
        raise ModelError(
            "The data do not identify every parameter, so there is no normal approximation. Try "
            f"{flag('--inference', 'bootstrap')}, or a simpler model."
        )
    return np.array(
        [
            objective.constraints.as_published(theta + each)
            for each in information.solve_transposed(noise).T
        ]
    )


def _block_diagonal(objective: Objective, theta: Floats, noise: Floats) -> Floats:
    """Draw each of α, β and κ with the others held at their estimates, as the thesis does.

    The errors are independent normals, conditioned on summing to zero within each β and each κ.
    """
    reported = objective.constraints.as_published(theta)
    information = objective.derivatives(np.nan_to_num(reported), anchored=False).scale
    variance = np.isfinite(reported) / information
    errors = noise.T * np.sqrt(variance)
    for placed in objective.part.terms:
        if placed.period:
            for indices in (placed.age.of_group, placed.period.of_group):
                share = variance[indices] / variance[indices].sum(axis=1, keepdims=True)
                errors[:, indices] -= share * errors[:, indices].sum(axis=2, keepdims=True)
    return reported + errors
