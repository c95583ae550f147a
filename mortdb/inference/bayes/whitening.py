"""Coordinates that obey Σκ = 0, and in which the posterior is nearly a standard normal."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.bayes.density import Density
from mortdb.models.terms import Integers

DIFFERENCE_STEP = 1e-3
LEAST_CURVATURE = 1e-5
CLIMBING_STEPS = 30
MAX_BLOCK = 3000  # parameters: every step multiplies by a square matrix of this order, twice


class Whitened:
    """Centre + root · z. Causes barely share information, so each has a block of the root."""

    def __init__(self, density: Density) -> None:
        if (largest := max(map(len, density.blocks))) > MAX_BLOCK:
            raise ModelError(
                f"This model ties {largest:,} parameters together, and --inference nuts takes "
                f"{MAX_BLOCK:,}. Choose fewer populations or causes, or --inference normal."
            )
        self.density, self._centre = density, density.start
        normals, spread = _sum_normals(density), density.spread
        directions = [spread[x, None] * null_space(normals[:, x]) for x in density.blocks]
        self._places = np.concatenate(density.blocks)
        self._standardise(directions)
        # The priors move the posterior from the maximum of the likelihood, so we follow it.
        with np.errstate(all="ignore"):
            found = minimize(
                lambda z: tuple(-each for each in self(z)),
                np.zeros(self.size),
                jac=True,
                method="L-BFGS-B",
                options={"maxiter": CLIMBING_STEPS},
            )
        self._centre = self._free(found.x)
        self._standardise(directions)

    def point(self, z: Floats) -> Floats:
        return np.array([self.density.parameters(self._free(each)) for each in z])

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        value, gradient = self.density(self._free(z))
        padded = np.zeros(self._rows.shape)
        padded[self._rows] = gradient[self._places]
        return value, (padded[:, None] @ self._roots)[:, 0][self._columns]

    def _free(self, z: Floats) -> Floats:
        padded, free = np.zeros(self._columns.shape), self._centre.copy()
        padded[self._columns] = z
        free[self._places] += (self._roots @ padded[..., None])[self._rows, 0]
        return free

    def _standardise(self, directions: list[Floats]) -> None:
        roots = [self._root(*pair) for pair in zip(self.density.blocks, directions, strict=True)]
        # The blocks are padded to one size, so that a single product serves them all.
        self._roots = np.zeros((len(roots), *np.max([root.shape for root in roots], axis=0)))
        for padded, root in zip(self._roots, roots, strict=True):
            padded[: len(root), : root.shape[1]] = root
        rows, columns = np.transpose([root.shape for root in roots])[..., None]
        self._rows, self._columns = np.arange(rows.max()) < rows, np.arange(columns.max()) < columns
        self.size = int(columns.sum())

    def _root(self, block: Integers, directions: Floats) -> Floats:
        """From the Hessian, by differences of the exact gradient."""
        changes, at_centre = [], self.density(self._centre)[1]
        for direction in directions.T:
            moved = self._centre.copy()
            moved[block] += DIFFERENCE_STEP * direction
            changes.append((at_centre - self.density(moved)[1])[block] / DIFFERENCE_STEP)
        curvature = np.array(changes) @ directions
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        # The symmetric root keeps each coordinate near one parameter, which helps adaptation.
        return np.asarray(directions @ (axes / np.sqrt(np.abs(sizes) + LEAST_CURVATURE)) @ axes.T)


def _sum_normals(density: Density) -> Floats:
    """The normal of each Σκ = 0, in units of the parameters' spreads."""
    normals = [np.zeros(density.size)]
    for *_, period, informed in density.objective.gauge.terms:
        for places, weight in zip(period.of_group, informed, strict=True):
            normal = weight * density.spread[places]
            normals.append(np.zeros(density.size))
            normals[-1][places] = normal / np.linalg.norm(normal)
    return np.array(normals)
