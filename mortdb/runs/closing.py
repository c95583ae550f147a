"""Closes a run's rates at the oldest ages, and says where its data are too poor for that."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats
from mortdb.demography.closure import LAST_AGE, Members, Tail, fit_tail
from mortdb.models.observed import ObservedRates
from mortdb.models.protocol import FittedModel
from mortdb.notes import Note

ENOUGH_DEATHS = 20  # in a year, for a rate on which to build the tail
ENOUGH_PAST_95 = 100  # there, pooling costs little, and a rate may be near 1
POOLED_FROM = 70  # younger groups are never pooled with the oldest
USUALLY_THIN_FROM = 90  # pooling from this age up moves life expectancy little
SAFE_OPEN_AGE = 80


@dataclass(frozen=True)
class Closing:
    """The closure of one model's draws."""

    model: FittedModel

    def close(self, year: int, rate: Floats, errors: Floats) -> tuple[Floats, Tail]:
        """The rates, [draw, population, sex, cause, age], with thin top ages smoothed, and a tail.

        The curve's `errors` are [draw, population, sex, 2], and repeat if there are more draws.
        Thin ages are pooled into one group, and the curve that gives that group's own people its
        deaths takes their place.
        """
        cube = self.model.cube
        errors = errors.T.astype(rate.dtype).take(np.arange(len(rate)) % len(errors), axis=-1).T
        tail = fit_tail(rate, cube.ages, cube.last_age, errors)
        starts = self._starts[..., self._column(year)]
        if (is_thin := starts < len(cube.ages) - 1).any():
            rate = rate.copy(order="K")
        for population, sex in np.argwhere(is_thin):
            series, start = (slice(None), population, sex), starts[population, sex]
            members = self._members(year, population, sex)
            shares = (members.exposure / members.exposure.sum()).astype(rate.dtype)
            pooled = np.where(shares > 0, rate[series][..., start:], 0) * shares
            pooled = pooled.sum(axis=-1, keepdims=True)
            own = fit_tail(
                np.concatenate([rate[series][..., :start], pooled], axis=-1),
                cube.ages[: start + 1],
                cube.last_age,
                errors[series],
                members,
            )
            rate[series][..., start:] = own.grouped(members.starts)
            for whole, part in zip(tail, own.after(cube.ages[-1] - cube.ages[start]), strict=True):
                whole[series] = part
        return rate, tail

    def remarks(self, years: list[int], *, is_flat: bool) -> tuple[list[Note], list[Note]]:
        """Notes, and reasons for caution, about the oldest ages in these years."""
        cube, notes, cautions = self.model.cube, [], []
        end = cube.ages[-1] if cube.last_age is None else cube.last_age + 1
        if end < SAFE_OPEN_AGE:
            text = (
                f"The last age group is {cube.age_labels[-1]}, so rates at the ages when most "
                "people die are assumed, not measured. Life expectancy may be out by "
                f"{'several years' if is_flat else 'a year or more'}."
            )
            advice = "Use ages to 85+ if you can."
            cautions.append(Note("early_open_group", text, advice, is_caution=True))
        elif cube.last_age is not None and cube.last_age < LAST_AGE and not is_flat:
            text = (
                f"The ages end at {cube.last_age}. A logistic curve carries the rates on to "
                f"{LAST_AGE}, and a period table's last row stands for {cube.ages[-1]} and over."
            )
            notes.append(Note("ages_carried_on", text))
        columns = sorted({self._column(year) for year in years})
        starts, deaths = self._starts[..., columns], self._counts[0][..., -1, columns]
        is_thin = (deaths < self._enough[-1]) & (self._counts[1][..., columns].sum(axis=2) > 0)
        if self._is_smooth or not is_thin.any():
            return notes, cautions
        lowest = np.where(is_thin, starts, len(cube.ages))
        population, sex, _ = np.unravel_index(lowest.argmin(), lowest.shape)
        age, others = cube.ages[lowest.min()], is_thin.any(axis=2).sum() - 1
        text = (
            f"The last age group, {cube.age_labels[-1]}, holds under {self._enough[-1]} deaths "
            f"in a year for {cube.populations[population]} {cube.sexes[sex]}"
            + (f" and {others} more series." if others else ".")
        )
        if not is_flat and age < cube.ages[-1]:
            text += f" The oldest ages are pooled and smoothed, from {age} at the lowest."
        if age < USUALLY_THIN_FROM:
            text += " Figures for old ages are uncertain."
            cautions.append(Note("thin_oldest_ages", text, is_caution=True))
        elif not is_flat:
            notes.append(Note("thin_oldest_ages", text))
        return notes, cautions

    @property
    def _is_smooth(self) -> bool:
        """Whether the model makes or borrows smooth old ages, which need no pooling."""
        cube = self.model.cube
        is_borrowed = self.model.reference_name is not None
        return is_borrowed or self.model.source is not cube or cube.ages[-1] >= LAST_AGE

    @property
    def _enough(self) -> NDArray[np.intp]:
        """The deaths that a tail needs, if it starts at each of the groups."""
        return np.where(np.array(self.model.cube.ages) > 95, ENOUGH_PAST_95, ENOUGH_DEATHS)

    @cached_property
    def _counts(self) -> tuple[Floats, Floats]:
        """The deaths and exposures behind the rates, as [population, sex, age, year].

        A fit draws on all its years, so it has one column, of their means.
        """
        cube = self.model.cube.all_causes()  # so that the scheme cannot move the pooled ages
        deaths, exposure = np.nansum(cube.deaths, axis=2), np.nan_to_num(cube.exposure[:, :, 0])
        if isinstance(self.model, ObservedRates):
            return deaths, exposure * cube.observed.any(axis=2)
        years = cube.observed.any(axis=(2, 3)).sum(axis=-1).clip(min=1)[..., None, None]
        return deaths.sum(-1, keepdims=True) / years, exposure.sum(-1, keepdims=True) / years

    @cached_property
    def _starts(self) -> NDArray[np.intp]:
        """The place of the last group with enough deaths from it up, as [population, sex, year]."""
        ages, (deaths, exposure) = self.model.cube.ages, self._counts
        last = len(ages) - 1
        from_here_up = np.flip(np.flip(deaths, 2).cumsum(axis=2), 2)
        lowest = last if self._is_smooth else min(int(np.searchsorted(ages, POOLED_FROM)), last)
        starts = np.maximum((from_here_up >= self._enough[:, None]).sum(axis=2) - 1, lowest)
        return np.where(exposure[:, :, lowest:].sum(axis=2) > 0, starts, last)

    def _column(self, year: int) -> int:
        """The place of the counts that stand for this year."""
        return min(year - self.model.cube.years[0], self._counts[0].shape[-1] - 1)

    def _falls(self, year: int, population: int, sex: int) -> bool:
        """Whether a thin last group's rate is below the one before it, and so is left out."""
        deaths, exposure = (each[population, sex, :, self._column(year)] for each in self._counts)
        return bool(deaths[-1] * exposure[-2] < deaths[-2] * exposure[-1] and exposure[-2] > 0)

    def _members(self, year: int, population: int, sex: int) -> Members:
        """The people in one series' thin ages."""
        column = self._column(year)
        start = self._starts[population, sex, column]
        exposure = self._counts[1][population, sex, start:, column].copy()
        if self._falls(year, population, sex):
            exposure[-1] = 0
        ages = np.array(self.model.cube.ages[start:])
        return Members(ages - ages[0], exposure)
