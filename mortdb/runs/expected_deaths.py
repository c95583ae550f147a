"""The deaths that a shock's years would have had without it.

They are a calibrated forecast from the years before the shock, with no pandemic in its paths.
Those years are fitted afresh, so neither later years nor the run's own model can move the result.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats, Mask
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.calibrated.tuning import TUNING
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import Positions
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions

BASELINE_MODEL = "lee-carter"  # a Poisson model, which takes any counts
BASELINE_YEARS = 20
LEAST_CALM_YEARS = 3  # with data, in a baseline
LONGEST_GAP = 2  # years without data before a shock, such as a missing 2020 and 2021


class Expected(NamedTuple):
    """One population's deaths in one year without the shock. Cells that are not counted hold 0."""

    population: int  # positions in the cube
    year: int
    is_counted: Mask  # [sex, cause, age]: whether the cell has data, and had some in the baseline
    central: Floats  # [sex, cause, age]
    paths: Floats  # [sex, cause, age, draw]


def expected_deaths(method: Calibrated, draws: int, seed: int) -> Iterator[Expected]:
    """Each shock year that has a baseline. A draw is one path through all the years of a shock."""
    cube, weight = method.model.cube, method.model.residuals().weight.max(axis=(1, 2, 3))
    for population, is_shock in enumerate(method.shocks.mask):
        calm, shocked = (
            np.flatnonzero((weight[population] > 0) & ~is_shock),
            np.flatnonzero(is_shock),
        )
        n_earlier = np.searchsorted(calm, shocked)
        for count in np.unique(n_earlier[n_earlier > 0]):
            years, earlier = shocked[n_earlier == count], calm[:count]
            earlier = earlier[earlier > earlier[-1] - BASELINE_YEARS]
            if len(earlier) >= LEAST_CALM_YEARS and years[0] - earlier[-1] <= LONGEST_GAP + 1:
                calm_weight = np.where(is_shock, 0, weight[population])
                yield from _forecast(cube, population, calm_weight, earlier, years, draws, seed)


def _forecast(
    cube: Cube,
    population: int,
    weight: Floats,
    earlier: Positions,
    years: Positions,
    draws: int,
    seed: int,
) -> Iterator[Expected]:
    """Fit the `earlier` years, each with its `weight`, and forecast the deaths of `years`."""
    was_seen = cube.observed[population][..., earlier].any(axis=-1)
    has_deaths = np.nan_to_num(cube.deaths[population][..., earlier]).any(axis=-1)
    if not has_deaths.any():
        return
    # A cause with no deaths before the shock, such as COVID-19, has no trend, and expects none.
    sexes, causes = (np.flatnonzero(has_deaths.any(axis=axes)) for axes in ((1, 2), (0, 2)))
    youngest, oldest = np.flatnonzero(was_seen.any(axis=(0, 1)))[[0, -1]]
    baseline = cube.select(
        population=[cube.populations[population]],
        sex=[cube.sexes[sex] for sex in sexes],
        ages=(cube.ages[youngest], cube.ages[oldest]),
        years=(cube.years[earlier[0]], cube.years[earlier[-1]]),
    )
    baseline = _with_causes(baseline, causes)
    weights = [(year, x) for year, x in zip(cube.years, weight.tolist(), strict=True) if x < 1]
    options = FitOptions(year_weights=tuple(weights)).within(baseline.years)
    model, _ = find_model(BASELINE_MODEL).fit(baseline, options)
    ahead = range(baseline.years[-1] + 1, cube.years[years[-1]] + 1)
    settings = ForecastSettings(ahead[-1], shock_years=())
    method = Calibrated(model, settings, replace(TUNING, pandemic_chance=0))

    random, noise = np.random.default_rng(seed).spawn(2)
    cells = np.ix_(sexes, causes, np.arange(youngest, oldest + 1))
    forecast = zip(method.central(ahead), method.simulate(ahead, draws, random), strict=True)
    for year, (central, paths) in enumerate(forecast, earlier[-1] + 1):
        if year in years:
            # The central figure rides along as one more path.
            rates = np.zeros((*was_seen.shape, 1 + draws))
            rates[cells] = np.concatenate(
                [central[0], np.moveaxis(paths.rate[:, 0, ..., 0], 0, -1)], -1
            )
            is_counted = cube.observed[population, ..., year] & was_seen
            deaths = (
                rates * np.where(is_counted, cube.exposure[population, ..., year], 0)[..., None]
            )
            simulated = noise.poisson(deaths[..., 1:]).astype(float)
            yield Expected(population, year, is_counted, deaths[..., 0], simulated)


def _with_causes(cube: Cube, causes: Positions) -> Cube:
    """The cube with these causes alone. Its published ratios' errors concern no later year."""
    changes = cube.coding_changes
    if changes is not None and changes.shape[2] > 1:
        changes = changes[:, :, causes]
    names, groups, chapters = (
        labels and tuple(labels[cause] for cause in causes)
        for labels in (cube.causes, cube.wider_groups, cube.chapters)
    )
    group_deaths = cube.group_deaths
    if group_deaths is not None:
        kept = [cube.group_names.index(group) for group in dict.fromkeys(groups or ())]
        group_deaths = group_deaths[:, :, kept]
    return replace(
        cube,
        causes=names or (),
        wider_groups=groups,
        chapters=chapters,
        group_deaths=group_deaths,
        deaths=cube.deaths[:, :, causes],
        coding_changes=changes,
        reported=None,
        ratio_error=None,
    )
