"""A model without data: a likelihood, and the terms of its predictor.

It is stored as JSON, from which it is rebuilt with none of its author's code. Only the classes in
the two tables are ever made, so a stored text can name no code to run. Their names and their
fields' names are stored keys.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mortdb.errors import ModelError, RunError
from mortdb.models.likelihoods import (
    Binomial,
    Gaussian,
    Likelihood,
    Multinomial,
    NegativeBinomial,
    Poisson,
)
from mortdb.models.terms import (
    CAUSE,
    POPULATION,
    SEX,
    AgeEffect,
    AgePeriod,
    AgeTrend,
    CohortEffect,
    PeriodEffect,
    SpecificationError,
    Term,
)

TERMS: dict[str, type[Term]] = {
    "age-effect": AgeEffect,
    "age-trend": AgeTrend,
    "age-period": AgePeriod,
    "period-effect": PeriodEffect,
    "cohort-effect": CohortEffect,
}
LIKELIHOODS: dict[str, type[Likelihood]] = {
    "multinomial": Multinomial,
    "binomial": Binomial,
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
    "gaussian": Gaussian,
}


class Specification:
    """η = the sum of the terms. Their order sets the start, and so can decide between maxima.

    The first term, `level`, varies by every axis that any term does. It is usually α(x).
    `in_steps` fits a common trend and then the deviations from it, and not both at once.
    """

    def __init__(
        self, likelihood: Likelihood, level: Term, *terms: Term, in_steps: bool = False
    ) -> None:
        self.likelihood, self.in_steps = likelihood, in_steps
        self.terms: tuple[Term, ...] = (level, *terms)

        for term in self.terms:
            if not isinstance(term, Term):
                raise SpecificationError(f"{term!r} is not a term. Give each as its own argument.")
            if not isinstance(term.by, Collection) or isinstance(term.by, str):
                raise SpecificationError(f"Give '{term.name}' a tuple of axes, as in by=(CAUSE,).")
        names = [name for term in self.terms for name in term.names]
        if len(set(names)) < len(names):
            raise SpecificationError(f"Each term needs a name of its own, but these are {names}.")
        axes = {axis for term in self.terms for axis in term.by}
        axes |= {CAUSE for term in terms if term.causes}
        if not axes <= {POPULATION, SEX, CAUSE}:
            raise SpecificationError(
                f"Terms vary by population, sex and cause only, not by {axes}."
            )
        if level.causes or not axes <= set(level.by):
            raise SpecificationError(
                "The first term must vary by every axis used, for every cause."
            )
        # Σκ = 0 leaves the fit unchanged only if α can absorb each period effect's mean.
        if not self.has_level and any(term.needs_level for term in self.terms):
            raise SpecificationError(
                "With a term estimated by age, the first term must be an AgeEffect."
            )

    @property
    def has_level(self) -> bool:
        """Whether the model starts with α(x), a level for each age."""
        return isinstance(self.terms[0], AgeEffect)


def specification_to_json(specification: Specification) -> str:
    """The likelihood's name, and each term's kind and fields. Other classes are refused."""
    _key_of(specification, {"specification": Specification})
    document = {
        "likelihood": _key_of(specification.likelihood, LIKELIHOODS),
        "terms": [_term_document(term) for term in specification.terms],
        "in_steps": bool(specification.in_steps),
    }
    return json.dumps(document, ensure_ascii=False)


def specification_from_json(text: str) -> Specification:
    """The inverse of `specification_to_json`. Lists come back as tuples."""
    try:
        document = json.loads(text)
        terms = [
            TERMS[each.pop("kind")](**{name: _decoded(value) for name, value in each.items()})
            for each in document["terms"]
        ]
        likelihood = LIKELIHOODS[document["likelihood"]]()
        return Specification(likelihood, *terms, in_steps=document["in_steps"])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise RunError(
            "This version of mortdb cannot read the run's specification. Upgrade mortdb, or fit "
            "the model again."
        ) from None


def _key_of(given: object, known: Mapping[str, type]) -> str:
    for key, kind in known.items():
        if type(given) is kind:
            return key
    names = ", ".join(kind.__name__ for kind in known.values())
    if isinstance(given, type):
        raise ModelError(f"{given.__name__} is a class. Call it, as in {given.__name__}().")
    raise ModelError(
        f"A model with {type(given).__name__} in it could not be reopened without your code. "
        f"Use mortdb's own {names}, and no subclass."
    )


def _term_document(term: Term) -> dict[str, Any]:
    document: dict[str, Any] = {"kind": _key_of(term, TERMS)}
    for each in fields(term):
        place = f"`{each.name}` of the term '{term.name}'"
        document[each.name] = _encoded(getattr(term, each.name), place)
    return document


def _encoded(value: Any, place: str) -> Any:
    """A field as JSON's values. A mapping is kept as pairs, since JSON's keys are only text."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and np.isfinite(value):
        return value
    if isinstance(value, Mapping):
        return {"pairs": _encoded(value.items(), place)}
    if isinstance(value, Iterable):
        return [_encoded(each, place) for each in value]
    raise ModelError(f"Cannot store {value!r} as {place}. Give text or finite numbers.")


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return dict(_decoded(value["pairs"]))
    return tuple(map(_decoded, value)) if isinstance(value, list) else value
