"""Simulated districts of a nation, whose true ratios to it are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.simulation.countries import DISEASES, YEARS, simulate_country
from mortdb.simulation.small_population import AGES


@dataclass(frozen=True)
class Spreads:
    """The standard deviations of the districts' log ratios."""

    district: float = 0.15
    cause: float = 0.15
    age_slope: float = 0  # from age 70 to 100, and the reverse to 40
    walk: float = 0  # a year, for each district and again for each of its causes
    trend: float = 0  # the same, but in one direction


def simulate_nation(seed: int, is_straight: bool = False) -> tuple[Cube, Floats]:
    """A simulated country by the six causes and in age groups, and its true rates.

    Each cause's trend is a random walk with drift, or else the straight line through its log rates.
    """
    country = simulate_country(0, seed)
    causes, cause_of = np.unique([disease.cause for disease in DISEASES], return_inverse=True)
    single = np.stack([country.rates[:, cause_of == x].sum(axis=1) for x in range(len(causes))], 1)
    people = country.exposure[None, :, None]
    expected, exposure = (np.add.reduceat(each, AGES, axis=3) for each in (single * people, people))
    rate = expected / exposure
    if is_straight:
        line = np.vander(np.subtract(YEARS, np.mean(YEARS)), 2)
        rate = np.exp(np.log(rate) @ line @ np.linalg.pinv(line))
    deaths = np.random.default_rng(seed).poisson(rate * exposure).astype(float)
    labels = (("female", "male"), tuple(causes.tolist()), AGES, tuple(YEARS))
    return Cube(("SIM",), *labels, deaths, exposure), rate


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
