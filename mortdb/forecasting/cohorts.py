"""What the forecasting methods need to know of a specification's cohort effects."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeGuard

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.cohorts import cohort_grid
from mortdb.models.protocol import FittedModel, Group
from mortdb.models.terms import CohortEffect, PeriodEffect

TOLERANCE = 1e-6  # in the predictor


class CohortSeries(NamedTuple):
    """One row of a model's cohort effects."""

    term: CohortEffect
    group: Group
    members: np.ndarray  # marks its series, as [population, sex, cause]


def cohort_series(model: FittedModel) -> list[CohortSeries]:
    """The rows of `cohort_effects`. P-splines carry their own cohorts forward, and have none."""
    if not isinstance(model, FittedSpecification):
        return []
    terms = [term for term in model.specification.terms if isinstance(term, CohortEffect)]
    return [
        CohortSeries(term, group, grouping.of_series == number)
        for term in terms
        for grouping in [term.grouping(model.cube)]
        for number, group in enumerate(grouping.groups)
    ]


def has_cohort_terms(model: FittedModel) -> TypeGuard[FittedSpecification]:
    """Whether the model has cohort effects that a method must carry forward."""
    return bool(cohort_series(model))


def expected_deaths(model: FittedModel) -> Floats:
    """The weighted fitted deaths behind each row of cohort effects, as [row, age, year]."""
    residuals = model.residuals()
    deaths = np.nan_to_num(residuals.expected) * residuals.weight
    return np.array([deaths[each.members].sum(axis=0) for each in cohort_series(model)])


def precision_by_knot(model: FittedModel, of_cells: Floats) -> Floats:
    """What cells with these precisions, [row, age, year], tell of each knot, as [row, knot]."""
    grid, years = cohort_grid(model.cube), model.cube.years
    precision = np.zeros((len(of_cells), len(grid.knots(years))))
    for knot, loading in grid.loadings(years):
        np.add.at(precision.T, knot, np.moveaxis(of_cells * loading**2, 0, -1))
    return precision


def with_standard_constraints(model: FittedModel) -> FittedModel:
    """The same fit, with any polynomial that γ's constraints rule out moved to the other terms.

    A random walk in κ and a stationary γ are not the same process under other constraints, so
    every forecast starts from these. A fit that already meets them is returned as it is.
    """
    if not isinstance(model, FittedSpecification):
        return model
    for term in model.specification.terms:
        if isinstance(term, CohortEffect):
            model = _without_polynomial(model, term)
    return model


def _without_polynomial(model: FittedSpecification, term: CohortEffect) -> FittedSpecification:
    cube, level, gamma = model.cube, model.specification.terms[0], model.parameters[term.name]
    rows = term.constraints(np.isfinite(gamma), has_level=model.specification.has_level)
    polynomial = np.einsum("grk,grj,gj->gk", rows, rows, np.nan_to_num(gamma))
    if np.abs(polynomial).max() < TOLERANCE:
        return model
    points = np.linspace(-1, 1, gamma.shape[1])
    for row, known in zip(polynomial, np.isfinite(gamma), strict=True):
        if known.sum() > term.degree:  # it goes on through the cohorts that have no estimate
            row[:] = np.polyval(np.polyfit(points[known], row[known], term.degree), points)
    remainder = sum(
        polynomial[:, knot] * share for knot, share in cohort_grid(cube).loadings(cube.years)
    )
    moved = {**model.parameters, term.name: gamma - polynomial}
    peers = [
        each
        for each in model.specification.terms
        if (each.by, each.causes) == (term.by, term.causes)
    ]
    if model.specification.has_level and level in peers:
        mean = np.mean(remainder, axis=-1)
        moved[level.name], remainder = moved[level.name] + mean, remainder - mean[..., None]
    if periods := [each for each in peers if isinstance(each, PeriodEffect)]:
        design = np.column_stack([each.age_function(cube) for each in periods])
        effects = np.linalg.pinv(design) @ remainder
        remainder = remainder - design @ effects
        for number, each in enumerate(periods):
            moved[each.name] = moved[each.name] + effects[:, number]
    # Where the other terms cannot take the polynomial, it is part of the fit and has to stay.
    return replace(model, parameters=moved) if np.abs(remainder).max() < TOLERANCE else model
