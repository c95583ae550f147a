"""Fits the groups that a run's causes share: the six, or else all causes together.

The wider fit sees the groups' deaths alone, so nothing in it depends on how they are split.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.stages import fit_as_published
from mortdb.models.catalogue import LEVEL, OWN_TREND
from mortdb.models.likelihoods import Binomial, Multinomial, Poisson
from mortdb.models.protocol import FittedModel
from mortdb.models.specification import Specification

LEE_CARTER = Specification(Poisson(), LEVEL, OWN_TREND)  # it takes any counts
LEAST_YEARS = 3  # in which a group's deaths at an age are known


def group_members(cube: Cube) -> list[list[int]]:
    """The positions of the causes in each group of the wider fit."""
    groups = cube.wider_groups or ()
    if not 1 < len(cube.group_names) < len(cube.causes):
        return [list(range(len(cube.causes)))]
    return [[i for i, each in enumerate(groups) if each == name] for name in cube.group_names]


def wider_fit(model: FittedModel) -> FittedModel:
    """The same terms, fitted to the groups. Lee-Carter stands in for a model that has no terms."""
    cube = _wider_cube(model)
    if isinstance(model, FittedSpecification):
        own = model.specification
        weights = np.broadcast_to(model.weights, model.cube.shape).max(axis=2, keepdims=True)
        terms = [replace(term, causes=None) for term in own.terms]
        likelihood = own.likelihood
        if isinstance(likelihood, Binomial) and len(cube.causes) > 1 and not cube.histories_differ:
            likelihood = Multinomial()  # as in a run of these groups, whose paths it then shares
        same = Specification(likelihood, *terms, in_steps=own.in_steps)
        with suppress(ModelError):
            return fit_as_published(same, cube, model.exposure, weights=weights, std_errors=False)[
                0
            ]
    weights = model.residuals().weight.max(axis=(2, 3), keepdims=True)
    weights = np.where(model.cube.observed.any(axis=(2, 3), keepdims=True), weights, 1)
    return fit_as_published(LEE_CARTER, cube, "midyear", weights=weights, std_errors=False)[0]


def widest_fit(model: FittedModel) -> FittedModel:
    """The fit of all causes together, with which a forecast of the model's causes starts."""
    return widest_fit(wider_fit(model)) if len(model.cube.causes) > 1 else model


def _wider_cube(model: FittedModel) -> Cube:
    cube, members = model.cube, group_members(model.cube)
    # A comparability ratio moves deaths between causes, so its error is none of the total's.
    wider = cube.by_group() if len(members) > 1 else replace(cube.all_causes(), ratio_error=None)
    is_unknown = wider.observed.sum(axis=-1, keepdims=True) < LEAST_YEARS
    is_unknown = is_unknown & ~wider.observed & cube.observed.any(axis=2, keepdims=True)
    if not is_unknown.any():
        return wider
    # Where the causes are hardly ever known together, only their own fit can complete the sum.
    deaths = np.where(cube.observed, cube.deaths, model.fitted().rate * cube.exposure)
    sums = np.stack([deaths[:, :, each].sum(axis=2) for each in members], axis=2)
    return replace(wider, deaths=np.where(is_unknown, sums, wider.deaths))
