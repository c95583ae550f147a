"""What the page holds on one population: its row of the index, and its block.

A block has two arrays of rates, observed and forecast, with the axes sex, age, cause and year. The
first age is all ages, standardised, and the first cause is all causes. What is missing is NaN.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.reporting.atlas.packing import pack
from mortdb.reporting.atlas.reading import Row, Stored

LEADING_CAUSES = 2
DECIMALS = 6  # far more than are shown, so that rounding twice does not change a digit
LAYERS = ("rate", "lower_80", "upper_80", "lower_95", "upper_95")
INTERVAL = ("expectancy", "lower_95", "upper_95")
RECORD = ("origin", "year", *INTERVAL, "observed", "no_change")


def summary_of(stored: Stored, remainders: Collection[str]) -> Row:
    """What the table of all countries shows, and what the comparison's controls offer."""
    entry, cube = stored.entry, stored.cube
    observed, forecast = _expectancy(stored)
    outlook = {}
    for place, sex in enumerate(cube.sexes):
        values = _listed(np.array([observed[place, -1], *forecast[place, -1]]))
        outlook[sex] = dict(zip(("now", "ahead", "lower", "upper"), values, strict=True))
        outlook[sex]["leading"] = _leading_causes(cube, place, remainders)
    return {
        "code": entry["population"],
        "name": entry["name"],
        "simulated": entry["is_simulated"],
        "grade": entry["grade"],
        "firstYear": cube.years[0],
        "lastYear": cube.years[-1],
        "endsInShock": cube.years[-1] in _shock_years(entry),
        "horizon": entry["horizon"],
        "firstAge": cube.ages[0],
        "standard": entry["standard"],
        "outlook": outlook,
    }


def block_of(stored: Stored) -> str:
    """Everything else, packed."""
    entry, cube, tables = stored.entry, stored.cube, stored.tables
    observed, forecast = _expectancy(stored)
    parts, record, changes = tables["contributions"], tables["track_record"], tables["icd_changes"]
    changes = changes[changes["year"].between(cube.years[0] + 1, cube.years[-1])]
    details = {
        "run": entry["run"],
        "sexes": cube.sexes,
        "ages": _age_labels(cube),
        "causes": causes_of(cube),
        "criteria": tables["criteria"][["criterion", "grade", "reason"]].to_dict("records"),
        "notes": (entry["notes"] or "").splitlines(),
        "stale": entry["is_stale"],
        "shocks": _spans(_shock_years(entry)),
        "icdChanges": changes[["year", "revision"]].to_dict("records"),
        "expectancy": {
            sex: {"observed": _listed(observed[place]), "forecast": _listed(forecast[place])}
            for place, sex in enumerate(cube.sexes)
        },
        "contributions": {
            sex: rows[["cause", "years"]].round(DECIMALS).to_dict("records")
            for sex, rows in parts.groupby("sex")
        },
        "record": {
            sex: rows[list(RECORD)].round(DECIMALS).to_dict("records")
            for sex, rows in record.groupby("sex")
        },
    }
    return pack(details, [_observed_rates(stored), _forecast_rates(stored)])


def causes_of(cube: Cube) -> list[str]:
    """The labels of the cause axis."""
    return ["all", *(cause for cause in cube.causes if cause != "all")]


def _observed_rates(stored: Stored) -> Floats:
    """Deaths over exposure, in the years fitted."""
    cube = stored.cube
    deaths, exposure = cube.deaths[0], cube.exposure[0]
    parts = deaths[:, [cause != "all" for cause in cube.causes]]
    deaths = np.concatenate([deaths.sum(axis=1, keepdims=True), parts], axis=1)
    by_age = (deaths / np.where(exposure > 0, exposure, np.nan)).swapaxes(1, 2)
    axes = {"sex": cube.sexes, "cause": causes_of(cube), "year": cube.years}
    [standardised] = _arrays_of(stored.tables["standardised_history"], ["rate"], axes)
    return np.concatenate([standardised[:, None], by_age], axis=1)


def _forecast_rates(stored: Stored) -> Floats:
    """The median and the bounds, along a first axis of `LAYERS`, in the years forecast."""
    cube = stored.cube
    years = range(cube.years[-1] + 1, stored.entry["horizon"] + 1)
    axes = {"sex": cube.sexes, "age": cube.ages, "cause": causes_of(cube), "year": years}
    by_age = _arrays_of(stored.tables["forecasts"], LAYERS, axes)
    del axes["age"]
    standardised = _arrays_of(stored.tables["standardised_forecasts"], LAYERS, axes)
    return np.concatenate([standardised[:, :, None], by_age], axis=2)


def _arrays_of(
    rows: pd.DataFrame, columns: Sequence[str], axes: Mapping[str, Sequence[object]]
) -> Floats:
    """An array for each column. Rows beyond the axes are ignored, and absent columns are NaN."""
    places = np.array([pd.Index(labels).get_indexer(rows[name]) for name, labels in axes.items()])
    is_inside = (places >= 0).all(axis=0)
    arrays = np.full((len(columns), *map(len, axes.values())), np.nan)
    values = rows.reindex(columns=columns).to_numpy(float, na_value=np.nan)
    arrays[:, *places[:, is_inside]] = values[is_inside].T
    return arrays


def _expectancy(stored: Stored) -> tuple[Floats, Floats]:
    """Observed values by sex and year, and forecasts by sex, year and `INTERVAL`."""
    cube, tables = stored.cube, stored.tables
    past = {"sex": cube.sexes, "year": cube.years}
    future = {"sex": cube.sexes, "year": range(cube.years[-1] + 1, stored.entry["horizon"] + 1)}
    [observed] = _arrays_of(tables["expectancy_history"], ["expectancy"], past)
    return observed, np.moveaxis(_arrays_of(tables["expectancy"], INTERVAL, future), 0, -1)


def _leading_causes(cube: Cube, sex: int, remainders: Collection[str]) -> list[tuple[str, float]]:
    """The causes with the most deaths in the last year, each with its share of all deaths."""
    deaths = cube.deaths[0, sex, :, :, -1].sum(axis=1)
    if not deaths.sum() > 0:
        return []
    shares = zip(cube.causes, _listed(deaths / deaths.sum()), strict=True)
    named = [(cause, share) for cause, share in shares if share and cause not in remainders]
    return sorted(named, key=lambda each: -each[1])[:LEADING_CAUSES]


def _age_labels(cube: Cube) -> list[str]:
    """Such as 0, 1-4 and 85+, as the view `ages` writes them."""
    lasts = [*(age - 1 for age in cube.ages[1:]), cube.last_age]
    return [
        f"{first}+" if last is None else f"{first}" if last == first else f"{first}-{last}"
        for first, last in zip(cube.ages, lasts, strict=True)
    ]


def _shock_years(entry: Row) -> list[int]:
    return sorted(int(year) for year in (entry["shock_years"] or "").split(",") if year)


def _spans(years: Sequence[int]) -> list[list[int]]:
    """The first and last of each run of consecutive years."""
    spans: list[list[int]] = []
    for year in years:
        if spans and spans[-1][1] == year - 1:
            spans[-1][1] = year
        else:
            spans.append([year, year])
    return spans


def _listed(values: Floats) -> Any:
    """An array as nested lists, with None for what is missing."""
    rounded = values.round(DECIMALS).astype(object)
    rounded[~np.isfinite(values)] = None
    return rounded.tolist()
