"""What the page holds on one population: its row of the index, and its block.

A population has one or two levels of causes: its groups, and any diseases within them. Its death
rates are packed in sheets, which are arrays with the axes column, sex, cause, age and year. The
block lists each sheet's labels. What is missing is NaN in an array, and None in a list.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortdb.cube import OPEN, Floats, age_label
from mortdb.measures.indicators import BASE_YEAR, FALL, NCD, TARGET_FALL, TARGET_MET, TARGET_YEAR
from mortdb.reporting.atlas.causes import cause_of
from mortdb.reporting.atlas.packing import pack
from mortdb.reporting.atlas.reading import YEARS_APART, Row, Stored

LEVELS = ("groups", "diseases")
SEXES = ("female", "male")
BOTH = "both"
STANDARDISED = "standardised"
LEADING_CAUSES = 3
RECENT_YEARS = 3  # of a disease at one age, which are all held
DECIMALS = 6  # far more than are shown, so that rounding twice does not change a digit
INTERVAL = ("value", "lower_95", "upper_95")
FAN = ("value", "lower_80", "upper_80", "lower_95", "upper_95")
# Counts are shown whole, but those that are summed or made into shares need more.
FIGURE_DECIMALS = {"lower95": 0, "upper95": 0, "years": DECIMALS}
CHANGES = ("growth", "ageing", "risk")

Axes = Mapping[str, Sequence[Any]]
Sheet = tuple[Row, Floats]  # its labels and its rates


def summary_of(levels: Sequence[Stored], causes: Mapping[str, Row]) -> Row:
    """What the table of all countries shows, and what the comparison's controls offer."""
    groups, finest, entry = levels[0], levels[-1], levels[0].entry
    now, ahead = ({"sex": SEXES, "year": [entry[year] or 0]} for year in ("last_year", "horizon"))
    values = np.concatenate(
        [
            _arrays_of(groups.tables["expectancy_history"], ["value"], now),
            _arrays_of(groups.tables["expectancy"], INTERVAL, ahead),
        ]
    )[..., 0]
    outlook = {
        sex: dict(zip(("now", "ahead", "lower", "upper"), _listed(own), strict=True))
        | {"leading": _leading_causes(causes_of(finest), deaths, causes)}
        for sex, own, deaths in zip(SEXES, values.T, _latest_deaths(finest, groups), strict=True)
    }
    return {
        "code": entry["population"],
        "name": entry["name"],
        "simulated": entry["is_simulated"],
        "isForecast": entry["is_forecast"],
        "grade": entry["grade"],
        "firstYear": entry["first_year"],
        "lastYear": entry["last_year"],
        "leadingYear": finest.entry["last_year"],
        "endsInShock": entry["last_year"] in _shock_years(entry),
        "horizon": entry["horizon"],
        "firstAge": entry["first_age"],
        "standard": entry["standard"],
        "outlook": outlook,
    }


def block_of(levels: Sequence[Stored], more: Row) -> str:
    """Everything else, packed, with `more` among its details."""
    groups, entry, tables = levels[0], levels[0].entry, levels[0].tables
    changes, record = tables["icd_changes"], tables["track_record"].drop(columns="entry")
    changes = changes[changes["year"].between(entry["first_year"] + 1, entry["last_year"])]
    sheets = [sheet for each in levels for sheet in _sheets(each, is_finer=each is not groups)]
    un_years = {"sex": SEXES, "year": [*_past(entry), *_future(entry)]}
    totals = tables["history"][tables["history"]["cause"] == "all"]
    totals = totals.assign(value=totals["deaths"])
    both = (
        totals.groupby("year", as_index=False)["value"].sum(min_count=len(SEXES)).assign(sex=BOTH)
    )
    deaths = tables["deaths"][tables["deaths"]["cause"] == "all"]
    details = {
        "run": entry["run"],
        "sexes": SEXES,
        "criteria": _records(tables["criteria"].drop(columns="entry")),
        "notes": (entry["notes"] or "").splitlines(),
        "stale": any(each.entry["is_stale"] for each in levels),
        "shocks": _spans(_shock_years(entry)),
        "icdChanges": _records(changes[["year", "revision"]]),
        "record": {sex: _records(rows.drop(columns="sex")) for sex, rows in record.groupby("sex")},
        "expectancy": _series(entry, tables["expectancy_history"], tables["expectancy"]),
        "unExpectancy": _by_sex(_arrays_of(tables["un_expectancy"], ["value"], un_years)[0]),
        "deaths": _series(entry, pd.concat([totals, both]), deaths, (*SEXES, BOTH), decimals=0),
        "ncd": _ncd(levels[-1]),
        "levels": {name: _level(each, groups) for name, each in zip(LEVELS, levels, strict=False)},
        "sheets": [labels for labels, _ in sheets],
    }
    return pack(details | more, [rates for _, rates in sheets])


def causes_of(level: Stored) -> list[str]:
    """All causes together, and then each that a level has."""
    held = level.cube.causes if level.cube else sorted(level.tables["history"]["cause"].unique())
    return ["all", *(cause for cause in held if cause != "all")]


def _level(level: Stored, groups: Stored) -> Row:
    """By sex, lists along the causes: deaths now and at the horizon, and what changes them."""
    entry, tables = level.entry, level.tables
    axes = {"sex": SEXES, "cause": causes_of(level)}
    at_horizon = tables["deaths"][tables["deaths"]["year"] == entry["horizon"]]
    counts = [
        _latest_deaths(level, groups),
        *_arrays_of(at_horizon, INTERVAL, axes),
        *_arrays_of(tables["changes"], CHANGES, axes),
    ]
    figures = dict(zip(("now", "ahead", "lower95", "upper95", *CHANGES), counts, strict=True))
    [figures["years"]] = _arrays_of(tables["contributions"], ["years"], axes)
    return {
        "causes": axes["cause"],
        "year": entry["last_year"],
        "isForecast": entry["is_forecast"],
        "reason": entry["reason"],
        "figures": {
            sex: {
                name: _listed(values[place], FIGURE_DECIMALS.get(name, 4))
                for name, values in figures.items()
            }
            for place, sex in enumerate(SEXES)
        },
    }


def _latest_deaths(level: Stored, groups: Stored) -> Floats:
    """The deaths of the level's last year, by sex and cause."""
    axes = {"sex": SEXES, "cause": causes_of(level), "year": [level.entry["last_year"]]}
    own, wider = (
        _arrays_of(x.tables["history"], ["deaths"], axes)[0, ..., 0] for x in (level, groups)
    )
    own[:, 0] = np.fmax(own[:, 0], wider[:, 0])  # a year's list may not give every disease
    return own


def _leading_causes(
    codes: Sequence[str], deaths: Floats, causes: Mapping[str, Row]
) -> list[tuple[str, float]]:
    """The named causes with the most deaths, each with its share of all, which come first."""
    if not deaths[0] > 0:
        return []
    shares = zip(codes[1:], _listed(deaths[1:] / deaths[0]), strict=True)
    named = [(code, x) for code, x in shares if x and not cause_of(code, causes)["isRemainder"]]
    return sorted(named, key=lambda each: -each[1])[:LEADING_CAUSES]


def _ncd(level: Stored) -> Row | None:
    """SDG 3.4.1 through the years, and how the target's year stands to the target."""
    history, rows = level.tables["ncd_history"], level.tables["indicators"]
    risks = rows[rows["indicator"] == NCD]
    if history.empty and risks.empty:
        return None
    at_base = {"sex": SEXES, "year": [BASE_YEAR]}
    base, observed = (_arrays_of(x, ["value"], at_base)[0, :, 0] for x in (risks, history))
    at_target = {"sex": SEXES, "indicator": [FALL, TARGET_MET], "year": [TARGET_YEAR]}
    fall, chance = _arrays_of(rows, INTERVAL, at_target)[..., 0].T
    return {
        "risk": _series(level.entry, history, risks, decimals=8),
        "target": _by_sex((1 - TARGET_FALL) * np.where(np.isnan(base), observed, base)),
        "fall": _by_sex(fall),
        "chance": _by_sex(chance[:, 0]),
    }


def _series(
    entry: Row,
    observed: pd.DataFrame,
    forecast: pd.DataFrame,
    sexes: Sequence[str] = SEXES,
    decimals: int = DECIMALS,
) -> Row:
    """By sex, each year's observed value, and then each later year's forecast with its bounds."""
    [past] = _arrays_of(observed, ["value"], {"sex": sexes, "year": _past(entry)})
    future = _arrays_of(forecast, INTERVAL, {"sex": sexes, "year": _future(entry)})
    return {
        sex: {
            "firstYear": entry["first_year"],
            "observed": _listed(past[place], decimals),
            "forecast": _listed(future[:, place].T, decimals),
        }
        for place, sex in enumerate(sexes)
    }


def _sheets(level: Stored, *, is_finer: bool) -> list[Sheet]:
    """Observed and forecast rates, standardised and by age. Diseases by age skip some years."""
    entry, tables = level.entry, level.tables
    causes, past, future = causes_of(level)[is_finer:], _past(entry), _future(entry)
    ages, by_age = _observed_by_age(level)

    def sheet(ages: Sequence[str], years: Sequence[int], columns: Sequence[str]) -> Row:
        names = [column.replace("_", "") for column in columns]
        return {"ages": ages, "causes": causes, "years": list(years), "columns": names}

    def standardised(table: str, years: Sequence[int], columns: Sequence[str]) -> Sheet:
        axes = {"sex": SEXES, "cause": causes, "year": years}
        rates = _arrays_of(tables[table], columns, axes)
        return sheet([STANDARDISED], years, columns), rates[..., None, :]

    labels, fan = _age_labels(ages), INTERVAL if is_finer else FAN
    seen, ahead = list(past), list(future)
    if is_finer:
        seen = [x for x in past if x % YEARS_APART == 0 or x in past[-RECENT_YEARS:]]
        ahead = [x for x in future[YEARS_APART // 2 : -1] if x % YEARS_APART == 0] + ahead[-1:]
    by_age = by_age[None, :, is_finer:][..., np.subtract(seen, past[0])]
    axes = {"sex": SEXES, "cause": causes, "age": ages, "year": ahead}
    return [
        standardised("history", past, ["value"]),
        standardised("standardised", future, INTERVAL),
        (sheet(labels, seen, ["value"]), by_age),
        (sheet(labels, ahead, fan), _arrays_of(tables["forecasts"], fan, axes)),
    ]


def _observed_by_age(level: Stored) -> tuple[Sequence[int], Floats]:
    """The first ages, and deaths over exposure by sex, cause, age and year."""
    if cube := level.cube:
        parts = cube.deaths[0][:, np.not_equal(cube.causes, "all")]
        deaths = np.concatenate([cube.all_causes().deaths[0], parts], axis=1)
        ages, exposure = list(cube.ages), cube.exposure[0]
    else:
        cells = level.tables["cells"]
        ages = sorted(cells["age"].unique().tolist())
        axes = {"sex": SEXES, "cause": causes_of(level), "age": ages, "year": _past(level.entry)}
        deaths, exposure = _arrays_of(cells, ["deaths", "exposure"], axes)
        if deaths.shape[1] > 1:
            deaths[:, 0], exposure[:, 0] = deaths[:, 1:].sum(axis=1), exposure[:, 1]
    return ages, deaths / np.where(exposure > 0, exposure, np.nan)


def _arrays_of(rows: pd.DataFrame, columns: Sequence[str], axes: Axes) -> Floats:
    """An array for each column. Rows beyond the axes are ignored, and absent rows are NaN."""
    arrays = np.full((len(columns), *map(len, axes.values())), np.nan)
    if len(rows) and arrays.size:
        places = np.array([_places(rows[name], labels) for name, labels in axes.items()])
        is_inside = (places >= 0).all(axis=0)
        values = np.array([rows[name].to_numpy(float, na_value=np.nan) for name in columns])
        arrays[:, *places[:, is_inside]] = values[:, is_inside]
    return arrays


def _places(column: pd.Series, labels: Sequence[Any]) -> NDArray[np.intp]:
    """Each cell's place among the labels, or -1. It is much quicker than building an index."""
    codes, distinct = pd.factorize(column)
    places = {label: place for place, label in enumerate(labels)}
    return np.array([places.get(each, -1) for each in distinct.tolist()])[codes]


def _past(entry: Row) -> range:
    return range(entry["first_year"], entry["last_year"] + 1)


def _future(entry: Row) -> range:
    return range(entry["last_year"] + 1, (entry["horizon"] or 0) + 1)


def _age_labels(ages: Sequence[int]) -> list[str]:
    """Such as 0, 1-4 and 85+. The atlas's last age group is always open."""
    lasts = [*(age - 1 for age in ages[1:]), OPEN]
    return [age_label(first, last) for first, last in zip(ages, lasts, strict=False)]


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


def _records(rows: pd.DataFrame) -> Any:
    return json.loads(rows.to_json(orient="records", double_precision=DECIMALS))


def _by_sex(values: Floats) -> Row:
    return dict(zip(SEXES, _listed(values), strict=True))


def _listed(values: Floats, decimals: int = DECIMALS) -> Any:
    """An array as nested lists, with None for what is missing."""
    rounded = values.round(decimals).astype(object)
    rounded[~np.isfinite(values)] = None
    return rounded.tolist()
