"""Checks on the panel that worse grades of the data go with larger errors of the forecast.

python -m benchmarks.grades [FILE.csv]

Each population is graded as of each origin, and forecast for the ten years after it. So are copies
that have one weakness each. Every copy is scored against what the whole population did, so that
chance in a thinned copy's own outcome counts for nothing. FILE.csv gets a row for each forecast.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.panel import between, panel_cubes
from mortdb.cube import Cube, Floats
from mortdb.errors import MortdbError
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.registry import DEFAULT_MODEL, find_model
from mortdb.jobs.atlas.credibility import dips
from mortdb.jobs.atlas.grades import RECENT_YEARS, Evidence, judge, recent_trend
from mortdb.jobs.atlas.observed import observed_expectancy
from mortdb.jobs.atlas.series import FEWEST_YEARS, complete_years
from mortdb.models.options import FitOptions
from mortdb.runs.closing import Closing
from mortdb.runs.drivers import closed_expectancy
from mortdb.runs.thin_ages import pooled_from

ORIGINS, AHEAD, LONGEST = (1979, 1989, 1999, 2009), 10, 40
PUBLISHED_AFTER = 2  # years, from the origin to the day of the grade
LEAST_DEATHS = 100  # a year, for a cause of the whole population to be scored
RANDOM = np.random.default_rng(1)


def last_years(count: int) -> Callable[[Cube], Cube]:
    return lambda cube: between(cube, cube.years[-1] - count + 1, cube.years[-1])


def ending_early(years: int) -> Callable[[Cube], Cube]:
    return lambda cube: between(cube, cube.years[0], cube.years[-1] - years)


def thinned(deaths: int) -> Callable[[Cube], Cube]:
    """A random sample of the people, among whom about so many die in the last year."""

    def thin(cube: Cube) -> Cube:
        share = min(deaths / cube.deaths[..., -1].sum(), 1)
        kept = RANDOM.binomial(np.nan_to_num(cube.deaths).round().astype(int), share)
        return replace(
            cube, deaths=np.where(cube.observed, kept, np.nan), exposure=cube.exposure * share
        )

    return thin


def with_gap(years: int) -> Callable[[Cube], Cube]:
    """Without so many years before the last two."""

    def leave_out(cube: Cube) -> Cube:
        deaths = cube.deaths.copy()
        deaths[..., max(len(cube.years) - years - 2, 1) : -2] = np.nan
        return replace(cube, deaths=deaths)

    return leave_out


COPIES: dict[str, Callable[[Cube], Cube]] = {
    **{f"last {count} years": last_years(count) for count in (15, 7, 3)},
    **{f"{deaths} deaths": thinned(deaths) for deaths in (5000, 1000, 200)},
    **{f"ends {years} years early": ending_early(years) for years in (5, 10, 15)},
    **{f"gap of {years} years": with_gap(years) for years in (5, 12)},
    **{f"open at {age}": lambda cube, age=age: pooled_from(cube, age) for age in (75, 65)},
}


def grades_of(cube: Cube, origin: int) -> dict[str, str]:
    """The panel has no ill-defined deaths and no findings, so those criteria all give an A."""
    years = complete_years(cube)
    recent = cube.deaths[..., np.subtract(years[-RECENT_YEARS:], cube.years[0])]
    evidence = Evidence(
        years=years,
        this_year=origin + PUBLISHED_AFTER,
        ends_in_shock=False,
        dips=dips(cube),
        deaths=recent.sum() / recent.shape[-1],
        open_age=cube.ages[-1],
        has_causes=True,
        ill_defined=0,
        findings=pd.DataFrame({"kind": [], "year": []}),
        doubts=(),
        trend=recent_trend(cube),
    )
    grades = {name: verdict.grade for name, verdict in judge(evidence).items()}
    return grades | {"grade": max(grades.values())}


def errors_of(cube: Cube, later: Cube, expectancy: Floats) -> dict[str, float]:
    """The central path's mean absolute errors: of life expectancy, and of log deaths by cause."""
    model, _ = find_model(DEFAULT_MODEL).fit(cube, FitOptions.of())
    years = range(cube.years[-1] + 1, later.years[-1] + 1)
    rates = np.stack(Calibrated(model, ForecastSettings(years[-1])).central(years)[-AHEAD:])[..., 0]
    total = rates.sum(axis=3, keepdims=True)
    forecast = closed_expectancy(Closing(model), years[-1], total)[:, 0, :, 0]
    later = pooled_from(later, model.cube.ages[-1])
    predicted = (np.moveaxis(rates, 0, -1) * later.exposure).sum(axis=3)
    observed = later.deaths.sum(axis=3)
    misses = np.abs(np.log((predicted + 0.5) / (observed + 0.5)))
    is_scored = (observed.mean(axis=-1) >= LEAST_DEATHS) & (len(cube.causes) > 1)
    return {
        "expectancy": np.abs(forecast - expectancy).mean(),
        "causes": misses[is_scored].mean() if is_scored.any() else np.nan,
    }


def cases() -> Iterator[tuple[str, int, Cube, Cube]]:
    """Each population's data up to each origin, and its next years. Causes are used if held."""
    seen = set()
    for name in ("causes", "all_cause"):
        for population, cube in panel_cubes(name).items():
            for origin in ORIGINS:
                needed = range(origin - FEWEST_YEARS + 1, origin + AHEAD + 1)
                if set(needed) <= set(complete_years(cube)) and (population, origin) not in seen:
                    seen.add((population, origin))
                    past = between(cube, origin - LONGEST + 1, origin)
                    yield population, origin, past, between(cube, origin + 1, origin + AHEAD)


def scores() -> Iterator[dict[str, object]]:
    for population, origin, past, later in cases():
        observed = observed_expectancy(later).query("age == 0")
        expectancy = observed.pivot(index="year", columns="sex", values="expectancy").to_numpy()
        for name, weaken in {"whole": replace, **COPIES}.items():
            try:
                cube = weaken(past)
                is_same = name != "whole" and cube.fingerprint() == past.fingerprint()
                if is_same or len(complete_years(cube)) < FEWEST_YEARS:
                    continue
                errors = errors_of(cube, later, expectancy)
            except MortdbError:  # the copy has no years left, or the model refuses it
                continue
            keys = {"population": population, "origin": origin, "copy": name}
            yield keys | grades_of(cube, origin) | errors


def main() -> None:
    rows = pd.DataFrame(scores())
    if sys.argv[1:]:
        rows.to_csv(sys.argv[1], index=False)
    figures = {"forecasts": ("grade", "size")} | {x: (x, "mean") for x in ("expectancy", "causes")}
    whole = rows[rows["copy"] == "whole"]
    for title, some in (("With the copies", rows), ("The populations as they are", whole)):
        print(title, some.groupby("grade").agg(**figures).round(3), sep="\n", end="\n\n")
    errors = ["expectancy", "causes"]
    paired = rows.merge(whole, on=["population", "origin"], suffixes=("", "_whole"))
    sums = paired.groupby("copy", sort=False).sum(numeric_only=True)
    print("Each copy's error over the whole's")
    print(pd.DataFrame({x: sums[x] / sums[f"{x}_whole"] for x in errors}).round(2))


if __name__ == "__main__":
    main()
