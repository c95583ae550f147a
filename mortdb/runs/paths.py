"""A forecast's simulated paths, as one labelled array or as a stream of tidy frames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import prod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortdb.cube import AXES
from mortdb.demography.closure import LAST_AGE
from mortdb.demography.life_table import life_table
from mortdb.demography.scenarios import Scenario
from mortdb.errors import SelectionError
from mortdb.models.protocol import Rates
from mortdb.runs.blocks import block_of, block_places
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.runs.ungrouping import single_year_rates
from mortdb.selection import Span, parse_span
from mortdb.validation import require_choice
from mortdb.wording import flag

if TYPE_CHECKING:
    import xarray as xr

MAX_ARRAY_VALUES = 125_000_000  # 1 GB in double precision
ROWS_PER_FRAME = 250_000


class Paths:
    """Some years and ages of a forecast's draws. Narrowing them changes no value."""

    def __init__(
        self,
        timeline: Timeline,
        scenario: Scenario,
        years: Span | None = None,
        ages: Span | None = None,
        *,
        single_ages: bool = False,
    ) -> None:
        assert timeline.forecast is not None
        self._cube = cube = timeline.run.cube
        self._timeline, self._scenario, self._is_single = timeline, scenario, single_ages
        self._years = _within(timeline.years[len(cube.years) :], years, "--years")
        held = range(cube.ages[0], LAST_AGE + 1) if single_ages else cube.ages
        self._ages = _within(held, ages, "--ages")
        if single_ages:
            timeline.complete_years("logistic", years=self._years)
            notes, cautions = timeline.closing.remarks(self._years, is_flat=False)
            timeline.notes.extend(notes)
            timeline.cautions.extend(cautions)
        self._labels: dict[str, Sequence[object]] = {
            "draw": range(timeline.forecast.draws),
            "population": list(cube.populations),
            "sex": list(cube.sexes),
            "cause": list(cube.causes),
            "age": self._ages,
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
        for places, block in self._blocks():
            for index, (_, rates) in enumerate(self._by_year(block)):
                values[..., index][:, places] = getattr(rates, quantity)
        coordinates = {axis: list(each) for axis, each in labels.items()}
        return xr.DataArray(values, coords=coordinates, dims=list(labels), name=quantity)

    def frames(self) -> Iterator[pd.DataFrame]:
        """One row per year, draw and cell, in frames of about `ROWS_PER_FRAME` rows."""
        for _, block in self._blocks():
            yield from self._frames_of(block)

    def _blocks(self) -> Iterator[tuple[list[int], Timeline]]:
        whole = self._timeline
        blocks = block_places(whole.run.fitted_model, whole.forecast)
        return ((x, block_of(whole, x) if len(blocks) > 1 else whole) for x in blocks)

    def _frames_of(self, block: Timeline) -> Iterator[pd.DataFrame]:
        cell_axes = {axis: each for axis, each in self._labels.items() if axis != "draw"}
        cell_axes["population"] = block.run.cube.populations
        cells = pd.MultiIndex.from_product(list(cell_axes.values()), names=list(cell_axes))
        cell_rows = cells.to_frame(index=False).astype(
            {x: pd.CategoricalDtype(sorted(self._cube.labels[x])) for x in AXES[:3]}
        )
        draws_per_frame = max(1, ROWS_PER_FRAME // len(cells))
        for year, rates in self._by_year(block):
            for first in range(0, len(rates.rate), draws_per_frame):
                rate, probability = (each[first : first + draws_per_frame] for each in rates)
                frame = cell_rows.take(np.tile(np.arange(len(cells)), len(rate))).assign(
                    draw=np.arange(first, first + len(rate)).repeat(len(cells)),
                    year=year,
                    rate=rate.ravel(),
                    probability=probability.ravel(),
                )
                yield frame[["draw", "population", "sex", "year", "age", "cause", *Rates._fields]]

    def _by_year(self, block: Timeline) -> Iterator[tuple[int, Rates]]:
        """Each chosen year's draws. Earlier years are simulated too, since paths build on them."""
        to_close = self._years if self._is_single else ()
        by_year = block.draws_by_year(self._years, [self._scenario], to_close, needs_unclosed=False)
        for _, [draws] in by_year:
            yield draws.year, self._single_ages(draws) if self._is_single else self._groups(draws)

    def _groups(self, draws: YearDraws) -> Rates:
        assert draws.probability is not None
        places = [self._cube.ages.index(age) for age in self._ages]
        return Rates(draws.rate[..., places], draws.probability[..., places])

    def _single_ages(self, draws: YearDraws) -> Rates:
        """The rates that annuities and tables use, with each cause's share of a life table's q."""
        # A table's last age is open, so it runs one age past those that were chosen.
        ages = range(self._ages[0], min(self._ages[-1] + 1, LAST_AGE) + 1)
        rate = single_year_rates(draws, self._cube.ages, ages)
        total = rate.sum(axis=-2)
        dying = life_table(total, ages, self._cube.sexes).probability
        per_rate = np.divide(dying, total, out=np.zeros_like(total), where=total > 0)
        chosen = np.s_[..., : len(self._ages)]
        return Rates(rate[chosen], (rate * per_rate[..., None, :])[chosen])


def _within(held: Sequence[int], span: Span | None, option: str) -> list[int]:
    """The years or ages in `span`, both of whose ends the forecast must have."""
    if span is None:
        return list(held)
    whole = f"{held[0]}-{held[-1]}"
    first, last = parse_span(span, option, whole)
    if first not in held or last not in held:
        choices = whole if isinstance(held, range) else ", ".join(map(str, held))
        other = "" if isinstance(held, range) else f", or add {flag('--single-ages', True)}"
        raise SelectionError(
            f"The forecast does not have {flag(option, f'{first}-{last}')}. Choose the first and "
            f"the last from {choices}{other}."
        )
    return [each for each in held if first <= each <= last]
