"""A specification as JSON, from which it is rebuilt with none of its author's code.

Only the classes in the two tables are ever made, so a stored text can name no code to run. Their
names and their fields' names are stored keys.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mortdb.errors import ModelError, RunError
from mortdb.models.likelihoods import Likelihood
from mortdb.models.linear_terms import CohortEffect, PeriodEffect
from mortdb.models.probability_likelihoods import Binomial, Multinomial
from mortdb.models.rate_likelihoods import Gaussian, NegativeBinomial, Poisson
from mortdb.models.specification import Specification
from mortdb.models.terms import AgeEffect, AgePeriod, AgeTrend, Term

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
