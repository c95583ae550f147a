"""Likelihoods in which η is the log-odds of dying of a cause within the year."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from scipy.special import expit, gammaln

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import annual_probabilities, central_rates, people_at_risk
from mortdb.models.likelihoods import Counts, Likelihood, poisson_deviance
from mortdb.models.protocol import Rates
from mortdb.wording import flag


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
        orderings = gammaln(_shared(counts.at_risk) + 1) - gammaln(_survivors(counts) + 1)
        orderings -= gammaln(counts.deaths + 1).sum(axis=-3, keepdims=True)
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
        orderings = gammaln(counts.at_risk + 1) - gammaln(counts.deaths + 1) - gammaln(others + 1)
        return float((counts.weight * orderings).sum())

    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        probability = expit(eta)
        expected = counts.weight * counts.at_risk * probability
        curvature = expected * (1 - probability)
        return counts.weight * counts.deaths - expected, curvature[..., None, :, :]

    def probability(self, eta: Floats) -> Floats:
        return np.asarray(expit(eta))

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
        return random.binomial(counts.at_risk.astype(np.int64), expit(eta)).astype(float)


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
