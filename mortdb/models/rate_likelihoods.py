"""Likelihoods in which η is the log of the central death rate."""

from __future__ import annotations

import numpy as np
from scipy.special import betaln, gammaln, xlogy

from mortdb.cube import Cube, Floats
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.likelihoods import Counts, Likelihood, poisson_deviance
from mortdb.models.protocol import Rates

CELLS = (-2, -1)  # a series' ages and years

# 1/θ below this changes no count's variance noticeably, and is taken for the Poisson limit.
LEAST_DISPERSION, MOST_DISPERSION = 1e-9, 1e3
ZERO_STAND_IN = 0.5  # the deaths that the Gaussian family puts in a cell with none
MAX_PREDICTOR = 50.0  # a cap on η, so that a wild trial step is merely very unlikely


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
        terms = counts.deaths * np.log(counts.at_risk) - gammaln(counts.deaths + 1)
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
        return np.asarray(2 * (xlogy(deaths, deaths / expected) - saturated + fitted))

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
        normalisers[is_direct] = gammaln(few) - betaln(few, small) - few * np.log(small)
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
