"""A specification joined to its data: the counts, the safeguards and the independent parts.

A part is a set of series that shares no parameter with the rest. The safeguards are the ridge
penalties and pseudo-counts that keep the estimates of sparse series finite.
"""

from __future__ import annotations

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.inference.layout import Part, split_into_parts
from mortdb.inference.objective import Objective
from mortdb.inference.sparse import Safeguards
from mortdb.models.likelihoods import Counts
from mortdb.models.specification import Specification


class Problem:
    """All that is needed to build the objective of each part."""

    def __init__(self, specification: Specification, cube: Cube, counts: Counts) -> None:
        self.specification, self.cube = specification, cube
        self.likelihood = specification.likelihood
        self.safeguards = Safeguards(cube, counts)
        self.parts = split_into_parts(specification, cube)
        self.dispersion = counts.dispersion[..., :1, :1].copy()  # the engine updates it

    def objective(self, part: Part) -> Objective:
        """One part's objective, with each term's own ridge penalty and that of sparse series."""
        ridge = np.zeros(part.arrow.size)
        of_series = self.safeguards.ridge(part)
        for placed in part.terms[self.specification.has_level :]:
            # One series with enough deaths identifies a term that it shares, so take the least.
            weight = np.where(placed.members > 0, of_series, np.inf).min(axis=1, keepdims=True)
            for factor in placed.factors:
                ridge[factor.of_group] = weight + placed.term.ridge
        counts = self.safeguards.counts._replace(dispersion=self.dispersion).map(part.select)
        return Objective(part, self.likelihood, counts, ridge)

    def empty_parameters(self, *leading: int) -> dict[str, Floats]:
        """An array of NaN for each parameter vector, as [..., group, age, year or cohort]."""
        arrays = {}
        for term in self.specification.terms:
            groups = len(term.grouping(self.cube).groups)
            for vector in term.vectors(self.cube):
                arrays[vector.name] = np.full((*leading, groups, len(vector.labels)), np.nan)
        return arrays
