"""A partially non-centred parameterisation, which removes the funnels between β or κ and σ.

Where the data say little, a small σ forces β towards a constant, or κ towards a smooth line, and
the posterior narrows like a funnel. The prior's precision and the data's information are both
nearly diagonal in one eigenbasis. There, the prior shrinks a component with eigenvalue λ by

    s = 1 / (1 + λ g²),

where the gain g is the inverse of the prior's standard deviation for that component. The sampler
moves a component's standardised error z, and the component is s m + √s z, where m is its estimate.
The log Jacobian, ½ Σ log s, is added to the density, so the posterior is unchanged.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.bayes.arima import AR, MA, coefficients, gradient_in_arctanh
from mortdb.inference.bayes.hierarchy import Hierarchical
from mortdb.models.terms import Integers


class SpectralShrinkage:
    """The change of variables for a stack of vectors, as [group, age or year or component]."""

    def __init__(
        self, places: Integers, estimate: Floats, wiggles: Floats, penalty: Floats, data: Floats
    ) -> None:
        """Diagonalise the prior's `penalty` matrix against `data`, the diagonal information.

        `places` are the vectors' indices in θ. `wiggles` is the rough part of the `estimate`: what
        the penalty would remove as σ → 0.
        """
        root = np.sqrt(data)[..., None]
        eigenvalues, eigenvectors = np.linalg.eigh(penalty / root / root.swapaxes(1, 2))
        self.eigenvalues, self._from_components, self._to_components = (
            eigenvalues.clip(0),
            eigenvectors / root,
            eigenvectors * root,
        )
        self._indices, self._estimate = places, estimate
        self._rough_part = _vector_times_matrix(wiggles, self._to_components)

    def forward(self, point: Floats, gain: Floats) -> tuple[float, tuple[Floats, ...]]:
        """Shrink the vectors in place. Return the log Jacobian, and what `backward` needs."""
        shrinkage = 1 / (1 + self.eigenvalues * gain * gain)
        spread = np.sqrt(shrinkage)
        errors = spread * _vector_times_matrix(
            point[self._indices] - self._estimate, self._to_components
        )
        moved = _matrix_times_vector(
            self._from_components, errors + (shrinkage - 1) * self._rough_part
        )
        point[self._indices] = self._estimate + moved
        return float(np.log(spread).sum()), (shrinkage, spread, errors)

    def backward(self, gradient: Floats, saved: tuple[Floats, ...]) -> Floats:
        """Convert the gradient to the sampler's variables in place, and return that in log g."""
        shrinkage, spread, errors = saved
        by_component = _vector_times_matrix(gradient[self._indices], self._from_components)
        gradient[self._indices] = _matrix_times_vector(self._to_components, by_component * spread)
        return (shrinkage - 1) * (by_component * (errors + 2 * shrinkage * self._rough_part) + 1)


class AgeShrinkage:
    """Shrinks each β towards its mean over the ages, with the gain 1 / σ."""

    def __init__(
        self, places: Integers, prior: Hierarchical, theta: Floats, information: Floats
    ) -> None:
        beta, n_ages, self._sigma = theta[places], places.shape[1], prior.sigma_beta
        penalty = np.eye(n_ages) - 1 / n_ages
        self._shrinkage = SpectralShrinkage(
            places, beta, beta @ penalty, penalty, information[places]
        )

    def forward(self, point: Floats) -> tuple[float, tuple[Floats, ...]]:
        """Replace z by β in place. Return the log Jacobian, and what `backward` needs."""
        return self._shrinkage.forward(point, np.exp(-point[self._sigma, None]))

    def backward(self, gradient: Floats, saved: tuple[Floats, ...]) -> None:
        """Convert the gradient in β to that in z and log σ, in place."""
        by_log_gain = self._shrinkage.backward(gradient, saved)
        gradient[self._sigma] -= by_log_gain.sum(axis=1)


class PeriodShrinkage:
    """Shrinks each κ towards a straight line, as its ARIMA prior does.

    The gain at the frequency ω is |Φ(exp iω) / Θ(exp iω)| / σ, for the AR and MA polynomials Φ and
    Θ.
    """

    def __init__(
        self, places: Integers, prior: Hierarchical, theta: Floats, information: Floats
    ) -> None:
        kappa, years, orders = theta[places], places.shape[1], prior.filter.differences
        self._sigma, self._partials = prior.sigma_kappa, prior.partials
        differences = [np.diff(np.eye(years), int(order), axis=0) for order in orders]
        penalty = np.array([each.T @ each for each in differences])
        typical = np.median(information[places], axis=1, keepdims=True)
        line = np.linspace(kappa[:, 0], kappa[:, -1], years, axis=1)
        self._shrinkage = SpectralShrinkage(
            places, kappa, kappa - line, penalty, typical * np.ones(years)
        )
        # Differencing d times penalises a sinusoid of frequency ω by (2 − 2 cos ω)ᵈ. Solve for ω.
        frequency = np.arccos(
            1 - (self._shrinkage.eigenvalues * typical) ** (1 / orders[:, None]) / 2
        )
        self._lags = np.exp(1j * frequency[:, None] * np.array([[1], [2]]))

    def forward(self, point: Floats) -> tuple[float, tuple[Any, ...]]:
        """Replace z by κ in place. Return the log Jacobian, and what `backward` needs."""
        partials = np.tanh(point[self._partials])
        response = 1 - _vector_times_matrix(coefficients(partials), self._lags)
        gain = np.abs(response[AR] / response[MA]) * np.exp(-point[self._sigma, None])
        log_jacobian, saved = self._shrinkage.forward(point, gain)
        return log_jacobian, (partials, response, saved)

    def backward(self, gradient: Floats, saved: tuple[Any, ...]) -> None:
        """Convert the gradient in κ to that in z and the ARIMA prior's parameters, in place."""
        partials, response, of_shrinkage = saved
        by_log_gain = self._shrinkage.backward(gradient, of_shrinkage)
        gradient[self._sigma] -= by_log_gain.sum(axis=1)
        by_lags = _matrix_times_vector(self._lags, by_log_gain / response).real
        by_lags[AR] *= -1
        gradient[self._partials] += gradient_in_arctanh(by_lags, partials)


def _vector_times_matrix(vectors: Floats, matrices: Floats) -> Floats:
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def _matrix_times_vector(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
