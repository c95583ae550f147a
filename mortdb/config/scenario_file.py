"""Reads a scenario, which is a list of shocks to causes, from its TOML file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from mortdb.config.toml_file import read_toml, require_keys
from mortdb.demography.scenarios import Scenario, Shock, parse_shock_ages
from mortdb.errors import InputError, MortdbError

MAX_SHOCKS = 500
EXAMPLE = 'A shock looks like this:\n\n[[shock]]\ncause = "neoplasms"\nfactor = 0.5\nages = "65-84"'


def read_scenario(path: Path) -> Scenario:
    document = read_toml(path, EXAMPLE)
    require_keys(document, ("name", "method", "shock", "shocks"), path.name)
    entries = document.get("shock", document.get("shocks", []))
    if isinstance(entries, dict):  # one [shock], or a table of CAUSE = FACTOR
        is_one = "cause" in entries
        entries = [entries] if is_one else [{"cause": k, "factor": v} for k, v in entries.items()]
    if not isinstance(entries, list) or not 0 < len(entries) <= MAX_SHOCKS:
        raise InputError(f"{path.name} needs from 1 to {MAX_SHOCKS} shocks. {EXAMPLE}")
    shocks = [_parse_shock(entry, f"{path.name}, shock {n}") for n, entry in enumerate(entries, 1)]
    name, method = str(document.get("name", path.stem)), str(document.get("method", "reweight"))
    return Scenario(name, tuple(shocks), method.lower())


def _parse_shock(entry: Any, place: str) -> Shock:
    """Validate one [[shock]] table. `place` locates it in errors."""
    require_keys(entry, ("cause", "factor", "ages", "from", "phase_in"), place)
    kinds: dict[str, Any] = {"cause": str, "factor": int | float, "from": int, "phase_in": int}
    for key, kind in kinds.items():
        is_wrong = not isinstance(entry.get(key), kind) or isinstance(entry[key], bool)
        if is_wrong and (key in entry or key in ("cause", "factor")):
            raise InputError(f"{place}: {key} is missing, or of the wrong kind. {EXAMPLE}")
    try:
        ages = parse_shock_ages(entry["ages"], "ages", '"65-84"') if "ages" in entry else None
        return Shock(
            entry["cause"], entry["factor"], ages, entry.get("from"), entry.get("phase_in", 1)
        )
    except MortdbError as error:
        raise InputError(f"{place}: {error.text}") from error
