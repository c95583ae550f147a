"""Finds the likelihood that --family names."""

from __future__ import annotations

from collections.abc import Sequence

from mortdb.errors import ModelError
from mortdb.models.likelihoods import Likelihood


def choose_family(families: Sequence[Likelihood], name: str | None, model: str) -> Likelihood:
    """The first family is the default."""
    for family in families:
        if name in (None, family.name):
            return family
    names = ", ".join(family.name for family in families)
    raise ModelError(f"{model} has no --family {name}. Choose one of: {names}.")
