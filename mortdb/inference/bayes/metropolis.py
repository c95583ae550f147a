"""Černín's blocked random-walk Metropolis sampler for M0 (§6.1.1.2, with the priors of eq. 6.6)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg import null_space

from mortdb.cube import Floats
from mortdb.inference.bayes.chains import Chain, Sample
from mortdb.inference.objective import Objective

SWEEPS_A_DRAW = 60
SWEEPS_A_ROUND = 300  # of tuning


def tuning_factor(accepted: Floats) -> Floats:
    """What a block's proposal variance is multiplied by (eq. 6.5)."""
    cases = [accepted < 0.01026334, accepted < 0.2, accepted <= 0.25, accepted < 0.85]
    rising = 1 + (accepted - 0.25) ** 2 / 0.16
    return np.select(cases, [0.1, -accepted * (accepted - 0.4) / 0.04, 1.0, rising], 10.0)


class Blocks:
    """One population and sex. Each cause's α, β and κ is a block.

    The information-weighted sum of β is held fixed, and the priors are carried over from Σβ = 1.
    """

    def __init__(
        self, objective: Objective, theta: Floats, scales: Mapping[str, float], dispersion: float
    ) -> None:
        level, trend = objective.part.terms
        assert trend.period is not None
        counts = objective.counts
        self.size, self.theta, self._variances = len(theta), theta, np.square([*scales.values()])
        self.places = level.age.of_group, trend.age.of_group, trend.period.of_group
        self.deaths = (counts.weight * counts.deaths)[0] / dispersion
        self.people = (counts.weight * counts.at_risk)[0, 0].ravel() / dispersion
        information = objective.derivatives(theta).scale / dispersion
        self._sparse = objective.ridge[self.places[1][:, 0]]  # as in `SparsePenalty`
        self.roots = []
        for cause, informed in enumerate(objective.gauge.terms[0].informed):
            alpha, beta, kappa = (information[each[cause]] ** -0.5 for each in self.places)
            normals = theta[self.places[1][cause]] / beta, informed * kappa
            self.roots.append([np.diag(alpha)])
            for scale, normal in zip((beta, kappa), normals, strict=True):
                self.roots[-1].append(scale[:, None] * null_space(normal[None]))

    def height(
        self, cause: int, alpha: Floats, beta: Floats, kappa: Floats
    ) -> tuple[float, Floats]:
        """The part of the log posterior that is the cause's alone, and its odds."""
        eta, total = (alpha[:, None] + beta[:, None] * kappa).ravel(), float(beta.sum())
        on_alpha, on_beta, on_kappa = self._variances
        of_beta, of_kappa = beta @ beta / total**2, kappa @ kappa * total**2
        squares = alpha @ alpha / on_alpha + of_beta / on_beta + of_kappa / on_kappa
        squares += 2 * self._sparse[cause] * (of_beta * of_kappa) ** 0.5
        jacobian = (len(kappa) - 1 - len(beta)) * np.log(abs(total))
        return self.deaths[cause].ravel() @ eta - squares / 2 + jacobian, np.exp(eta)


def metropolis(chain: Chain[Blocks]) -> Sample:
    blocks, plan, random = chain.target, chain.plan, np.random.default_rng(chain.seed)
    state = [
        [blocks.theta[each[cause]] for each in blocks.places] for cause in range(len(blocks.roots))
    ]
    own, odds = map(
        list, zip(*(blocks.height(c, *each) for c, each in enumerate(state)), strict=True)
    )
    variance = np.ones((len(state), 3))

    def sweep(count: int) -> Floats:
        """Move every block `count` times, and return the shares accepted."""
        total, accepted = 1 + sum(odds), np.zeros(variance.shape)
        shared = blocks.people @ np.log(total)
        steps = [
            [
                random.standard_normal((count, root.shape[1])) @ root.T * size**0.5
                for root, size in zip(*pair, strict=True)
            ]
            for pair in zip(blocks.roots, variance, strict=True)
        ]
        for (turn, cause, block), threshold in np.ndenumerate(
            np.log(random.random((count, *variance.shape)))
        ):
            trial = [*state[cause]]
            trial[block] = trial[block] + steps[cause][block][turn]
            new_own, new_odds = blocks.height(cause, *trial)
            new_total = total + (new_odds - odds[cause])
            new_shared = blocks.people @ np.log(new_total)
            if threshold < new_own - own[cause] - (new_shared - shared):
                state[cause], own[cause], odds[cause] = trial, new_own, new_odds
                total, shared = new_total, new_shared
                accepted[cause, block] += 1
        return accepted / count

    for _ in range(max(plan.warmup // 25, 5)):
        variance *= tuning_factor(sweep(SWEEPS_A_ROUND))
    points = np.empty((plan.draws, blocks.size))
    for point in points:
        sweep(SWEEPS_A_DRAW)
        for places, values in zip(blocks.places, zip(*state, strict=True), strict=True):
            point[places] = values
    return Sample(points, 0)
