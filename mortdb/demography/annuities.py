"""The value of a life annuity, from a cohort's chances of survival."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ScenarioError

TIMINGS = ("arrears", "advance")
LOWEST_INTEREST, HIGHEST_INTEREST = -0.05, 0.3


def annuity_value(survivors: Floats, interest: float, deferred: int, timing: str) -> Floats:
    """The present value of 1 a year for life: a = Σ ₜp (1 + i)^−t, over the times t of payment.

    `survivors` holds ₜp, the chance of being alive after t = 0, 1, 2 ... years, on its last axis.
    """
    first = years_to_first_payment(deferred, timing)
    return survivors[..., first:] @ (1 + interest) ** -np.arange(first, survivors.shape[-1], 1.0)


def years_to_first_payment(deferred: int, timing: str) -> int:
    """An annuity in advance pays as the `deferred` years end, and one in arrears a year later."""
    return deferred + 1 if timing == "arrears" else deferred


def relative_change(value: Floats, baseline: Floats) -> Floats:
    """value / baseline − 1, which is 0 where both annuities are worth nothing."""
    return (value + 1e-12) / (baseline + 1e-12) - 1


def check_interest(interest: float) -> None:
    """Refuse an implausible yearly rate, which is usually a percentage given as a number."""
    if not LOWEST_INTEREST <= interest <= HIGHEST_INTEREST:
        raise ScenarioError(
            f"An interest rate of {interest:g} is out of range. Write 1% as 0.01, and choose from "
            f"{LOWEST_INTEREST} to {HIGHEST_INTEREST}."
        )
