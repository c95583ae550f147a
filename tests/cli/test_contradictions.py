"""An option that another would override, or leave unused, is refused before any data are read."""

import pytest


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        ("scenario m0 --name s --shock other=0 --shock-ages 70-85 --ages 0-40", "Keep only"),
        ("scenario m0 --future FS1 --method chiang", "leave --method out"),
        ("backtest apc --population XAA --holdout 2006-2014 --horizon 3", "Add --origins"),
        ("backtest apc --population XAA --holdout 2006-2014 --step 2", "Add --origins"),
        ("lifetable m0 --cohort 1950 --layout abridged", "Leave it or --cohort out"),
    ],
)
def test_options_that_contradict_each_other_are_refused(cli, command, cure):
    outcome = cli(*command.split())
    assert outcome.exit_code == 1
    assert cure in " ".join(outcome.stderr.split())
