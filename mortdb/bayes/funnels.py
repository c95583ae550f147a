"""Takes out the funnel between a period effect and its prior's σ and ρ.

Where the data measure κ poorly, a small σ pins it to a smooth line. In a cosine basis the prior is
nearly diagonal, so each wave can be shrunk as the prior would shrink it. The sampler then moves κ
as the data alone see it. This is a change of variables, and the posterior is the same.
"""

from __future__ import annotations

import numpy as np
from scipy.fft import dct

from mortdb.cube import Floats
from mortdb.models.terms import Integers


class Shrinking:
    def __init__(
        self, places: Integers, own: Integers, has_rho: bool, kappa: Floats, information: Floats
    ) -> None:
        """`kappa` and its `information` are [group, year]."""
        years = kappa.shape[1]
        self._places, self._sigma = places, own[:, :1]
        self._rho = own[:, 1:2] if has_rho else None
        self._waves = dct(np.eye(years), norm="ortho", axis=0)
        self._cosine = np.cos(np.pi * np.arange(years) / years)
        self._strength = (2 - 2 * self._cosine) / np.median(information, axis=1, keepdims=True)
        line = np.linspace(kappa[:, 0], kappa[:, -1], years, axis=1)
        self._estimate, self._wiggles = kappa, (kappa - line) @ self._waves.T

    def forward(self, point: Floats) -> tuple[float, tuple[Floats, ...]]:
        """Shrink κ in place. Returns the log Jacobian, and what `backward` needs."""
        rho = np.zeros(1) if self._rho is None else np.tanh(point[self._rho])
        colour = 1 + rho * (rho - 2 * self._cosine)
        kept = 1 / (1 + self._strength * colour * np.exp(-2 * point[self._sigma]))
        spread = np.sqrt(kept)
        errors = spread * ((point[self._places] - self._estimate) @ self._waves.T)
        point[self._places] = self._estimate + (errors + (kept - 1) * self._wiggles) @ self._waves
        return float(np.log(spread).sum()), (rho, colour, kept, spread, errors)

    def backward(self, gradient: Floats, saved: tuple[Floats, ...]) -> None:
        """Turn the gradient in κ into that in the sampler's variables, in place."""
        rho, colour, kept, spread, errors = saved
        by_wave = gradient[self._places] @ self._waves.T
        gradient[self._places] = (by_wave * spread) @ self._waves
        by_log_strength = (kept - 1) * (by_wave * (errors / 2 + kept * self._wiggles) + 0.5)
        gradient[self._sigma] -= 2 * by_log_strength.sum(axis=1, keepdims=True)
        if self._rho is not None:
            by_rho = by_log_strength * 2 * (rho - self._cosine) / colour
            gradient[self._rho] += by_rho.sum(axis=1, keepdims=True) * (1 - rho**2)
