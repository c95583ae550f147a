"""Every penalty as one weighted sum of squares: Σ w (rows · θ)², with log w = loadings · ρ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from mortdb.cube import Floats
from mortdb.models.pspline.basis import AgeBasis

RIDGE = 1e-6  # keeps a coefficient finite where there are no deaths
SEXES_ALIKE_FROM = 23  # the thesis's ninth spline, just after the accident hump


class Term(NamedTuple):
    """One difference penalty. Terms of the same name and sex share their smoothing parameters."""

    name: str
    sex: str | None
    rows: Floats  # [row, coefficient]
    start: tuple[float, ...]  # log λ: none (λ is 1), one for all rows, or one for each end


@dataclass(frozen=True)
class Penalty:
    """The penalty θᵀPθ, as a function of the log smoothing parameters ρ."""

    rows: scipy.sparse.csr_array
    loadings: Floats  # [row, smoothing parameter]
    labels: tuple[tuple[str, str | None], ...]  # each parameter's name and sex
    start: Floats

    @classmethod
    def of(cls, terms: Sequence[Term]) -> Penalty:
        """Stack the terms. In an adaptive term, log λ is linear from the first row to the last."""

        def labels_of(term: Term) -> list[tuple[str, str | None]]:
            ends = ((), ("",), ("_young", "_old"))[len(term.start)]
            return [(f"log_lambda_{term.name}{end}", term.sex) for end in ends]

        terms = [term for term in terms if len(term.rows)]
        starts = {k: v for term in terms for k, v in zip(labels_of(term), term.start, strict=True)}
        labels, loadings = tuple(starts), []
        for term in terms:
            along = np.linspace(0, 1, len(term.rows))[:, None]
            shares = (along[:, :0], along**0, np.hstack([1 - along, along]))[len(term.start)]
            loadings.append(shares @ np.eye(len(labels))[[*map(labels.index, labels_of(term))]])
        rows = scipy.sparse.csr_array(np.vstack([term.rows for term in terms]))
        return cls(rows, np.vstack(loadings), labels, np.array([*starts.values()], dtype=float))

    def weights(self, smoothing: Floats) -> Floats:
        """Each row's weight λ, from the log smoothing parameters."""
        return np.exp(self.loadings @ smoothing)

    def matrix(self, smoothing: Floats) -> Floats:
        """Return P = Dᵀ diag(w) D, for the difference rows D, plus a small ridge penalty."""
        squares = self.rows.T @ (self.weights(smoothing)[:, None] * self.rows.toarray())
        return np.asarray(squares + RIDGE * np.eye(len(squares)))


def roughness(splines: Floats) -> Floats:
    """Second differences (eq. 4.2), given the rows that pick out the splines' coefficients."""
    return np.diff(splines, 2, axis=0)


def between_sexes(basis: AgeBasis, one: Floats, other: Floats) -> Floats:
    """Differences in level at adult ages (eq. 4.9)."""
    return np.asarray((one - other)[basis.centres >= SEXES_ALIKE_FROM])


def between_populations(one: Floats, other: Floats) -> Floats:
    """Differences in shape (eq. 5.8)."""
    return np.diff(one - other, axis=0)
