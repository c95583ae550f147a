"""The data as their own model, so that observed rates can be a run like any other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.likelihoods import Poisson
from mortdb.models.options import FitOptions
from mortdb.models.protocol import Estimates, FitSummary, FittedModel, Rates, Residuals
from mortdb.parallel import Workers

OPTIONS = ("exposure", "seed", "overdispersion")
EMPTY_FROM, POOLED_FROM, FEW_DEATHS = 60, 95, 10
FEW_PEOPLE = 100  # an age with fewer gets less of the extra death, which would swamp its rate


def with_placeholders(cube: Cube) -> Cube:
    """The cube with its missing causes sharing what is left of their group, or else of all causes.

    Sums over the causes are then right. The shares are even, so they must never be shown.
    """
    if cube.total_deaths is None and cube.group_deaths is None:
        return cube
    deaths, groups = cube.deaths.copy(), cube.by_group().deaths
    sums = [
        (np.equal(cube.wider_groups or (), name), groups[:, :, place, None])
        for place, name in enumerate(cube.group_names)
    ]
    for is_member, total in [*sums, (np.full(len(cube.causes), True), cube.all_causes().deaths)]:
        own = deaths[:, :, is_member]
        left = (total - np.nansum(own, axis=2, keepdims=True)).clip(min=0)
        count = np.isnan(own).sum(axis=2, keepdims=True).clip(min=1)
        deaths[:, :, is_member] = np.where(np.isnan(own), left / count, own)
    return replace(cube, deaths=deaths, total_deaths=None, group_deaths=None)


@dataclass(frozen=True)
class ObservedRates(FittedModel):
    """Deaths over exposure, NaN where either is missing."""

    cube: Cube
    methods: tuple[str, ...] = ("no-change",)

    @cached_property
    def _whole(self) -> Cube:
        return with_placeholders(self.cube)

    def estimates(self) -> Sequence[Estimates]:
        return []

    def fitted(self) -> Rates:
        cube = self.cube
        rate = cube.deaths / np.where(cube.observed, cube.exposure, np.nan)
        return Rates(rate, self.probabilities(rate))

    def smoothed_top(self) -> Rates:
        """From age 95, the oldest ages are pooled until they hold ten deaths.

        From 60, an age that holds no one takes the rate of the age below it. A cause that a year's
        list cannot give has a placeholder.
        """
        cube, rate = self._whole, ObservedRates(self._whole).fitted().rate
        is_empty = (cube.exposure == 0) & (cube.deaths == 0)
        for place in np.flatnonzero(is_empty.any(axis=(0, 1, 2, 4))).tolist():
            if place and cube.ages[place] >= EMPTY_FROM:
                np.copyto(
                    rate[..., place, :], rate[..., place - 1, :], where=is_empty[..., place, :]
                )
        deaths, exposure = (
            np.flip(np.flip(each, 3).cumsum(3), 3) for each in (cube.deaths, cube.exposure)
        )
        for place, age in enumerate(cube.ages):
            if age >= POOLED_FROM and place + 1 < len(cube.ages):
                is_few = deaths[..., place + 1, :].sum(axis=2, keepdims=True) < FEW_DEATHS
                is_enough = deaths[..., place, :].sum(axis=2, keepdims=True) >= FEW_DEATHS
                is_first = is_few & (is_enough | (age == POOLED_FROM))
                pooled = deaths[..., place, :] / np.maximum(exposure[..., place, :], 1e-9)
                top = rate[..., place:, :]
                top[...] = np.where(is_first[..., None, :], pooled[..., None, :], top)
        return Rates(rate, self.probabilities(rate))

    def residuals(self) -> Residuals:
        eta = np.log(np.fmax(self.fitted().rate, 1e-300))
        return Poisson().residuals(eta, Poisson().counts(self.cube, "midyear", 1.0))

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        raise ModelError("Observed rates have no trend. Fit a model that forecasts.")

    def probabilities(self, rate: Floats) -> Floats:
        return constant_force_probabilities(rate)

    def draws(self, count: int, random: np.random.Generator) -> Sequence[FittedModel]:
        """Copies of the data, each with a draw of the expected deaths. Missing cells stay NaN.

        The exact lower limit for a count D is that of Gamma(D), and the upper that of Gamma(D + 1).
        So every cell is drawn from Gamma(D), and half the draws have one more death in each year.
        It is one death in all, and not one in each cell, which would inflate every sum. It goes
        mostly to the ages with the fewest deaths, whose variance the counts understate most.

        In those draws each cause also takes one death from the others, at the ages where people
        die. That gives a rare cause its upper limit, and the totals do not depend on the scheme.
        """
        cube = self._whole
        deaths = np.where(cube.observed, cube.deaths, 0.0)
        total = deaths.sum(axis=2, keepdims=True)
        is_used = cube.observed.any(axis=2, keepdims=True)
        thinness = is_used * np.minimum(np.nan_to_num(cube.exposure) / FEW_PEOPLE, 1) / (1 + total)
        extra = _shares(thinness, axis=3) * _shares(
            (deaths.sum(axis=3, keepdims=True) + 1) * cube.observed, axis=2
        )
        borrowed = _shares(total * cube.observed, axis=3)

        def drawn(has_extra: bool) -> Floats:
            counts = random.standard_gamma(deaths)
            if has_extra:
                counts += random.standard_gamma(extra)
                mixed = counts + random.standard_gamma(borrowed)
                counts = counts.sum(axis=2, keepdims=True) * _shares(mixed, axis=2)
            return counts + 0 * cube.deaths

        cubes = (replace(cube, deaths=drawn(place % 2 == 1)) for place in range(count))
        return [replace(self, cube=each) for each in cubes]

    def state(self) -> Mapping[str, Floats]:
        return {}


def upper_margin(model: FittedModel, year: int, causes: Sequence[int] | None = None) -> Floats:
    """What the upper limit of a single cell's observed rate needs, beyond that of its draws.

    The draws suit sums over ages. A figure that rests on one cell needs that cell's own extra
    death, which makes its limit the exact Poisson one: 3.69 deaths where there were none. The
    result is [population, sex, cause, age], with one cause if it is for the sum of `causes`. It is
    zero for rates that are fitted or forecast.
    """
    cube, place = model.cube, year - model.cube.years[0]
    if not isinstance(model, ObservedRates) or year not in cube.years:
        return np.zeros((*cube.shape[:2], 1 if causes else len(cube.causes), len(cube.ages)))
    deaths, exposure = np.nan_to_num(model._whole.deaths[..., place]), cube.exposure[..., place]
    if causes:
        deaths = deaths[:, :, list(causes)].sum(axis=2, keepdims=True)
    quantile = scipy.special.gammaincinv
    margin = quantile(deaths + 1, 0.975) - quantile(deaths.clip(1e-9), 0.975)
    return np.asarray(margin / np.where(exposure > 0, exposure, np.inf))


def _shares(values: Floats, axis: int) -> Floats:
    """The values over their sum along an axis, or zeros where that is zero."""
    return np.asarray(values / np.maximum(values.sum(axis=axis, keepdims=True), 1e-300))


@dataclass(frozen=True)
class Observed:
    name: str

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedModel, FitSummary]:
        options.require_only(OPTIONS, self.name)
        cells, nothing = int(cube.observed.sum()), float("nan")
        summary = FitSummary("poisson", nothing, cells, cells, 0.0, nothing, True, 0)
        return ObservedRates(cube), summary

    def restore(self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]) -> FittedModel:
        return ObservedRates(cube)
