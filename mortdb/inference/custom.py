"""A user's own `Specification` as a `Model`, with the checks that the catalogue never needs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.inference.fitted import HYPERPARAMETERS, FittedSpecification
from mortdb.inference.objective import Objective
from mortdb.inference.registry import find_model
from mortdb.inference.specified import COMMON_OPTIONS, SpecifiedModel
from mortdb.models.catalogue import Entry
from mortdb.models.likelihoods import Gaussian
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FitSummary, Model
from mortdb.models.specification import (
    Specification,
    specification_from_json,
    specification_to_json,
)
from mortdb.models.terms import (
    CAUSE,
    POPULATION,
    SEX,
    AgeEffect,
    AgePeriod,
    AgeTrend,
    PeriodEffect,
    Term,
)
from mortdb.parallel import Workers, one_thread
from mortdb.wording import flag

CUSTOM = "custom"  # the model's name in every run of a user's specification
NOT_IDENTIFIED = (
    "The data cannot identify this specification: some of its terms can offset one another and "
    "leave every rate unchanged. Drop a term that the others can express, raise the degree of a "
    "CohortEffect, or give each AgePeriod a different ridge."
)

# Rounding can let a singular information matrix be factored, so its flattest direction is tested.
LEAST_FLAT_VARIANCE = 100.0  # above that which any useful penalty leaves
MOST_FLAT_CHANGE = 1e-4  # of the predictor, relative to a step of that size in another direction
INVERSE_ITERATIONS = 3


@dataclass(frozen=True)
class CustomModel(SpecifiedModel):
    """A model whose likelihood and terms no option changes."""

    specification: Specification

    @classmethod
    def of(cls, given: Specification) -> CustomModel:
        """Check a specification. What is fitted is a copy read from the JSON that is stored."""
        text = specification_to_json(given)
        for term in given.terms:
            _require_sound_term(term)
        own = specification_from_json(text)
        kinds = [type(each) for each in (own.likelihood, *own.terms)]
        if own.in_steps and kinds != [Gaussian, AgeEffect, AgePeriod, AgePeriod]:
            raise ModelError(
                "`in_steps` is for a Gaussian model with an AgeEffect, a common AgePeriod and a "
                "deviation from it. Leave it out."
            )
        entry = Entry(lambda *_: list(own.terms), (own.likelihood,), has_level=False)
        return cls(CUSTOM, entry, own)

    def specify(self, cube: Cube, options: FitOptions) -> Specification:
        options.require_only(COMMON_OPTIONS, "a Specification")
        family, level = self.specification.likelihood.name, self.specification.terms[0]
        if options.family not in (None, family):
            raise ModelError(
                f"{flag('--family', options.family)} conflicts with the specification's own "
                f"likelihood, which is {family}. Leave it out, and change the specification."
            )
        for axis, size in zip((POPULATION, SEX, CAUSE), cube.shape, strict=False):
            if size > 1 and axis not in level.by:
                raise ModelError(
                    f"The data vary by {axis}, but the first term, '{level.name}', does not. Add "
                    f"{axis.upper()} to its `by`, or select one {axis}."
                )
        return self.specification

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedSpecification, FitSummary]:
        """Fit the model, and refuse one that is not identified before any draws are made."""
        try:
            model, summary = super().fit(cube, _without_draws(options), workers)
        except np.linalg.LinAlgError:
            raise ModelError(NOT_IDENTIFIED) from None
        if not is_identified(model):
            raise ModelError(NOT_IDENTIFIED)
        if options.inference == "ml" or options.is_bayesian:  # a sampler starts from this fit
            return model, summary
        return super().fit(cube, options, workers)


def resolve_model(given: str | Specification) -> Model:
    """The model of this name, or the one that a user has specified."""
    if isinstance(given, Specification):
        return CustomModel.of(given)
    if not isinstance(given, str):
        raise ModelError(
            f"A model is a name, such as 'mlg-lc', or a Specification, and not {given!r}."
        )
    return find_model(given)


def _require_sound_term(term: Term) -> None:
    """Refuse the values that the engine would misread."""
    for name in term.names:
        if not isinstance(name, str) or not name.isidentifier():
            raise ModelError(f"Cannot name a term {name!r}. Use letters, digits and underscores.")
        if name == "dispersion" or name.startswith(tuple(f"{x}_" for x in HYPERPARAMETERS)):
            raise ModelError(f"mortdb keeps the name '{name}' for its own results. Choose another.")
    scale, profile = (term.scale, term.profile) if isinstance(term, PeriodEffect) else (1.0, None)
    has_profile_of_numbers = isinstance(profile, dict) and all(
        isinstance(each, Real) for pair in profile.items() for each in pair
    )
    needs = {
        "a list of causes": not isinstance(term.causes, str),
        "a ridge of 0 or more": isinstance(term.ridge, Real) and float(term.ridge) >= 0,
        "a scale that is a number other than 0": isinstance(scale, Real) and scale != 0,
        "a profile such as {40: 1, 80: 0}": profile is None or has_profile_of_numbers,
        "a power of 1, 2 or 3": not isinstance(term, AgeTrend) or term.power in (1, 2, 3),
    }
    for need, is_met in needs.items():
        if not is_met:
            raise ModelError(f"Give the term '{term.name}' {need}.")


def _without_draws(options: FitOptions) -> FitOptions:
    return options if options.is_bayesian else replace(options, inference="ml", draws=None)


def is_identified(model: FittedSpecification) -> bool:
    """Whether the data, the constraints and the penalties together settle every parameter."""
    problem = model.problem()
    with one_thread():
        for part in problem.parts:
            objective = problem.objective(part)
            theta = objective.constraints.normalise(part.pack(model.parameters))
            if _has_flat_direction(objective, theta):
                return False
    return True


def _has_flat_direction(objective: Objective, theta: Floats) -> bool:
    """Whether θ can move far with no change to the predictor, found by inverse iteration."""
    information = objective.information(theta)
    if information is None:
        return True
    is_estimated = np.isfinite(
        objective.without_uninformed(objective.constraints.as_published(theta))
    )
    noise = np.random.default_rng(0).standard_normal(theta.size)
    direction: Floats = noise * is_estimated
    for _ in range(INVERSE_ITERATIONS):
        direction = information.solve(direction[:, None])[:, 0] * is_estimated
        variance = float(np.linalg.norm(direction))
        direction /= variance

    def change(step: Floats) -> float:
        # A central difference is exact, because the predictor is at most bilinear.
        difference = objective.predictor(theta + step) - objective.predictor(theta - step)
        return float(np.linalg.norm(difference * (objective.counts.weight > 0)))

    is_flat = change(direction) < MOST_FLAT_CHANGE * change(direction * noise)
    return variance > LEAST_FLAT_VARIANCE and is_flat
