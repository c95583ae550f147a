"""Simulates a country's rates, population and deaths by single year of age.

Each simulated disease varies by age, sex and time, and has a code in each of WHO's lists.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats

# WHO's cause lists for ICD-7, 8, 9 and 10.
LISTS = ("07A", "08A", "09B", "104")
ALL_CAUSE_CODES = dict(zip(LISTS, ("A000", "A000", "B00", "AAA"), strict=True))
BASE_YEAR = 1990

YEARS = range(1960, 2020)
PROJECTED_YEARS = range(2020, 2051)
AGES = np.arange(105.0)
FIRST_NUMBER = 9871  # WHO's own country numbers are all lower
NAMES = ("Aldoria", "Belmarch")
MAX_COUNTRIES = 999


@dataclass(frozen=True)
class Disease:
    """Rates are women's, per 100,000 in `BASE_YEAR`."""

    name: str
    cause: str  # its group among the six
    codes: str  # one entry per list; a code after a slash repeats the deaths of the one before
    at_70: float  # the old-age term's rate at age 70
    ageing: float  # growth of the log rate with each year of age
    improvement: float  # yearly fall of the log rate
    male_ratio: float  # men's rate over women's, in adulthood
    infant: float = 0.0  # the childhood term's rate at age 0
    at_22: float = 0.0  # the height of a hump in early adulthood
    levelling: float = 0.0  # how fast the growth with age slows

    def codes_in(self, cause_list: str) -> list[str]:
        """The codes under which one of `LISTS` counts this disease's deaths."""
        return _codes_in(self.codes, cause_list)

    def age_pattern(self, ages: Floats) -> Floats:
        """Deaths per person-year: Heligman and Pollard's childhood, hump and old-age terms."""
        childhood = self.infant * np.where(ages == 0, 1.0, 0.25 / np.maximum(ages, 1))
        hump = self.at_22 * np.exp(-4 * np.log((ages + 0.5) / 22) ** 2)
        old_age = self.at_70 * np.exp(self.ageing * (ages - 70) - self.levelling * (ages - 70) ** 2)
        return (childhood + hump + old_age) / 100_000


@dataclass(frozen=True)
class Part:
    """A share of a disease's deaths that detailed files code as another of the same group."""

    of: str
    codes: str
    shares: tuple[float, float]  # women's and men's

    def codes_in(self, cause_list: str) -> list[str]:
        return _codes_in(self.codes, cause_list)


def _codes_in(codes: str, cause_list: str) -> list[str]:
    return codes.split()[LISTS.index(cause_list)].split("/")


# fmt: off
DISEASES = (
    Disease("tuberculosis", "infectious", "A001 A006 B02/B020 A162", 4, 0.06, 0.060, 2.2, 0.5),
    Disease("sepsis", "infectious", "A020 A021 B03/B038 A419", 12, 0.08, 0.004, 1.3, 12),
    Disease("stomach cancer", "neoplasms", "A046 A047 B09/B091 C169", 55, 0.07, 0.032, 2.1,
            levelling=0.0006),
    Disease("pancreatic cancer", "neoplasms", "A057/157 A058/157 B09/B096 C259", 50, 0.06, 0.0,
            1.4, levelling=0.0010),
    Disease("lung cancer", "neoplasms", "A050 A051 B10/B101 C349", 130, 0.04, 0.002, 3.0,
            levelling=0.0016),
    Disease("other cancers", "neoplasms", "A057 A058 B13 C80", 360, 0.055, 0.009, 1.2,
            levelling=0.0005),
    Disease("leukaemia", "neoplasms", "A058 A059 B14 C920", 20, 0.05, 0.012, 1.5, 8, 0.5),
    Disease("heart attack", "circulatory", "A081 A083 B27/B270 I219", 520, 0.125, 0.028, 2.0,
            levelling=0.0009),
    Disease("heart failure", "circulatory", "A082 A084 B28 I509", 140, 0.125, 0.014, 1.4, 5, 1),
    Disease("stroke", "circulatory", "A070 A085 B29 I64", 250, 0.12, 0.030, 1.2,
            levelling=0.0003),
    Disease("pneumonia", "respiratory", "A090 A092 B32/B321 J189", 65, 0.135, 0.024, 1.6, 25, 0.7),
    Disease("bronchitis", "respiratory", "A093 A093 B32/B323 J42", 75, 0.08, 0.010, 2.4,
            levelling=0.0008),
    Disease("road accidents", "external", "A138 A138 B47/B471 V892", 8, 0.025, 0.030, 3.0, 8, 7),
    Disease("falls", "external", "A141 A141 B50 W19", 16, 0.115, 0.012, 1.3, 6),
    Disease("suicide", "external", "A148 A147 B54 X709", 11, 0.015, 0.008, 2.8, 0, 1,
            levelling=0.0004),
    Disease("diabetes", "other", "A063 A064 B18/B181 E149", 45, 0.085, 0.008, 1.1),
    Disease("cirrhosis", "other", "A105 A102 B34/B347 K746", 30, 0.02, 0.002, 2.0,
            levelling=0.0015),
    Disease("birth defects", "other", "A128 A127 B44 Q249", 1, 0.0, 0.030, 1.2, 160),
    Disease("ill-defined", "other", "A137 A137 B46 R99", 110, 0.105, 0.012, 1.3, 60, 2),
)
# With these, each group of the scheme `diseases` has deaths, but for COVID-19.
PARTS = (
    Part("sepsis", "A043 A044 B07 B24", (0.03, 0.08)),
    Part("sepsis", "A016 A005 B01 A099", (0.3, 0.3)),
    Part("other cancers", "A048 A049 B09/B094 C20", (0.2, 0.2)),
    Part("other cancers", "A051 A054 B11/B113 C509", (0.3, 0)),
    Part("other cancers", "A054 A057 B12/B124 C61", (0, 0.28)),
    Part("other cancers", "A057/1550 A058/155 B09/B095 C220", (0.04, 0.07)),
    Part("other cancers", "A052 A055 B12/B120 C539", (0.04, 0)),
    Part("other cancers", "A060 A061 B17 D469", (0.04, 0.04)),
    Part("heart failure", "A082 A084 B28/B281 I489", (0.15, 0.12)),
    Part("heart failure", "A084 A082 B26 I119", (0.18, 0.14)),
    Part("heart failure", "A085 A086 B30 I709", (0.3, 0.35)),
    Part("pneumonia", "A088 A090 B32/B322 J111", (0.08, 0.07)),
    Part("pneumonia", "A092 A089 B32/B320 J209", (0.05, 0.05)),
    Part("bronchitis", "A097 A096 B32/B329 J841", (0.22, 0.25)),
    Part("suicide", "A149 A148 B55 X99", (0.08, 0.1)),
    Part("road accidents", "A140 A140 B48 X42", (0.15, 0.2)),
    Part("falls", "A147 A146 B52 X599", (0.3, 0.35)),
    Part("ill-defined", "A067 A069 B21/B210 F03", (0.35, 0.25)),
    Part("ill-defined", "A078 A079 B22/B221 G20", (0.06, 0.1)),
    Part("ill-defined", "A109 A106 B35/B350 N189", (0.12, 0.14)),
)
# fmt: on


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


def deaths_in_parts(country: SimulatedCountry, seed: int) -> NDArray[np.int64]:
    """Its deaths with `PARTS` split off at random. They follow `DISEASES` on the second axis."""
    random = np.random.default_rng([seed, 2, country.number])
    left, unsplit, parts = country.deaths.copy(), np.ones((2, len(DISEASES))), []
    for part in PARTS:
        place = [disease.name for disease in DISEASES].index(part.of)
        chance = np.divide(part.shares, unsplit[:, place])
        parts.append(random.binomial(left[:, place], chance[:, None, None]))
        left[:, place] -= parts[-1]
        unsplit[:, place] -= part.shares
    return np.concatenate([left, np.stack(parts, axis=1)], axis=1)


def projected_people(country: SimulatedCountry) -> Floats:
    """Its people in `PROJECTED_YEARS`, as [sex, age, year].

    Births stay as they last were, no one migrates, and death rates fall by 1% a year.
    """
    rates, by_year = country.rates[..., -1].sum(axis=1), [country.exposure[..., -1]]
    for ahead in range(1, len(PROJECTED_YEARS) + 1):
        older = by_year[-1][:, :-1] * np.exp(-rates[:, 1:] * 0.99**ahead)
        by_year.append(np.column_stack([by_year[-1][:, 0], older]))
    return np.stack(by_year[1:], axis=-1).round()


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
