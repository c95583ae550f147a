"""Takes out the funnels between β or κ and the parameters of their priors.

Where the data measure them poorly, a small σ pins β to a constant, or κ to a smooth line. In a
basis of waves the prior and the data are both nearly diagonal, so each wave can be shrunk as the
prior would shrink it. The sampler then moves them as the data alone see them. This is a change of
variables, and the posterior is the same.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.bayes.arima import AR, MA, by_unbounded, coefficients
from mortdb.inference.bayes.hierarchy import Hierarchical
from mortdb.models.terms import Integers


class Waves:
    """Arrays are [group, age or year, or wave]. A gain is the prior's 1 / σ for a wave."""

    def __init__(
        self, places: Integers, estimate: Floats, wiggles: Floats, penalty: Floats, data: Floats
    ) -> None:
        """`wiggles` is what the `penalty` would smooth away, and `data` the information."""
        root = np.sqrt(data)[..., None]
        strength, axes = np.linalg.eigh(penalty / root / root.swapaxes(1, 2))
        self.strength, self._shapes, self._analysis = strength.clip(0), axes / root, axes * root
        self._places, self._estimate = places, estimate
        self._wiggles = _before(wiggles, self._analysis)

    def forward(self, point: Floats, gain: Floats) -> tuple[float, tuple[Floats, ...]]:
        """Shrink in place. Returns the log Jacobian, and what `backward` needs."""
        kept = 1 / (1 + self.strength * gain * gain)
        spread = np.sqrt(kept)
        errors = spread * _before(point[self._places] - self._estimate, self._analysis)
        moved = _after(self._shapes, errors + (kept - 1) * self._wiggles)
        point[self._places] = self._estimate + moved
        return float(np.log(spread).sum()), (kept, spread, errors)

    def backward(self, gradient: Floats, saved: tuple[Floats, ...]) -> Floats:
        """Turn the gradient into that in the sampler's variables. Returns that in each log gain."""
        kept, spread, errors = saved
        by_wave = _before(gradient[self._places], self._shapes)
        gradient[self._places] = _after(self._analysis, by_wave * spread)
        return (kept - 1) * (by_wave * (errors + 2 * kept * self._wiggles) + 1)


class AgeShrinking:
    def __init__(
        self, places: Integers, prior: Hierarchical, theta: Floats, information: Floats
    ) -> None:
        beta, n_ages, self._sigma = theta[places], places.shape[1], prior.sigma_beta
        penalty = np.eye(n_ages) - 1 / n_ages
        self._waves = Waves(places, beta, beta @ penalty, penalty, information[places])

    def forward(self, point: Floats) -> tuple[float, tuple[Floats, ...]]:
        return self._waves.forward(point, np.exp(-point[self._sigma, None]))

    def backward(self, gradient: Floats, saved: tuple[Floats, ...]) -> None:
        by_log_gain = self._waves.backward(gradient, saved)
        gradient[self._sigma] -= by_log_gain.sum(axis=1)


class PeriodShrinking:
    def __init__(
        self, places: Integers, prior: Hierarchical, theta: Floats, information: Floats
    ) -> None:
        kappa, years, orders = theta[places], places.shape[1], prior.filter.differences
        self._sigma, self._partials = prior.sigma_kappa, prior.partials
        differences = [np.diff(np.eye(years), int(order), axis=0) for order in orders]
        penalty = np.array([each.T @ each for each in differences])
        typical = np.median(information[places], axis=1, keepdims=True)
        line = np.linspace(kappa[:, 0], kappa[:, -1], years, axis=1)
        self._waves = Waves(places, kappa, kappa - line, penalty, typical * np.ones(years))
        # The penalty on a wave of angle ω is 2 − 2 cos ω, to the power of the order.
        angle = np.arccos(1 - (self._waves.strength * typical) ** (1 / orders[:, None]) / 2)
        self._lags = np.exp(1j * angle[:, None] * np.array([[1], [2]]))

    def forward(self, point: Floats) -> tuple[float, tuple[Any, ...]]:
        partials = np.tanh(point[self._partials])
        response = 1 - _before(coefficients(partials), self._lags)
        gain = np.abs(response[AR] / response[MA]) * np.exp(-point[self._sigma, None])
        jacobian, saved = self._waves.forward(point, gain)
        return jacobian, (partials, response, saved)

    def backward(self, gradient: Floats, saved: tuple[Any, ...]) -> None:
        partials, response, of_waves = saved
        by_log_gain = self._waves.backward(gradient, of_waves)
        gradient[self._sigma] -= by_log_gain.sum(axis=1)
        by_lags = _after(self._lags, by_log_gain / response).real
        by_lags[AR] *= -1
        gradient[self._partials] += by_unbounded(by_lags, partials)


def _before(vectors: Floats, matrices: Floats) -> Floats:
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def _after(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
