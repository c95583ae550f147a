"""Excess deaths in a forecast's shock years: observed deaths less those expected without it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats, Mask
from mortdb.forecasting.calibrated.excess import Learned, expected_deaths
from mortdb.forecasting.draws import Draws
from mortdb.notes import Note
from mortdb.parallel import one_thread

MOST_DRAWS = 500
# Each yearly table's axes within a population, sex and year. The other axes are summed over.
_YEARLY_AXES = {
    "excess_deaths": ("age", "cause"),
    "excess_deaths_by_age": ("age",),
    "excess_deaths_by_cause": ("cause",),
    "excess_death_totals": (),
}
LONGEST_GAP = 1  # years without data before a shock, such as a missing 2020
_BY_SHOCK = "excess_deaths_by_shock"
EXCESS_TABLES = (*_YEARLY_AXES, _BY_SHOCK)


class Excess(NamedTuple):
    """The rows of each of `EXCESS_TABLES`, without the run's name, and a note of the totals."""

    tables: Mapping[str, pd.DataFrame]
    notes: tuple[Note, ...]

    @property
    def cautions(self) -> tuple[Note, ...]:
        """Those of the notes whose baseline is weak."""
        return tuple(note for note in self.notes if note.is_caution)


# A forecast's note and its stored tables both ask for the excess, which is simulated only once.
_estimated: WeakKeyDictionary[Draws, Excess] = WeakKeyDictionary()


def forecast_excess(draws: Draws) -> Excess:
    """The excess in a forecast's shock years. Only the calibrated method has any."""
    if not isinstance(draws.method, Learned) or not draws.method.shocks.mask.any():
        return _no_excess()
    if draws not in _estimated:
        _estimated[draws] = estimate_excess(draws.method, draws.settings.draws, draws.settings.seed)
    return _estimated[draws]


def _no_excess() -> Excess:
    """Empty tables, which clear the rows of an earlier forecast when they are stored."""
    return Excess({table: pd.DataFrame() for table in EXCESS_TABLES}, ())


def estimate_excess(method: Learned, draws: int, seed: int) -> Excess:
    """Summarise the paths at each grain, since the bounds of a sum are not sums of bounds."""
    cube, mask = method.model.cube, method.shocks.mask
    parts: dict[str, list[dict[str, Floats]]] = {table: [] for table in _YEARLY_AXES}
    totals = {}
    with one_thread():
        for year in expected_deaths(method, min(draws, MOST_DRAWS), np.random.default_rng(seed)):
            observed = np.where(year.is_counted, cube.deaths[..., year.position], 0)
            # The last axis holds the observed deaths, the expected ones, and then each path's.
            deaths = np.concatenate([observed[..., None], year.central[..., None], year.paths], -1)
            totals[year.position] = deaths.sum(axis=(1, 2, 3))
            for table, axes in _YEARLY_AXES.items():
                rows = _yearly_rows(cube, cube.years[year.position], axes, year.is_counted, deaths)
                parts[table].insert(0, rows)
    tables = {table: _frame(rows) for table, rows in parts.items()}
    tables[_BY_SHOCK] = _frame(_shock_rows(cube, mask, totals))
    for table in ("excess_death_totals", _BY_SHOCK):
        expected = tables[table]["expected"]
        tables[table]["excess_share"] = tables[table]["excess"] / expected.where(expected > 0)
    return Excess(tables, _notes(cube, tables[_BY_SHOCK]))


def _yearly_rows(
    cube: Cube, year: int, axes: Sequence[str], is_counted: Mask, deaths: Floats
) -> dict[str, Floats]:
    """One year's columns, from arrays that lead with [population, sex, cause, age]."""
    summed = tuple(axis for axis, name in ((2, "cause"), (3, "age")) if name not in axes)
    is_counted = np.asarray(is_counted.any(axis=summed, keepdims=True))
    population, sex, age, cause = np.nonzero(is_counted.swapaxes(2, 3))
    positions = {"population": population, "sex": sex, "age": age, "cause": cause}
    labels = {name: np.array(cube.labels[name])[each] for name, each in positions.items()}
    return {
        "population": labels["population"],
        "sex": labels["sex"],
        "year": np.full(len(sex), year),
        **{name: labels[name] for name in axes},
        **_figures(deaths.sum(axis=summed, keepdims=True)[population, sex, cause, age]),
    }


def _shock_rows(cube: Cube, mask: Mask, totals: Mapping[int, Floats]) -> list[dict[str, Floats]]:
    """A row for each population's run of consecutive shock years, over all its sexes."""
    rows = []
    for index, population in enumerate(cube.populations):
        edges = np.flatnonzero(np.diff(mask[index], prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            deaths = np.sum([totals[year][index] for year in range(first, stop)], axis=0)
            labels = {
                "population": np.array([population]),
                "first_year": np.array([cube.years[first]]),
                "last_year": np.array([cube.years[stop - 1]]),
            }
            rows.append({**labels, **_figures(deaths[None])})
    return rows


def _figures(deaths: Floats) -> dict[str, Floats]:
    observed, expected = deaths[:, 0], deaths[:, 1]
    fewest, most = np.quantile(np.sort(deaths[:, 2:]), [0.025, 0.975], axis=1)
    return {
        "observed": observed,
        "expected": expected,
        "excess": observed - expected,
        # Where under 0.025 deaths are expected, both quantiles of the count are 0.
        "lower_95": observed - np.maximum(most, expected),
        "upper_95": observed - np.minimum(fewest, expected),
    }


def _frame(parts: Sequence[Mapping[str, Floats]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _notes(cube: Cube, shocks: pd.DataFrame) -> tuple[Note, ...]:
    """One note for each population, which is a caution if the baseline is weak."""
    notes = []
    for population, rows in shocks.groupby("population", sort=False):
        figures, doubts = [], []
        for row in rows.to_dict("records"):
            years = "-".join(map(str, sorted({row["first_year"], row["last_year"]})))
            excess, lower, upper = (round(row[name]) for name in ("excess", "lower_95", "upper_95"))
            figures.append(f"{excess:,} in {years} (95% interval {lower:,} to {upper:,})")
            if why := _weakness(cube, str(population), row["first_year"]):
                doubts.append(f" The figure for {years} {why}.")
        where = f" in {population}" if len(cube.populations) > 1 else ""
        text = f"Excess deaths{where}, at the ages and sexes fitted: {'; '.join(figures)}."
        advice = "For a better one, load and fit the years just before." if doubts else ""
        notes.append(Note("excess_deaths", text + "".join(doubts), advice, is_caution=bool(doubts)))
    return tuple(notes)


def _weakness(cube: Cube, population: str, first: int) -> str | None:
    """What is wrong with the excess of a shock that has no year with data just before it."""
    has_data = cube.observed[cube.populations.index(population)].any(axis=(0, 1, 2))
    earlier = [year for year in np.compress(has_data, cube.years) if year < first]
    if not earlier:
        return "is measured against later years alone, and is probably too low"
    if first - earlier[-1] > LONGEST_GAP + 1:
        return f"includes any change of trend since {earlier[-1]}, the last year with data"
    return None
