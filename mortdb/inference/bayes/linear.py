"""The posterior of a model that is linear in its parameters, such as CBD or APC.

The predictor is η = Xθ and the priors are normal, so the posterior is nearly normal. We sample z in
θ = centre + R z. The columns of R span the vectors that obey the constraints, and R Rᵀ is the
inverse of the information among them. The map is linear, so its Jacobian is constant.

A part is a set of series that shares no parameter with the rest.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.sparse import csr_array

from mortdb.cube import Cube, Floats
from mortdb.inference.bayes import chains, priors
from mortdb.inference.bayes.density import linked_series
from mortdb.inference.bayes.whitening import (
    require_room_for_block,
    towards_mode,
)
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.objective import Objective
from mortdb.models.options import FitOptions
from mortdb.models.specification import Specification
from mortdb.models.terms import Integers, PeriodEffect
from mortdb.parallel import Workers, one_thread

PRIOR_OF_AXIS = {"age": "alpha", "year": "kappa", "cohort": "gamma"}
SCALES = {"alpha": 100.0, "kappa": 100.0, "gamma": 10.0}  # in units of the predictor


def linear_scales(
    specification: Specification, cube: Cube, options: FitOptions
) -> dict[str, float]:
    """The priors' standard deviations. Refuses a prior for a kind of term that the model lacks."""
    axes = {vector.axis for term in specification.terms for vector in term.vectors(cube)}
    defaults = {name: SCALES[name] for axis, name in PRIOR_OF_AXIS.items() if axis in axes}
    return priors.choose_scales(options.priors, defaults)


def sample_linear(
    model: FittedSpecification, scales: Mapping[str, float], options: FitOptions, workers: Workers
) -> tuple[FittedSpecification, int]:
    """The model with its draws and posterior means, and the number of divergences.

    Means obey the constraints exactly, which medians would not.
    """
    problem = model.problem()
    plan = chains.ONE_TREND.with_options(options, sum(part.arrow.size for part in problem.parts))
    with one_thread():
        targets = [
            LinearPosterior(
                problem.objective(part), part.pack(model.parameters), scales, model.error_scale**2
            )
            for part in problem.parts
        ]
    samples = chains.run_chains(chains.nuts, targets, plan, workers)
    draws = problem.empty_parameters(plan.chains * plan.draws)
    for target, (points, _) in zip(targets, samples, strict=True):
        target.objective.part.unpack(target.objective.without_uninformed(points), draws)
    means = {name: each.mean(axis=0) for name, each in draws.items()}
    posterior = replace(model, parameters=means).with_sample(draws)
    return posterior, sum(each.divergences for each in samples)


class LinearPosterior:
    """One part's log posterior in whitened coordinates. A parameter without data stays at zero.

    R is block diagonal, because separate causes are nearly independent.
    """

    def __init__(
        self, objective: Objective, theta: Floats, scales: Mapping[str, float], dispersion: float
    ) -> None:
        """θ is the maximum of the likelihood. The log-likelihood is divided by `dispersion`."""
        self.objective, self._dispersion = objective, dispersion
        self._design = _design_matrix(objective)
        self._transposed = self._design.T.tocsr()
        self._precision = _prior_precision(objective, scales)
        self._blocks = _constrained_blocks(objective)
        edges = np.cumsum([0, *(basis.shape[1] for _, basis in self._blocks)])
        self.size, self._columns = int(edges[-1]), [slice(*pair) for pair in pairwise(edges)]
        self._centre = np.zeros_like(theta)
        for indices, basis in self._blocks:
            self._centre[indices] = basis @ (basis.T @ theta[indices])
        self._roots = self._whitening()
        # A tight prior moves the mode from the maximum of the likelihood, so whiten again there.
        self._centre = self.point(towards_mode(self, self.size))
        self._roots = self._whitening()

    def point(self, z: Floats) -> Floats:
        """θ for z, or for each of its rows."""
        theta = np.zeros((*z.shape[:-1], len(self._centre)))
        for (indices, _), columns, root in zip(
            self._blocks, self._columns, self._roots, strict=True
        ):
            theta[..., indices] = z[..., columns] @ root.T
        return theta + self._centre

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """The log posterior and its gradient in z."""
        objective, theta = self.objective, self.point(z)
        eta = (self._design @ theta).reshape(objective.counts.deaths.shape)
        log_likelihood, score = objective.likelihood.kernel_and_score(eta, objective.counts)
        by_theta = -(self._precision + objective.ridge) * theta
        value = log_likelihood / self._dispersion + float(by_theta @ theta) / 2
        by_theta += self._transposed @ score.ravel() / self._dispersion
        for each in objective.linear_penalties:  # only their shrinkage acts within the constraints
            value -= each.penalty(theta)
            each.subtract(theta, by_theta)
        pairs = zip(self._blocks, self._roots, strict=True)
        return value, np.concatenate([by_theta[indices] @ root for (indices, _), root in pairs])

    def _whitening(self) -> list[Floats]:
        """Each block of R, from Fisher's information at the centre and the priors' precision."""
        arrow, roots = self.objective.part.arrow, []
        information = self.objective.derivatives(self._centre).information / self._dispersion
        for indices, basis in self._blocks:
            # Two different diagonal blocks of the arrowhead have no entries between them.
            owner = np.where(indices < arrow.size - arrow.shared, indices // max(arrow.own, 1), -1)
            is_stored = (owner[:, None] == owner) | (np.minimum.outer(owner, owner) < 0)
            slots = np.where(is_stored, arrow.slots(indices[:, None], indices), arrow.spare_slot)
            matrix = information[slots] * is_stored + np.diag(self._precision[indices])
            curvatures, directions = np.linalg.eigh(basis.T @ matrix @ basis)
            least = self._precision[indices].min()  # only rounding can give less
            roots.append(basis @ directions / np.sqrt(np.maximum(curvatures, least)))
        return roots


def _design_matrix(objective: Objective) -> csr_array:
    """X in η = Xθ, with a row for each cell."""
    part, shape = objective.part, objective.counts.deaths.shape
    products = [product for placed in part.terms for product in placed.products]
    columns = np.concatenate([np.broadcast_to(x.indices, shape) for x, _ in products], axis=None)
    values = np.concatenate([np.broadcast_to(x.values, shape) for _, x in products], axis=None)
    n_cells = objective.counts.deaths.size
    rows = np.tile(np.arange(n_cells), len(products))
    # A series that lacks a term reads one column past the end of θ, which is dropped.
    return csr_array((values, (rows, columns)), shape=(n_cells, part.arrow.size + 1))[:, :-1]


def _prior_precision(objective: Objective, scales: Mapping[str, float]) -> Floats:
    """1 / variance for each parameter. A κ's scale is that of f(x) κ, in root mean square."""
    precision = np.ones(objective.part.arrow.size)
    for placed in objective.part.terms:
        [factor], term, mean_square = placed.factors, placed.term, 1.0
        if isinstance(term, PeriodEffect):
            mean_square = float((term.age_function(placed.cube) ** 2).mean())
        precision[factor.of_group] = mean_square / scales[PRIOR_OF_AXIS[factor.axis]] ** 2
    return precision


def _constrained_blocks(objective: Objective) -> list[tuple[Integers, Floats]]:
    """For each set of series that share terms, its parameters with data, and their free directions.

    The directions are an orthonormal basis of the vectors that obey the constraints.
    """
    part, penalties = objective.part, iter(objective.linear_penalties)
    vectors = []  # a series that uses the vector, its indices in θ, and its basis
    for placed in part.terms:
        penalty = None if placed.is_by_age else next(penalties)
        for group, indices in enumerate(placed.factors[0].of_group):
            has_data = penalty.informed[group] if penalty else np.ones(len(indices), dtype=bool)
            basis = np.eye(has_data.sum())
            if penalty and penalty.constraints[group].any():
                basis = null_space(penalty.constraints[group][:, has_data])
            vectors.append((placed.members[group].argmax(), indices[has_data], basis))
    blocks = []
    for series in linked_series(part):
        own = [(indices, basis) for user, indices, basis in vectors if user in series]
        indices = np.concatenate([each for each, _ in own])
        require_room_for_block(len(indices))
        blocks.append((indices, block_diag(*(basis for _, basis in own))))
    return blocks
