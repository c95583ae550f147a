"""Ages a population on from one mid-year to the next. Single ages are the last axis.

With N the people at mid-year, and D = m N their deaths in that year, each cohort obeys

    N(x + 1, t + 1) = N(x, t) − D(x, t) / 2 − D(x + 1, t + 1) / 2 + net migrants.

So everyone dies once, and whoever is saved at one age is there to die at a later one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats

HIGHEST_RATE = 2.0  # at this central rate, all who start a year die in it
# A projection does not say whether a cohort shrinks by death or by emigration. Up to the first of
# these ages deaths are too few to matter, and after the second, migrants are.
FEW_DEATHS_TO, FEW_MIGRANTS_AFTER = 60, 80
# Between them, its own mortality may be from half of our lower rate to 1.5 times our higher one.
MORTALITY_RANGE = (0.5, 1.5)
OLD_AGE_GROWTH = 0.03  # a year, in the size of the cohorts that reach an open age group


class Flows(NamedTuple):
    """One year's births and migration, by the age that each cohort reaches."""

    staying: Floats  # the share of a cohort that does not emigrate
    arrivals: Floats  # the number of immigrants, or at the first age, of all who reach it


def survival(rate_before: Floats, rate: Floats) -> Floats:
    """The share of each cohort that lives to the next mid-year, for every age but the first."""
    return (1 - rate_before[..., :-1] / 2) / (1 + rate[..., 1:] / 2)


def implied_flows(
    people: tuple[Floats, Floats], rates: tuple[Floats, Floats, Floats], ages: range
) -> Flows:
    """The births and migration that take a projection's `people` from one year to the next.

    `rates` are the central ones of the last observed year, and then of those two years. Migration
    is the change in a cohort that deaths cannot explain. Emigrants are a share, so that no path
    loses more people than it has.
    """
    before, after, reached = people[0][..., :-1], people[1][..., 1:], np.array(ages[1:])
    forecast, unchanged = survival(*rates[1:]), survival(rates[0], rates[0])
    most = np.maximum(forecast, unchanged) ** MORTALITY_RANGE[0]
    fewest = np.minimum(forecast, unchanged) ** MORTALITY_RANGE[1]
    alive = np.where(
        reached <= FEW_DEATHS_TO, before * forecast, after.clip(before * fewest, before * most)
    )
    alive = np.where(reached > FEW_MIGRANTS_AFTER, after, alive)
    alive = np.concatenate([np.zeros_like(people[1][..., :1]), alive], axis=-1)
    staying = np.divide(people[1], alive, out=np.ones_like(alive), where=people[1] < alive)
    return Flows(staying, np.maximum(people[1] - alive, 0) * (1 + rates[2] / 2))


def age_on(
    people: Floats, rate_before: Floats, rate: Floats, flows: Flows, *, is_open: bool = True
) -> Floats:
    """The next year's people, in the precision of `rate`. No rate may pass HIGHEST_RATE.

    Survivors of the last age stay in it if it `is_open`, and otherwise are no longer counted.
    """
    # These steps are made in place, as they are repeated for every age of every path.
    survivors = 2 - rate_before
    survivors *= people
    aged = np.zeros_like(rate)
    aged[..., 1:] = survivors[..., :-1]
    if is_open:
        aged[..., -1] += survivors[..., -1]
    aged *= flows.staying.astype(rate.dtype)
    aged += 2 * flows.arrivals.astype(rate.dtype)
    aged /= 2 + rate
    return aged


def net_migrants(people: Floats, rate_before: Floats, flows: Flows) -> Floats:
    """Those who arrive less those who leave in the same step, by the age that they reach."""
    migrants = flows.arrivals.copy()
    migrants[..., 1:] -= (people * (1 - rate_before / 2))[..., :-1] * (1 - flows.staying[..., 1:])
    migrants[..., 0] = 0
    return migrants


def spread_open_group(people: Floats, rate: Floats) -> Floats:
    """People at as many ages as `rate` has. Their last group is spread as a stable population."""
    last = people.shape[-1] - 1
    if last >= rate.shape[-1]:
        return people[..., : rate.shape[-1]]
    old = rate[..., last:] + OLD_AGE_GROWTH
    stable = np.exp(old / 2 - old.cumsum(axis=-1))
    spread = people[..., last:] * stable / stable.sum(axis=-1, keepdims=True)
    return np.concatenate([people[..., :last], spread], axis=-1)
