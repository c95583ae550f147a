"""The posterior of the P-spline model, with the priors of Tang's §7.1.

The coefficients b have a normal prior whose precision P depends on the smoothing parameters λ, and
on the σ and ρ of each κ. Given those, b is nearly N(A⁻¹r, A⁻¹), where A = P + I = L Lᵀ, I is the
information at the estimate b̂, and r = I b̂ + the score there. The sampler moves z, and b = L⁻ᵀ
(L⁻¹r + z) is recomputed at every step (§7.2). This non-centred parameterisation removes the funnel
between b and λ.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.blas import dtrsm
from scipy.special import expit, logit

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.arrowhead import cholesky_in_place, solve_lower, solve_lower_transposed
from mortdb.inference.bayes import priors
from mortdb.inference.bayes.chains import PSPLINE, nuts, run_chains
from mortdb.models.options import FitOptions
from mortdb.models.pspline.fitted import FittedPSpline
from mortdb.models.pspline.joint import Joint
from mortdb.models.pspline.penalties import Penalty
from mortdb.parallel import Workers
from mortdb.wording import flag

# `null_space` is the prior standard deviation in the directions that no penalty touches, and
# `most_sigma_kappa` is the upper bound of the uniform prior on σ.
SCALES = {"null_space": 0.001**-0.5, "most_sigma_kappa": 10.0}
LOW, HIGH = -10.0, 20.0  # of the uniform prior on each log λ
UNITS_PER_LOGIT = 5  # scales the hyperparameters, so that their posterior spread is nearer 1


class SplinePosterior:
    """The log posterior of the standardised coefficients, each log λ, and each κ's σ and ρ.

    log λ and σ have uniform priors, so each is sampled as the logit of its share of its range.
    """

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
        self._scales = priors.choose_scales(options.priors, SCALES)
        score, information = problem.derivatives(centre)
        self._information, self._right_side = (
            information / dispersion,
            (information @ centre + score) / dispersion,
        )

        # An AR(1) precision is a weighted sum of squares of κ's changes, inner values and end
        # values (kinds 0, 1 and 2), with the weights ρ, (1 − ρ)² and 1 − ρ, each over σ².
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
        """The coefficients, log λ, σ and ρ for each row of the sampler's coordinates."""

        def one(position: Floats) -> Floats:
            errors, lambda_share, sigma_share, rho = self._split(position)
            root = self._cholesky_factors(self._weights(lambda_share, sigma_share, rho))[1]
            coefficients = solve_lower_transposed(
                root, solve_lower(root, self._right_side) + errors
            )
            sigma = self._scales["most_sigma_kappa"] * sigma_share
            return np.concatenate([coefficients, LOW + (HIGH - LOW) * lambda_share, sigma, rho])

        return np.array([one(position) for position in z])

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """The log posterior and its gradient."""
        problem, rows = self._problem, self._rows
        errors, lambda_share, sigma_share, rho = self._split(z)
        weights = self._weights(lambda_share, sigma_share, rho)
        prior_root, root = self._cholesky_factors(weights)
        mean = solve_lower(root, self._right_side)
        coefficients = solve_lower_transposed(root, mean + errors)
        eta, prior_errors = problem.predictor(coefficients), coefficients @ prior_root
        value = (
            problem.likelihood.kernel(eta, problem.counts) / self._dispersion
            - prior_errors @ prior_errors / 2
        )
        value += np.log(prior_root.diagonal() / root.diagonal()).sum() + np.log1p(-(rho**2)).sum()
        value += sum(np.log(each * (1 - each)).sum() for each in (lambda_share, sigma_share))
        score = problem.project(problem.likelihood.score(eta, problem.counts)) / self._dispersion
        by_errors = solve_lower(root, score - prior_root @ prior_errors)

        # The gradient in each row's weight has terms from the prior's quadratic form, the two
        # determinants, the conditional mean and the Cholesky factor.
        solved_rows, prior_solved_rows = (
            dtrsm(1.0, each, rows.T, lower=1) for each in (root, prior_root)
        )
        weighted_rows = solved_rows * by_errors[:, None]
        by_row = (
            (prior_solved_rows**2 - solved_rows**2).sum(axis=0) - (rows @ coefficients) ** 2
        ) / 2
        by_row -= weighted_rows.sum(axis=0) * (mean @ solved_rows) + errors @ (
            solved_rows * (weighted_rows.cumsum(axis=0) - weighted_rows / 2)
        )
        count, by_log_weight = len(self._loadings), by_row * weights
        by_lambda = (
            by_log_weight[:count]
            @ self._loadings
            * (HIGH - LOW)
            * lambda_share
            * (1 - lambda_share)
        )
        by_sigma = -2 * np.bincount(self._series, by_log_weight[count:]) * (1 - sigma_share)
        slopes = (
            np.array([rho**0, 2 * rho - 2, -(rho**0)])
            / (self._scales["most_sigma_kappa"] * sigma_share) ** 2
        )
        by_rho = np.bincount(self._series, by_row[count:] * slopes[self._kind, self._series]) * (
            1 - rho**2
        )
        by_hyperparameters = (
            by_lambda + 1 - 2 * lambda_share,
            by_sigma + 1 - 2 * sigma_share,
            by_rho - 2 * rho,
        )
        return float(value), np.concatenate(
            [by_errors, *(each / UNITS_PER_LOGIT for each in by_hyperparameters)]
        )

    def _split(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The standardised coefficients, the shares of their ranges for log λ and σ, and ρ."""
        errors, smoothing, sigma, rho = np.split(z, self._edges)
        return (
            errors,
            expit(self._centre + smoothing / UNITS_PER_LOGIT),
            expit(self._sigma_centre + sigma / UNITS_PER_LOGIT),
            np.tanh(rho / UNITS_PER_LOGIT),
        )

    def _weights(self, lambda_share: Floats, sigma_share: Floats, rho: Floats) -> Floats:
        """The weights w in the prior precision P = Rᵀ diag(w) R, where R is `_rows`."""
        kinds = (
            np.array([rho, (1 - rho) ** 2, 1 - rho])
            / (self._scales["most_sigma_kappa"] * sigma_share) ** 2
        )
        smooth = np.exp(self._loadings @ (LOW + (HIGH - LOW) * lambda_share))
        return np.concatenate([smooth, kinds[self._kind, self._series]])

    def _cholesky_factors(self, weights: Floats) -> tuple[Floats, Floats]:
        """The lower Cholesky factors of the prior's precision and the posterior's."""
        prior = (self._rows.T * weights) @ self._rows
        prior[np.diag_indices_from(prior)] += self._scales["null_space"] ** -2
        posterior = prior + self._information
        return cholesky_in_place(prior), cholesky_in_place(posterior)


def require_spline_options(options: FitOptions) -> None:
    """Refuse the options that do not suit this posterior."""
    if options.smoothing is not None:
        raise ModelError(
            f"{flag('--inference', 'nuts')} samples the smoothing. Leave {flag('--smoothing')} out."
        )
    priors.choose_scales(options.priors, SCALES)


def sample_pspline(
    model: FittedPSpline, dispersion: float, options: FitOptions, workers: Workers
) -> tuple[FittedPSpline, int]:
    """The model with its posterior draws, and the number of divergences."""
    require_spline_options(options)
    layout, dispersion = model.layout, options.variance_factor(dispersion)
    parts = zip(layout.problems, layout.penalties, model.coefficients, model.smoothing, strict=True)
    plan = PSPLINE.with_options(options, sum(each.size for each in layout.problems))
    targets = [SplinePosterior(*each, options, dispersion) for each in parts]
    samples = run_chains(nuts, targets, plan, workers)
    posterior = replace(model, sample=[each.points for each in samples])
    return posterior.at_medians(), sum(each.divergences for each in samples)
