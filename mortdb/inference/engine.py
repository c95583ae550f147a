"""Fits a specification by maximum likelihood, one independent part at a time."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from mortdb.cube import Cube, Floats
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.layout import Part, split_into_parts
from mortdb.inference.newton import MAX_ITERATIONS, Maximum, maximise
from mortdb.inference.objective import Objective
from mortdb.inference.starts import starting_values
from mortdb.inference.thin import Safeguards
from mortdb.models.likelihoods import Counts
from mortdb.models.protocol import FitSummary
from mortdb.models.specification import Specification
from mortdb.models.terms import AgePeriod


def fit_specification(
    specification: Specification,
    cube: Cube,
    exposure: str = "actuarial",
    *,
    weights: Floats | float = 1.0,
    start: Mapping[str, Floats] | None = None,
    std_errors: bool = True,
    max_iterations: int = MAX_ITERATIONS,
) -> tuple[FittedSpecification, FitSummary]:
    """Find the maximum, and report it in the papers' gauge.

    `weights` broadcast against the cube, and multiply each cell's log-likelihood. `start` takes
    the `parameters` of an earlier fit with the same axes.
    """
    likelihood = specification.likelihood
    counts = likelihood.counts(cube, exposure, weights)
    safeguards = Safeguards(cube, counts)
    parameters, errors = _blank(specification, cube), _blank(specification, cube)
    log_likelihood, n_constraints = likelihood.constant(counts), 0
    maxima, is_singular = [], False

    # Threads cost more than they save on matrices of this size.
    with _thread_pools().limit(limits=1, user_api="blas"):
        for part in split_into_parts(specification, cube):
            objective, maximum = _fit_part(specification, part, safeguards, start, max_iterations)
            maxima.append(maximum)
            theta, gauge = maximum.theta, objective.gauge
            part.unpack(gauge.report(theta), parameters)
            log_likelihood += likelihood.kernel(objective.predictor(theta), _select(counts, part))
            n_constraints += gauge.n_constraints
            if std_errors:
                if information := objective.factor(objective.derivatives(theta), exact=False):
                    part.unpack(gauge.std_errors(theta, information), errors)
                else:
                    is_singular = True

    notes = safeguards.notes()
    converged = all(maximum.converged for maximum in maxima)
    iterations = max(maximum.iterations for maximum in maxima)
    if not converged:
        notes.append(
            f"The fit did not converge in {iterations} steps, so its estimates are not a maximum. "
            "Try more --years, a coarser --scheme, or --ages with more deaths."
        )
    if is_singular:
        notes.append("The data do not identify every parameter, so some lack standard errors.")
    n_estimated = sum(int(np.isfinite(values).sum()) for values in parameters.values())
    summary = FitSummary(
        log_likelihood=log_likelihood,
        n_parameters=n_estimated - n_constraints,
        n_observations=int(np.count_nonzero(counts.weight)),
        converged=converged,
        iterations=iterations,
        notes=tuple(notes),
    )
    return FittedSpecification(specification, cube, exposure, parameters, errors), summary


def part_objective(specification: Specification, part: Part, safeguards: Safeguards) -> Objective:
    """One part's objective, with the model's own ridge and the one that thin series get."""
    ridge = np.zeros(part.arrow.size)
    of_series = safeguards.ridge(part)
    for placed in part.terms[1:]:
        # One series with enough deaths is enough to pin down a term that it shares.
        weight = np.where(placed.members > 0, of_series, np.inf).min(axis=1, keepdims=True)
        if placed.period:
            weight = np.maximum(weight, specification.ridge)
            ridge[placed.period.of_group] = weight
        ridge[placed.age.of_group] = weight
    return Objective(part, specification.likelihood, _select(safeguards.counts, part), ridge)


def _fit_part(
    specification: Specification,
    part: Part,
    safeguards: Safeguards,
    start: Mapping[str, Floats] | None,
    max_iterations: int,
) -> tuple[Objective, Maximum]:
    """Fit, and fit again if a series turns out to need the ridge."""
    while True:
        objective = part_objective(specification, part, safeguards)
        first = starting_values(objective) if start is None else part.pack(start)
        maximum = maximise(objective, first, max_iterations)
        if not safeguards.catch_runaways(objective, maximum.theta):
            return objective, maximum


def _select(counts: Counts, part: Part) -> Counts:
    return Counts(*map(part.select, counts))


def _blank(specification: Specification, cube: Cube) -> dict[str, Floats]:
    arrays = {}
    for term in specification.terms:
        groups = len(term.grouping(cube).groups)
        arrays[term.name] = np.full((groups, len(cube.ages)), np.nan)
        if isinstance(term, AgePeriod):
            arrays[term.period_name] = np.full((groups, len(cube.years)), np.nan)
    return arrays


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # finding the libraries takes as long as a small fit
