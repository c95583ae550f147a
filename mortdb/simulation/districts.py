"""Simulated districts of a nation, whose true ratios to it are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mortdb.cube import Cube, Floats


@dataclass(frozen=True)
class Spreads:
    """The standard deviations of the districts' log ratios."""

    district: float = 0.15
    cause: float = 0.15
    age_slope: float = 0  # from age 70 to 100, and the reverse to 40
    walk: float = 0  # a year, for each district and again for each of its causes
    trend: float = 0  # the same, but in one direction


def simulate_districts(
    nation: Cube, spreads: Spreads, count: int = 100, people: float = 20_000, seed: int = 1
) -> tuple[Cube, Floats]:
    """Poisson deaths at the nation's own rates times a ratio, and the true rates.

    Each district has the nation's ages. Its ratio has none of the shapes that a fit assumes: it
    does not narrow at the oldest ages.
    """
    random = np.random.default_rng(seed)

    def normal(spread: float, causes: int = 1, years: int = 1) -> Floats:
        return random.normal(0, spread, (count, 1, causes, 1, years))

    causes, years = len(nation.causes), len(nation.years)
    from_70 = np.clip((np.array(nation.ages)[:, None] - 70) / 30, -1, 1)
    steps = sum(normal(spreads.walk, n, years) + normal(spreads.trend, n) for n in (1, causes))
    drift = np.cumsum(steps, axis=-1)
    log_ratio = normal(spreads.district) + normal(spreads.cause, causes)
    log_ratio = log_ratio + normal(spreads.age_slope) * from_70 + drift - drift[..., [years // 2]]

    rate = nation.deaths / nation.exposure * np.exp(log_ratio)
    exposure = people * nation.exposure / nation.exposure.sum(axis=(1, 3), keepdims=True)
    deaths = random.poisson(rate * exposure).astype(float)
    codes = tuple(f"SIM{number:03}" for number in range(count))
    labels = (nation.sexes, nation.causes, nation.ages, nation.years)
    return Cube(codes, *labels, deaths, exposure.repeat(count, axis=0)), rate
