"""The hierarchical priors of Černín's §6.2. `priors` says how they are carried to any scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.inference.bayes.arima import AR, MA, Filter, Orders, by_unbounded, coefficients
from mortdb.inference.bayes.priors import HIERARCHICAL, SPARE, AgePriors, Reported, levels_of
from mortdb.inference.bayes.trends import Trends
from mortdb.inference.layout import Part, PlacedTerm
from mortdb.models.terms import Integers


class Hierarchical:
    """Normals with half-normal σ, and an ARIMA for each κ (eqs. 6.7, 6.8).

    Its own parameters follow θ, and are unbounded: each log σ, the drifts, and the inverse tanh of
    the partial autocorrelations. They are at the scale of the β and κ that they describe.
    """

    def __init__(
        self, part: Part, trends: Trends, scales: Mapping[str, float], orders: Sequence[Orders]
    ) -> None:
        self._part, self._trends, self._levels = part, trends, levels_of(part)
        self.size, self.filter = part.arrow.size, Filter(orders, trends.period.shape[1])
        n_levels, n_trends, n_ages = len(self._levels), *trends.age.shape
        self._sigmas = self._add(np.ones(n_levels + 2 * n_trends, dtype=bool))
        self._split = [slice(n_levels), slice(n_levels, n_levels + n_trends)]
        self._split.append(slice(n_levels + n_trends, None))
        _, self.sigma_beta, self.sigma_kappa = (self._sigmas[each] for each in self._split)
        has_drift = np.array([each.has_drift for each in orders], dtype=bool)
        self._drift, self._drift_variance = self._add(has_drift), scales["drift"] ** 2
        lags = np.array([[each.p for each in orders], [each.q for each in orders]], dtype=int)
        self.partials = self._add(lags[..., None] > np.arange(2))

        def each_sigma(*values: float) -> Floats:
            return np.repeat(values, [n_levels, n_trends, n_trends]).astype(float)

        self._freedom = each_sigma(n_ages, n_ages - 1, trends.period.shape[1])
        self._freedom[self._split[2]] -= self.filter.differences
        self._scale_variances = each_sigma(*(scales[x] ** 2 for x in [*HIERARCHICAL][:3]))
        # The powers of s in the Jacobian and in the normals' constants leave only this.
        self._power = has_drift + self.filter.differences - 2

    def start(self, theta: Floats) -> Floats:
        point, trends = np.append(theta, np.zeros(self.size + 1 - len(theta))), self._trends
        point[self._drift] = np.diff(theta[trends.period]).mean(axis=1)
        point[SPARE] = 0.0
        squares = self._errors(point, np.zeros(self.partials.shape))[0]
        point[self._sigmas] = np.log(squares / np.maximum(self._freedom, 1) + 1e-6) / 2
        return point[:SPARE]

    def of_ages(self, theta: Floats, information: Floats) -> AgePriors:
        centre, sigma, age = np.zeros(len(theta)), np.full(len(theta), SPARE), self._trends.age
        centre[age] = np.average(theta[age], axis=1, weights=information[age], keepdims=True)
        sigma[self._levels], sigma[age] = (self._sigmas[x, None] for x in self._split[:2])
        return AgePriors(centre, np.ones(len(theta)), sigma)

    def owners(self) -> list[tuple[Integers, Integers]]:
        """Places of its own parameters, each with the places of an age parameter they go with."""
        of_trend = self._trends.age[:, 0]
        pairs = [(self._sigmas, np.concatenate([self._levels[:, 0], of_trend, of_trend]))]
        others = np.vstack([self._drift, *self.partials.swapaxes(1, 2)])
        return pairs + [(each[each != SPARE], of_trend[each != SPARE]) for each in others]

    def report(self, points: Floats) -> list[Reported]:
        """For Σβ = 1, and with the usual signs of a moving average."""
        total, sigmas = self._trends.totals(points), np.exp(points[:, self._sigmas])
        lags = coefficients(np.tanh(points[:, self.partials]))
        lags[:, MA] *= -1
        lags[:, self.partials == SPARE] = np.nan
        of_kappa = {
            "sigma": sigmas[:, self._split[2]] * np.abs(total),
            "drift": np.where(self._drift == SPARE, np.nan, points[:, self._drift] * total),
            "differences": np.ones_like(total) * self.filter.differences,
            **{"rho": lags[:, AR, :, 0], "rho2": lags[:, AR, :, 1]},
            **{"theta": lags[:, MA, :, 0], "theta2": lags[:, MA, :, 1]},
        }
        levels = [each for each in self._part.terms if not each.period]
        found = _by_term("sigma", levels, sigmas[:, self._split[0]])
        found += _by_term("sigma", self._trends.terms, sigmas[:, self._split[1]] / np.abs(total))
        for kind, values in of_kappa.items():
            found += _by_term(kind, self._trends.terms, values, of_period=True)
        return found

    def __call__(self, point: Floats, gradient: Floats) -> float:
        trends, (of_level, of_beta, of_kappa) = self._trends, self._split
        partials, log_sigma = np.tanh(point[self.partials]), point[self._sigmas]
        squares, alpha, beta, *saved = self._errors(point, coefficients(partials))
        precision, (stretch, slope) = np.exp(-2 * log_sigma), self._stretch(point)
        squares *= precision
        sizes = 1 / (precision * self._scale_variances)
        sizes[of_beta] /= stretch
        sizes[of_kappa] *= stretch
        drift = point[self._drift]
        on_drift = drift * stretch / self._drift_variance
        value = (1 - self._freedom) @ log_sigma - ((squares + sizes).sum() + on_drift @ drift) / 2
        # The partials are uniform, as the thesis's truncated N(0, 100) all but is.
        value += self._power @ np.log(stretch) / 2 + np.log1p(-partials * partials).sum()

        pull = -precision[:, None]
        by_kappa, by_drift, by_lags = self.filter.backward(pull[of_kappa] * saved[0], (*saved,))
        by_scale = (self._power + sizes[of_beta] - sizes[of_kappa] - on_drift * drift) / stretch
        gradient[self._levels] += pull[of_level] * alpha
        gradient[trends.age] += pull[of_beta] * beta + by_scale[:, None] * slope
        gradient[trends.period] += by_kappa
        gradient[self._sigmas] = 1 - self._freedom + squares - sizes
        gradient[self._drift] = by_drift - on_drift
        gradient[self.partials] = by_unbounded(by_lags, partials) - 2 * partials
        return float(value)

    def _errors(self, point: Floats, lags: Floats) -> tuple[Floats, ...]:
        """Each σ's sum of squares, and the errors of α, β and κ."""
        trends, alpha, beta = self._trends, point[self._levels], point[self._trends.age]
        beta -= beta.sum(axis=1, keepdims=True) / beta.shape[1]
        saved = self.filter.forward(point[trends.period], point[self._drift, None], lags)
        squares = np.concatenate([np.einsum("ij,ij->i", x, x) for x in (alpha, beta, saved[0])])
        return squares, alpha, beta, *saved

    def _stretch(self, point: Floats) -> tuple[Floats, Floats]:
        """Each s², and half its gradient in β.

        The priors have a pole at s = 0. Where β may cancel we take X Σβ² for s², which equals it
        when β is constant.
        """
        beta, cancels = point[self._trends.age], self._trends.cancels[:, None]
        slope = np.where(cancels, beta.shape[1] * beta, beta.sum(axis=1, keepdims=True))
        return np.einsum("ij,ij->i", slope, beta), slope

    def _add(self, is_wanted: Mask) -> Integers:
        places = np.full(is_wanted.shape, SPARE)
        places[is_wanted] = self.size + np.arange(is_wanted.sum())
        self.size += int(is_wanted.sum())
        return places


def _by_term(
    kind: str, terms: Sequence[PlacedTerm], values: Floats, *, of_period: bool = False
) -> list[Reported]:
    pieces = np.split(values, np.cumsum([len(each.groups) for each in terms], dtype=int), axis=1)
    return [
        Reported(kind, (each.period if of_period and each.period else each.age).name, each, piece)
        for each, piece in zip(terms, pieces, strict=False)
        if not np.isnan(piece).all()
    ]
