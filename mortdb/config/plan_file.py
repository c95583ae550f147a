"""Reads a batch's plan from its TOML file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from mortdb.config.toml_file import read_toml, require_keys
from mortdb.errors import InputError
from mortdb.forecasting.settings import (
    DEFAULT_HORIZON,
    DEFAULT_SEED,
    MethodOptions,
    parse_shock_years,
)
from mortdb.models.options import ModelOptions
from mortdb.selection import Names, SelectionOptions, parse_names, parse_span

EXAMPLE = 'A plan looks like this:\n\npopulations = ["SWE", "DNK"]\nmodels = ["mlg-lc"]'
DEFAULT_DRAWS = 2000

_SYNONYMS = {"population": "populations", "sex": "sexes", "model": "models", "to": "forecast_to"}
# A plan takes every keyword of a fit and of a forecast. Its `draws` are the forecast's paths, so
# those of a fit's inference are `fit_draws`, as in `mortdb backtest`.
_FIT_TYPES = {
    "fit_draws" if key == "draws" else key: hint
    for key, hint in (get_type_hints(SelectionOptions) | get_type_hints(ModelOptions)).items()
    if key not in ("population", "sex", "seed")
}
_METHOD_TYPES = get_type_hints(MethodOptions)
_TYPES: dict[str, Any] = {
    "name": str,
    **dict.fromkeys(("populations", "sexes", "models", "origins"), Names),
    **dict.fromkeys(("forecast_to", "horizon", "draws", "seed"), int),
    **_FIT_TYPES,
    **_METHOD_TYPES,
}
# A key has an effect only beside one of these others.
_NEEDS = {
    "horizon": ["origins"],
    "fit_draws": ["inference"],
    **{key: ["forecast_to", "origins"] for key in ("draws", *_METHOD_TYPES)},
}
_KINDS = {
    bool: "true or false",
    int: "a whole number, without quotes",
    float: "a number, without quotes",
    str: "text in quotes",
    Mapping: "a table",
    Sequence: "a list",
}


@dataclass(frozen=True)
class Plan:
    """What a batch fits, forecasts and backtests: each model for each population and sex."""

    name: str
    populations: tuple[str, ...]  # or only "all"
    sexes: tuple[str, ...]  # or none, for those that each population has
    models: tuple[str, ...]
    origins: tuple[int, ...]
    horizon: int
    forecast_to: int | None
    method: str | None
    draws: int
    seed: int
    fit: dict[str, Any]  # keywords of the selection and the model
    shock_years: tuple[int, ...] | None = None
    forecast: dict[str, Any] = field(default_factory=dict)  # the method's other keywords


def read_plan(path: Path) -> Plan:
    """Read and validate a plan, filling in the defaults."""
    document = read_toml(path, EXAMPLE)
    given = {_SYNONYMS.get(key.lower(), key.lower()): value for key, value in document.items()}
    require_keys(given, _TYPES, path.name)
    for key, value in given.items():
        if not _is_of_type(value, _TYPES[key]) or value in ([], "", {}):
            kind = _describe_type(_TYPES[key])
            raise InputError(f"{path.name}: {key} is empty, or of the wrong kind. Give {kind}.")
    for key, needs in _NEEDS.items():
        if key in given and not set(needs) & set(given):
            raise InputError(
                f"{path.name}: {key} needs {' or '.join(needs)}. Add it, or drop {key}."
            )
    if given.get("horizon", 1) < 1:
        raise InputError(f"{path.name}: horizon is a number of years. Choose 1 or more.")
    if len(given) < len(document) or not {"populations", "models"} <= set(given):
        raise InputError(f"{path.name} needs populations and models, each once. {EXAMPLE}")
    spans = (
        parse_span(x, f"origins in {path.name}", "2005")
        for x in parse_names(given.get("origins", ()))
    )
    return Plan(
        name=given.get("name", path.stem),
        populations=parse_names(given["populations"]),
        sexes=parse_names(given.get("sexes", ())),
        models=parse_names(given["models"]),
        origins=tuple(sorted({year for first, last in spans for year in range(first, last + 1)})),
        horizon=given.get("horizon", DEFAULT_HORIZON),
        forecast_to=given.get("forecast_to"),
        method=given.get("method"),
        draws=given.get("draws", DEFAULT_DRAWS),
        seed=given.get("seed", DEFAULT_SEED),
        fit={
            "draws" if key == "fit_draws" else key: given[key] for key in _FIT_TYPES if key in given
        },
        shock_years=parse_shock_years(given.get("shock_years")),
        forecast={
            key: given[key]
            for key in _METHOD_TYPES
            if key in given and key not in ("method", "shock_years")
        },
    )


def _is_of_type(value: Any, hint: Any) -> bool:
    """Whether a value from TOML suits a keyword's type. A list stands for any kind of sequence."""
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        return any(_is_of_type(value, each) for each in arguments)
    if kind is Mapping:  # TOML's keys are always text, which the keywords' own parsers read
        return isinstance(value, dict) and all(_is_of_type(x, arguments[1]) for x in value.values())
    if kind in (Sequence, Iterable, list, tuple):
        return isinstance(value, list) and all(_is_of_type(x, arguments[0]) for x in value)
    return type(value) is kind or (kind is float and type(value) is int)


def _describe_type(hint: Any) -> str:
    choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    kinds = {get_origin(each) or each for each in choices}
    return ", or ".join(text for kind, text in _KINDS.items() if kind in kinds)
