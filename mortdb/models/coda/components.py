"""The low-rank approximation to each population and sex's centred log-ratios."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from mortdb.cube import Cube, Floats
from mortdb.models.coda.composition import n_parts, to_log_deaths, without_zeros


class Components(NamedTuple):
    """A year's vector is α + βᵀκ(t). Each array starts with [population, sex]."""

    alpha: Floats  # [..., entry]
    beta: Floats  # [..., component, entry]; orthonormal over the parts
    kappa: Floats  # [..., component, year]; NaN in a year without weight

    def aligned_with(self, other: Components, parts: int) -> Components:
        """Rotate β and κ to lie nearest another fit's, which leaves the rates as they are.

        A refit's components may change sign or order, and would not be comparable otherwise.
        """
        left, _, right = np.linalg.svd(other.beta[..., :parts] @ self.beta[..., :parts].mT)
        rotation = left @ right
        return Components(self.alpha, rotation @ self.beta, rotation @ self.kappa)


def decompose(cube: Cube, deaths: Floats, weights: Floats, rank: int) -> Components:
    """Fit each population and sex apart, with weights as [population, sex, year]."""
    units, entries = cube.shape[:2], len(cube.causes) * len(cube.ages) + 1
    alpha, beta = np.empty((*units, entries)), np.empty((*units, rank, entries))
    kappa = np.full((*units, rank, len(cube.years)), np.nan)
    for unit in np.ndindex(units):
        used = np.flatnonzero(weights[unit])
        rate = without_zeros(deaths[unit][..., used]) / cube.exposure[unit][..., used]
        alpha[unit], beta[unit], kappa[unit][:, used] = _principal_components(
            to_log_deaths(rate, cube), weights[unit][used], n_parts(cube), rank
        )
    return Components(alpha, beta, kappa)


def _principal_components(vectors: Floats, weights: Floats, parts: int, rank: int) -> Components:
    """Centre the vectors, [entry, year], and take the weighted SVD of their centred log-ratios."""
    alpha = np.average(vectors, axis=1, weights=weights)
    centred, root = vectors - alpha[:, None], np.sqrt(weights)
    alpha[:parts] -= logsumexp(alpha[:parts])
    log_ratios = centred[:parts] - centred[:parts].mean(axis=0)
    beta = np.linalg.svd(log_ratios * root, full_matrices=False)[0][:, :rank].T
    # The signs are arbitrary. These make each κ end below its start, as Lee-Carter's does.
    beta *= np.where(beta @ (log_ratios[:, -1] - log_ratios[:, 0]) > 0, -1, 1)[:, None]
    kappa = beta @ log_ratios
    # An open group's log rate is regressed on κ, and has no say in the components.
    slopes = np.linalg.lstsq((kappa * root).T, (centred[parts:] * root).T, rcond=1e-9)[0]
    return Components(alpha, np.hstack([beta, slopes]), kappa)
