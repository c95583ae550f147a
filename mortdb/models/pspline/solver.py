"""Penalised likelihood, with the smoothing parameters that minimise BIC.

Each round holds the likelihood at its quadratic expansion, in which BIC and its gradient cost a few
small matrix products and never touch the data.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from mortdb.cube import Floats
from mortdb.models.options import LOG_LAMBDA
from mortdb.models.pspline.penalties import Penalty

MAX_STEPS, ROUNDS = 100, 2
TOLERANCE = 1e-6


class Problem(Protocol):
    """A likelihood in the coefficients θ, to be maximised under a quadratic penalty."""

    @property
    def n_observations(self) -> int: ...

    def start(self, penalty: Floats) -> Floats:
        """Return starting values for Newton's method."""

    def kernel(self, coefficients: Floats) -> float:
        """The log-likelihood, up to a constant."""

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The score and the information."""


@dataclass(frozen=True)
class Solution:
    """A penalised fit. Its covariance is (I + P)⁻¹, for information I and penalty matrix P."""

    coefficients: Floats
    covariance: Floats
    smoothing: Floats
    effective_df: float  # tr((I + P)⁻¹ I)
    steps: int
    converged: bool


def solve(
    problem: Problem,
    penalty: Penalty,
    fixed: float | None = None,
    *,
    non_negative: Floats | None = None,
    refresh: Callable[[Floats], None] | None = None,
) -> Solution:
    """Alternate between maximising the penalised likelihood and choosing log λ by BIC.

    `fixed` sets every log λ instead. `non_negative` is a matrix C that imposes Cθ ≥ 0. `refresh`
    re-estimates the problem's dispersion from the coefficients.
    """
    smoothing = penalty.start if fixed is None else np.full_like(penalty.start, fixed)
    matrix = penalty.matrix(smoothing)
    coefficients, steps, converged = maximise_penalised(problem, matrix, problem.start(matrix))
    for _ in range(ROUNDS + bool(refresh)):
        if refresh:
            refresh(coefficients)
        if fixed is None:
            smoothing = _choose_smoothing(problem, penalty, coefficients, smoothing)
        matrix = penalty.matrix(smoothing)
        coefficients, more, converged = maximise_penalised(problem, matrix, coefficients)
        steps += more
    if non_negative is not None:  # with the smoothing of the free fit (§4.3.2)
        coefficients, _, converged = maximise_penalised(problem, matrix, coefficients, non_negative)
    information = problem.derivatives(coefficients)[1]
    covariance = inverse(information + matrix)
    effective_df = float((covariance * information).sum())
    return Solution(coefficients, covariance, smoothing, effective_df, steps, converged)


def maximise_penalised(
    problem: Problem, penalty: Floats, start: Floats, non_negative: Floats | None = None
) -> tuple[Floats, int, bool]:
    """Maximise ℓ(θ) − θᵀPθ / 2 by Newton's method with step halving.

    Return θ, the number of steps and whether it converged. `non_negative` is as in `solve`.
    """
    point = start
    for step in range(1, MAX_STEPS + 1):
        score, information = problem.derivatives(point)
        precision = information + penalty
        factor = scipy.linalg.cho_factor(precision, check_finite=False)
        update = scipy.linalg.cho_solve(factor, score - penalty @ point, check_finite=False)
        if non_negative is not None:
            update += _projection_step(
                scipy.linalg.cho_solve(factor, non_negative.T), non_negative, point + update
            )
        if update @ precision @ update < TOLERANCE * (1 + len(point)):
            return point + update, step, True
        log_likelihood = problem.kernel(point)
        # The first constrained step is taken whole, because it moves to the feasible region.
        for _ in range(0 if non_negative is not None and step == 1 else 30):
            penalty_increase = update @ penalty @ (point + update / 2)
            if problem.kernel(point + update) - penalty_increase >= log_likelihood:
                break
            update /= 2
        point = point + update
    return point, MAX_STEPS, False


def inverse(precision: Floats) -> Floats:
    """Invert a positive definite matrix through its Cholesky factor."""
    factor, _ = scipy.linalg.cho_factor(precision, check_finite=False)
    upper = np.triu(scipy.linalg.lapack.dpotri(factor)[0])
    return np.asarray(upper + np.triu(upper, 1).T)


def bic_of_expansion(
    problem: Problem, penalty: Penalty, centre: Floats
) -> Callable[[Floats], tuple[float, Floats]]:
    """Return a function from log λ to BIC, up to a constant, and its gradient.

    BIC = −2ℓ + log(n) × effective degrees of freedom, with ℓ expanded to second order at `centre`.
    """
    score, information = problem.derivatives(centre)
    log_n, rows = np.log(problem.n_observations), penalty.rows

    def bic(smoothing: Floats) -> tuple[float, Floats]:
        matrix = penalty.matrix(smoothing)
        covariance = inverse(information + matrix)
        update = covariance @ (score - matrix @ centre)
        value = update @ information @ update - 2 * score @ update
        value += log_n * (covariance * information).sum()
        rows_covariance = rows @ covariance
        by_row = 2 * (rows @ (centre + update)) * (rows_covariance @ (score - information @ update))
        by_row -= log_n * ((rows_covariance @ information) * rows_covariance).sum(axis=1)
        return float(value), (by_row * penalty.weights(smoothing)) @ penalty.loadings

    return bic


def _choose_smoothing(problem: Problem, penalty: Penalty, centre: Floats, start: Floats) -> Floats:
    """Minimise the approximate BIC over log λ, by L-BFGS-B."""
    bic = bic_of_expansion(problem, penalty, centre)
    limits = {"gtol": 0.02, "ftol": 1e-6, "maxfun": 120}
    found = scipy.optimize.minimize(
        bic, start, jac=True, bounds=[LOG_LAMBDA] * len(start), options=limits
    )
    return np.asarray(found.x)


def _projection_step(directions: Floats, rows: Floats, point: Floats) -> Floats:
    """Return the shortest step, in the Hessian's norm, that makes rows · point ≥ 0.

    The dual of this quadratic programme is a non-negative least squares problem.

    `directions` is H⁻¹ rowsᵀ, for the penalised information H.
    """
    gram = rows @ directions
    root = np.linalg.cholesky((gram + gram.T) / 2 + 1e-13 * np.eye(len(gram)))
    target = -scipy.linalg.solve_triangular(root, rows @ point, lower=True)
    return np.asarray(directions @ scipy.optimize.nnls(root.T, target, maxiter=100 * len(gram))[0])
