"""The likelihoods, as functions of the linear predictor η. Arrays end in [cause, age, year].

For `Multinomial` and `Binomial`, η is the log-odds of dying of a cause within the year. For the
others it is the log of the central death rate.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import (
    annual_probabilities,
    central_rates,
    constant_force_probabilities,
    constant_force_rates,
    people_at_risk,
)
from mortdb.models.protocol import Rates, Residuals
from mortdb.wording import flag

CELLS = (-2, -1)  # a series' ages and years

# 1/θ below this changes no count's variance noticeably, and is taken for the Poisson limit.
LEAST_DISPERSION, MOST_DISPERSION = 1e-9, 1e3
ZERO_STAND_IN = 0.5  # the deaths that the Gaussian family puts in a cell with none
MAX_PREDICTOR = 50.0  # a cap on η, so that a wild trial step is merely very unlikely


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
    return np.asarray(2 * (_log_ratio_term(observed, expected) - observed + expected))


# Every measure of a forecast fits all causes again. These two spare it the import of SciPy.


def _log_ratio_term(observed: Floats, expected: Floats) -> Floats:
    """d log(d / μ), which is zero where d is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(observed == 0, 0, observed * np.log(observed / expected))


def _log_factorial(count: Floats) -> Floats:
    logs = map(math.lgamma, (count + 1).ravel().tolist())
    return np.fromiter(logs, float, count.size).reshape(count.shape)


def choose_family(families: Sequence[Likelihood], name: str | None, model: str) -> Likelihood:
    """Return the family of that name, or the first if no name is given."""
    for family in families:
        if name in (None, family.name):
            return family
    names = ", ".join(family.name for family in families)
    raise ModelError(f"{model} has no {flag('--family', name)}. Choose one of: {names}.")


class _OfProbabilities(Likelihood):
    @abstractmethod
    def probability(self, eta: Floats) -> Floats: ...

    def rates(self, eta: Floats, basis: str) -> Rates:
        probability = self.probability(eta)
        return Rates(central_rates(probability, basis), probability)

    def probabilities(self, rate: Floats, basis: str) -> Floats:
        return annual_probabilities(rate, basis)

    def central_rates(self, probability: Floats, basis: str) -> Floats:
        return central_rates(probability, basis)

    def expected(self, eta: Floats, counts: Counts) -> Floats:
        return counts.at_risk * self.probability(eta)

    def score(self, eta: Floats, counts: Counts) -> Floats:
        return counts.weight * (counts.deaths - self.expected(eta, counts))

    def pearson(self, eta: Floats, counts: Counts) -> Floats:
        expected = self.expected(eta, counts)
        variance = np.maximum(expected * (1 - expected / counts.at_risk), 1e-300)
        return (counts.deaths - expected) / np.sqrt(variance)


class Multinomial(_OfProbabilities):
    """Each person survives or dies of one cause, with η = log(q / p) (Černín, eqs. 4.1-4.7)."""

    name = "multinomial"
    couples_causes = True

    def counts(self, cube: Cube, basis: str, weights: Floats | float) -> Counts:
        at_risk = people_at_risk(cube, basis)
        # Survivors are unknown if any cause is, so the causes of an age and year go together.
        weight = (cube.observed * weights).min(axis=2, keepdims=True)
        counts = Counts.of(cube.deaths, at_risk, weight)
        _require_survivors(cube, counts, basis)
        return counts

    def crude_predictor(self, counts: Counts) -> Floats:
        return np.log((counts.deaths + 0.5) / (np.maximum(_survivors(counts), 0) + 0.5))

    def kernel(self, eta: Floats, counts: Counts) -> float:
        log_survival = -np.log1p(np.exp(eta).sum(axis=-3, keepdims=True))
        people = _shared(counts.weight) * _shared(counts.at_risk)
        return float((counts.weight * counts.deaths * eta).sum() + (people * log_survival).sum())

    def kernel_and_score(self, eta: Floats, counts: Counts) -> tuple[float, Floats]:
        odds, deaths = np.exp(eta), counts.weight * counts.deaths
        total, people = (
            odds.sum(axis=-3, keepdims=True),
            _shared(counts.weight) * _shared(counts.at_risk),
        )
        kernel = np.vdot(deaths, eta) - np.vdot(people, np.log1p(total))
        return float(kernel), deaths - odds * (people / (1 + total))

    def constant(self, counts: Counts) -> float:
        orderings = _log_factorial(_shared(counts.at_risk)) - _log_factorial(_survivors(counts))
        orderings -= _log_factorial(counts.deaths).sum(axis=-3, keepdims=True)
        return float((_shared(counts.weight) * orderings).sum())

    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        probability = self.probability(eta)
        expected = counts.weight * counts.at_risk * probability
        same_cause = np.eye(eta.shape[-3])[:, :, None, None]
        curvature = expected[..., None, :, :] * (same_cause - probability[..., None, :, :, :])
        return counts.weight * counts.deaths - expected, curvature

    def probability(self, eta: Floats) -> Floats:
        odds = np.exp(np.minimum(eta, 600.0))  # the cap keeps the sum of the odds finite
        odds /= 1 + odds.sum(axis=-3, keepdims=True)
        return odds

    def deviances(self, eta: Floats, counts: Counts) -> Floats:
        """The survivors' part is shared among the causes, by their fitted deaths."""
        expected = self.expected(eta, counts)
        total = expected.sum(axis=-3, keepdims=True)
        survivors = poisson_deviance(_survivors(counts), _shared(counts.at_risk) - total)
        return poisson_deviance(counts.deaths, expected) + survivors * expected / total

    def simulate(self, eta: Floats, counts: Counts, random: np.random.Generator) -> Floats:
        # NumPy gives the last outcome, survival, whatever probability the others leave.
        causes = np.moveaxis(self.probability(eta), -3, -1)
        outcomes = np.concatenate([causes, np.zeros_like(causes[..., :1])], axis=-1)
        drawn = random.multinomial(counts.at_risk[..., 0, :, :].astype(np.int64), outcomes)
        return np.moveaxis(drawn[..., :-1], -1, -3).astype(float)


class Binomial(_OfProbabilities):
    """Each cause alone, against everyone else at risk, with η = log(q / (1 − q))."""

    name = "binomial"

    def counts(self, cube: Cube, basis: str, weights: Floats | float) -> Counts:
        counts = Counts.of(cube.deaths, people_at_risk(cube, basis), cube.observed * weights)
        _require_survivors(cube, counts, basis)
        return counts

    def crude_predictor(self, counts: Counts) -> Floats:
        return np.log((counts.deaths + 0.5) / (counts.at_risk - counts.deaths + 0.5))

    def kernel(self, eta: Floats, counts: Counts) -> float:
        cells = counts.deaths * eta - counts.at_risk * np.log1p(np.exp(eta))
        return float((counts.weight * cells).sum())

    def constant(self, counts: Counts) -> float:
        others = counts.at_risk - counts.deaths
        orderings = _log_factorial(counts.at_risk) - _log_factorial(counts.deaths)
        orderings -= _log_factorial(others)
        return float((counts.weight * orderings).sum())

    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        probability = self.probability(eta)
        expected = counts.weight * counts.at_risk * probability
        curvature = expected * (1 - probability)
        return counts.weight * counts.deaths - expected, curvature[..., None, :, :]

    def probability(self, eta: Floats) -> Floats:
        return np.asarray(scipy.special.expit(eta))

    def rates(self, eta: Floats, basis: str) -> Rates:
        """Nothing in the model keeps the causes' sum below one, so it is capped here."""
        probability = self.probability(eta)
        probability /= np.maximum(probability.sum(axis=-3, keepdims=True), 1)
        return Rates(central_rates(probability, basis), probability)

    def deviances(self, eta: Floats, counts: Counts) -> Floats:
        expected = self.expected(eta, counts)
        others = poisson_deviance(counts.at_risk - counts.deaths, counts.at_risk - expected)
        return poisson_deviance(counts.deaths, expected) + others

    def simulate(self, eta: Floats, counts: Counts, random: np.random.Generator) -> Floats:
        return random.binomial(counts.at_risk.astype(np.int64), self.probability(eta)).astype(float)


def _shared(values: Floats) -> Floats:
    """Return the first cause's slice of an array that is the same for every cause."""
    return values[..., :1, :, :]


def _survivors(counts: Counts) -> Floats:
    return _shared(counts.at_risk) - counts.deaths.sum(axis=-3, keepdims=True)


def _require_survivors(cube: Cube, counts: Counts, basis: str) -> None:
    """Raise if any age and year has more deaths than people at risk."""
    deaths = counts.deaths.sum(axis=2, keepdims=True)
    at_risk = counts.at_risk.max(axis=2, keepdims=True)
    cells = np.argwhere(deaths > at_risk)
    if not len(cells):
        return
    population, sex, _, age, year = first = tuple(cells[0])
    others = f", and {len(cells) - 1} more cells like it" if len(cells) > 1 else ""
    other_basis = "" if basis == "actuarial" else f", try {flag('--exposure', 'actuarial')}"
    raise ModelError(
        f"More deaths than people at risk: {cube.populations[population]} {cube.sexes[sex]}, age "
        f"{cube.age_labels[age]}, in {cube.years[year]} has {deaths[first]:,.1f} deaths among "
        f"{at_risk[first]:,.1f} people{others}. A model of probabilities cannot fit that. Leave "
        f"the cells out with {flag('--ages')} or {flag('--years')}{other_basis}, or load "
        "corrected figures."
    )


class Poisson(Likelihood):
    """Deaths are Poisson with mean exposure × exp(η)."""

    name = "poisson"

    def counts(self, cube: Cube, basis: str, weights: Floats | float) -> Counts:
        return Counts.of(cube.deaths, cube.exposure, cube.observed * weights)

    def crude_predictor(self, counts: Counts) -> Floats:
        return np.log((counts.deaths + 0.5) / counts.at_risk)

    def kernel(self, eta: Floats, counts: Counts) -> float:
        return float((counts.weight * (counts.deaths * eta - self.expected(eta, counts))).sum())

    def constant(self, counts: Counts) -> float:
        terms = counts.deaths * np.log(counts.at_risk) - _log_factorial(counts.deaths)
        return float((counts.weight * terms).sum())

    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        expected = counts.weight * self.expected(eta, counts)
        return counts.weight * counts.deaths - expected, expected[..., None, :, :]

    def rates(self, eta: Floats, basis: str) -> Rates:
        rate = np.exp(np.minimum(eta, MAX_PREDICTOR))
        return Rates(rate, self.probabilities(rate, basis))

    def probabilities(self, rate: Floats, basis: str) -> Floats:
        return constant_force_probabilities(rate)

    def observed_probabilities(self, counts: Counts) -> Floats:
        return constant_force_probabilities(counts.deaths / counts.at_risk)

    def expected(self, eta: Floats, counts: Counts) -> Floats:
        return counts.at_risk * np.exp(np.minimum(eta, MAX_PREDICTOR))

    def deviances(self, eta: Floats, counts: Counts) -> Floats:
        return poisson_deviance(counts.deaths, self.expected(eta, counts))

    def pearson(self, eta: Floats, counts: Counts) -> Floats:
        expected = np.maximum(self.expected(eta, counts), 1e-300)
        return (counts.deaths - expected) / np.sqrt(expected * (1 + counts.dispersion * expected))

    def simulate(self, eta: Floats, counts: Counts, random: np.random.Generator) -> Floats:
        return random.poisson(self.expected(eta, counts)).astype(float)


class NegativeBinomial(Poisson):
    """Variance μ + φμ², with one φ = 1/θ for each series. At φ = 0 it is exactly Poisson."""

    name = "negative-binomial"
    has_dispersion = True

    def kernel(self, eta: Floats, counts: Counts) -> float:
        return float(self._kernels(eta, counts).sum())

    def constant(self, counts: Counts) -> float:
        return super().constant(counts) + float(self._normalisers(counts).sum())

    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        expected = self.expected(eta, counts)
        spread = 1 + counts.dispersion * expected
        curvature = counts.weight * expected * (1 + counts.dispersion * counts.deaths) / spread**2
        return counts.weight * (counts.deaths - expected) / spread, curvature[..., None, :, :]

    def deviances(self, eta: Floats, counts: Counts) -> Floats:
        deaths, expected = counts.deaths, np.maximum(self.expected(eta, counts), 1e-300)
        saturated = _log_partition(deaths, deaths, counts.dispersion)
        fitted = _log_partition(deaths, expected, counts.dispersion)
        return np.asarray(2 * (_log_ratio_term(deaths, expected) - saturated + fitted))

    def simulate(self, eta: Floats, counts: Counts, random: np.random.Generator) -> Floats:
        dispersion = np.maximum(counts.dispersion, LEAST_DISPERSION)
        frailty = random.gamma(1 / dispersion, dispersion)
        return random.poisson(self.expected(eta, counts) * frailty).astype(float)

    def fit_dispersion(self, eta: Floats, counts: Counts) -> Floats:
        """Maximise over each series' log φ, by a grid search and parabolic interpolation."""

        def log_likelihood(log_dispersion: Floats) -> Floats:
            trial = counts._replace(dispersion=np.exp(log_dispersion))
            cells = self._kernels(eta, trial) + self._normalisers(trial)
            return cells.sum(axis=CELLS, keepdims=True)

        low, high = np.log([LEAST_DISPERSION, MOST_DISPERSION])
        known = counts.dispersion[..., :1, :1]
        best = np.log(known.clip(LEAST_DISPERSION))
        if not known.any():
            grid = np.linspace(low, high, 15)
            best = grid[np.argmax([log_likelihood(each) for each in grid], axis=0)]
        for width in (1.0, 0.3, 0.02):
            left, middle, right = (log_likelihood(best + shift) for shift in (-width, 0, width))
            curvature = np.maximum(2 * middle - left - right, 1e-12)
            best = (best + (width * (right - left) / (2 * curvature)).clip(-1.5, 1.5)).clip(
                low, high
            )
        poisson = self._kernels(eta, counts._replace(dispersion=np.zeros(1)))
        gain = log_likelihood(best) - poisson.sum(axis=CELLS, keepdims=True)
        # Keep the Poisson limit, φ = 0, unless φ raises the log-likelihood by more than rounding.
        return np.where(gain > 1e-5, np.exp(best), 0.0)

    def _kernels(self, eta: Floats, counts: Counts) -> Floats:
        """Each cell's weighted d η − (d + 1/φ) log(1 + φμ), for deaths d with mean μ."""
        spread = _log_partition(counts.deaths, self.expected(eta, counts), counts.dispersion)
        return counts.weight * (counts.deaths * np.minimum(eta, MAX_PREDICTOR) - spread)

    def _normalisers(self, counts: Counts) -> Floats:
        """log Γ(d + θ) − log Γ(θ) − d log θ, by Stirling's series where the terms would cancel."""
        deaths, size = counts.deaths, 1 / np.maximum(counts.dispersion, 1e-300)
        normalisers = (deaths + size - 0.5) * np.log1p(deaths / size) - deaths
        normalisers += (1 / (deaths + size) - 1 / size) / 12
        is_direct = np.broadcast_to((size < 100) & (deaths > 0), normalisers.shape)
        few, small = (np.broadcast_to(each, is_direct.shape)[is_direct] for each in (deaths, size))
        log_rising = scipy.special.gammaln(few) - scipy.special.betaln(few, small)
        normalisers[is_direct] = log_rising - few * np.log(small)
        return counts.weight * normalisers


def _log_partition(deaths: Floats, expected: Floats, dispersion: Floats) -> Floats:
    """(d + 1/φ) log(1 + φμ), which tends to μ as φ tends to zero."""
    dispersion = np.maximum(dispersion, 1e-200)
    return (deaths + 1 / dispersion) * np.log1p(dispersion * expected)


class Gaussian(Poisson):
    """Least squares on log rates, with one variance for each series: Lee and Carter's SVD.

    The log-likelihood is that of the deaths, which are log-normal, and not of the log rates.
    """

    name = "gaussian"
    has_dispersion = True

    def counts(self, cube: Cube, basis: str, weights: Floats | float) -> Counts:
        counts = Counts.of(cube.deaths, cube.exposure, cube.observed * weights, dispersion=1e-3)
        return counts._replace(deaths=np.where(counts.deaths > 0, counts.deaths, ZERO_STAND_IN))

    def crude_predictor(self, counts: Counts) -> Floats:
        return np.log(counts.deaths / counts.at_risk)

    def kernel(self, eta: Floats, counts: Counts) -> float:
        return -float((counts.weight * self.deviances(eta, counts)).sum()) / 2

    def constant(self, counts: Counts) -> float:
        terms = np.log(2 * np.pi * counts.dispersion) / 2 + np.log(counts.deaths)
        return -float((counts.weight * terms).sum())

    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        precision = counts.weight / counts.dispersion
        return precision * (self.crude_predictor(counts) - eta), precision[..., None, :, :]

    def deviances(self, eta: Floats, counts: Counts) -> Floats:
        return self.pearson(eta, counts) ** 2

    def pearson(self, eta: Floats, counts: Counts) -> Floats:
        return (self.crude_predictor(counts) - eta) / np.sqrt(counts.dispersion)

    def simulate(self, eta: Floats, counts: Counts, random: np.random.Generator) -> Floats:
        return self.expected(random.normal(eta, np.sqrt(counts.dispersion)), counts)

    def fit_dispersion(self, eta: Floats, counts: Counts) -> Floats:
        squares = counts.weight * (self.crude_predictor(counts) - eta) ** 2
        variance = squares.sum(CELLS, keepdims=True) / counts.weight.sum(CELLS, keepdims=True)
        return np.maximum(variance, 1e-8)  # data that the model fits exactly
