"""The simulated diseases: how each varies by age, sex and time, and its code in each list.

The figures are invented. They are of the size seen in western Europe since 1960.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mortdb.cube import Floats

# WHO's cause lists for ICD-7, 8, 9 and 10.
LISTS = ("07A", "08A", "09B", "104")
ALL_CAUSE_CODES = dict(zip(LISTS, ("A000", "A000", "B00", "AAA"), strict=True))
BASE_YEAR = 1990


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
        return self.codes.split()[LISTS.index(cause_list)].split("/")

    def age_pattern(self, ages: Floats) -> Floats:
        """Deaths per person-year: Heligman and Pollard's childhood, hump and old-age terms."""
        childhood = self.infant * np.where(ages == 0, 1.0, 0.25 / np.maximum(ages, 1))
        hump = self.at_22 * np.exp(-4 * np.log((ages + 0.5) / 22) ** 2)
        old_age = self.at_70 * np.exp(self.ageing * (ages - 70) - self.levelling * (ages - 70) ** 2)
        return (childhood + hump + old_age) / 100_000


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
# fmt: on
