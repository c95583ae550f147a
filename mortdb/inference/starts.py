"""Deterministic starting values: each term in turn takes what the earlier ones left."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.layout import PlacedTerm
from mortdb.inference.objective import Objective
from mortdb.models.terms import AgePeriod


def starting_points(objective: Objective) -> list[Floats]:
    """Two bilinear terms that both carry a trend give several maxima, and get a second start."""
    starts, terms = [starting_values(objective)], objective.part.terms
    if sum(isinstance(each.term, AgePeriod) and not each.term.is_deviation for each in terms) >= 2:
        starts.append(starting_values(objective, (terms[0], terms[2], terms[1], *terms[3:])))
    return starts


def starting_values(objective: Objective, order: Sequence[PlacedTerm] = ()) -> Floats:
    part, counts = objective.part, objective.counts
    ages, years = counts.deaths.shape[-2:]
    left = objective.likelihood.crude_predictor(counts).reshape(part.series.size, -1)
    weight = counts.weight.reshape(left.shape)
    deaths = counts.deaths.reshape(left.shape)
    theta = np.zeros(part.arrow.size)
    for placed in order or part.terms:
        mass, total, group_deaths = (
            (placed.members @ cells).reshape(-1, ages, years)
            for cells in (weight, weight * left, weight * deaths)
        )
        if placed.period:
            precision = group_deaths.mean(axis=2) + 0.5
            age, period = _leading_pair(total / np.where(mass > 0, mass, 1), precision)
            theta[placed.period.of_group] = period
        else:
            period = placed.basis[None]
            age = total @ placed.basis / np.maximum(mass @ placed.basis**2, 1e-12)
        theta[placed.age.of_group] = age
        surface = age[:, :, None] * period[:, None, :]
        left = left - placed.members.T @ surface.reshape(len(age), -1)
    return theta


def _leading_pair(surfaces: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """The best β(x)·κ(t) for each surface, with ages weighted as the likelihood weighs them."""
    period = np.linalg.svd(surfaces * np.sqrt(precision)[:, :, None], full_matrices=False)[2][:, 0]
    return np.einsum("gxt,gt->gx", surfaces, period), period
