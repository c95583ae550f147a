"""Li and Lee's two-step fit: a common trend from pooled rates, then each series' deviation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.inference.engine import fit_specification
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.protocol import FitSummary
from mortdb.models.specification import Specification
from mortdb.models.terms import Term


def fit_as_published(
    specification: Specification,
    cube: Cube,
    exposure: str,
    *,
    weights: Floats | float = 1.0,
    start: Mapping[str, Floats] | None = None,
    std_errors: bool = True,
    overdispersion: bool = False,
) -> tuple[FittedSpecification, FitSummary]:
    """Like `fit_specification`, but in two steps if the specification says so."""
    fit = partial(
        fit_specification,
        specification,
        cube,
        exposure,
        weights=weights,
        std_errors=std_errors,
        overdispersion=overdispersion,
    )
    if not specification.in_steps:
        return fit(start=start)
    parameters, steps = _two_steps(specification, cube, weights)
    # With no iterations, the engine only evaluates the two-step estimates.
    fitted, summary = fit(start=parameters, max_iterations=0)
    converged = all(step.converged for step in steps)
    notes = tuple(note for note in summary.notes if not converged or note.kind != "not_converged")
    iterations = sum(step.iterations for step in steps)
    return fitted, replace(summary, converged=converged, iterations=iterations, notes=notes)


def allowing_for_steps(model: FittedSpecification) -> FittedSpecification:
    """A two-step fit, with errors that take in its distance from the maximum of the likelihood.

    In units of the information, the maximum of p parameters has a mean squared error of p. The two
    steps add their squared distance d² from it, so each variance is multiplied by 1 + d² / p.
    """
    joint, at_maximum = fit_specification(
        model.specification,
        model.cube,
        model.exposure,
        weights=model.weights,
        start=model.parameters,
        std_errors=False,
    )
    counts, shift = joint.counts(), model.fitted_predictor() - joint.fitted_predictor()
    distance = np.nansum(counts.weight * shift**2 / model.dispersion)
    factor = float(np.sqrt(1 + distance / at_maximum.n_parameters))
    errors = {name: factor * each for name, each in model.std_errors.items()}
    return replace(model, std_errors=errors, error_scale=factor * model.error_scale)


def _two_steps(
    specification: Specification, cube: Cube, weights: Floats | float
) -> tuple[dict[str, Floats], list[FitSummary]]:
    """Fit the common term to pooled rates, then each series' own term to what that leaves.

    Returns the parameters, and the summary of each step.
    """
    likelihood = specification.likelihood
    level, common, own = (term.unpenalised() for term in specification.terms)
    counts = likelihood.counts(cube, "midyear", weights)
    used = counts.weight > 0
    group = common.grouping(cube).of_series

    # Pool as observed over expected deaths, each series at its own mean rate, so that the pooled
    # level does not jump in a year when one series is missing.
    mean_rate = (used * counts.deaths).sum(-1, keepdims=True)
    mean_rate /= np.maximum((used * counts.at_risk).sum(-1, keepdims=True), 1e-300)
    observed, expected = np.zeros((2, group.max() + 1, *cube.shape[3:]))
    np.add.at(observed, group, used * counts.deaths)
    np.add.at(expected, group, used * counts.at_risk * mean_rate)
    pooled = np.where(
        used, counts.at_risk * (observed / np.maximum(expected, 1e-300))[group], np.nan
    )

    def step(term: Term, deaths: Floats) -> tuple[FittedSpecification, FitSummary]:
        stage, data = Specification(likelihood, level, term), replace(cube, deaths=deaths)
        return fit_specification(stage, data, weights=weights, std_errors=False)

    first, first_summary = step(common, pooled)
    trend = first.fitted().rate / np.exp(first.parameters[level.name]).reshape(*cube.shape[:4], 1)
    second, second_summary = step(own, np.where(used, counts.deaths / trend, np.nan))
    return {**first.parameters, **second.parameters}, [first_summary, second_summary]
