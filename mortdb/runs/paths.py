"""A forecast's simulated paths, as one labelled array or as a stream of tidy frames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import prod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortdb.errors import SelectionError
from mortdb.forecasting.draws import Draws
from mortdb.models.protocol import Rates
from mortdb.selection import Span, parse_span
from mortdb.validation import require_choice
from mortdb.wording import flag

if TYPE_CHECKING:
    import xarray as xr

MAX_ARRAY_VALUES = 125_000_000  # 1 GB in double precision
ROWS_PER_FRAME = 250_000


class Paths:
    """Some years and ages of a forecast's draws. Narrowing them changes no value."""

    def __init__(self, draws: Draws, years: Span | None = None, ages: Span | None = None) -> None:
        cube = draws.model.cube
        self._draws = draws
        self._years = _within(draws.years, years, "--years")
        chosen_ages = _within(cube.ages, ages, "--ages")
        self._age_indices = [cube.ages.index(age) for age in chosen_ages]
        self._labels: dict[str, Sequence[object]] = {
            "draw": range(draws.settings.draws),
            "population": list(cube.populations),
            "sex": list(cube.sexes),
            "cause": list(cube.causes),
            "age": chosen_ages,
        }

    def to_array(self, quantity: str = "rate") -> xr.DataArray:
        """The rates or probabilities, as [draw, population, sex, cause, age, year]."""
        require_choice("quantity", quantity, Rates._fields, SelectionError)
        labels = {**self._labels, "year": self._years}
        shape = [len(each) for each in labels.values()]
        if prod(shape) > MAX_ARRAY_VALUES:
            raise SelectionError(
                f"These draws are {prod(shape):,} values, and an array takes {MAX_ARRAY_VALUES:,}. "
                "Choose fewer with years= and ages=, or stream them to a file with db.write_draws."
            )
        import xarray as xr  # slow to import, and needed only here

        values = np.empty(shape)
        for index, (_, rates) in enumerate(self._by_year()):
            values[..., index] = getattr(rates, quantity)
        coordinates = {axis: list(each) for axis, each in labels.items()}
        return xr.DataArray(values, coords=coordinates, dims=list(labels), name=quantity)

    def frames(self) -> Iterator[pd.DataFrame]:
        """One row per year, draw and cell, in frames of about `ROWS_PER_FRAME` rows."""
        cell_axes = {axis: each for axis, each in self._labels.items() if axis != "draw"}
        cells = pd.MultiIndex.from_product(list(cell_axes.values()), names=list(cell_axes))
        cell_rows = cells.to_frame(index=False).astype(
            dict.fromkeys(("population", "sex", "cause"), "category")
        )
        draws_per_frame = max(1, ROWS_PER_FRAME // len(cells))
        for year, rates in self._by_year():
            for first in range(0, len(rates.rate), draws_per_frame):
                rate, probability = (each[first : first + draws_per_frame] for each in rates)
                frame = cell_rows.take(np.tile(np.arange(len(cells)), len(rate))).assign(
                    draw=np.arange(first, first + len(rate)).repeat(len(cells)),
                    year=year,
                    rate=rate.ravel(),
                    probability=probability.ravel(),
                )
                yield frame[["draw", "population", "sex", "year", "age", "cause", *Rates._fields]]

    def _by_year(self) -> Iterator[tuple[int, Rates]]:
        """Each chosen year's draws. Earlier years are simulated too, since paths build on them."""
        for year, rates in zip(self._draws.years, self._draws, strict=True):
            if year in self._years:
                yield year, Rates(*(each[..., 0][..., self._age_indices] for each in rates))
            if year == self._years[-1]:
                return


def _within(held: Sequence[int], span: Span | None, option: str) -> list[int]:
    """The years or ages in `span`, both of whose ends the forecast must have."""
    if span is None:
        return list(held)
    whole = f"{held[0]}-{held[-1]}"
    first, last = parse_span(span, option, whole)
    if first not in held or last not in held:
        choices = whole if option == "--years" else ", ".join(map(str, held))
        raise SelectionError(
            f"The forecast does not have {flag(option, f'{first}-{last}')}. Choose the first and "
            f"the last from {choices}."
        )
    return [each for each in held if first <= each <= last]
