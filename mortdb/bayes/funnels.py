"""Takes out the funnel between a period effect and the parameters of its prior.

Where the data measure κ poorly, a small σ pins it to a smooth line. In a basis of waves the prior
is nearly diagonal, so each wave can be shrunk as the prior would shrink it. The sampler then moves
κ as the data alone see it. This is a change of variables, and the posterior is the same.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mortdb.bayes.arima import AR, MA, by_unbounded, coefficients
from mortdb.bayes.priors import Hierarchical
from mortdb.cube import Floats
from mortdb.models.terms import Integers


class Shrinking:
    def __init__(
        self, places: Integers, prior: Hierarchical, kappa: Floats, information: Floats
    ) -> None:
        """`kappa` and its `information` are [group, year]."""
        years, orders = kappa.shape[1], prior.filter.differences
        self._places, self._sigma, self._partials = places, prior.sigma_kappa, prior.partials
        differences = [np.diff(np.eye(years), int(order), axis=0) for order in orders]
        roughness, self._waves = np.linalg.eigh([each.T @ each for each in differences])
        roughness = np.maximum(roughness, 0)
        # A wave of angle ω has the roughness (2 − 2 cos ω) to the power of the order.
        angle = np.arccos(1 - roughness ** (1 / orders[:, None]) / 2)
        self._lags = np.exp(1j * angle[:, None] * np.array([[1], [2]]))
        self._strength = roughness / np.median(information, axis=1, keepdims=True)
        line = np.linspace(kappa[:, 0], kappa[:, -1], years, axis=1)
        self._estimate, self._wiggles = kappa, self._to_waves(kappa - line)

    def forward(self, point: Floats) -> tuple[float, tuple[Any, ...]]:
        """Shrink κ in place. Returns the log Jacobian, and what `backward` needs."""
        partials = np.tanh(point[self._partials])
        response = 1 - (coefficients(partials)[:, :, None] @ self._lags)[:, :, 0]
        gain = np.abs(response[AR] / response[MA]) * np.exp(-point[self._sigma, None])
        kept = 1 / (1 + self._strength * gain * gain)
        spread = np.sqrt(kept)
        errors = spread * self._to_waves(point[self._places] - self._estimate)
        point[self._places] = self._estimate + self._to_years(errors + (kept - 1) * self._wiggles)
        return float(np.log(spread).sum()), (partials, response, kept, spread, errors)

    def backward(self, gradient: Floats, saved: tuple[Any, ...]) -> None:
        """Turn the gradient in κ into that in the sampler's variables, in place."""
        partials, response, kept, spread, errors = saved
        by_wave = self._to_waves(gradient[self._places])
        gradient[self._places] = self._to_years(by_wave * spread)
        by_log_gain = (kept - 1) * (by_wave * (errors + 2 * kept * self._wiggles) + 1)
        gradient[self._sigma] -= by_log_gain.sum(axis=1)
        by_lags = (self._lags @ (by_log_gain / response)[..., None])[..., 0].real
        by_lags[AR] *= -1
        gradient[self._partials] += by_unbounded(by_lags, partials)

    def _to_waves(self, by_year: Floats) -> Floats:
        return np.asarray((by_year[:, None] @ self._waves)[:, 0])

    def _to_years(self, by_wave: Floats) -> Floats:
        return np.asarray((self._waves @ by_wave[..., None])[..., 0])
