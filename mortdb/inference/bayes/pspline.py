"""The posterior of the P-spline model, with the priors of Tang's §7.1.

Given the smoothing parameters, the coefficients are nearly normal. We sample their standardised
errors, and redo the standardising at every step (§7.2), which takes out the funnel between the two.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf
from scipy.special import expit, logit

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.bayes import priors
from mortdb.inference.bayes.chains import PSPLINE, nuts, run_chains
from mortdb.models.options import FitOptions
from mortdb.models.pspline.fitted import FittedPSpline
from mortdb.models.pspline.joint import Joint
from mortdb.models.pspline.penalties import Penalty
from mortdb.parallel import Workers

SCALES = {"null_space": 0.001**-0.5, "most_sigma_kappa": 10.0}
LOW, HIGH = -10.0, 20.0  # of the uniform prior on each log λ


class SplinePosterior:
    """Over the standardised coefficients, the smoothing parameters, and each κ's σ and ρ."""

    def __init__(
        self,
        problem: Joint,
        penalty: Penalty,
        centre: Floats,
        smoothing: Floats,
        options: FitOptions,
        dispersion: float,
    ) -> None:
        self._problem, self._loadings, self._dispersion = problem, penalty.loadings, dispersion
        self._scales = priors.chosen(options.priors, SCALES)
        score, information = problem.derivatives(centre)
        self._information, self._pull = (
            information / dispersion,
            (information @ centre + score) / dispersion,
        )

        # An AR(1) precision is a weighted sum of squares of κ's changes, inner values and ends.
        blocks, kinds, log_sigmas = [], [], []
        for series, (surface, own) in enumerate(problem.by_series(centre)):
            kappa = np.zeros((surface.has_year.sum(), surface.size))
            kappa[:, slice(*surface.edges[1:])] = surface.to_kappa[surface.has_year]
            blocks.append(np.vstack([np.diff(kappa, axis=0), kappa[1:-1], kappa[[0, -1]]]))
            kinds += [
                (series, kind) for kind in np.repeat([0, 1, 2], [len(kappa) - 1, len(kappa) - 2, 2])
            ]
            log_sigmas.append(np.log((kappa @ own).std() + 1e-4))
        self._rows = np.vstack([penalty.rows.toarray(), block_diag(*blocks)])
        self._series, self._kind = np.transpose(kinds)
        self._edges = np.cumsum([problem.size, len(smoothing), len(blocks)])
        self.size = int(self._edges[-1]) + len(blocks)
        self._centre = logit((smoothing.clip(LOW + 2, HIGH - 2) - LOW) / (HIGH - LOW))
        self._sigma_centre = logit(
            np.minimum(np.exp(log_sigmas) / self._scales["most_sigma_kappa"], 0.9)
        )

    def point(self, z: Floats) -> Floats:
        def one(position: Floats) -> Floats:
            errors, share, sigma_share, rho = self._split(position)
            root = self._roots(self._weights(share, sigma_share, rho))[1]
            coefficients = _backward(root, _forward(root, self._pull) + errors)
            sigma = self._scales["most_sigma_kappa"] * sigma_share
            return np.concatenate([coefficients, LOW + (HIGH - LOW) * share, sigma, rho])

        return np.array([one(position) for position in z])

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        problem, rows = self._problem, self._rows
        errors, share, sigma_share, rho = self._split(z)
        weights = self._weights(share, sigma_share, rho)
        prior_root, root = self._roots(weights)
        mean = _forward(root, self._pull)
        coefficients = _backward(root, mean + errors)
        eta, rooted = problem.predictor(coefficients), coefficients @ prior_root
        value = (
            problem.likelihood.kernel(eta, problem.counts) / self._dispersion - rooted @ rooted / 2
        )
        value += np.log(prior_root.diagonal() / root.diagonal()).sum() + np.log1p(-(rho**2)).sum()
        value += sum(np.log(each * (1 - each)).sum() for each in (share, sigma_share))
        score = problem.project(problem.likelihood.score(eta, problem.counts)) / self._dispersion
        by_errors = _forward(root, score - prior_root @ rooted)

        # A row's weight acts through the prior, the two determinants, the mean and the root.
        through, through_prior = (dtrsm(1.0, each, rows.T, lower=1) for each in (root, prior_root))
        pushed = through * by_errors[:, None]
        by_row = ((through_prior**2 - through**2).sum(axis=0) - (rows @ coefficients) ** 2) / 2
        by_row -= pushed.sum(axis=0) * (mean @ through) + errors @ (
            through * (pushed.cumsum(axis=0) - pushed / 2)
        )
        count, by_log = len(self._loadings), by_row * weights
        by_share = by_log[:count] @ self._loadings * (HIGH - LOW) * share * (1 - share)
        by_sigma = -2 * np.bincount(self._series, by_log[count:]) * (1 - sigma_share)
        slopes = (
            np.array([rho**0, 2 * rho - 2, -(rho**0)])
            / (self._scales["most_sigma_kappa"] * sigma_share) ** 2
        )
        by_rho = np.bincount(self._series, by_row[count:] * slopes[self._kind, self._series]) * (
            1 - rho**2
        )
        by_own = by_share + 1 - 2 * share, by_sigma + 1 - 2 * sigma_share, by_rho - 2 * rho
        return float(value), np.concatenate([by_errors, *(each / 5 for each in by_own)])

    def _split(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        errors, smoothing, sigma, rho = np.split(z, self._edges)
        return (
            errors,
            expit(self._centre + smoothing / 5),
            expit(self._sigma_centre + sigma / 5),
            np.tanh(rho / 5),
        )

    def _weights(self, share: Floats, sigma_share: Floats, rho: Floats) -> Floats:
        kinds = (
            np.array([rho, (1 - rho) ** 2, 1 - rho])
            / (self._scales["most_sigma_kappa"] * sigma_share) ** 2
        )
        smooth = np.exp(self._loadings @ (LOW + (HIGH - LOW) * share))
        return np.concatenate([smooth, kinds[self._kind, self._series]])

    def _roots(self, weights: Floats) -> tuple[Floats, Floats]:
        """The lower Cholesky factors of the prior's precision and the posterior's."""
        prior = (self._rows.T * weights) @ self._rows
        prior[np.diag_indices_from(prior)] += self._scales["null_space"] ** -2
        return _factor(prior), _factor(prior + self._information)


def sample_pspline(
    model: FittedPSpline, dispersion: float, options: FitOptions, workers: Workers
) -> tuple[FittedPSpline, int]:
    """The model with its posterior draws, and the number of divergences."""
    if options.smoothing is not None:
        raise ModelError("--inference nuts samples the smoothing. Leave --smoothing out.")
    layout, dispersion = model.layout, max(dispersion, 1) if options.overdispersion else 1.0
    parts = zip(layout.problems, layout.penalties, model.coefficients, model.smoothing, strict=True)
    plan = PSPLINE.given(options, sum(each.size for each in layout.problems))
    targets = [SplinePosterior(*each, options, dispersion) for each in parts]
    samples = run_chains(nuts, targets, plan, workers)
    posterior = replace(model, sample=[each.points for each in samples])
    return posterior.at_medians(), sum(each.divergences for each in samples)


def _factor(matrix: Floats) -> Floats:
    lower, failure = dpotrf(matrix.T, lower=1)
    if failure:
        raise np.linalg.LinAlgError
    return np.asarray(lower)


def _forward(lower: Floats, vector: Floats) -> Floats:
    return np.asarray(dtrsv(lower, vector, lower=1))


def _backward(lower: Floats, vector: Floats) -> Floats:
    return np.asarray(dtrsv(lower, vector, lower=1, trans=1))
