"""A model without data: a likelihood, and the terms of its predictor."""

from __future__ import annotations

from collections.abc import Collection

from mortdb.models.likelihoods import Likelihood
from mortdb.models.terms import CAUSE, POPULATION, SEX, AgeEffect, SpecificationError, Term


class Specification:
    """η = the sum of the terms. Their order sets the start, and so can decide between maxima.

    The first term, `level`, varies by every axis that any term does. It is usually α(x).
    `in_steps` fits a common trend and then the deviations from it, and not both at once.
    """

    def __init__(
        self, likelihood: Likelihood, level: Term, *terms: Term, in_steps: bool = False
    ) -> None:
        self.likelihood, self.in_steps = likelihood, in_steps
        self.terms: tuple[Term, ...] = (level, *terms)

        for term in self.terms:
            if not isinstance(term, Term):
                raise SpecificationError(f"{term!r} is not a term. Give each as its own argument.")
            if not isinstance(term.by, Collection) or isinstance(term.by, str):
                raise SpecificationError(f"Give '{term.name}' a tuple of axes, as in by=(CAUSE,).")
        names = [name for term in self.terms for name in term.names]
        if len(set(names)) < len(names):
            raise SpecificationError(f"Each term needs a name of its own, but these are {names}.")
        axes = {axis for term in self.terms for axis in term.by}
        axes |= {CAUSE for term in terms if term.causes}
        if not axes <= {POPULATION, SEX, CAUSE}:
            raise SpecificationError(
                f"Terms vary by population, sex and cause only, not by {axes}."
            )
        if level.causes or not axes <= set(level.by):
            raise SpecificationError(
                "The first term must vary by every axis used, for every cause."
            )
        # Σκ = 0 leaves the fit unchanged only if α can absorb each period effect's mean.
        if not self.has_level and any(term.needs_level for term in self.terms):
            raise SpecificationError(
                "With a term estimated by age, the first term must be an AgeEffect."
            )

    @property
    def has_level(self) -> bool:
        """Whether the model starts with α(x), a level for each age."""
        return isinstance(self.terms[0], AgeEffect)
