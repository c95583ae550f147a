"""Deterministic starting values: each term in turn is fitted to the earlier terms' residuals.

The crude predictor is each cell's observed log rate or log-odds. The level is the term α(x).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.layout import PlacedTerm
from mortdb.inference.objective import Objective
from mortdb.models.terms import AgePeriod


def starting_points(objective: Objective) -> list[Floats]:
    """One start, and a second with the first two terms after the level swapped.

    The second is made only if two bilinear terms both carry a trend, which gives several maxima.
    """
    starts, terms = [starting_values(objective)], objective.part.terms
    if sum(isinstance(each.term, AgePeriod) and not each.term.is_deviation for each in terms) >= 2:
        starts.append(starting_values(objective, (terms[0], terms[2], terms[1], *terms[3:])))
    return starts


def starting_values(objective: Objective, order: Sequence[PlacedTerm] = ()) -> Floats:
    """A θ from least-squares fits of the terms, in this order, to the crude predictor."""
    part, counts = objective.part, objective.counts
    ages, years = counts.deaths.shape[-2:]
    residual = objective.likelihood.crude_predictor(counts).reshape(part.series.size, -1)
    weight = counts.weight.reshape(residual.shape)
    deaths = counts.deaths.reshape(residual.shape)
    theta = np.zeros(part.arrow.size)
    for placed in order or part.terms:
        total_weight, weighted_sum, group_deaths = (
            (placed.members @ cells).reshape(-1, ages, years)
            for cells in (weight, weight * residual, weight * deaths)
        )
        if not placed.is_by_age:
            surface = _start_linear_term(placed, total_weight, weighted_sum, theta)
            residual = residual - placed.members.T @ surface.reshape(len(surface), -1)
            continue
        if placed.period:
            precision = group_deaths.mean(axis=2) + 0.5
            age, period = _rank_one_fit(
                weighted_sum / np.where(total_weight > 0, total_weight, 1), precision
            )
            theta[placed.period.of_group] = period
        else:
            period = placed.basis[None]
            age = weighted_sum @ placed.basis / np.maximum(total_weight @ placed.basis**2, 1e-12)
        theta[placed.age.of_group] = age
        surface = age[:, :, None] * period[:, None, :]
        residual = residual - placed.members.T @ surface.reshape(len(age), -1)
    return theta


def _start_linear_term(
    placed: PlacedTerm, weight: Floats, weighted_sum: Floats, theta: Floats
) -> Floats:
    """Set a period effect in θ by least squares in each year, and return its surfaces.

    A cohort effect starts at zero, so that the other terms take the trend first.
    """
    [factor], function = placed.factors, placed.products[0][1].values[0, 0]
    if factor.axis == "cohort":
        return np.zeros_like(weight)
    kappa = (weighted_sum * function).sum(1) / np.maximum((weight * function**2).sum(1), 1e-12)
    theta[factor.of_group] = kappa
    return np.asarray(function * kappa[:, None, :])


def _rank_one_fit(surfaces: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """The best β(x) κ(t) for each surface, by an SVD with ages weighted by their precision.

    `surfaces` is [group, age, year], and `precision` is [group, age].
    """
    period = np.linalg.svd(surfaces * np.sqrt(precision)[:, :, None], full_matrices=False)[2][:, 0]
    return np.einsum("gxt,gt->gx", surfaces, period), period
