"""Excess deaths in a forecast's shock years: observed deaths less those expected without it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats, Mask
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.draws import Draws
from mortdb.notes import Note
from mortdb.parallel import one_thread
from mortdb.runs.expected_deaths import Expected, expected_deaths
from mortdb.selection import describe_years

MOST_DRAWS = 500
# Each yearly table's axes within a population, sex and year. The other axes are summed over.
_YEARLY_AXES = {
    "excess_deaths": ("age", "cause"),
    "excess_deaths_by_age": ("age",),
    "excess_deaths_by_cause": ("cause",),
    "excess_death_totals": (),
}
_BY_SHOCK = "excess_deaths_by_shock"
EXCESS_TABLES = (*_YEARLY_AXES, _BY_SHOCK)


class Excess(NamedTuple):
    """The rows of each of `EXCESS_TABLES`, without the run's name, and their totals in words."""

    tables: Mapping[str, pd.DataFrame]
    text: str = ""


# A forecast's note and its stored tables both ask for the excess, which is simulated only once.
_estimated: WeakKeyDictionary[Draws, Excess] = WeakKeyDictionary()


def forecast_excess(draws: Draws) -> Excess:
    """The excess in a forecast's shock years. Only the calibrated method has any."""
    if not isinstance(draws.method, Calibrated) or not draws.method.shocks.mask.any():
        return Excess(_no_rows())
    if draws not in _estimated:
        _estimated[draws] = estimate_excess(draws.method, draws.settings.draws, draws.settings.seed)
    return _estimated[draws]


def with_excess(notes: Sequence[Note], draws: Draws) -> tuple[Note, ...]:
    """The notes, with the excess deaths added to the one that names the shock years."""
    text = forecast_excess(draws).text
    return tuple(
        Note(note.kind, f"{note.text} {text}".strip(), note.advice, is_caution=note.is_caution)
        if note.kind in ("shock_years", "ends_in_shock")
        else note
        for note in notes
    )


def _no_rows() -> dict[str, pd.DataFrame]:
    """Empty tables, which clear the rows of an earlier forecast when they are stored."""
    return {table: pd.DataFrame() for table in EXCESS_TABLES}


def estimate_excess(method: Calibrated, draws: int, seed: int) -> Excess:
    """Summarise the paths at each grain, since the bounds of a sum are not sums of bounds."""
    cube, is_measured = method.model.cube, np.zeros_like(method.shocks.mask)
    parts: dict[str, list[dict[str, Floats]]] = {table: [] for table in _YEARLY_AXES}
    totals = {}
    with one_thread():
        for each in expected_deaths(method, min(draws, MOST_DRAWS), seed):
            observed = np.where(each.is_counted, cube.deaths[each.population, ..., each.year], 0)
            # The last axis holds the observed deaths, the expected ones, and then each path's.
            deaths = np.concatenate([observed[..., None], each.central[..., None], each.paths], -1)
            totals[each.population, each.year] = deaths.sum(axis=(0, 1, 2))
            is_measured[each.population, each.year] = each.is_counted.any()
            for table, axes in _YEARLY_AXES.items():
                parts[table].append(_yearly_rows(cube, each, axes, deaths))
    unmeasured = _describe_unmeasured(cube, method.shocks.mask & ~is_measured)
    if not is_measured.any():
        return Excess(_no_rows(), unmeasured)
    tables = {table: _frame(rows) for table, rows in parts.items()}
    tables[_BY_SHOCK] = _frame(_shock_rows(cube, is_measured, totals))
    for table in ("excess_death_totals", _BY_SHOCK):
        expected = tables[table]["expected"]
        tables[table]["excess_share"] = tables[table]["excess"] / expected.where(expected > 0)
    return Excess(tables, f"{_describe(cube, tables[_BY_SHOCK])} {unmeasured}".strip())


def _yearly_rows(
    cube: Cube, expected: Expected, axes: Sequence[str], deaths: Floats
) -> dict[str, Floats]:
    """The columns of one population's year, from deaths that lead with [sex, cause, age]."""
    summed = tuple(axis for axis, name in ((1, "cause"), (2, "age")) if name not in axes)
    is_counted = np.asarray(expected.is_counted.any(axis=summed, keepdims=True))
    sex, age, cause = np.nonzero(is_counted.swapaxes(1, 2))
    positions = {"sex": sex, "age": age, "cause": cause}
    labels = {name: np.array(cube.labels[name])[each] for name, each in positions.items()}
    return {
        "population": np.full(len(sex), cube.populations[expected.population]),
        "sex": labels["sex"],
        "year": np.full(len(sex), cube.years[expected.year]),
        **{name: labels[name] for name in axes},
        **_figures(deaths.sum(axis=summed, keepdims=True)[sex, cause, age]),
    }


def _shock_rows(
    cube: Cube, mask: Mask, totals: Mapping[tuple[int, int], Floats]
) -> list[dict[str, Floats]]:
    """A row for each population's run of consecutive shock years, over all its sexes."""
    rows = []
    for index, population in enumerate(cube.populations):
        edges = np.flatnonzero(np.diff(mask[index], prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            deaths = np.sum([totals[index, year] for year in range(first, stop)], axis=0)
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


def _describe(cube: Cube, shocks: pd.DataFrame) -> str:
    figures = []
    for row in shocks.to_dict("records"):
        years = describe_years(range(row["first_year"], row["last_year"] + 1))
        where = f"{row['population']} in " if len(cube.populations) > 1 else ""
        excess, lower, upper = (round(row[name]) for name in ("excess", "lower_95", "upper_95"))
        figures.append(f"{excess:,} in {where}{years} (95% interval {lower:,} to {upper:,})")
    return f"Excess deaths, at the ages and sexes fitted: {'; '.join(figures)}."


def _describe_unmeasured(cube: Cube, mask: Mask) -> str:
    named = [
        (f"{population} in " if len(cube.populations) > 1 else "")
        + describe_years(np.compress(years, cube.years).tolist())
        for population, years in zip(cube.populations, mask, strict=True)
        if years.any()
    ]
    why = "as too few calm years come just before"
    return f"No excess deaths are given for {'; '.join(named)}, {why}." if named else ""
