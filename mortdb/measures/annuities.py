"""Life annuities along a cohort's path."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ScenarioError

TIMINGS = ("arrears", "advance")
LOWEST_INTEREST, HIGHEST_INTEREST = -0.05, 0.3


def annuity_value(survivors: Floats, interest: float, deferred: int, timing: str) -> Floats:
    """The present value of 1 a year for life, from those alive after 0, 1, 2 ... years."""
    first = deferred + (timing == "arrears")
    return survivors[..., first:] @ (1 + interest) ** -np.arange(first, survivors.shape[-1], 1.0)


def check_interest(interest: float) -> None:
    if not LOWEST_INTEREST <= interest <= HIGHEST_INTEREST:
        raise ScenarioError(
            f"An interest rate of {interest:g} is out of range. Write 1% as 0.01, and choose from "
            f"{LOWEST_INTEREST} to {HIGHEST_INTEREST}."
        )
