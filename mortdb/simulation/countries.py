"""Simulates a country's rates, population and deaths by single year of age."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats
from mortdb.simulation.diseases import BASE_YEAR, DISEASES

YEARS = range(1960, 2020)
AGES = np.arange(105.0)
FIRST_NUMBER = 9871  # WHO's own country numbers are all lower
NAMES = ("Aldoria", "Belmarch")
MAX_COUNTRIES = 999


@dataclass(frozen=True)
class SimulatedCountry:
    """The truth behind the files. Sexes are in the order female, male."""

    number: int
    name: str
    rates: Floats  # by sex, disease, age and year
    deaths: NDArray[np.int64]  # the same
    exposure: Floats  # by sex, age and year


def simulate_country(index: int, seed: int) -> SimulatedCountry:
    """The country at `index`, from 0. It is the same however many others are simulated."""
    if not 0 <= index < MAX_COUNTRIES:
        raise ValueError(f"At most {MAX_COUNTRIES} countries can be simulated.")
    own = np.random.default_rng([seed, 1, index])
    rates = _rates(shared=np.random.default_rng([seed, 0]), own=own)
    exposure = _population(rates.sum(axis=1), own)
    name = NAMES[index] if index < len(NAMES) else f"Country {FIRST_NUMBER + index}"
    deaths = own.poisson(rates * exposure[:, None])
    return SimulatedCountry(FIRST_NUMBER + index, f"{name} (simulated)", rates, deaths, exposure)


def _rates(shared: np.random.Generator, own: np.random.Generator) -> Floats:
    """Simulate Lee-Carter death rates, as [sex, disease, age, year].

    For women, log m = a(x) + b(x) k(t): `pattern` is exp(a), `sensitivity` is b, and `period` is k,
    a random walk with drift. `shared` draws the shocks that all countries have in common, and `own`
    draws this country's. The constants are invented.
    """
    causes, cause_of = np.unique([disease.cause for disease in DISEASES], return_inverse=True)
    shape = (len(causes), len(YEARS))
    walk = np.cumsum(shared.normal(0, 0.012, shape) + own.normal(0, 0.012, shape), axis=1)
    walk -= walk[:, [YEARS.index(BASE_YEAR)]]
    # A hard winter raises one year's deaths and leaves the trend alone.
    walk[causes == "respiratory"] += shared.normal(0, 0.04, len(YEARS))

    pace = own.uniform(0.8, 1.2) * np.array([disease.improvement for disease in DISEASES])
    period = walk[cause_of] - np.outer(pace, np.array(YEARS) - BASE_YEAR)
    sensitivity = np.interp(AGES, [0, 30, 70, 104], [1.6, 1.0, 1.0, 0.1])
    level = np.exp(own.normal(0, 0.1) + own.normal(0, 0.1, len(DISEASES)))
    pattern = level[:, None] * np.array([disease.age_pattern(AGES) for disease in DISEASES])
    female = pattern[:, :, None] * np.exp(sensitivity[:, None] * period[:, None, :])

    male_excess = np.interp(AGES, [0, 20, 70, 104], [0.3, 1.0, 1.0, 0.2])
    male_ratio = np.array([disease.male_ratio for disease in DISEASES])[:, None] ** male_excess
    rates = np.stack([female, female * male_ratio[:, :, None]])
    # The all-cause rate m becomes m / (1 + m / 10), so that it levels off among the oldest.
    return rates / (1 + rates.sum(axis=1, keepdims=True) / 10)


def _population(rates: Floats, own: np.random.Generator) -> Floats:
    """Age each cohort under the all-cause rates, from a stable population in the first year.

    `rates` and the result are [sex, age, year]. The stable population grows by 0.6% a year, and
    later births follow a random walk on the log scale.
    """
    births = own.uniform(60_000, 300_000) * np.exp(np.cumsum(own.normal(0, 0.015, len(YEARS))))
    people = np.empty_like(rates)
    people[:, :, 0] = births[0] * np.exp(-np.cumsum(rates[:, :, 0], axis=1) - 0.006 * AGES)
    people[:, 0, :] = births * np.exp(-rates[:, 0, :])
    for year in range(1, len(YEARS)):
        people[:, 1:, year] = people[:, :-1, year - 1] * np.exp(-rates[:, 1:, year - 1])
    return people.round()
