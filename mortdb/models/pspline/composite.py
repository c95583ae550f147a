"""The composite link: single-age rates behind the deaths of age groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mortdb.cube import Floats

HIGHEST_LOG_RATE = 2.0
STEEPEST_GROWTH = 0.06  # of births, from one cohort to the next


@dataclass(frozen=True)
class GroupedDeaths:
    """Poisson counts, each of the ages in one group. A single age is a group of one."""

    design: Floats  # [age, coefficient]
    exposure: Floats  # [group, age]: zero outside the group
    deaths: Floats  # [group]

    @property
    def n_observations(self) -> int:
        return len(self.deaths)

    def start(self, penalty: Floats) -> Floats:
        """Fit the groups' crude log rates by penalised weighted least squares."""
        totals = self.exposure.sum(axis=1)
        design = self.exposure @ self.design / totals[:, None]
        weighted = design.T * (self.deaths + 0.5)
        target = weighted @ np.log((self.deaths + 0.5) / totals)
        return np.linalg.solve(weighted @ design + penalty, target)

    def kernel(self, coefficients: Floats) -> float:
        """The Poisson log-likelihood, up to a constant."""
        expected = self._by_age(coefficients).sum(axis=1)
        return float(self.deaths @ np.log(expected) - expected.sum())

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the score and the Fisher information."""
        by_age = self._by_age(coefficients)
        expected, slopes = by_age.sum(axis=1), by_age @ self.design
        return slopes.T @ (self.deaths / expected - 1), (slopes.T / expected) @ slopes

    def _by_age(self, coefficients: Floats) -> Floats:
        """Return the expected deaths, as [group, age]."""
        return self.exposure * np.exp((self.design @ coefficients).clip(-200, 50))


def split_exposure(exposure: Floats, members: Floats, rate: Floats) -> Floats:
    """Split each age group's exposure into single ages, in proportion to births × survival.

    `exposure` is [group], `rate` is the death rate by age, and `members` is [group, age]. Log
    births are interpolated between the groups' mean ages, and extrapolated at the slope of the last
    three groups. The groups keep their totals, and one without a figure gives NaN.
    """
    ages = np.arange(members.shape[1])
    alive = np.exp((rate / 2 - rate.cumsum()).clip(-200))
    is_known = exposure > 0
    sizes = (members @ alive)[is_known]
    middles = (members @ (alive * ages))[is_known] / sizes
    births = np.log(exposure[is_known] / sizes)
    growth = (births[-1] - births[-3]) / (middles[-1] - middles[-3])
    beyond = np.clip(growth, -STEEPEST_GROWTH, STEEPEST_GROWTH) * (ages - middles[-1]).clip(0)
    shape = alive * np.exp(np.interp(ages, middles, births) + beyond)
    split = shape * (exposure / (members @ shape))[members.argmax(axis=0)]
    return np.where(members.any(axis=0), split, np.nan)
