"""Keeps several sets of named arrays in the one flat mapping that a model's state is."""

from collections.abc import Mapping

from mortdb.cube import Floats


def prefixed(prefix: str, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    return {f"{prefix}.{name}": each for name, each in arrays.items()}


def unprefixed(prefix: str, state: Mapping[str, Floats]) -> dict[str, Floats]:
    start = f"{prefix}."
    return {key.removeprefix(start): each for key, each in state.items() if key.startswith(start)}
