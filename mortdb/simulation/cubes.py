"""Cubes simulated from a specification, with the true rates behind them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.inference.specified import SpecifiedModel
from mortdb.models.catalogue import CATALOGUE
from mortdb.models.options import FitOptions
from mortdb.models.terms import AgePeriod, CohortEffect, PeriodEffect, Term

CAUSES = ("neoplasms", "circulatory", "respiratory", "infectious", "external", "other")
DISPERSION = 0.002  # of the families that have one


def simulate_cube(
    model: str,
    options: FitOptions,
    shape: tuple[int, int, int, int, int],
    seed: int,
    people: float = 1_000_000,
) -> tuple[Cube, Floats]:
    """Deaths drawn from `model`, and the true central rates. Fit them on the `midyear` basis.

    `shape` counts the populations, sexes, causes, ages and years. `people` is each cell's exposure.
    """
    random = np.random.default_rng(seed)
    populations, sexes, causes, ages, years = shape
    cube = Cube(
        populations=tuple(f"S{number:02}" for number in range(populations)),
        sexes=("female", "male")[:sexes],
        causes=CAUSES[:causes],
        ages=tuple(range(90 - 5 * ages, 90, 5)),
        years=tuple(range(2020 - years, 2020)),
        deaths=np.zeros(shape),
        exposure=np.full((populations, sexes, 1, ages, years), float(people)),
    )
    specification = SpecifiedModel(model, CATALOGUE[model]).specify(cube, options)
    # The linear predictor starts as an age profile, which stands in for the model's first term.
    eta = np.linspace(-9, -4, ages)[:, None] + random.normal(0, 0.3, (*shape[:4], 1))
    if not specification.has_level:  # the model's own terms can only express a straight line
        eta = np.broadcast_to(np.linspace(-9, -4, ages)[:, None], eta.shape)
    for term in specification.terms[specification.has_level :]:
        grouping = term.grouping(cube)
        eta = eta + _surfaces(term, cube, len(grouping.groups), random)[grouping.of_series]
    likelihood = specification.likelihood
    counts = likelihood.counts(cube, "midyear", 1.0)
    counts = counts._replace(dispersion=np.full(shape, DISPERSION * likelihood.has_dispersion))
    deaths = likelihood.simulate(eta, counts, random)
    return replace(cube, deaths=deaths), likelihood.rates(eta, "midyear").rate


def _surfaces(term: Term, cube: Cube, groups: int, random: np.random.Generator) -> Floats:
    """Draw a term's part of the predictor for each group of series, as [group, age, year].

    A period or cohort effect is a random walk, and so is the centred κ of a term β(x) κ(t). Any
    other term is its basis,
    scaled to at most 1, times a random coefficient for each age.
    """
    ages, years = cube.shape[3:]
    if isinstance(term, PeriodEffect | CohortEffect):
        [vector] = term.vectors(cube)
        walk = random.normal(0, 0.02, (groups, len(vector.labels))).cumsum(axis=1)
        surfaces = np.zeros((groups, ages, years))
        for lookup, fixed in term.products(cube, cube.years):
            assert isinstance(fixed, np.ndarray)
            surfaces += walk[:, lookup.place] * fixed / np.abs(fixed).max()
        return surfaces
    if not isinstance(term, AgePeriod):
        basis = term.basis(cube, cube.years)
        return random.normal(-0.2, 0.1, (groups, ages, 1)) * basis / np.abs(basis).max()
    age = random.uniform(0.2, 1.8, (groups, ages, 1))
    period = random.normal(0, 0.04, (groups, years)).cumsum(axis=1)
    time = np.arange(years) - (years - 1) / 2
    if term.is_deviation:  # it has no trend of its own
        period -= np.outer(period @ time, time) / (time @ time)
    else:
        period -= 0.015 * time
    return age * (period - period.mean(axis=1, keepdims=True))[:, None]
