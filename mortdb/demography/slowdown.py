"""Each cause's part in a slowdown (Yiu, Kleinow and Streftaris, sections 5.2-5.4 and A.1)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.life_table import life_table
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.models.likelihoods import LEAST_DISPERSION

DRAWS_AT_ONCE = 250
REPORTED_AGES = (0, 65)

Measure = Callable[[Floats], Floats]  # from rates [..., sex, age, year] to [..., sex, year]


def improvements(
    model: FittedBreakpoint, weights: Floats, draws: int, random: np.random.Generator
) -> dict[str, Floats]:
    """Each measure's yearly improvement since the break, as [draw, scenario, population, sex].

    The scenarios are: as fitted, each cause in turn on its old trend, and all of them on it.
    An improvement is the least-squares slope of the measure over the years since the break.
    Draw 0 uses the fitted rates. The others are a parametric bootstrap with no refitting: deaths
    are drawn from the fit's negative binomial distribution, as a gamma mixture of Poissons.
    """
    cube = model.cube
    after = np.array(cube.years) >= model.break_year
    years = np.array(cube.years)[after]
    slope_weights = (years - years.mean()) / ((years - years.mean()) ** 2).sum()
    measures = dict(_measures(model, weights[:, :, 0][..., after]))
    exposure = np.where(cube.exposure > 0, cube.exposure, np.nan)[..., after]
    means = np.array([model.trend(years.tolist(), reverted=flag) for flag in (False, True)])
    shape = 1 / np.maximum(model.dispersion[..., None], LEAST_DISPERSION)

    def slopes(rates: Floats) -> dict[str, Floats]:
        """Take rates as [draw, fitted or reverted, population, sex, cause, age, year]."""
        fitted, reverted = rates[:, 0], rates[:, 1]
        total = fitted.sum(axis=3, keepdims=True)
        totals = [total, total + reverted - fitted, reverted.sum(axis=3, keepdims=True)]
        scenarios = np.moveaxis(np.concatenate(totals, axis=3), 3, 1).clip(0)
        return {name: measure(scenarios) @ slope_weights for name, measure in measures.items()}

    parts = [slopes(means[None])]
    for done in range(0, draws, DRAWS_AT_ONCE):
        frailty = random.gamma(shape, 1 / shape, (min(DRAWS_AT_ONCE, draws - done), *means.shape))
        deaths = random.poisson(means * np.nan_to_num(exposure) * frailty)
        parts.append(slopes(np.where(np.isnan(exposure), means, deaths / exposure)))
    return {name: np.concatenate([part[name] for part in parts]) for name in measures}


def contributions(improvement: Floats) -> Floats:
    """Each cause's share of the slowdown, and then 1 for all causes together (eq. 19 and 20).

    The share is (Iⱼ − I) / (Iₐ − I), where I is the improvement as fitted, Iⱼ is that with cause j
    on its old trend, and Iₐ is that with every cause on its old trend.
    """
    regained = improvement[:, 1:] - improvement[:, :1]
    with np.errstate(divide="ignore", invalid="ignore"):
        return regained / regained[:, -1:]


def _measures(model: FittedBreakpoint, weights: Floats) -> Iterator[tuple[str, Measure]]:
    """The measures by name, each of which rises as mortality falls: −log rate, e(0) and e(65)."""
    cube = model.cube
    yield "standardised rate", lambda rate: -np.log(np.maximum((rate * weights).sum(-2), 1e-300))

    def expectancy_at(place: int) -> Measure:
        def measure(rate: Floats) -> Floats:
            by_year = np.moveaxis(rate[..., place:, :], -1, 0)
            table = life_table(by_year, cube.ages[place:], cube.sexes, "yiu")
            return np.moveaxis(table.expectancy[..., 0], 0, -1)

        return measure

    for age in REPORTED_AGES:
        if age in cube.ages and cube.last_age is None:
            yield f"life expectancy at {age}", expectancy_at(cube.ages.index(age))
