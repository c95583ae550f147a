"""Coordinates that obey Σκ = 0, and in which the posterior is nearly a standard normal."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.bayes.density import Density
from mortdb.models.terms import Integers
from mortdb.wording import flag

# The first two are in units of the rough posterior standard deviations, `Density.spread`.
DIFFERENCE_STEP = 1e-3
LEAST_CURVATURE = 1e-5
MODE_SEARCH_ITERATIONS = 30
MAX_BLOCK = 3000  # parameters: every step multiplies by a square matrix of this order, twice


def require_room_for_block(n_parameters: int) -> None:
    """Refuse to whiten more parameters together than a sampler can afford."""
    if n_parameters > MAX_BLOCK:
        raise ModelError(
            f"This model ties {n_parameters:,} parameters together, and "
            f"{flag('--inference', 'nuts')} takes {MAX_BLOCK:,}. Choose fewer populations or "
            f"causes, or {flag('--inference', 'normal')}."
        )


class Whitened:
    """A density in the coordinates z, where its own variables are centre + R z.

    The centre is near the mode, and R Rᵀ is the inverse of minus the Hessian there, within the
    subspace Σκ = 0. R is block diagonal, because separate causes are nearly independent.
    """

    def __init__(self, density: Density) -> None:
        require_room_for_block(max(map(len, density.blocks)))
        self.density, self._centre = density, density.start
        normals, spread = _constraint_gradients(density), density.spread
        directions = [spread[x, None] * null_space(normals[:, x]) for x in density.blocks]
        self._indices = np.concatenate(density.blocks)
        self._set_roots(directions)
        # The priors move the mode from the maximum of the likelihood, so whiten again nearer it.
        self._centre = self._unwhiten(towards_mode(self, self.size))
        self._set_roots(directions)

    def point(self, z: Floats) -> Floats:
        """The model's parameters for each row of z."""
        return np.array([self.density.parameters(self._unwhiten(each)) for each in z])

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """The log posterior and its gradient in z."""
        value, gradient = self.density(self._unwhiten(z))
        padded = np.zeros(self._rows.shape)
        padded[self._rows] = gradient[self._indices]
        return value, (padded[:, None] @ self._roots)[:, 0][self._columns]

    def _unwhiten(self, z: Floats) -> Floats:
        """centre + R z."""
        padded, free = np.zeros(self._columns.shape), self._centre.copy()
        padded[self._columns] = z
        free[self._indices] += (self._roots @ padded[..., None])[self._rows, 0]
        return free

    def _set_roots(self, directions: list[Floats]) -> None:
        """Compute R at the current centre. `directions` span each block's free subspace."""
        roots = [
            self._covariance_root(*pair)
            for pair in zip(self.density.blocks, directions, strict=True)
        ]
        # The blocks are padded to one size, so that a single product serves them all.
        self._roots = np.zeros((len(roots), *np.max([root.shape for root in roots], axis=0)))
        for padded, root in zip(self._roots, roots, strict=True):
            padded[: len(root), : root.shape[1]] = root
        rows, columns = np.transpose([root.shape for root in roots])[..., None]
        self._rows, self._columns = np.arange(rows.max()) < rows, np.arange(columns.max()) < columns
        self.size = int(columns.sum())

    def _covariance_root(self, block: Integers, directions: Floats) -> Floats:
        """One block of R, from a Hessian found by finite differences of the exact gradient."""
        changes, at_centre = [], self.density(self._centre)[1]
        for direction in directions.T:
            moved = self._centre.copy()
            moved[block] += DIFFERENCE_STEP * direction
            changes.append((at_centre - self.density(moved)[1])[block] / DIFFERENCE_STEP)
        minus_hessian = np.array(changes) @ directions
        eigenvalues, eigenvectors = np.linalg.eigh((minus_hessian + minus_hessian.T) / 2)
        # The symmetric root keeps each coordinate near one parameter, which helps adaptation.
        return np.asarray(
            directions
            @ (eigenvectors / np.sqrt(np.abs(eigenvalues) + LEAST_CURVATURE))
            @ eigenvectors.T
        )


def _constraint_gradients(density: Density) -> Floats:
    """The unit gradient of each constraint Σκ = 0, with parameters in units of `spread`."""
    normals = [np.zeros(density.size)]
    for *_, period, informed in density.objective.constraints.terms:
        for indices, weight in zip(period.of_group, informed, strict=True):
            normal = weight * density.spread[indices]
            normals.append(np.zeros(density.size))
            normals[-1][indices] = normal / np.linalg.norm(normal)
    return np.array(normals)


def towards_mode(log_density: Callable[[Floats], tuple[float, Floats]], size: int) -> Floats:
    """A few quasi-Newton steps from zero, up a log density that also returns its gradient."""
    with np.errstate(all="ignore"):
        found = minimize(
            lambda z: tuple(-each for each in log_density(z)),
            np.zeros(size),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": MODE_SEARCH_ITERATIONS},
        )
    return np.asarray(found.x)
