"""Coordinates that obey the constraints, and in which the posterior is nearly a standard normal."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from mortdb.bayes.density import Density
from mortdb.cube import Floats
from mortdb.models.terms import Integers

DIFFERENCE_STEP = 1e-3
LEAST_CURVATURE = 1e-5


class Whitened:
    """Centre + root · z. Causes barely share information, so each has a block of the root."""

    def __init__(self, density: Density) -> None:
        self.density, blocks = density, _blocks(density)
        scale, normals = free_directions(density)
        roots = [self._root(x, scale[x, None] * null_space(normals[:, x])) for x in blocks]
        # The blocks are padded to one size, so that a single product serves them all.
        self._roots = np.zeros((len(roots), *np.max([root.shape for root in roots], axis=0)))
        for padded, root in zip(self._roots, roots, strict=True):
            padded[: len(root), : root.shape[1]] = root
        self._rows, self._columns = (self._roots.any(axis=axis) for axis in (2, 1))
        self._places, self.size = np.concatenate(blocks), int(self._columns.sum())

    def point(self, z: Floats) -> Floats:
        return np.array([self.density.parameters(self._free(each)) for each in z])

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        value, gradient = self.density(self._free(z))
        padded = np.zeros(self._rows.shape)
        padded[self._rows] = gradient[self._places]
        return value, (padded[:, None] @ self._roots)[:, 0][self._columns]

    def _free(self, z: Floats) -> Floats:
        padded, free = np.zeros(self._columns.shape), self.density.start.copy()
        padded[self._columns] = z
        free[self._places] += (self._roots @ padded[..., None])[self._rows, 0]
        return free

    def _root(self, block: Integers, directions: Floats) -> Floats:
        """From the Hessian, by differences of the exact gradient."""
        centre, changes = self.density.start, []
        at_centre = self.density(centre)[1]
        for direction in directions.T:
            moved = centre.copy()
            moved[block] += DIFFERENCE_STEP * direction
            changes.append((at_centre - self.density(moved)[1])[block] / DIFFERENCE_STEP)
        curvature = np.array(changes) @ directions
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        # The symmetric root keeps each coordinate near one parameter, which helps adaptation.
        return np.asarray(directions @ (axes / np.sqrt(np.abs(sizes) + LEAST_CURVATURE)) @ axes.T)


def free_directions(density: Density) -> tuple[Floats, Floats]:
    """Each parameter's rough scale, and the constraints' normals in those units."""
    objective, theta = density.objective, density.start[: density.n_theta]
    information = density.information
    scale = np.full(density.size, 0.15)
    scale[: density.n_theta] = information**-0.5
    normals = [np.zeros(density.size)]
    for (age, period, *_), informed in zip(density.bilinear, objective.gauge.informed, strict=True):
        for places, weights in ((age, theta[age] * information[age]), (period, informed)):
            for row, weight in zip(places, weights, strict=True):
                normals.append(np.zeros(density.size))
                normals[-1][row] = weight * scale[row] / np.linalg.norm(weight * scale[row])
    return scale, np.array(normals)


def _blocks(density: Density) -> Sequence[Integers]:
    """The places of the series that share any term."""
    members = np.vstack([each.placed.members for each in density.hypers])
    places = [
        np.append(*pair) for h in density.hypers for pair in zip(h.places, h.own, strict=True)
    ]
    count, labels = connected_components(members @ members.T > 0)
    return [np.concatenate([places[i] for i in np.flatnonzero(labels == n)]) for n in range(count)]
