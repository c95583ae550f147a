"""What happens to the other causes of death when one is reduced or removed."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.models.exposure import (
    annual_probabilities,
    central_rates,
    constant_force_probabilities,
    constant_force_rates,
)


def reweight(probability: Floats, factors: Floats) -> Floats:
    """Multiply each cause's odds against survival by its factor (Alai, Arnold and Sherris, eq. 3).

    With probabilities of death q as [..., cause, age, year], factors f and p = 1 − Σ q,

        q′ⱼ = fⱼ qⱼ / (p + Σ fₖ qₖ),

    so survival and the other causes share the probability that is freed, in proportion.
    """
    survival = (1 - probability.sum(axis=-3, keepdims=True)).clip(1e-12, 1)
    shocked = factors * probability
    return np.asarray(shocked / (survival + shocked.sum(axis=-3, keepdims=True)))


def scale_forces(probability: Floats, factors: Floats) -> Floats:
    """Multiply each cause's force of mortality μ, constant in the year, by its factor (Chiang).

    The new probabilities of death are q′ⱼ = fⱼ μⱼ / μ′ · (1 − exp(−μ′)), where μ′ = Σ fₖ μₖ.
    """
    return constant_force_probabilities(factors * constant_force_rates(probability))


def scale_probabilities(rate: Floats, factors: Floats) -> Floats:
    """The rates m, [..., cause, age, year], once each cause's q is multiplied by its factor.

    This is the life table's q at a single age, qⱼ = mⱼ / (1 + Σ mₖ / 2). The sum is at most one.
    """
    probability = factors * annual_probabilities(rate, "actuarial")
    probability /= np.maximum(probability.sum(axis=-3, keepdims=True), 1)
    return central_rates(probability, "actuarial")


def peterson_bounds(crude_rate: Floats, competing_rate: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest net rate of a cause, which is its rate without the competing causes.

    For crude rates m of the cause and c of its competitors, whatever their dependence,

        m² / (m + c) ≤ net rate ≤ m + c    (Lyu, Melenberg and De Waegenaere, eq. 36).
    """
    combined = crude_rate + competing_rate
    return crude_rate**2 / np.maximum(combined, 1e-300), combined
