"""Reads a batch's plan from its TOML file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mortdb.config.toml_file import read_toml, require_keys
from mortdb.errors import InputError
from mortdb.forecasting.settings import DEFAULT_HORIZON, DEFAULT_SEED, parse_shock_years
from mortdb.selection import SEXES, parse_names, parse_span

EXAMPLE = 'A plan looks like this:\n\npopulations = ["SWE", "DNK"]\nmodels = ["mlg-lc"]'
DEFAULT_DRAWS = 2000

_SYNONYMS = {"population": "populations", "sex": "sexes", "model": "models", "to": "forecast_to"}
# A key has an effect only beside one of these others.
_NEEDS = {
    "horizon": ["origins"],
    **{key: ["forecast_to", "origins"] for key in ("method", "draws", "shock_years")},
}
_FIT_KEYS = (
    "years",
    "ages",
    "age_groups",
    "scheme",
    "bridge",
    "exposure",
    "family",
    "exclude_years",
)
_TYPES: dict[str, Any] = {
    **dict.fromkeys(
        ("populations", "sexes", "models", "origins", "exclude_years", "shock_years"),
        list | str | int,
    ),
    **dict.fromkeys(("years", "ages"), str | int),
    "age_groups": list | str | int,
    **dict.fromkeys(("name", "scheme", "bridge", "exposure", "family", "method"), str),
    **dict.fromkeys(("forecast_to", "horizon", "draws", "seed"), int),
}


@dataclass(frozen=True)
class Plan:
    """What a batch fits, forecasts and backtests: each model for each population and sex."""

    name: str
    populations: tuple[str, ...]  # or only "all"
    sexes: tuple[str, ...]
    models: tuple[str, ...]
    origins: tuple[int, ...]
    horizon: int
    forecast_to: int | None
    method: str | None
    draws: int
    seed: int
    fit: dict[str, Any]  # keywords of the selection and the model
    shock_years: tuple[int, ...] | None = None


def read_plan(path: Path) -> Plan:
    """Read and validate a plan, filling in the defaults."""
    document = read_toml(path, EXAMPLE)
    given = {_SYNONYMS.get(key.lower(), key.lower()): value for key, value in document.items()}
    require_keys(given, _TYPES, path.name)
    for key, value in given.items():
        if not isinstance(value, _TYPES[key]) or isinstance(value, bool) or value in ([], ""):
            kind = "a whole number, without quotes" if _TYPES[key] is int else "text in quotes"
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
        sexes=parse_names(given.get("sexes", SEXES)),
        models=parse_names(given["models"]),
        origins=tuple(sorted({year for first, last in spans for year in range(first, last + 1)})),
        horizon=given.get("horizon", DEFAULT_HORIZON),
        forecast_to=given.get("forecast_to"),
        method=given.get("method"),
        draws=given.get("draws", DEFAULT_DRAWS),
        seed=given.get("seed", DEFAULT_SEED),
        fit={key: given[key] for key in _FIT_KEYS if key in given},
        shock_years=parse_shock_years(given.get("shock_years")),
    )
