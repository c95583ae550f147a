"""The value of a life annuity, from a cohort's chances of survival."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ScenarioError

TIMINGS = ("arrears", "advance")
LOWEST_INTEREST, HIGHEST_INTEREST = -0.05, 0.3


@dataclass(frozen=True)
class Terms:
    """When pensions are paid, and how money is discounted."""

    discount: Callable[[Floats], Floats]  # the present value of 1, paid after so many years
    frequency: int = 1  # payments in a year
    timing: str = "arrears"

    def payment_times(self, years: int) -> Floats:
        """The times of the payments, as [year, payment]. A year in arrears includes its end."""
        within = (np.arange(self.frequency) + (self.timing == "arrears")) / self.frequency
        return np.add.outer(np.arange(years), within)

    def weights(self, years: int, worth: Callable[[Floats], Floats]) -> Floats:
        """The matrix, [year, t], that turns ₜp into the expected worth of each year's pension of 1.

        Between whole times, ₜp lies on the cubic through the four nearest. That is as accurate as
        Woolhouse's formula with three terms. No one is alive at t = `years`.
        """
        times, year = self.payment_times(years), np.arange(years)
        paid, first = worth(times) / self.frequency, np.maximum(year - 1, 0)
        weights = np.zeros((years, years + 3))
        for node in range(4):
            others = [other for other in range(4) if other != node]
            lagrange = np.prod([(times - first[:, None] - x) / (node - x) for x in others], axis=0)
            weights[year, first + node] = (paid * lagrange).sum(axis=1)
        return weights[:, :years]

    def annuity(self, survivors: Floats, paid: Floats) -> Floats:
        """The present value, Σ ₜp v(t) over the times of payment, of the amounts `paid` by year.

        `survivors` has ₜp for t = 0, 1 ... on its last axis. `paid` is [year] or [year, pension].
        """
        return survivors @ (self.weights(len(paid), self.discount).T @ paid)


def flat_discount(interest: float) -> Callable[[Floats], Floats]:
    """The discount factors (1 + i)^−t of one yearly rate."""
    return lambda times: (1 + interest) ** -times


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
