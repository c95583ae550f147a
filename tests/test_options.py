"""One declaration gives an option's keyword, default and help."""

import inspect
from dataclasses import dataclass
from typing import Annotated, TypedDict, Unpack

import pytest

from mortdb.options import Option, take, verb
from mortdb.wording import flag


class Group(TypedDict, total=False):
    seed: Annotated[int, Option(f"As in {flag('--seed', 2)}.", default=1)]


@dataclass
class Terms:
    limit: Annotated[int, Option("An age.")] = 75


def toy(store, run: Annotated[str, Option("A run.")], **keywords: Unpack[Group]):
    """Do little."""
    return Terms(**take(Terms, keywords)), take(Group, keywords)


method = verb(toy, Terms)


def test_help_shows_the_options_of_the_function_its_dataclass_and_its_group():
    assert str(inspect.signature(method)) == "(store, run: str, *, limit: int = 75, seed: int = 1)"
    assert method.__doc__.splitlines()[2:] == [
        "Args:",
        "    run: A run.",
        "    limit: An age.",
        "    seed: As in seed=2.",
    ]


def test_keywords_go_to_whatever_declares_them():
    assert method(None, "m0", limit=70, seed=3) == (Terms(70), {"seed": 3})
    with pytest.raises(TypeError, match="Did you mean limit"):
        method(None, "m0", limt=70)
