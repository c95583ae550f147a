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
# Zero counts at one end of a segment make the estimates diverge. They then get a normal prior.
# These are the standard error that marks divergence, and the prior's standard deviations.
DIVERGENT_STD_ERROR, SLOPE_PRIOR, LEVEL_PRIOR = 10.0, 0.3, 1.0


def design_matrix(years: Sequence[int], break_year: int) -> Floats:
    """Return the columns 1, t − ε, (t − ε)₊ and [t ≥ ε], for the break year ε."""
    since = np.asarray(years, dtype=float) - break_year
    return np.column_stack([np.ones_like(since), since, since.clip(0), since >= 0])


def regress(
    likelihood: Likelihood, counts: Counts, years: Sequence[int], break_year: int
) -> tuple[Floats, Floats, Floats, int | None, int]:
    """Fit every regression by Newton's method, alternating with its dispersion.

    Return the coefficients, their covariance, the dispersions, the number of steps (None without
    convergence), and the number of regressions that needed the prior.
    """
    design = design_matrix(years, break_year)
    squares = (design[:, :, None] * design[:, None]).reshape(len(design), 16)
    prior = np.full((len(counts.deaths), 4), 1e-9)

    def precision(curvature: Floats) -> Floats:
        """XᵀWX plus the prior precision, as [regression, 4, 4], for W = `curvature`."""
        return (curvature.reshape(len(prior), -1) @ squares).reshape(-1, 4, 4) + prior[
            ..., None
        ] * np.eye(4)

    def newton(coefficients: Floats) -> tuple[Floats, int]:
        """The maximum and the number of steps, which is MAX_STEPS × MAX_ROUNDS on failure.

        A step is shortened so that it moves no log rate by more than 2.
        """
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
        """The inverse of the expected information plus the prior precision."""
        expected = likelihood.expected((coefficients @ design.T)[:, None], counts)
        return np.linalg.inv(
            precision(counts.weight * expected / (1 + counts.dispersion * expected))
        )

    weight = counts.weight * (counts.deaths + 0.5)
    target = (weight * likelihood.crude_predictor(counts))[:, 0] @ design
    start = np.linalg.solve(precision(weight), target[..., None])[..., 0]
    coefficients, steps = newton(start)
    is_penalised = (
        np.diagonal(covariance(coefficients), axis1=1, axis2=2).max(axis=1) > DIVERGENT_STD_ERROR**2
    )
    if is_penalised.any():
        prior[is_penalised, 1:] = np.array([SLOPE_PRIOR, SLOPE_PRIOR, LEVEL_PRIOR]) ** -2
        coefficients, steps = newton(np.where(is_penalised[:, None], start, coefficients))
    for _ in range(MAX_ROUNDS if likelihood.has_dispersion else 0):
        dispersion = likelihood.fit_dispersion((coefficients @ design.T)[:, None], counts)
        counts = counts._replace(dispersion=dispersion)
        coefficients, more = newton(coefficients)
        steps += more
        if more == 1:
            break
    converged = steps < MAX_STEPS * MAX_ROUNDS
    found = coefficients, covariance(coefficients), counts.dispersion[:, 0, 0]
    return *found, steps if converged else None, int(is_penalised.sum())
