"""Černín's blocked random-walk Metropolis sampler for M0 (§6.1.1.2, with the priors of eq. 6.6)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg import null_space

from mortdb.cube import Floats
from mortdb.inference.bayes.chains import Chain, Sample
from mortdb.inference.objective import Objective

SWEEPS_PER_DRAW = 60
SWEEPS_PER_TUNING_ROUND = 300


def tuning_factor(accepted: Floats) -> Floats:
    """The factor on a block's proposal variance, given its acceptance rate (eq. 6.5).

    It is 1 for rates from 20% to 25%, and follows a parabola down to 0.1 or up to 10 outside them.
    """
    cases = [accepted < 0.01026334, accepted < 0.2, accepted <= 0.25, accepted < 0.85]
    rising = 1 + (accepted - 0.25) ** 2 / 0.16
    return np.select(cases, [0.1, -accepted * (accepted - 0.4) / 0.04, 1.0, rising], 10.0)


class BlockedPosterior:
    """The posterior of one population and sex. Each cause's α, β and κ are three blocks.

    An information-weighted sum of β is held fixed, and the priors are transformed from Σβ = 1. Over
    causes c and cells, with deaths D and N people at risk, the log posterior is

        Σ_c (Σ D_c η_c + log prior_c) − Σ N log(1 + Σ_c exp η_c).
    """

    def __init__(
        self, objective: Objective, theta: Floats, scales: Mapping[str, float], dispersion: float
    ) -> None:
        """Start from the estimate `theta`, with prior standard deviations `scales` for α, β and κ.

        The log-likelihood is divided by `dispersion`.
        """
        level, trend = objective.part.terms
        assert trend.period is not None
        counts = objective.counts
        self.size, self.theta, self._variances = len(theta), theta, np.square([*scales.values()])
        self.indices = level.age.of_group, trend.age.of_group, trend.period.of_group
        self.deaths = (counts.weight * counts.deaths)[0] / dispersion
        self.people = (counts.weight * counts.at_risk)[0, 0].ravel() / dispersion
        information = objective.derivatives(theta).scale / dispersion
        self._ridge = objective.ridge[self.indices[1][:, 0]]  # as in `SparsePenalty`
        # Square roots of the proposal covariances. Steps in β and κ keep to their constraints.
        self.roots = []
        for cause, informed in enumerate(objective.constraints.terms[0].informed):
            alpha, beta, kappa = (information[each[cause]] ** -0.5 for each in self.indices)
            normals = theta[self.indices[1][cause]] / beta, informed * kappa
            self.roots.append([np.diag(alpha)])
            for scale, normal in zip((beta, kappa), normals, strict=True):
                self.roots[-1].append(scale[:, None] * null_space(normal[None]))

    def cause_log_posterior(
        self, cause: int, alpha: Floats, beta: Floats, kappa: Floats
    ) -> tuple[float, Floats]:
        """One cause's Σ D η + log prior, and its odds exp η in each cell."""
        eta, total = (alpha[:, None] + beta[:, None] * kappa).ravel(), float(beta.sum())
        alpha_variance, beta_variance, kappa_variance = self._variances
        beta_squares, kappa_squares = beta @ beta / total**2, kappa @ kappa * total**2
        squares = (
            alpha @ alpha / alpha_variance
            + beta_squares / beta_variance
            + kappa_squares / kappa_variance
        )
        squares += 2 * self._ridge[cause] * (beta_squares * kappa_squares) ** 0.5
        log_jacobian = (len(kappa) - 1 - len(beta)) * np.log(abs(total))
        return self.deaths[cause].ravel() @ eta - squares / 2 + log_jacobian, np.exp(eta)


def metropolis(chain: Chain[BlockedPosterior]) -> Sample:
    """Run one chain: tune each block's proposal variance, then keep one sweep in every 60."""
    blocks, plan, random = chain.target, chain.plan, np.random.default_rng(chain.seed)
    state = [
        [blocks.theta[each[cause]] for each in blocks.indices] for cause in range(len(blocks.roots))
    ]
    # `own` is each cause's Σ D η + log prior, and `shared` below is Σ N log(1 + Σ exp η).
    own, odds = map(
        list,
        zip(*(blocks.cause_log_posterior(c, *each) for c, each in enumerate(state)), strict=True),
    )
    variance = np.ones((len(state), 3))

    def sweep(count: int) -> Floats:
        """Propose `count` moves of every block, and return each block's acceptance rate."""
        total, accepted = 1 + sum(odds), np.zeros(variance.shape)
        shared = blocks.people @ np.log(total)
        steps = [
            [
                random.standard_normal((count, root.shape[1])) @ root.T * size**0.5
                for root, size in zip(*pair, strict=True)
            ]
            for pair in zip(blocks.roots, variance, strict=True)
        ]
        for (turn, cause, block), log_uniform in np.ndenumerate(
            np.log(random.random((count, *variance.shape)))
        ):
            trial = [*state[cause]]
            trial[block] = trial[block] + steps[cause][block][turn]
            new_own, new_odds = blocks.cause_log_posterior(cause, *trial)
            new_total = total + (new_odds - odds[cause])
            new_shared = blocks.people @ np.log(new_total)
            if log_uniform < new_own - own[cause] - (new_shared - shared):
                state[cause], own[cause], odds[cause] = trial, new_own, new_odds
                total, shared = new_total, new_shared
                accepted[cause, block] += 1
        return accepted / count

    # A tuning round stands for 25 warm-up draws, and there are at least five rounds.
    for _ in range(max(plan.warmup // 25, 5)):
        variance *= tuning_factor(sweep(SWEEPS_PER_TUNING_ROUND))
    points = np.empty((plan.draws, blocks.size))
    for point in points:
        sweep(SWEEPS_PER_DRAW)
        for indices, values in zip(blocks.indices, zip(*state, strict=True), strict=True):
            point[indices] = values
    return Sample(points, 0)
