"""A command's flags follow from the types and defaults that its verb declares."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Unpack

import pytest

from mortdb.cli.commands import VerbCommand
from mortdb.errors import InputError
from mortdb.options import Option, verb
from mortdb.selection import SelectionOptions


@verb
def toy(
    store,
    *runs: Annotated[str, Option("Some runs.", default=())],
    start: Annotated[int, Option("A year.")] = 2000,
    rates: Annotated[float | Sequence[float], Option("Some rates.")] = (),
    output: Annotated[str | Path | None, Option("A file.", short="-o")] = None,
    smooth: Annotated[bool, Option("A switch that is on.")] = True,
    labels: Annotated[Mapping[str, str] | None, Option("Pairs.", split=str.rpartition)] = None,
    **selected: Unpack[SelectionOptions],
):
    return runs, start, rates, output, smooth, labels, selected


def called_with(words):
    results = []
    command = VerbCommand("toy", lambda: toy, lambda call: results.append(call()), "A toy.")
    command.main(words.split(), standalone_mode=False)
    return results[0]


def test_a_command_with_no_words_is_the_verb_with_no_arguments():
    assert called_with("") == toy(None)


def test_each_flag_reaches_its_keyword_with_its_type():
    words = "a b --from 1990 --rates 1 --rates 2.5 -o x --no-smooth --label >=85=85 --break 1968"
    given = (("a", "b"), 1990, [1.0, 2.5], Path("x"), False, {">=85": "85"}, {"breaks": [1968]})
    assert called_with(words) == given


@pytest.mark.parametrize("words", ["--label H", "--label H=male --label H=female"])
def test_a_pair_that_lacks_a_value_or_has_two_is_refused(words):
    with pytest.raises(InputError, match="--label"):
        called_with(words)
