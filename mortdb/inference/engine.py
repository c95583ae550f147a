"""Fits a specification by maximum likelihood, one independent part at a time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.layout import Part
from mortdb.inference.newton import MAX_ITERATIONS, Maximum, maximise
from mortdb.inference.objective import Objective
from mortdb.inference.problem import Problem
from mortdb.inference.starts import starting_points
from mortdb.models.protocol import FitSummary
from mortdb.models.specification import Specification
from mortdb.notes import Note
from mortdb.parallel import one_thread
from mortdb.wording import flag

MAX_DISPERSION_ROUNDS = 100
DISPERSION_TOLERANCE = 1e-5  # of the log-likelihood
TRIAL_ITERATIONS = 20  # given to a second start before it is judged
SECOND_START_DEVIANCE_RATIO = 0.9  # a second start must cut the deviance to this share


def fit_specification(
    specification: Specification,
    cube: Cube,
    exposure: str = "actuarial",
    *,
    weights: Floats | float = 1.0,
    start: Mapping[str, Floats] | None = None,
    std_errors: bool = True,
    overdispersion: bool = False,
    max_iterations: int = MAX_ITERATIONS,
) -> tuple[FittedSpecification, FitSummary]:
    """Maximise the likelihood, and report the estimates with Σβ = 1 and Σκ = 0.

    `weights` broadcast against the cube, and multiply each cell's log-likelihood. `start` takes
    the `parameters` of an earlier fit with the same axes. `overdispersion` scales the standard
    errors by the square root of the dispersion.
    """
    likelihood = specification.likelihood
    counts = likelihood.counts(cube, exposure, weights)
    problem = Problem(specification, cube, counts)
    parameters, errors = problem.empty_parameters(), problem.empty_parameters()
    eta = np.empty(cube.shape)
    maxima, n_constraints, is_singular = [], 0, False

    with one_thread():
        for part in problem.parts:
            maximum, objective = _fit_part(problem, part, start, max_iterations)
            maxima.append(maximum)
            theta, constraints = maximum.theta, objective.constraints
            part.unpack(objective.without_uninformed(constraints.as_published(theta)), parameters)
            part.place(objective.predictor(theta), eta)
            n_constraints += objective.n_constraints
            if std_errors:
                if information := objective.information(theta):
                    found = constraints.std_errors(theta, information)
                    part.unpack(objective.without_uninformed(found), errors)
                else:
                    is_singular = True

    counts = counts._replace(dispersion=problem.dispersion)
    n_parameters = sum(int(np.isfinite(each).sum()) for each in parameters.values()) - n_constraints
    cells, deviance, dispersion = likelihood.residuals(eta, counts).summary(n_parameters)
    # The maximum-likelihood estimate of a variance is biased low, because it ignores the degrees
    # of freedom that the fit uses. Scaling by the residual dispersion corrects that.
    scale = np.sqrt(max(dispersion, 1)) if overdispersion or likelihood.has_dispersion else 1.0

    notes = problem.safeguards.notes()
    converged = all(maximum.converged for maximum in maxima)
    iterations = max(maximum.iterations for maximum in maxima)
    if not converged:
        notes.append(
            Note(
                "not_converged",
                f"The fit did not converge in {iterations} steps, so its estimates are not a "
                "maximum.",
                f"Try more {flag('--years')}, a coarser {flag('--scheme')}, {flag('--ages')} with "
                "more deaths, or a simpler model.",
            )
        )
    if is_singular:
        notes.append(
            Note(
                "unidentified",
                "The data do not identify every parameter, so some lack standard errors.",
            )
        )
    n_dispersions = problem.dispersion.size if likelihood.has_dispersion else 0
    summary = FitSummary(
        family=likelihood.name,
        log_likelihood=likelihood.kernel(eta, counts) + likelihood.constant(counts),
        n_parameters=n_parameters + n_dispersions,
        n_observations=cells,
        deviance=deviance,
        dispersion=dispersion,
        converged=converged,
        iterations=iterations,
        notes=tuple(notes),
    )
    fitted = FittedSpecification(
        specification,
        cube,
        exposure,
        weights,
        parameters,
        {name: scale * each for name, each in errors.items()},
        problem.dispersion,
        problem.safeguards.is_sparse,
        float(scale),
    )
    return fitted, summary


def _fit_part(
    problem: Problem, part: Part, start: Mapping[str, Floats] | None, max_iterations: int
) -> tuple[Maximum, Objective]:
    """Maximise one part's likelihood. Return the maximum and the final objective.

    The part is refitted with a ridge penalty on any series whose rate diverges to 0. If the family
    has a dispersion, that and θ are then estimated in turn until the likelihood settles.
    """
    objective = problem.objective(part)
    starts = starting_points(objective) if start is None else [part.pack(start)]
    maximum = _best_maximum(objective, starts, max_iterations)
    while problem.safeguards.penalise_diverging(objective, maximum.theta):
        objective = problem.objective(part)
        maximum = _best_maximum(objective, starts, max_iterations)
    likelihood = problem.likelihood
    if not likelihood.has_dispersion:
        return maximum, objective
    for _ in range(MAX_DISPERSION_ROUNDS):
        eta = objective.predictor(maximum.theta)
        dispersion = likelihood.fit_dispersion(eta, objective.counts)
        before, after = (
            likelihood.kernel(eta, counts) + likelihood.constant(counts)
            for counts in (objective.counts, objective.counts._replace(dispersion=dispersion))
        )
        if after - before < DISPERSION_TOLERANCE:
            return maximum, objective
        part.place(dispersion, problem.dispersion)
        objective = problem.objective(part)
        again = maximise(objective, maximum.theta, max_iterations)
        maximum = replace(again, iterations=maximum.iterations + again.iterations)
    return replace(maximum, converged=False), objective


def _best_maximum(objective: Objective, starts: list[Floats], max_iterations: int) -> Maximum:
    """The maximum from the first start, unless another start soon has a far lower deviance.

    A small gain is ignored, because it tends to come from two large terms that nearly cancel.
    """

    def deviance(maximum: Maximum) -> float:
        eta, counts = objective.predictor(maximum.theta), objective.counts
        return float((counts.weight * objective.likelihood.deviances(eta, counts)).sum())

    best = maximise(objective, starts[0], max_iterations)
    for start in starts[1:]:
        trial = maximise(objective, start, min(TRIAL_ITERATIONS, max_iterations))
        if deviance(trial) < SECOND_START_DEVIANCE_RATIO * deviance(best):
            best = maximise(objective, trial.theta, max_iterations)
    return best
