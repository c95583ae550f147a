"""Changes that act on one year's draws age by age: a scenario's shocks, and a target's correction.

A run has rates for age groups, and users name single ages. So these changes are made to the single
ages that the groups are split into, after closing, and none spreads to an age that was not named.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.closure import LAST_AGE
from mortdb.demography.scenarios import Scenario
from mortdb.forecasting.draws import MIN_DRAWS, Draws
from mortdb.forecasting.expert import group_targets, target_share, targets_at
from mortdb.forecasting.intervals import median
from mortdb.forecasting.settings import DEFAULT_CONVERGENCE_YEARS, ForecastSettings
from mortdb.forecasting.trends import LEAST_RATE
from mortdb.models.protocol import FittedModel
from mortdb.runs.closing import Closing
from mortdb.runs.ungrouping import AgeChange, changed, single_year_rates, single_year_totals

if TYPE_CHECKING:
    from mortdb.runs.timeline import YearDraws


@dataclass(frozen=True)
class _Shocks(AgeChange):
    scenario: Scenario
    model: FittedModel

    def apply(self, rate: Floats, ages: Sequence[int]) -> Floats:
        return self.scenario.shock(self.model, self.before.year, rate, ages)


def shocked(draws: YearDraws, scenario: Scenario, model: FittedModel) -> YearDraws:
    """The draws under the scenario's name and shocks.

    A group whose ages are not all shocked alike moves as its life table's rate does.
    """
    cube, named = model.cube, replace(draws, scenario=scenario.name)
    end = max(LAST_AGE, cube.ages[-1]) + 1
    factors = scenario.factors(cube, range(end), draws.year)
    if (factors[:, cube.ages[0] :] == 1).all():
        return named
    change = _Shocks(draws, scenario, model)
    rate = change.apply(draws.rate, cube.ages)
    steps = set(np.flatnonzero(np.diff(factors).any(axis=0)) + 1)  # ages unlike the one before
    for group, bounds in enumerate(pairwise([*cube.ages, end])):
        ages = range(*bounds)
        if steps.intersection(ages[1:]):
            single = single_year_rates(draws, cube.ages, ages)
            before, after = (
                _table_rate(each, is_open=ages.stop == end)
                for each in (single, change.apply(single, ages))
            )
            ratio = np.divide(after, before, out=np.ones_like(after), where=before > 0)
            rate[..., group] = draws.rate[..., group] * ratio
    result = changed(named, change, rate, cube.ages)
    if (factors[:, cube.ages[-1] :] == 1).all():
        result = replace(result, tail=draws.tail)
    if draws.probability is None:
        return result
    is_moved = (rate != draws.rate).any(axis=-2, keepdims=True)
    probability = model.probabilities(rate[..., None])[..., 0]
    return replace(result, probability=np.where(is_moved, probability, draws.probability))


def _table_rate(rate: Floats, *, is_open: bool) -> Floats:
    """Deaths over person-years, by [..., cause], of those who pass through these single ages."""
    total = np.maximum(rate.sum(axis=-2, keepdims=True), LEAST_RATE)
    dying = -np.expm1(-total)
    if is_open:
        dying[..., -1] = 1
    years = np.exp(total - total.cumsum(axis=-1)) * dying / total
    return np.asarray((rate * years).sum(axis=-1) / years.sum(axis=-1))


@dataclass(frozen=True)
class _Correction(AgeChange):
    factors: Floats  # [population, sex, 1, age], from `first_age`
    first_age: int

    def apply(self, rate: Floats, ages: Sequence[int]) -> Floats:
        return np.asarray(rate * self.factors[..., np.subtract(ages, self.first_age)])

    def totals(self, ages: Sequence[int], wanted: Sequence[int]) -> Floats:
        total = single_year_totals(self.before, ages, wanted)
        return self.apply(total[..., None, :], wanted)[..., 0, :]

    def of_series(self, population: int, sex: int) -> _Correction:
        return replace(super().of_series(population, sex), factors=self.factors[population, sex])


def with_same_correction(
    draws: YearDraws, reference: YearDraws, series: tuple[slice, list[int]], ages: Sequence[int]
) -> YearDraws:
    """Closed draws with any correction that a target made to the `series` of their reference."""
    if not isinstance(made := reference.change, _Correction):
        return draws
    factors = made.factors[series]
    factors = np.broadcast_to(factors, (draws.rate.shape[1], *factors.shape[1:]))
    after, before = (each.rate[0][series].sum(axis=2) for each in (reference, made.before))
    by_group = (after / before)[:, :, None, -len(ages) :]
    return changed(draws, _Correction(draws, factors, made.first_age), draws.rate * by_group, ages)


class SingleAgeTargets:
    """Makes a target hold at each single age, where the paths meet it only in each age group.

    Let r(x) be the log of the median rate at age x over its group's. In a year when the
    target has the weight w, r should move by (1 − w) times its move without a target, plus w times
    the gap between the targets of the age and of its group. Each age's paths are scaled to that.
    """

    def __init__(
        self, closing: Closing, settings: ForecastSettings, year_draws: Callable[..., YearDraws]
    ) -> None:
        self._closing, self._year_draws, model = closing, year_draws, closing.model
        self._ages = ages = model.cube.ages
        self._single_ages = range(ages[0], LAST_AGE + 1)
        self._groups = np.searchsorted(ages, self._single_ages, side="right") - 1
        gap = group_targets(settings, model.cube)[self._groups]
        gap = gap - targets_at(settings, self._single_ages)
        # Only the shape over ages is taken from these paths, and a few are enough for that.
        untargeted = replace(
            settings,
            draws=MIN_DRAWS,
            target_improvement=None,
            target_error=0.0,
            converge_over=DEFAULT_CONVERGENCE_YEARS,
        )
        free, last_fitted = Draws(model, untargeted), model.cube.years[-1]
        last = self._shape(last_fitted, free.start[None])
        self._wanted = {last_fitted: last}
        for year, rates in zip(free.years, free, strict=True):
            share, shape = target_share(year - last_fitted, settings), self._shape(year, rates.rate)
            self._wanted[year] = self._wanted[year - 1] + (1 - share) * (shape - last) + share * gap
            last = shape

    def applied(self, closed: YearDraws, unclosed: Floats) -> YearDraws:
        """A forecast year's draws, corrected. The last group keeps its own rate."""
        groups = median(unclosed.sum(axis=3))[..., self._groups]
        found = median(single_year_totals(closed, self._ages, self._single_ages))
        wanted = groups * np.exp(self._wanted[closed.year])
        factors = np.divide(wanted, found, out=np.ones_like(wanted), where=found > 0)[..., None, :]
        starts = np.subtract(self._ages, self._ages[0])
        by_group = np.add.reduceat(factors, starts, axis=-1) / np.bincount(self._groups)
        by_group[..., -1] = 1
        change = _Correction(closed, factors, self._ages[0])
        return changed(closed, change, closed.rate * by_group, self._ages)

    def _shape(self, year: int, paths: Floats) -> Floats:
        """r(x) as [population, sex, age], from paths as [draw, population, sex, cause, age, 1]."""
        mean = np.maximum(paths[..., 0].mean(axis=0, keepdims=True), LEAST_RATE)
        total = np.maximum(median(paths[..., 0].sum(axis=3)), LEAST_RATE)
        central = mean * (total / mean.sum(axis=3))[..., None, :]
        rate, tail = self._closing.close(year, central, np.zeros((*central.shape[:3], 2)))
        closed = self._year_draws(year, rate=rate, tail=tail)
        single = single_year_totals(closed, self._ages, self._single_ages)[0]
        return np.asarray(np.log(single / total[..., self._groups]))
