"""A model without data: a likelihood, and the terms of its predictor."""

from __future__ import annotations

from mortdb.models.likelihoods import Likelihood
from mortdb.models.terms import CAUSE, POPULATION, SEX, AgeEffect, AgePeriod, Term


class Specification:
    """η = the sum of `terms`. Their order sets the start, and so can decide between maxima.

    `in_steps` fits a common trend and then the deviations from it, and not both at once.
    """

    def __init__(
        self, likelihood: Likelihood, level: Term, *terms: Term, in_steps: bool = False
    ) -> None:
        self.likelihood, self.in_steps = likelihood, in_steps
        self.terms: tuple[Term, ...] = (level, *terms)

        names = [term.name for term in self.terms]
        names += [term.period_name for term in terms if isinstance(term, AgePeriod)]
        if len(set(names)) < len(names):
            raise ValueError(f"Each term needs a name of its own, but these are {names}.")
        axes = {axis for term in self.terms for axis in term.by}
        axes |= {CAUSE for term in terms if term.causes}
        if not axes <= {POPULATION, SEX, CAUSE}:
            raise ValueError(f"Terms vary by population, sex and cause only, not by {axes}.")
        # Σκ = 0 leaves the fit unchanged only if α can absorb each period effect's mean.
        if not isinstance(level, AgeEffect) or level.causes or not axes <= set(level.by):
            raise ValueError("The first term must be an AgeEffect that varies by every axis used.")
