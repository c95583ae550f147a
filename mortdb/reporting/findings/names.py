"""Causes, populations and sexes by their names, rather than their codes."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

SEXES = {"female": "women", "male": "men", "combined": "both sexes", "both": "both sexes"}

# Some schemes title a group with an adjective alone, which cannot stand in a sentence.
_DISEASES = (
    *("circulatory", "digestive", "endocrine and blood", "genitourinary", "infectious"),
    *("genitourinary and obstetric", "infectious and parasitic", "musculoskeletal and skin"),
    *("respiratory", "sensory", "skin and musculoskeletal"),
)
_IN_FULL = {each: f"{each} diseases" for each in _DISEASES} | {
    "all": "all causes",
    # The four broad groups of WHO's portal, whose scheme has codes and no titles.
    "cg0010": "communicable, maternal, perinatal and nutritional conditions",
    "cg0590": "noncommunicable diseases",
    "cg1480": "injuries",
    "cg1610": "ill-defined causes",
    "circulatory system": "circulatory diseases",
    "congenital": "congenital anomalies",
    "external": "external causes",
    "illdefined": "ill-defined causes",
    "mental": "mental disorders",
    "nervous": "diseases of the nervous system",
    "nervous and sensory": "diseases of the nervous system and sense organs",
    "other": "other causes",
    "perinatal": "perinatal conditions",
    "respiratory system": "respiratory diseases",
    "unexplained": "unexplained causes",
    "unresolved": "causes that cannot be told apart",
}
# Codes and titles that say what is left over or unknown, and so name no disease.
_LEFT_OVER = re.compile(
    r"^(all )?(others?|rest|remainder|remaining|residual|unknown|unexplained|unresolved)\b"
    r"|\b(others?|remainder|residual)\)?$|\bill ?defined\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class DisplayNames:
    """The titles of one scheme's causes, and the names of populations, each by its code.

    A code that has no name stands for itself. `database.titles.read_titles` reads the fields.
    """

    causes: Mapping[str, str] = field(default_factory=dict)
    populations: Mapping[str, str] = field(default_factory=dict)
    remainders: Collection[str] = ()  # those that the scheme declares

    def is_remainder(self, code: str) -> bool:
        """Whether a group holds what is left over or ill-defined, by its scheme or by its name."""
        words = (re.sub("[_-]", " ", each) for each in (code, self.cause(code)))
        return code in self.remainders or any(map(_LEFT_OVER.search, words))

    def cause(self, code: str) -> str:
        """A cause as a heading or a label, such as "Malignant neoplasms"."""
        title = self.causes.get(code) or code
        if group := re.fullmatch("unresolved_(.+)", title):
            title = f"unresolved {self.cause_in_sentence(group[1])}"
        title = _IN_FULL.get(title.lower(), title.replace("_", " ") if title.islower() else title)
        return title[:1].upper() + title[1:]

    def cause_in_sentence(self, code: str) -> str:
        """The same without its capital, unless it begins with an acronym or a person's name."""
        title = self.cause(code)
        word = title.split(" ")[0]
        is_ordinary = word[1:].islower() and "'" not in word
        return title[0].lower() + title[1:] if is_ordinary else title

    def population(self, code: str) -> str:
        """A population's name, such as "England and Wales", or that of a pool of them."""
        if name := self.populations.get(code):
            return name
        codes, bracket, periods = code.partition(" (")
        return (
            " + ".join(self.populations.get(x) or x for x in codes.split("+")) + bracket + periods
        )

    def sex(self, code: str) -> str:
        """The people of a sex, such as "women"."""
        return SEXES.get(code, code)

    def people(self, population: str, sex: str) -> str:
        """A population and sex, such as "Sweden, women"."""
        return f"{self.population(population)}, {self.sex(sex)}"


CODES = DisplayNames()  # for findings whose names are not at hand
