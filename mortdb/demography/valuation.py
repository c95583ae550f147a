"""The value of a scheme's pensions and assurances, on every path of its cohorts' survival.

A cohort is the lives of one sex and one whole age at the valuation. Year k runs from time k to time
k + 1, and lives are independent given a path. docs/valuation.md states the conventions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.annuities import Terms
from mortdb.demography.life_table import COHORTS_END
from mortdb.demography.members import (
    Axis,
    Holders,
    Lattice,
    Members,
    Places,
    escalation_axis,
    holders_of,
)

BENEFITS = ("pension", "spouse_pension", "assurance")
# Solvency II's standard shocks: a factor on every q, and an addition to that of the first year.
SHOCKS = {"longevity": (0.8, 0.0), "mortality": (1.15, 0.0), "catastrophe": (1.0, 0.0015)}
# The chance in individual lives needs whole survival curves, which are kept for so many paths. In a
# large scheme it is small beside the trend, and fewer are enough.
KEPT_PATHS, LARGE_SCHEME, KEPT_PATHS_IF_LARGE = 5000, 20_000, 400
SPOUSES_IN_BLOCK = 12  # cohorts


class MemberValues(NamedTuple):
    """Each member's central value, and what each standard shock adds to it."""

    value: Floats  # [member]
    by_benefit: Floats  # [benefit, member]
    shock_changes: Floats  # [shock, member]


class Scheme:
    """Members' benefits, gathered into the amounts that each cohort is due in each year."""

    def __init__(self, members: Members, terms: Terms) -> None:
        self.members, self.terms = members, terms
        is_married = (members.pension > 0) & (members.spouse_fraction > 0)
        self.sexes: list[int] = [
            sex
            for sex in range(max(members.sex.max(), members.spouse_sex.max()) + 1)
            if (members.sex == sex).any() or (is_married & (members.spouse_sex == sex)).any()
        ]
        married = holders_of(is_married)
        spouses = members.spouse_age[married]
        self.youngest = int(spouses.min(initial=members.age.min()))
        self.n_cohorts = int(np.ceil(spouses.max(initial=members.age.max()))) - self.youngest + 1
        self.n_years = COHORTS_END + 1 - self.youngest
        self.at_year_end = terms.discount(np.arange(1.0, self.n_years + 1))
        self._place_pensions(holders_of(members.pension > 0))
        self._place_spouses(married)
        self._place_assurances(holders_of(members.sum_assured > 0))

    def sex_axis(self, sex: Places) -> Axis:
        """The places of these sexes among those that the scheme has."""
        places = np.searchsorted(self.sexes, range(self.sexes[-1] + 1)).astype(np.int8)
        return Axis(len(self.sexes), places[sex])

    def age_axis(self, age: Floats) -> Axis:
        """The cohorts between which these exact ages lie."""
        return Axis.of(age - self.youngest, self.n_cohorts)

    def member_values(self, survivors: Floats, widowed: Floats) -> MemberValues:
        """The values at the mean chances that a cohort is alive, and that a spouse is widowed.

        They are [sex, cohort, t] and [couple, cohort, spouse's cohort, t]. The shocks apply to the
        mean table, as they do to a best estimate.
        """
        unshocked = self._unit_values(survivors)
        tables = [[unshocked[0], self.terms.annuity(widowed, self._spouses_growth), unshocked[2]]]
        for factor, addition in SHOCKS.values():
            shocked = self._unit_values(_shocked(survivors, factor, addition))
            for after, before in zip(shocked, unshocked, strict=True):
                after -= before
            tables.append(shocked)
        by_benefit = np.zeros((len(BENEFITS), len(self.members.age)))
        changes = np.zeros((len(SHOCKS), len(self.members.age)))
        for place, lattice in enumerate((self._pensions, self._spouses, self._assurances)):
            lattice.add_values([each[place] for each in tables], [by_benefit[place], *changes])
        return MemberValues(by_benefit.sum(axis=0), by_benefit, changes)

    def _place_pensions(self, holders: Holders) -> None:
        members = self.members
        age, retirement = members.age[holders], members.retirement_age[holders]
        rates, escalation = escalation_axis(members.escalation[holders])
        deferment = Axis.of((retirement - age).clip(0, self.n_years))
        axes = [self.sex_axis(members.sex[holders]), self.age_axis(age), deferment, escalation]
        self._pensions = Lattice(holders, members.pension[holders], axes)
        self._is_retired = 1 - np.tri(deferment.size, self.n_years, -1)  # [deferment, year]
        self._growth = (1 + rates) ** np.arange(self.n_years)[:, None]  # [year, rate]
        due = self._pensions.at_nodes() @ self._growth.T
        self.pensions = np.einsum("scdy,dy->scy", due, self._is_retired)  # [sex, cohort, year]

    def _place_spouses(self, holders: Holders) -> None:
        members, count = self.members, len(self.sexes)
        own, other = (self.sex_axis(x[holders]).below for x in (members.sex, members.spouse_sex))
        couple = own * count + other
        is_held = np.bincount(couple, minlength=1) > 0
        self.couples = [divmod(each, count) for each in np.flatnonzero(is_held).tolist()]
        rates, escalation = escalation_axis(members.escalation[holders])
        axes = [
            Axis(len(self.couples), (is_held.cumsum(dtype=np.int8) - 1)[couple]),
            self.age_axis(members.age[holders]),
            self.age_axis(members.spouse_age[holders]),
            escalation,
        ]
        self._spouses = Lattice(holders, (members.pension * members.spouse_fraction)[holders], axes)
        self._spouses_growth = (1 + rates) ** np.arange(self.n_years)[:, None]
        amounts = self._spouses.at_nodes()
        self.marriages = [list(_blocks(each)) for each in amounts]  # by couple
        due = np.tensordot(self._spouses_growth, amounts, (1, -1))
        self.spouses = due.astype(np.float32)  # [year, couple, cohort, spouse's cohort]

    def _place_assurances(self, holders: Holders) -> None:
        members = self.members
        term = Axis.of(np.minimum(members.term[holders], self.n_years), self.n_years + 1)
        axes = [self.sex_axis(members.sex[holders]), self.age_axis(members.age[holders]), term]
        self._assurances = Lattice(holders, members.sum_assured[holders], axes)
        self._is_covered = np.tri(term.size, self.n_years, -1)  # [term, year]
        self.assured = self._assurances.at_nodes() @ self._is_covered  # [sex, cohort, year]

    def _unit_values(self, survivors: Floats) -> list[Floats]:
        """The value of 1 of each benefit at the nodes of its lattice, under one table."""
        weights = self.terms.weights(self.n_years, self.terms.discount)
        by_time = weights.T @ self._spouses_growth  # [t, rate]
        spouses = np.zeros((len(self.couples), self.n_cohorts, self.n_cohorts, by_time.shape[1]))
        for place, (sex, spouse_sex) in enumerate(self.couples):
            for own, other in self.marriages[place]:
                if_alive = survivors[spouse_sex, other].T[..., None] * by_time[:, None]
                spouses[place, own, other] = np.tensordot(1 - survivors[sex, own], if_alive, 1)
        paid = self._is_retired.T[..., None] * self._growth[:, None]  # [year, deferment, rate]
        return [
            np.tensordot(survivors @ weights.T, paid, 1),
            spouses,
            (-np.diff(survivors, append=0) * self.at_year_end) @ self._is_covered.T,
        ]


class Projection:
    """A scheme under one scenario, carried along every path a year at a time.

    Paths are the last axis of each figure. One that `follows_members` also keeps what their own
    values need, and the chance in their lives.
    """

    def __init__(
        self,
        scheme: Scheme,
        n_paths: int,
        n_causes: int = 1,
        *,
        is_forecast: bool = True,
        follows_members: bool = True,
    ) -> None:
        self.scheme, self.n_paths, self._follows_members = scheme, n_paths, follows_members
        self._central = slice(None) if is_forecast else slice(1)
        years, cohorts, terms = scheme.n_years, (len(scheme.sexes), scheme.n_cohorts), scheme.terms
        self.by_benefit = np.zeros((len(BENEFITS), n_paths))
        self.by_cause = np.zeros((n_causes, n_paths))  # of the assurances
        self.cash_flows = np.zeros((len(BENEFITS), years, n_paths))  # expected, and not discounted
        self._time, self._alive = 0, np.ones((*cohorts, n_paths))
        self._alive[:, len(self.ages) :] = 0
        self._timed = np.zeros(n_paths)  # present values times their times
        self._cash_weights = terms.weights(years, np.ones_like)
        self._value_weights = terms.weights(years, terms.discount)
        self._timed_weights = terms.weights(years, lambda times: times * terms.discount(times))
        most = KEPT_PATHS_IF_LARGE if len(scheme.members.age) > LARGE_SCHEME else KEPT_PATHS
        kept = min(n_paths, most) if follows_members else 0
        self.survivors = np.zeros((years, *cohorts, kept), np.float32)  # [t, sex, cohort, path]
        self._mean_survivors = np.zeros((*cohorts, years))
        self._mean_widowed = np.zeros((len(scheme.couples), cohorts[1], cohorts[1], years))

    @property
    def ages(self) -> range:
        """The ages of the cohorts that are alive in the next year. It is empty after the last."""
        youngest = self.scheme.youngest + self._time
        return range(youngest, min(youngest + self.scheme.n_cohorts, COHORTS_END + 1))

    @property
    def total(self) -> Floats:
        """The scheme's expected value on each path."""
        return np.asarray(self.by_benefit.sum(axis=0))

    @property
    def duration(self) -> float:
        """Macaulay's duration: the mean time of the payments, weighted by their present values."""
        return float(self.centre(self._timed) / (self.centre(self.total) or 1))

    @cached_property
    def member_values(self) -> MemberValues:
        assert self._follows_members and not self.ages
        return self.scheme.member_values(self._mean_survivors, self._mean_widowed)

    def centre(self, values: Floats) -> Floats:
        """The mean over the paths, so that parts add up. With no forecast, it is the estimate."""
        return np.asarray(values[..., self._central].mean(axis=-1))

    def add_year(self, dying: Sequence[Floats], rates: Sequence[Floats], groups: Floats) -> None:
        """Pay what rests on being alive as the year starts, and then on dying in it.

        For each sex, `dying` has q as [age, path] at `ages`, and `rates` has the causes' rates as
        [path, cause, group]. `groups` says how each age's deaths fall into those, as [group, age].
        """
        scheme, time = self.scheme, self._time
        alive = self._alive[:, : len(self.ages)]
        single = self._alive.astype(np.float32)  # products of two lives take half the time
        years = np.flatnonzero(self._cash_weights[:, time])  # whose payments rest on this time
        for pensions, living in zip(scheme.pensions, alive, strict=True):
            self._pay(0, years, pensions[: len(living), years].T @ living)
        for couple, (own, other) in enumerate(scheme.couples):
            self._pay_spouses(couple, years, 1 - single[own], single[other])
        if self._follows_members:
            self.survivors[time] = single[..., : self.survivors.shape[-1]]
            self._mean_survivors[:, : len(self.ages), time] = self.centre(alive)
        for sex, probability in enumerate(dying):
            deaths = alive[sex] * probability
            alive[sex] -= deaths
            if (assured := scheme.assured[sex, : len(deaths), time]).any():
                self._pay_claims(groups * assured @ deaths, rates[sex])
        self._time += 1

    def _pay(self, benefit: int, years: Places, due: Floats) -> None:
        """Add these years' pensions, from the amounts, [year, path], due to those now alive."""
        self.cash_flows[benefit, years] += self._cash_weights[years, self._time, None] * due
        self.by_benefit[benefit] += self._value_weights[years, self._time] @ due
        self._timed += self._timed_weights[years, self._time] @ due

    def _pay_spouses(self, couple: int, years: Places, dead: Floats, spouses: Floats) -> None:
        """A spouse is paid while alive after the member."""
        due = np.zeros((len(years), self.n_paths))
        for own, other in self.scheme.marriages[couple]:
            if other.start >= len(self.ages):
                break
            amounts = self.scheme.spouses[years, couple, own, other].transpose(0, 2, 1)
            due += np.einsum("kyp,yp->kp", amounts @ dead[own], spouses[other])
            if self._follows_members:
                first, second = dead[own, self._central], spouses[other, self._central]
                self._mean_widowed[couple, own, other, self._time] = first @ second.T / len(first.T)
        self._pay(1, years, due)

    def _pay_claims(self, claims: Floats, rate: Floats) -> None:
        """Add the year's claims, [group, path], which causes share as they do its deaths."""
        discount, total = self.scheme.at_year_end[self._time], claims.sum(axis=0)
        self.cash_flows[2, self._time] += total
        self.by_benefit[2] += discount * total
        self._timed += (self._time + 1) * discount * total
        per_rate = claims.T / np.einsum("pcg->pg", rate)
        self.by_cause += discount * np.einsum("pcg,pg->cp", rate, per_rate)


def _blocks(amounts: Floats) -> Iterator[tuple[slice, slice]]:
    """Blocks of pairs that cover all the amounts, [cohort, spouse's cohort, rate].

    Spouses are near each other in age, so most pairs lie outside them, and need no work.
    """
    for first in range(0, amounts.shape[1], SPOUSES_IN_BLOCK):
        spouses = slice(first, first + SPOUSES_IN_BLOCK)
        if len(own := np.flatnonzero(amounts[:, spouses].any(axis=(1, 2)))):
            yield slice(own[0], own[-1] + 1), spouses


def _shocked(survivors: Floats, factor: float, addition: float) -> Floats:
    """The survivors, [..., t], with each q multiplied by `factor`, and the first raised."""
    later = survivors[..., 1:]
    dying = (1 - later / np.maximum(survivors[..., :-1], 1e-300)) * factor
    dying[..., :1] += addition
    alive = (1 - dying).clip(0).cumprod(axis=-1) * (later > 0)  # the table still ends at its age
    return np.concatenate([survivors[..., :1], alive], axis=-1)
