"""The hierarchical priors of Černín's §6.2 (eqs. 6.7, 6.8).

With Σβ = 1 and X ages, they are

    α(x) ~ N(0, σ_α²),  β(x) ~ N(1 / X, σ_β²),  κ ~ ARIMA with innovations N(0, σ_κ²).

Each σ is half-normal, and each drift is normal. `priors.py` says how they are transformed to other
scalings of β and κ.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.inference.bayes.arima import AR, MA, Filter, Orders, coefficients, gradient_in_arctanh
from mortdb.inference.bayes.priors import (
    HIERARCHICAL,
    ZERO_INDEX,
    AgePriors,
    HyperparameterDraws,
    Trends,
    level_indices,
)
from mortdb.inference.layout import Part, PlacedTerm
from mortdb.models.terms import Integers


class Hierarchical:
    """The log prior of θ and of the hyperparameters, which follow θ in the sampler's vector.

    The hyperparameters are unbounded: each log σ, the drifts, and the artanh of the partial
    autocorrelations. They are on the same scale as the β and κ that they describe.
    """

    def __init__(
        self, part: Part, trends: Trends, scales: Mapping[str, float], orders: Sequence[Orders]
    ) -> None:
        self._part, self._trends, self._levels = part, trends, level_indices(part)
        self.size, self.filter = part.arrow.size, Filter(orders, trends.period.shape[1])
        n_levels, n_trends, n_ages = len(self._levels), *trends.age.shape
        self._sigmas = self._allocate(np.ones(n_levels + 2 * n_trends, dtype=bool))
        self._sigma_slices = [slice(n_levels), slice(n_levels, n_levels + n_trends)]
        self._sigma_slices.append(slice(n_levels + n_trends, None))
        _, self.sigma_beta, self.sigma_kappa = (self._sigmas[each] for each in self._sigma_slices)
        has_drift = np.array([each.has_drift for each in orders], dtype=bool)
        self._drift, self._drift_variance = self._allocate(has_drift), scales["drift"] ** 2
        lags = np.array([[each.p for each in orders], [each.q for each in orders]], dtype=int)
        self.partials = self._allocate(lags[..., None] > np.arange(2))

        def each_sigma(*values: float) -> Floats:
            return np.repeat(values, [n_levels, n_trends, n_trends]).astype(float)

        self._degrees_of_freedom = each_sigma(n_ages, n_ages - 1, trends.period.shape[1])
        self._degrees_of_freedom[self._sigma_slices[2]] -= self.filter.differences
        self._scale_variances = each_sigma(*(scales[x] ** 2 for x in [*HIERARCHICAL][:3]))
        # The net power of s = Σβ, from the Jacobian and the normals' normalising constants.
        self._scale_power = has_drift + self.filter.differences - 2

    def start(self, theta: Floats) -> Floats:
        """θ, followed by moment estimates of each σ and drift, and no autocorrelation."""
        point, trends = np.append(theta, np.zeros(self.size + 1 - len(theta))), self._trends
        point[self._drift] = np.diff(theta[trends.period]).mean(axis=1)
        point[ZERO_INDEX] = 0.0
        squares = self._residuals(point, np.zeros(self.partials.shape))[0]
        point[self._sigmas] = np.log(squares / np.maximum(self._degrees_of_freedom, 1) + 1e-6) / 2
        return point[:ZERO_INDEX]

    def of_ages(self, theta: Floats, information: Floats) -> AgePriors:
        """Normal approximations to the age parameters' priors, for conditional regression."""
        centre, sigma, age = np.zeros(len(theta)), np.full(len(theta), ZERO_INDEX), self._trends.age
        centre[age] = np.average(theta[age], axis=1, weights=information[age], keepdims=True)
        sigma[self._levels], sigma[age] = (self._sigmas[x, None] for x in self._sigma_slices[:2])
        return AgePriors(centre, np.ones(len(theta)), sigma)

    def owners(self) -> list[tuple[Integers, Integers]]:
        """Pairs of index arrays: hyperparameters, and an age parameter that each one governs.

        A caller uses them to put each hyperparameter in the same block as its series.
        """
        of_trend = self._trends.age[:, 0]
        pairs = [(self._sigmas, np.concatenate([self._levels[:, 0], of_trend, of_trend]))]
        others = np.vstack([self._drift, *self.partials.swapaxes(1, 2)])
        return pairs + [(each[each != ZERO_INDEX], of_trend[each != ZERO_INDEX]) for each in others]

    def report(self, points: Floats) -> list[HyperparameterDraws]:
        """The hyperparameters' draws, rescaled to Σβ = 1, with the MA part as 1 + θ₁B + θ₂B²."""
        total, sigmas = self._trends.totals(points), np.exp(points[:, self._sigmas])
        lags = coefficients(np.tanh(points[:, self.partials]))
        lags[:, MA] *= -1
        lags[:, self.partials == ZERO_INDEX] = np.nan
        of_kappa = {
            "sigma": sigmas[:, self._sigma_slices[2]] * np.abs(total),
            "drift": np.where(self._drift == ZERO_INDEX, np.nan, points[:, self._drift] * total),
            "differences": np.ones_like(total) * self.filter.differences,
            **{"rho": lags[:, AR, :, 0], "rho2": lags[:, AR, :, 1]},
            **{"theta": lags[:, MA, :, 0], "theta2": lags[:, MA, :, 1]},
        }
        levels = [each for each in self._part.terms if not each.period]
        found = _by_term("sigma", levels, sigmas[:, self._sigma_slices[0]])
        found += _by_term(
            "sigma", self._trends.terms, sigmas[:, self._sigma_slices[1]] / np.abs(total)
        )
        for kind, values in of_kappa.items():
            found += _by_term(kind, self._trends.terms, values, of_period=True)
        return found

    def __call__(self, point: Floats, gradient: Floats) -> float:
        """Return the log prior, and add its gradient to `gradient`."""
        trends, (of_level, of_beta, of_kappa) = self._trends, self._sigma_slices
        partials, log_sigma = np.tanh(point[self.partials]), point[self._sigmas]
        squares, alpha, beta, *saved = self._residuals(point, coefficients(partials))
        precision, (squared_scale, slope) = np.exp(-2 * log_sigma), self._squared_scale(point)
        squares *= precision
        # Each (σ / its prior's scale)², with σ rescaled to Σβ = 1.
        sigma_squares = 1 / (precision * self._scale_variances)
        sigma_squares[of_beta] /= squared_scale
        sigma_squares[of_kappa] *= squared_scale
        drift = point[self._drift]
        drift_over_variance = drift * squared_scale / self._drift_variance
        value = (1 - self._degrees_of_freedom) @ log_sigma - (
            (squares + sigma_squares).sum() + drift_over_variance @ drift
        ) / 2
        # Partial autocorrelations are uniform, which is very near the thesis's truncated N(0, 100).
        value += (
            self._scale_power @ np.log(squared_scale) / 2 + np.log1p(-partials * partials).sum()
        )

        minus_precision = -precision[:, None]
        by_kappa, by_drift, by_lags = self.filter.backward(
            minus_precision[of_kappa] * saved[0], (*saved,)
        )
        by_scale = (
            self._scale_power
            + sigma_squares[of_beta]
            - sigma_squares[of_kappa]
            - drift_over_variance * drift
        ) / squared_scale
        gradient[self._levels] += minus_precision[of_level] * alpha
        gradient[trends.age] += minus_precision[of_beta] * beta + by_scale[:, None] * slope
        gradient[trends.period] += by_kappa
        gradient[self._sigmas] = 1 - self._degrees_of_freedom + squares - sigma_squares
        gradient[self._drift] = by_drift - drift_over_variance
        gradient[self.partials] = gradient_in_arctanh(by_lags, partials) - 2 * partials
        return float(value)

    def _residuals(self, point: Floats, lags: Floats) -> tuple[Floats, ...]:
        """Each σ's sum of squares, α, the centred β, κ's innovations and the filter's state."""
        trends, alpha, beta = self._trends, point[self._levels], point[self._trends.age]
        beta -= beta.sum(axis=1, keepdims=True) / beta.shape[1]
        saved = self.filter.forward(point[trends.period], point[self._drift, None], lags)
        squares = np.concatenate([np.einsum("ij,ij->i", x, x) for x in (alpha, beta, saved[0])])
        return squares, alpha, beta, *saved

    def _squared_scale(self, point: Floats) -> tuple[Floats, Floats]:
        """Each s² = (Σβ)², and half its gradient in β.

        The priors have a pole at s = 0. Where Σβ may cross zero we use X Σβ² in its place, which
        equals s² when β is constant.
        """
        beta, may_sum_to_zero = point[self._trends.age], self._trends.may_sum_to_zero[:, None]
        slope = np.where(may_sum_to_zero, beta.shape[1] * beta, beta.sum(axis=1, keepdims=True))
        return np.einsum("ij,ij->i", slope, beta), slope

    def _allocate(self, is_wanted: Mask) -> Integers:
        """Give each wanted hyperparameter the next free index, and the others ZERO_INDEX."""
        indices = np.full(is_wanted.shape, ZERO_INDEX)
        indices[is_wanted] = self.size + np.arange(is_wanted.sum())
        self.size += int(is_wanted.sum())
        return indices


def _by_term(
    kind: str, terms: Sequence[PlacedTerm], values: Floats, *, of_period: bool = False
) -> list[HyperparameterDraws]:
    """Split draws of [draw, group] among the terms, and leave out a term that has none."""
    pieces = np.split(values, np.cumsum([len(each.groups) for each in terms], dtype=int), axis=1)
    return [
        HyperparameterDraws(
            kind, (each.period if of_period and each.period else each.age).name, each, piece
        )
        for each, piece in zip(terms, pieces, strict=False)
        if not np.isnan(piece).all()
    ]
