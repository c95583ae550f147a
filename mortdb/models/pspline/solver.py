"""Penalised likelihood, with the smoothing parameters that minimise BIC.

Each round holds the likelihood at its quadratic expansion, in which BIC and its gradient cost a few
small matrix products and never touch the data.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize, nnls

from mortdb.cube import Floats
from mortdb.models.options import LOG_LAMBDA
from mortdb.models.pspline.penalties import Penalty

MAX_STEPS, ROUNDS = 100, 2
TOLERANCE = 1e-6


class Problem(Protocol):
    @property
    def n_observations(self) -> int: ...

    def start(self, penalty: Floats) -> Floats:
        """Coefficients to climb from."""

    def kernel(self, coefficients: Floats) -> float:
        """The log-likelihood, up to a constant."""

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The score and the information."""


@dataclass(frozen=True)
class Solution:
    coefficients: Floats
    covariance: Floats
    smoothing: Floats
    freedom: float  # the effective number of parameters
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
    """`non_negative` rows times the coefficients are held at zero or above.

    `refresh` updates the problem's dispersion from the coefficients.
    """
    smoothing = penalty.start if fixed is None else np.full_like(penalty.start, fixed)
    matrix = penalty.matrix(smoothing)
    coefficients, steps, converged = climb(problem, matrix, problem.start(matrix))
    for _ in range(ROUNDS + bool(refresh)):
        if refresh:
            refresh(coefficients)
        if fixed is None:
            smoothing = _choose_smoothing(problem, penalty, coefficients, smoothing)
        matrix = penalty.matrix(smoothing)
        coefficients, more, converged = climb(problem, matrix, coefficients)
        steps += more
    if non_negative is not None:  # with the smoothing of the free fit (§4.3.2)
        coefficients, _, converged = climb(problem, matrix, coefficients, non_negative)
    information = problem.derivatives(coefficients)[1]
    covariance = inverse(information + matrix)
    freedom = float((covariance * information).sum())
    return Solution(coefficients, covariance, smoothing, freedom, steps, converged)


def climb(
    problem: Problem, penalty: Floats, start: Floats, non_negative: Floats | None = None
) -> tuple[Floats, int, bool]:
    """Newton's method, halving any step that loses height."""
    point = start
    for step in range(1, MAX_STEPS + 1):
        score, information = problem.derivatives(point)
        precision = information + penalty
        factor = cho_factor(precision, check_finite=False)
        move = cho_solve(factor, score - penalty @ point, check_finite=False)
        if non_negative is not None:
            move += _push_inside(cho_solve(factor, non_negative.T), non_negative, point + move)
        if move @ precision @ move < TOLERANCE * (1 + len(point)):
            return point + move, step, True
        height = problem.kernel(point)
        for _ in range(0 if non_negative is not None and step == 1 else 30):
            cost = move @ penalty @ (point + move / 2)
            if problem.kernel(point + move) - cost >= height:
                break
            move /= 2
        point = point + move
    return point, MAX_STEPS, False


def inverse(precision: Floats) -> Floats:
    upper = np.triu(dpotri(cho_factor(precision, check_finite=False)[0])[0])
    return np.asarray(upper + np.triu(upper, 1).T)


def bic_of_expansion(
    problem: Problem, penalty: Penalty, centre: Floats
) -> Callable[[Floats], tuple[float, Floats]]:
    """BIC, up to a constant, and its gradient in the smoothing parameters."""
    score, information = problem.derivatives(centre)
    price, rows = np.log(problem.n_observations), penalty.rows

    def bic(smoothing: Floats) -> tuple[float, Floats]:
        matrix = penalty.matrix(smoothing)
        covariance = inverse(information + matrix)
        move = covariance @ (score - matrix @ centre)
        value = move @ information @ move - 2 * score @ move
        value += price * (covariance * information).sum()
        spread = rows @ covariance
        by_row = 2 * (rows @ (centre + move)) * (spread @ (score - information @ move))
        by_row -= price * ((spread @ information) * spread).sum(axis=1)
        return float(value), (by_row * penalty.weights(smoothing)) @ penalty.loadings

    return bic


def _choose_smoothing(problem: Problem, penalty: Penalty, centre: Floats, start: Floats) -> Floats:
    bic = bic_of_expansion(problem, penalty, centre)
    limits = {"gtol": 0.02, "ftol": 1e-6, "maxfun": 120}
    found = minimize(bic, start, jac=True, bounds=[LOG_LAMBDA] * len(start), options=limits)
    return np.asarray(found.x)


def _push_inside(directions: Floats, rows: Floats, point: Floats) -> Floats:
    """The cheapest move that makes rows · point non-negative, by the dual least squares."""
    gram = rows @ directions
    root = np.linalg.cholesky((gram + gram.T) / 2 + 1e-13 * np.eye(len(gram)))
    target = -solve_triangular(root, rows @ point, lower=True)
    return np.asarray(directions @ nnls(root.T, target, maxiter=100 * len(gram))[0])
