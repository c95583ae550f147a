from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multinomial

from mortdb.errors import ModelError
from mortdb.models.exposure import central_rates, people_at_risk
from mortdb.models.likelihoods import Multinomial
from tests.simulated_cubes import simulated_cube


def test_the_log_likelihood_is_scipys():
    cube, truth = simulated_cube()
    survival = 1 - truth.sum(axis=2, keepdims=True)
    counts = Multinomial().counts(cube, "midyear", 1.0)
    ours = Multinomial().kernel(np.log(truth / survival), counts) + Multinomial().constant(counts)

    outcomes = np.concatenate([cube.deaths, cube.exposure - cube.deaths.sum(2, keepdims=True)], 2)
    shares = np.concatenate([truth, survival], 2)
    theirs = multinomial.logpmf(np.moveaxis(outcomes, 2, -1), 200_000, np.moveaxis(shares, 2, -1))
    assert ours == pytest.approx(theirs.sum(), abs=1e-5)


def test_crude_actuarial_probabilities_give_back_the_central_rates():
    cube, _ = simulated_cube()
    crude = cube.deaths / people_at_risk(cube, "actuarial")
    assert central_rates(crude, "actuarial") == pytest.approx(cube.deaths / cube.exposure)


def test_january_names_the_year_it_lacks():
    with pytest.raises(ModelError, match="No population figures for P0 in 1999,"):
        people_at_risk(simulated_cube()[0], "january")


def test_more_deaths_than_people_names_the_cell():
    cube, _ = simulated_cube()
    exposure = cube.exposure.copy()
    exposure[0, 0, 0, 4, 3] = 10
    with pytest.raises(ModelError, match=r"More deaths than .* P0 female, age 60\+, in 2003"):
        Multinomial().counts(replace(cube, exposure=exposure), "actuarial", 1.0)


def test_one_missing_cause_drops_the_others_of_its_age_and_year():
    cube, _ = simulated_cube()
    cube.deaths[0, 0, 1, 2, 3] = np.nan
    weight = Multinomial().counts(cube, "actuarial", 1.0).weight
    assert np.argwhere(weight == 0)[:, 2:].tolist() == [[0, 2, 3], [1, 2, 3], [2, 2, 3]]
