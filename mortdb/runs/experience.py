"""Actual against expected deaths, in all or for any groups of a population's cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy

from mortdb.amounts import Amounts
from mortdb.cube import AXES, Cube, Floats, age_label
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.inference.ratio import Ratio
from mortdb.notes import Note
from mortdb.runs.relative import FittedRelative, fit_relative
from mortdb.selection import Regrouping, describe_years

SPLITS = ("age", "sex", "year", "cause")
FIGURES = ("actual", "expected", "ratio", "lower_95", "upper_95", "credibility", "credible_ratio")
BY_AMOUNTS = {figure: f"{figure}_amount" for figure in FIGURES}
BAND_WIDTH, OLDEST_BAND = 10, 90
OLDEST_FINE_GROUP = 100  # an open group from this age holds too few deaths to matter

Group = tuple[dict[str, Any], slice]  # its labels, and its places on one axis


def ratio_interval(actual: Floats, expected: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Garwood's exact 95% interval of actual over expected deaths.

    `variance` is the actual's at a ratio of 1. By lives it is the expected deaths. By amounts, the
    interval is that of as many equal deaths as would have this variance.
    """
    size = variance / expected
    lower = np.where(actual == 0, 0, scipy.special.gammaincinv(actual / size, 0.025))
    upper = scipy.special.gammaincinv(actual / size + 1, 0.975)
    return lower * size / expected, upper * size / expected


def by_amounts(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their figures by amounts in the place of those by lives."""
    return rows.drop(columns=[*BY_AMOUNTS]).rename(columns={x: k for k, x in BY_AMOUNTS.items()})


@dataclass(frozen=True)
class _Deaths:
    """Actual and expected deaths by lives or by amounts, which are zero in the cells left out."""

    actual: Floats
    expected: Floats
    size: Floats | float  # of a death, as `Amounts.size_of_death` gives it
    ratio: Ratio

    @classmethod
    def of(
        cls, actual: Floats, expected: Floats, ratio: Ratio, size: Floats | float = 1.0
    ) -> _Deaths:
        """`actual` may be of all causes, beside `expected` by cause."""
        whole = expected.sum(axis=2, keepdims=True) if actual.shape[2] == 1 else expected
        is_compared = np.isfinite(actual + whole)
        actual, expected = (np.where(is_compared, each, 0) for each in (actual, expected))
        return cls(actual, expected, np.nan_to_num(size), ratio)

    @cached_property
    def credible(self) -> Floats:
        ratio = self.ratio.central(self.ratio.ages, self.ratio.years)
        # Fitted to all causes together, the ratio is the same for each of the reference's.
        return self.expected * ratio[:, :, : self.expected.shape[2]]

    @cached_property
    def variance(self) -> Floats:
        return self.expected * self.size

    def figures(self, cells: tuple[slice, ...]) -> dict[str, Floats]:
        """Each population's `FIGURES`, for one group of cells."""
        actual, expected, credible, variance = (
            each[cells].sum(axis=(1, 2, 3, 4))
            for each in (self.actual, self.expected, self.credible, self.variance)
        )
        in_group = np.zeros_like(self.expected)
        in_group[cells] = self.expected[cells]
        known = np.where(expected > 0, expected, np.nan)
        lower, upper = ratio_interval(actual, known, variance)
        credibility = np.where(expected > 0, self.ratio.credibility(in_group), np.nan)
        figures = (actual, expected, actual / known, lower, upper, credibility, credible / known)
        return dict(zip(FIGURES, figures, strict=True))


@dataclass(frozen=True)
class Experience:
    """A population's deaths beside those that its reference's rates would give it."""

    model: FittedRelative
    amounts: Amounts | None = None
    bands: Regrouping | None = None  # of ages

    @property
    def cube(self) -> Cube:
        return self.model.data

    @property
    def years(self) -> dict[str, list[int]]:
        """Those in which any deaths are expected, for each population."""
        is_compared = self._by_lives.expected.sum(axis=(1, 2, 3)) > 0
        years = (np.compress(each, self.cube.years).tolist() for each in is_compared)
        return dict(zip(self.cube.populations, years, strict=True))

    def rows(self, *splits: str) -> pd.DataFrame:
        """A row for each population and each group of the `splits`. They add up to the whole."""
        lives = self._by_cause if "cause" in splits else self._by_lives
        amounts = None if "cause" in splits else self._by_amounts
        frames = []
        for groups in product(*map(self._groups, splits)):
            places = dict(zip(splits, (each for _, each in groups), strict=True))
            cells = tuple(places.get(axis, slice(None)) for axis in AXES)
            labels = {key: label for own, _ in groups for key, label in own.items()}
            figures = lives.figures(cells)
            if amounts:
                weighted = amounts.figures(cells)
                for figure, name in BY_AMOUNTS.items():
                    figures[name] = np.where(weighted["expected"] > 0, weighted[figure], np.nan)
            frames.append(pd.DataFrame({"population": self.cube.populations, **labels, **figures}))
        rows = pd.concat(frames).sort_index(kind="stable")
        rows.insert(0, "reference", self.model.reference_name)
        return rows[rows["actual"] + rows["expected"] > 0].reset_index(drop=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The whole, and each split in a table of its own, so that no sum counts twice."""
        return {"experience": self.rows()} | {f"experience_by_{x}": self.rows(x) for x in SPLITS}

    @property
    def notes(self) -> list[Note]:
        """On the deaths that are left out, and on what is only forecast or estimated."""
        cube, reference, notes = self.cube, self.model.reference.run.cube, []
        left_out = np.nan_to_num(cube.all_causes().deaths) - self._by_lives.actual
        if left_out.sum() >= 0.5:
            years = np.compress(left_out.any(axis=(0, 1, 2, 3)), cube.years).tolist()
            text = (
                f"{left_out.sum():,.0f} deaths in {describe_years(years)} are left out, as their "
                "ages or years have no exposure, or no rate in the reference."
            )
            if absent := [code for code, years in self.years.items() if not years]:
                text += f" That leaves nothing to compare in {', '.join(absent)}."
            notes.append(Note("deaths_not_compared", text))
        if cube.ages[-1] > (oldest := reference.ages[-1]) and oldest < OLDEST_FINE_GROUP:
            text = (
                f"The reference has one group from age {oldest}, so its rates within that group "
                "come from a curve. The expected deaths there may be off by about a tenth, which "
                "the intervals do not allow for."
            )
            advice = "Use a reference with single ages if you can."
            notes.append(Note("expected_from_curve", text, advice))
        compared = sorted(set().union(*self.years.values()))
        if later := [year for year in compared if year > reference.years[-1]]:
            text = f"The expected deaths of {describe_years(later)} are the reference's forecast."
            if lacks_pandemic := not set(later).isdisjoint(COVID_YEARS):
                text += " That lacks the deaths of COVID-19, so the crude ratio is too high."
            advice = "Fit the reference to later years if you can."
            notes.append(Note("expected_forecast", text, advice, is_caution=lacks_pandemic))
        if self.amounts is None:
            return notes
        is_given = np.isfinite(self.amounts.deaths + self.amounts.exposure)
        if (unweighted := self._by_lives.actual.sum(where=~is_given)) >= 0.5:
            text = f"By amounts, {unweighted:,.0f} deaths are left out, as their years lack some."
            notes.append(Note("amounts_missing", text))
        if np.isnan(self.amounts.squares[is_given]).any():
            text = "The intervals by amounts estimate how unequal the amounts are from the deaths'."
            advice = "To give it exactly, load a column exposure_amount_squared."
            notes.append(Note("spread_of_amounts", text, advice))
        return notes

    def _ratio(self, by: str, cube: Cube, weighted: Cube | None = None) -> Ratio:
        """The ratio that a forecast fits by lives or by amounts."""
        if self.model.by == by:
            return self.model.ratio
        return fit_relative(cube, self.model.reference, weighted, by)[0].ratio

    @cached_property
    def _by_lives(self) -> _Deaths:
        deaths, expected = self.cube.all_causes().deaths, self.model.expected
        if np.isnan(expected).any():  # a cause that has no rate of its own still counts in all
            rates = self.model.reference.rates_on(self.cube.all_causes())
            rest = rates * self.cube.exposure - np.nansum(expected, axis=2, keepdims=True)
            is_lacking = np.isnan(expected)
            share = rest / is_lacking.sum(axis=2, keepdims=True).clip(1)
            expected = np.where(is_lacking, share, expected)
        return _Deaths.of(deaths, expected, self._ratio("lives", self.cube))

    @cached_property
    def _by_cause(self) -> _Deaths:
        return _Deaths.of(self.cube.deaths, self.model.expected, self._by_lives.ratio)

    @cached_property
    def _by_amounts(self) -> _Deaths | None:
        if (amounts := self.amounts) is None:
            return None
        lives = self.cube.all_causes()
        expected = self.model.reference.rates_on(lives) * amounts.exposure
        ratio = self._ratio("amounts", lives, amounts.as_lives(lives))
        return _Deaths.of(amounts.deaths, expected, ratio, amounts.size_of_death(lives))

    def _groups(self, split: str) -> Iterator[Group]:
        if split != "age":
            for place, label in enumerate(self.cube.labels[split]):
                yield {split: label}, slice(place, place + 1)
            return
        ages, bands = self.cube.ages, self.bands or tuple(range(0, OLDEST_BAND + 1, BAND_WIDTH))
        band = np.floor_divide(ages, bands) if isinstance(bands, int) else np.digitize(ages, bands)
        starts = np.unique(band, return_index=True)[1].tolist()
        for start, end in zip(starts, [*starts[1:], len(ages)], strict=True):
            label = age_label(ages[start], self.cube.age_groups[end - 1][1])
            yield {"age": ages[start], "age_label": label}, slice(start, end)
