"""Checks of the values that users give."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any

from mortdb.errors import ModelError, MortdbError
from mortdb.wording import flag


def named(what: str, value: object = None) -> str:
    """Spell a flag such as --seed, or plain words, for a message, followed by any `value`."""
    if what.startswith("--"):
        return flag(what, value)
    return what if value is None else f"{what} {value}"


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> str:
    """The message for a name that is not among `choices`, with the nearest one suggested."""
    listed = list(choices)
    nearest = get_close_matches(str(given), listed, n=1, cutoff=0.75)
    suggestion = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return f"Unknown {named(what)} '{given}'.{suggestion} Choose one of: {', '.join(listed)}."


def require_choice(
    option: str, value: object, choices: Collection[str], error: type[MortdbError] = ModelError
) -> None:
    """Raise `error` unless `value` is one of `choices`."""
    if value not in choices:
        raise error(unknown_choice(option, value, choices))


def parse_pairs(
    given: Mapping[Any, float] | Sequence[str], option: str, example: str
) -> dict[Any, float]:
    """Read NAME=NUMBER texts, or take a mapping as it is."""
    listed = [given] if isinstance(given, str) else given
    pairs = (
        listed.items() if isinstance(listed, Mapping) else [x.rpartition("=")[::2] for x in listed]
    )
    parsed = {}
    for name, number in pairs:
        try:
            if name == "":
                raise ValueError
            if (key := name.strip() if isinstance(name, str) else name) in parsed:
                raise ModelError(f"{named(option)} gives {key} twice. Keep one.")
            parsed[key] = float(number)
        except (TypeError, ValueError):
            text = f"{name}={number}".lstrip("=")
            problem = f"Cannot read {named(option)} '{text}'."
            raise ModelError(f"{problem} Write it as {example}.") from None
    return parsed


def require_between(
    option: str,
    value: object,
    least: int,
    most: int,
    when: str = "",
    error: type[MortdbError] = ModelError,
) -> None:
    """Raise `error` unless `value` is a whole number from `least` to `most`.

    `when` opens the message's advice, and says in what case these limits hold.
    """
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        choose = f"{when}, choose" if when else "Choose"
        # A number in quotes is refused too, so its quotes must show.
        given = f"{named(option)} {value!r}" if isinstance(value, str) else named(option, value)
        raise error(f"Cannot use {given}. {choose} a whole number from {least} to {most}.")
