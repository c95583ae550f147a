"""The interface of a likelihood in the linear predictor η. Arrays end in [cause, age, year]."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import xlogy

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import constant_force_rates
from mortdb.models.protocol import Rates, Residuals
from mortdb.wording import flag


class Counts(NamedTuple):
    """The data of a likelihood: arrays of one shape, finite even where the weight is zero."""

    deaths: Floats
    at_risk: Floats
    weight: Floats
    dispersion: Floats  # zero where the family has none

    @classmethod
    def of(cls, deaths: Floats, at_risk: Floats, weight: Floats, dispersion: float = 0.0) -> Counts:
        """Broadcast the arrays, with harmless values in the cells that have no weight."""
        deaths, at_risk = np.where(weight > 0, deaths, 0.0), np.where(weight > 0, at_risk, 1.0)
        return cls(*np.broadcast_arrays(deaths, at_risk, weight.astype(float), dispersion))

    def map(self, function: Callable[[Floats], Floats]) -> Counts:
        return Counts(*map(function, self))


class Likelihood(ABC):
    """The distribution of the deaths, and its link to the linear predictor η."""

    name: ClassVar[str]
    couples_causes: ClassVar[bool] = False  # whether a cause's η bears on another's deaths
    has_dispersion: ClassVar[bool] = False

    @abstractmethod
    def counts(self, cube: Cube, basis: str, weights: Floats | float) -> Counts:
        """Check the data, and give the missing cells no weight."""

    @abstractmethod
    def crude_predictor(self, counts: Counts) -> Floats:
        """A finite η that nearly reproduces the counts, to start from."""

    @abstractmethod
    def kernel(self, eta: Floats, counts: Counts) -> float:
        """The part of the log-likelihood that depends on η."""

    @abstractmethod
    def constant(self, counts: Counts) -> float:
        """The rest of the log-likelihood."""

    @abstractmethod
    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        """∂ℓ/∂η as [..., cause, age, year], and −∂²ℓ/∂η² as [..., cause, cause, age, year].

        Unless the likelihood couples causes, it is given them one at a time.
        """

    @abstractmethod
    def rates(self, eta: Floats, basis: str) -> Rates:
        """Apply the inverse link, to give central rates and probabilities of death."""

    @abstractmethod
    def probabilities(self, rate: Floats, basis: str) -> Floats:
        """The probabilities of death that go with central rates."""

    def central_rates(self, probability: Floats, basis: str) -> Floats:
        """The inverse of `probabilities`."""
        return constant_force_rates(probability)

    @abstractmethod
    def expected(self, eta: Floats, counts: Counts) -> Floats:
        """The fitted deaths."""

    @abstractmethod
    def deviances(self, eta: Floats, counts: Counts) -> Floats:
        """Each cell's part of the deviance, before weights."""

    @abstractmethod
    def pearson(self, eta: Floats, counts: Counts) -> Floats:
        """Return the Pearson residuals, (observed − expected) / standard deviation."""

    @abstractmethod
    def simulate(self, eta: Floats, counts: Counts, random: np.random.Generator) -> Floats:
        """Deaths drawn from the model."""

    def score(self, eta: Floats, counts: Counts) -> Floats:
        """∂ℓ/∂η alone, for samplers."""
        return self.derivatives(eta, counts)[0]

    def kernel_and_score(self, eta: Floats, counts: Counts) -> tuple[float, Floats]:
        return self.kernel(eta, counts), self.score(eta, counts)

    def observed_probabilities(self, counts: Counts) -> Floats:
        return counts.deaths / counts.at_risk

    def fit_dispersion(self, eta: Floats, counts: Counts) -> Floats:
        """Return each series' maximum likelihood dispersion given η, as [..., 1, 1]."""
        return counts.dispersion[..., :1, :1]

    def residuals(self, eta: Floats, counts: Counts) -> Residuals:
        expected = self.expected(eta, counts)
        size = np.sqrt(np.maximum(self.deviances(eta, counts), 0))
        values = (
            expected,
            np.sign(counts.deaths - expected) * size,
            self.pearson(eta, counts),
            self.observed_probabilities(counts),
        )
        return Residuals(counts.weight, *(np.where(counts.weight > 0, v, np.nan) for v in values))


def poisson_deviance(observed: Floats, expected: Floats) -> Floats:
    """Return 2 (d log(d / μ) − d + μ), for observed d and expected μ."""
    expected = np.maximum(expected, 1e-300)
    return np.asarray(2 * (xlogy(observed, observed / expected) - observed + expected))


def choose_family(families: Sequence[Likelihood], name: str | None, model: str) -> Likelihood:
    """Return the family of that name, or the first if no name is given."""
    for family in families:
        if name in (None, family.name):
            return family
    names = ", ".join(family.name for family in families)
    raise ModelError(f"{model} has no {flag('--family', name)}. Choose one of: {names}.")
