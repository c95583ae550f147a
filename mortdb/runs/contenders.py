"""The models of one backtest, each of which may have a cause scheme of its own."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube
from mortdb.errors import ModelError, SelectionError
from mortdb.forecasting.classic.orders import order_texts
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.custom import CUSTOM, resolve_model
from mortdb.inference.registry import find_model
from mortdb.models.specification import Specification, specification_to_json
from mortdb.runs.backtesting import BASELINE
from mortdb.selection import parse_names
from mortdb.wording import flag


class Contender(NamedTuple):
    """A model on a scheme. `label` is as a user writes it: "li-lee" or "li-lee:all"."""

    model: str | Specification
    scheme: str
    label: str


def parse_contenders(
    given: str | Specification | Sequence[str | Specification], default_scheme: str
) -> list[Contender]:
    """Read MODEL or MODEL:SCHEME texts and specifications, in order and without repeats."""
    found: dict[tuple[str, str], Contender] = {}
    for text in _listed(given):
        if isinstance(text, Specification):
            resolve_model(text)  # any fault in it is reported before the data are read
            number = 1 + sum(isinstance(x.model, Specification) for x in found.values())
            each = Contender(text, default_scheme, f"{CUSTOM}-{number}" if number > 1 else CUSTOM)
            found.setdefault((specification_to_json(text), default_scheme), each)
            continue
        name, has_scheme, scheme = (part.strip() for part in text.partition(":"))
        if has_scheme and not scheme:
            raise ModelError(f"'{text}' lacks its scheme. Write it as {name}:all, or as {name}.")
        model = find_model(name).name
        each = Contender(model, scheme or default_scheme, f"{model}:{scheme}" if scheme else model)
        found.setdefault((model, each.scheme), each)
    if not found or any(model == BASELINE for model, _ in found):
        raise ModelError(f"Name a model to test, such as mlg-lc. {BASELINE} is always beside it.")
    return list(found.values())


def _listed(
    given: str | Specification | Sequence[str | Specification],
) -> list[str | Specification]:
    models: list[str | Specification] = []
    for each in [given] if isinstance(given, str | Specification) else given:
        models += [each] if isinstance(each, Specification) else parse_names(each)
    return models


def settings_for(
    settings: ForecastSettings, causes: Collection[str], every_cause: Collection[str]
) -> ForecastSettings:
    """The settings without the ARIMA orders of causes that only the other schemes have."""
    orders = settings.orders
    own = {name: orders[name] for name in orders if name in causes or name not in every_cause}
    return replace(settings, method="classic", order=order_texts(own)) if orders else settings


def require_same_totals(holdouts: Mapping[str, Cube]) -> None:
    """Refuse holdouts, one for each scheme, whose all-cause cells differ."""
    (first, one), *others = holdouts.items()
    for scheme, other in others:
        if (one.age_labels, one.years) != (other.age_labels, other.years):
            fault = f"ages or years. Choose {flag('--ages')} and {flag('--years')} that both have"
        elif not np.allclose(_all_cause_cells(one), _all_cause_cells(other), equal_nan=True):
            fault = (
                f"all-cause deaths or exposure in {one.years[0]}-{one.years[-1]}. Choose years "
                f"that both hold from one source, and no {flag('--bridge', 'published')}"
            )
        else:
            continue
        raise SelectionError(
            f"Models on the schemes {first} and {scheme} cannot be scored on the same cells, "
            f"because the schemes differ in their {fault}."
        )


def _all_cause_cells(cube: Cube) -> np.ndarray:
    deaths = np.where(cube.observed, cube.deaths, np.nan).sum(axis=2, keepdims=True)
    return np.stack([deaths, np.where(np.isnan(deaths), np.nan, cube.exposure)])
