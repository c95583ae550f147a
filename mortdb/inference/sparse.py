"""Keeps estimates finite where deaths are too few for a maximum to exist, and says so."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.inference.layout import Part
from mortdb.inference.objective import Objective
from mortdb.models.likelihoods import Counts
from mortdb.models.terms import Integers
from mortdb.notes import Note
from mortdb.selection import describe_years
from mortdb.wording import flag

LEAST_YEARS = 3
SPARSE_RIDGE = 1.0
SPARSE_SHARE_OF_ZEROS = 0.05
PRIOR_DEATHS = 0.5  # spread over the years of an age that has no deaths
# A cell with no deaths diverges if its predictor is this far below that of half a death, which
# means that under a thousandth of a death is expected.
DIVERGENCE_THRESHOLD = 7.0


class Safeguards:
    """Finds the series that need a ridge penalty, and the ages that need pseudo-counts.

    A series is sparse if some age has deaths in under half its years or under three years, if some
    year has no deaths, or if over 5% of its cells are zero. Sparse series, and those with years
    that lack some ages, are penalised. The rest are fitted by plain maximum likelihood.
    """

    def __init__(self, cube: Cube, counts: Counts) -> None:
        self._cube = cube
        self._used = used = counts.weight > 0
        _require_data(cube, used)
        self._is_zero = used & (counts.deaths == 0)
        has_deaths = used & ~self._is_zero
        years_with_deaths = has_deaths.sum(axis=-1)
        self._age_has_no_deaths = years_with_deaths == 0
        self.is_sparse = (
            (years_with_deaths < np.maximum(used.sum(axis=-1) / 2, LEAST_YEARS)).any(axis=-1)
            | (used.any(axis=-2) & ~has_deaths.any(axis=-2)).any(axis=-1)
            | (self._is_zero.sum(axis=(-2, -1)) > SPARSE_SHARE_OF_ZEROS * used.sum(axis=(-2, -1)))
        )
        # In a year that lacks some ages, κ can diverge while β shrinks to zero at the other ages.
        is_complete = (used | cube.observed.all(axis=2, keepdims=True)).all(axis=-2)  # or clipped
        self._has_partial_years = (used.any(axis=-2) & ~is_complete).any(axis=-1)

        people = counts.at_risk * used
        share = people / people.sum(axis=-1, keepdims=True)
        prior = PRIOR_DEATHS * self._age_has_no_deaths[..., None] * share
        # The added deaths are added people too, so that no cell runs out of survivors.
        at_risk = counts.at_risk + prior.sum(axis=2, keepdims=True)
        self.counts = counts._replace(deaths=counts.deaths + prior, at_risk=at_risk)

    def ridge(self, part: Part) -> Floats:
        """The weight of the ridge penalty for each of the part's series, which is 0 for most."""
        return (
            SPARSE_RIDGE * (self.is_sparse | self._has_partial_years).ravel()[part.series.ravel()]
        )

    def penalise_diverging(self, objective: Objective, theta: Floats) -> bool:
        """Penalise each series whose fitted rate diverges to 0. Return whether any was added."""
        part = objective.part
        shortfall = objective.likelihood.crude_predictor(objective.counts) - objective.predictor(
            theta
        )
        diverges = (part.select(self._is_zero) * shortfall > DIVERGENCE_THRESHOLD).any(
            axis=(-2, -1)
        )
        added = part.series.ravel()[diverges.ravel() & (self.ridge(part) == 0)]
        self.is_sparse.flat[added] = True
        return bool(added.size)

    def notes(self) -> list[Note]:
        """Which safeguards were applied, and where."""
        cube, notes = self._cube, []
        occurs = ~cube.never_occurs[..., 0]
        if (is_empty := self._age_has_no_deaths & occurs).any():
            ages = np.array(cube.age_labels)
            places = [
                f"{_series_name(cube, series)} ({_abridged(list(ages[is_empty[tuple(series)]]))})"
                for series in np.argwhere(is_empty.any(axis=-1))
            ]
            notes.append(
                Note(
                    "ages_without_deaths",
                    f"No deaths in any year at some ages of {_abridged(places)}. Each such age was "
                    "fitted as if it had half a death in all, so its rates are small but not zero.",
                )
            )
        is_sparse = self.is_sparse & occurs[..., 0]
        if names := [_series_name(cube, series) for series in np.argwhere(is_sparse)]:
            notes.append(
                Note(
                    "sparse_deaths",
                    f"Deaths are sparse for {_abridged(names)}. A weak penalty keeps the estimates "
                    "finite.",
                    f"A coarser {flag('--scheme')} or older {flag('--ages')} would give firmer "
                    "ones.",
                )
            )
        if names := [
            _series_name(cube, unit) for unit in np.argwhere(self._has_partial_years.any(axis=-1))
        ]:
            notes.append(
                Note(
                    "partial_years",
                    f"Some years lack some ages for {_abridged(names)}. A weak penalty keeps the "
                    "fitted rates of those cells in bounds.",
                )
            )
        if gaps := _missing_years(cube, self._used):
            is_left_out = cube.observed.any(axis=(2, 3)) & ~self._used.any(axis=(2, 3))
            notes.append(
                Note(
                    "unfitted_years" if is_left_out.any() else "missing_year",
                    f"No data for {_abridged(gaps)}. Fitted rates there follow the other years.",
                )
            )
        return notes


def _require_data(cube: Cube, used: NDArray[np.bool_]) -> None:
    """Refuse a series with too few years of data, or with an age that has none."""
    years_used = used.any(axis=-2).sum(axis=-1)
    for population, sex, cause in np.argwhere(years_used < LEAST_YEARS)[:1]:
        raise ModelError(
            f"A fit needs at least {LEAST_YEARS} years of data, and "
            f"{cube.populations[population]} {cube.sexes[sex]} has "
            f"{years_used[population, sex, cause]}. Choose more {flag('--years')}, or a "
            f"{flag('--scheme')} that its cause lists can give."
        )
    for population, sex, _, age in np.argwhere(~used.any(axis=-1))[:1]:
        raise ModelError(
            f"{cube.populations[population]} {cube.sexes[sex]} has no year with both deaths and "
            f"population figures at age {cube.age_labels[age]}. Leave that age out with "
            f"{flag('--ages')}."
        )


def _missing_years(cube: Cube, used: NDArray[np.bool_]) -> list[str]:
    """Such as 'FRA male in 2015-2016', for each population and sex with years of no data."""
    is_gap = used.sum(axis=(2, 3)) == 0
    return [
        f"{cube.populations[population]} {cube.sexes[sex]} in "
        + describe_years(np.array(cube.years)[is_gap[population, sex]])
        for population, sex in np.argwhere(is_gap.any(axis=-1))
    ]


def _series_name(cube: Cube, index: Integers) -> str:
    """Such as 'XEW female', or 'XEW female external' if the index has a cause too."""
    axes = (cube.populations, cube.sexes, cube.causes)
    return " ".join(labels[number] for labels, number in zip(axes, index, strict=False))


def _abridged(names: Sequence[str], most: int = 4) -> str:
    """The first few names, and a count of the rest."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
