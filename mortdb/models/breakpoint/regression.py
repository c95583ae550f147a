"""A negative binomial regression for each age and cause, with a break in its trend.

    log m(t) = b0 + b1 (t − ε) + (b2 (t − ε) + b3) · [t ≥ ε]

This is Yiu, Kleinow and Streftaris's eq. 9, with time counted from the break year ε. The
regressions share one design, so they are all solved together.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.models.likelihoods import Counts, Likelihood

MAX_STEPS, MAX_ROUNDS = 60, 30
TOLERANCE = 1e-7
# Zeros at one end of a side send its line off without bound. Such a line gets a normal prior.
RUNAWAY_ERROR, SLOPE_PRIOR, LEVEL_PRIOR = 10.0, 0.3, 1.0


def design_of(years: Sequence[int], break_year: int) -> Floats:
    since = np.asarray(years, dtype=float) - break_year
    return np.column_stack([np.ones_like(since), since, since.clip(0), since >= 0])


def regress(
    likelihood: Likelihood, counts: Counts, years: Sequence[int], break_year: int
) -> tuple[Floats, Floats, Floats, int | None, int]:
    """Coefficients, their covariance, dispersions, the steps taken, and how many got the prior."""
    design = design_of(years, break_year)
    squares = (design[:, :, None] * design[:, None]).reshape(len(design), 16)
    prior = np.full((len(counts.deaths), 4), 1e-9)

    def precision(curvature: Floats) -> Floats:
        return (curvature.reshape(len(prior), -1) @ squares).reshape(-1, 4, 4) + prior[
            ..., None
        ] * np.eye(4)

    def climb(coefficients: Floats) -> tuple[Floats, int]:
        for step in range(1, MAX_STEPS + 1):
            score, curvature = likelihood.derivatives((coefficients @ design.T)[:, None], counts)
            gradient = score[:, 0] @ design - prior * coefficients
            change = np.linalg.solve(precision(curvature), gradient[..., None])[..., 0]
            largest = np.abs(change @ design.T).max(axis=1, keepdims=True)
            coefficients = coefficients + change / np.maximum(largest / 2, 1)
            if (gradient * change).sum(axis=1).max() < TOLERANCE:
                return coefficients, step
        return coefficients, MAX_STEPS * MAX_ROUNDS

    def covariance(coefficients: Floats) -> Floats:
        expected = likelihood.expected((coefficients @ design.T)[:, None], counts)
        return np.linalg.inv(
            precision(counts.weight * expected / (1 + counts.dispersion * expected))
        )

    weight = counts.weight * (counts.deaths + 0.5)
    target = (weight * likelihood.crude_predictor(counts))[:, 0] @ design
    start = np.linalg.solve(precision(weight), target[..., None])[..., 0]
    coefficients, steps = climb(start)
    is_held = np.diagonal(covariance(coefficients), axis1=1, axis2=2).max(axis=1) > RUNAWAY_ERROR**2
    if is_held.any():
        prior[is_held, 1:] = np.array([SLOPE_PRIOR, SLOPE_PRIOR, LEVEL_PRIOR]) ** -2
        coefficients, steps = climb(np.where(is_held[:, None], start, coefficients))
    for _ in range(MAX_ROUNDS if likelihood.has_dispersion else 0):
        dispersion = likelihood.fit_dispersion((coefficients @ design.T)[:, None], counts)
        counts = counts._replace(dispersion=dispersion)
        coefficients, more = climb(coefficients)
        steps += more
        if more == 1:
            break
    converged = steps < MAX_STEPS * MAX_ROUNDS
    found = coefficients, covariance(coefficients), counts.dispersion[:, 0, 0]
    return *found, steps if converged else None, int(is_held.sum())
