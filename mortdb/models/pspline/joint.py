"""The joint P-spline likelihood and penalty of one cause, over all populations and sexes.

A series is one population and sex. At age x in year t, its log death rate is

    η(x, t) = α(x) + β(x) (t − t̄) + κ(t) + γ(t − x).

Only the penalties link the series. They follow Table 6.1 of Tang's thesis (see docs/models.md).
"""

from __future__ import annotations

from itertools import combinations, product

import numpy as np
import scipy

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.likelihoods import Counts, Likelihood
from mortdb.models.pspline.penalties import (
    Penalty,
    Term,
    between_populations,
    between_sexes,
    roughness,
)
from mortdb.models.pspline.surface import Effects, Grid, Surface
from mortdb.wording import flag

LEAST_AGES, LEAST_YEARS = 6, 5


class Joint:
    """The joint likelihood of one cause's series, whose coefficients are concatenated."""

    def __init__(self, cube: Cube, grid: Grid, likelihood: Likelihood, counts: Counts) -> None:
        """`counts` are [series, cause, age, year], with one cause and the sexes running fastest."""
        self.likelihood, self.counts, self._grid = likelihood, counts, grid
        self._series = list(product(cube.populations, cube.sexes))
        is_used = counts.weight[:, 0] > 0
        for (population, sex), used in zip(self._series, is_used, strict=True):
            if used.any(axis=1).sum() < LEAST_AGES or used.any(axis=0).sum() < LEAST_YEARS:
                raise ModelError(
                    f"pspline needs {LEAST_AGES} ages and {LEAST_YEARS} years with data, and "
                    f"{population} {sex} has fewer. Choose more {flag('--ages')} or "
                    f"{flag('--years')}."
                )
        self.surfaces = [Surface(grid, used.any(axis=0)) for used in is_used]
        self.n_observations = int(is_used.sum())
        self.size = sum(each.size for each in self.surfaces)
        self._edges = np.cumsum([each.size for each in self.surfaces])[:-1]

    def by_series(self, coefficients: Floats) -> list[tuple[Surface, Floats]]:
        """Pair each series' design with its own slice of the coefficients' last axis."""
        return list(zip(self.surfaces, np.split(coefficients, self._edges, axis=-1), strict=True))

    def effects(self, coefficients: Floats) -> Effects:
        """Return α, β, κ and γ, each as [series, ..., index]."""
        found = (surface.effects(own) for surface, own in self.by_series(coefficients))
        return Effects(*map(np.array, zip(*found, strict=True)))

    def predictor(self, coefficients: Floats) -> Floats:
        """Return η = Xθ in the shape of `counts`: [series, 1, age, year]."""
        eta = np.array([each.predictor(own) for each, own in self.by_series(coefficients)])
        return eta[:, None]

    def project(self, cells: Floats) -> Floats:
        """Return Xᵀv, for the design matrix X and one value v for each cell."""
        return np.concatenate([s.project(c[0]) for s, c in zip(self.surfaces, cells, strict=True)])

    def start(self, penalty: Floats) -> Floats:
        """Fit the crude log rates by penalised weighted least squares."""
        # A log rate's variance is about 1 / deaths. Adding ½ keeps the cells with no deaths.
        weights = self.counts.weight * (self.counts.deaths + 0.5)
        target = self.project(weights * self.likelihood.crude_predictor(self.counts))
        return np.linalg.solve(self._information(weights) + penalty, target)

    def kernel(self, coefficients: Floats) -> float:
        """Return the log-likelihood, without the terms that do not depend on η."""
        return self.likelihood.kernel(self.predictor(coefficients), self.counts)

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the gradient Xᵀ ∂ℓ/∂η and the information XᵀWX, both without the penalty."""
        score, curvature = self.likelihood.derivatives(self.predictor(coefficients), self.counts)
        return self.project(score), self._information(curvature[:, 0])

    def refit_dispersion(self, coefficients: Floats) -> None:
        dispersion = self.likelihood.fit_dispersion(self.predictor(coefficients), self.counts)
        self.counts = self.counts._replace(dispersion=dispersion)

    def penalty(self, *, adaptive: bool = True) -> Penalty:
        """Penalise the roughness of α, β and γ, and differences between sexes and populations.

        The last argument of each `Term` holds the starting values of log λ. Where there are two,
        log λ is linear from the youngest age to the oldest. `adaptive` allows that for α.
        """
        basis, terms = self._grid.basis, []
        splines = {}
        # Splitting the identity gives the matrices that pick each effect's coefficients out of θ.
        for key, (surface, own) in zip(
            self._series, self.by_series(np.eye(self.size)), strict=True
        ):
            _, sex = key
            alpha, beta, _, gamma = np.split(own.T, surface.edges)
            splines[key] = {"alpha": basis.splines @ alpha, "beta": basis.splines @ beta}
            terms += [
                Term("alpha", sex, roughness(splines[key]["alpha"]), (2, 10) if adaptive else (5,)),
                Term("beta", sex, roughness(splines[key]["beta"]), (6,)),
                Term("gamma", sex, roughness(surface.to_gamma @ gamma), (6,)),
            ]
        for (one, other), name in product(combinations(self._series, 2), ("alpha", "beta")):
            pair = splines[one][name], splines[other][name]
            if one[0] == other[0]:  # the two sexes of one population
                terms.append(Term(f"sexes_{name}", None, between_sexes(basis, *pair), (-2, 4)))
            elif one[1] == other[1]:  # the same sex in two populations
                terms.append(Term(f"populations_{name}", None, between_populations(*pair), (5,)))
        return Penalty.of(terms)

    def _information(self, weights: Floats) -> Floats:
        blocks = (s.information(w[0]) for s, w in zip(self.surfaces, weights, strict=True))
        return np.asarray(scipy.linalg.block_diag(*blocks))
