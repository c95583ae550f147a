"""How deaths are distributed, given the predictor η. Arrays end in [cause, age, year]."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammaln

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import central_rates, people_at_risk
from mortdb.models.protocol import Rates


class Counts(NamedTuple):
    """What a likelihood sees: three arrays of one shape, finite even where the weight is zero."""

    deaths: Floats
    at_risk: Floats
    weight: Floats


class Likelihood(Protocol):
    @property
    def couples_causes(self) -> bool:
        """Whether one cause's predictor bears on another's deaths."""

    def counts(self, cube: Cube, basis: str, weights: Floats | float) -> Counts:
        """Check the data, and give the missing cells no weight."""

    def crude_predictor(self, counts: Counts) -> Floats:
        """A finite η that nearly reproduces the counts, to start from."""

    def kernel(self, eta: Floats, counts: Counts) -> float:
        """The part of the log-likelihood that depends on η."""

    def constant(self, counts: Counts) -> float:
        """The rest of the log-likelihood."""

    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        """∂ℓ/∂η as [..., cause, age, year], and −∂²ℓ/∂η² as [..., cause, cause, age, year].

        Unless the likelihood couples causes, it is given them one at a time.
        """

    def rates(self, eta: Floats, basis: str) -> Rates: ...


@dataclass(frozen=True)
class Multinomial:
    """Each person survives or dies of one cause, with η = log(q / p) (Černín, eqs. 4.1-4.7)."""

    couples_causes = True

    def counts(self, cube: Cube, basis: str, weights: Floats | float) -> Counts:
        at_risk = people_at_risk(cube, basis)
        # Survivors are unknown if any cause is, so the causes of an age and year go together.
        weight = (cube.observed * weights).min(axis=2, keepdims=True)
        deaths = np.where(weight > 0, cube.deaths, 0.0)
        at_risk = np.where(weight > 0, at_risk, 1.0)
        _require_survivors(cube, deaths.sum(axis=2, keepdims=True), at_risk, basis)
        return Counts(*np.broadcast_arrays(deaths, at_risk, weight.astype(float)))

    def crude_predictor(self, counts: Counts) -> Floats:
        return np.log((counts.deaths + 0.5) / (np.maximum(_survivors(counts), 0) + 0.5))

    def kernel(self, eta: Floats, counts: Counts) -> float:
        log_survival = -np.log1p(np.exp(eta).sum(axis=-3, keepdims=True))
        people = _shared(counts.weight) * _shared(counts.at_risk)
        return float((counts.weight * counts.deaths * eta).sum() + (people * log_survival).sum())

    def constant(self, counts: Counts) -> float:
        orderings = gammaln(_shared(counts.at_risk) + 1) - gammaln(_survivors(counts) + 1)
        orderings -= gammaln(counts.deaths + 1).sum(axis=-3, keepdims=True)
        return float((_shared(counts.weight) * orderings).sum())

    def derivatives(self, eta: Floats, counts: Counts) -> tuple[Floats, Floats]:
        probability = _probability(eta)
        expected = counts.weight * counts.at_risk * probability
        same_cause = np.eye(eta.shape[-3])[:, :, None, None]
        curvature = expected[..., None, :, :] * (same_cause - probability[..., None, :, :, :])
        return counts.weight * counts.deaths - expected, curvature

    def rates(self, eta: Floats, basis: str) -> Rates:
        probability = _probability(eta)
        return Rates(central_rates(probability, basis), probability)


def _probability(eta: Floats) -> Floats:
    odds = np.exp(np.minimum(eta, 600.0))  # the cap keeps the sum of the odds finite
    odds /= 1 + odds.sum(axis=-3, keepdims=True)
    return odds


def _shared(values: Floats) -> Floats:
    """One copy of what all causes have in common."""
    return values[..., :1, :, :]


def _survivors(counts: Counts) -> Floats:
    return _shared(counts.at_risk) - counts.deaths.sum(axis=-3, keepdims=True)


def _require_survivors(cube: Cube, deaths: Floats, at_risk: Floats, basis: str) -> None:
    cells = np.argwhere(deaths > at_risk)
    if not len(cells):
        return
    population, sex, _, age, year = first = tuple(cells[0])
    others = f", and {len(cells) - 1} more cells like it" if len(cells) > 1 else ""
    other_basis = "" if basis == "actuarial" else ", try --exposure actuarial"
    raise ModelError(
        f"More deaths than people at risk: {cube.populations[population]} {cube.sexes[sex]}, "
        f"age {cube.age_labels[age]}, in {cube.years[year]} has {deaths[first]:,.1f} deaths among "
        f"{at_risk[first]:,.1f} people{others}. A model of probabilities cannot fit that. Leave "
        f"the cells out with --ages or --years{other_basis}, or load corrected figures."
    )
