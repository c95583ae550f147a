import numpy as np
import pandas as pd
import pytest

from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.simulation.cubes import simulate_cube

CUBE, _ = simulate_cube("lee-carter", FitOptions(family="negative-binomial"), (1, 1, 2, 6, 15), 0)


def errors(name="m0", cube=CUBE, workers=1, **options):
    model, summary = find_model(name).fit(cube, FitOptions("midyear", **options), Workers(workers))
    return model.std_errors, summary


@pytest.mark.parametrize("overdispersion", [False, True])
@pytest.mark.parametrize("inference", ["normal", "bootstrap"])
def test_draws_spread_as_the_information_says(inference, overdispersion):
    drawn, _ = errors(inference=inference, draws=200, overdispersion=overdispersion)
    for name, analytic in errors(overdispersion=overdispersion)[0].items():
        assert np.median(drawn[name] / analytic) == pytest.approx(1, abs=0.1)


def test_the_bootstrap_is_the_same_for_any_number_of_workers():
    one, two, other = (
        errors(inference="bootstrap", draws=30, workers=workers, seed=seed)[0]["kappa"]
        for workers, seed in ((1, 5), (2, 5), (1, 6))
    )
    np.testing.assert_array_equal(one, two)
    assert not np.allclose(one, other)


def test_overdispersion_is_measured_and_scales_the_errors():
    (plain, summary), (scaled, _) = errors(overdispersion=False), errors()
    assert summary.dispersion > 3
    np.testing.assert_allclose(scaled["alpha"], plain["alpha"] * np.sqrt(summary.dispersion))


def test_the_block_sampler_gives_the_thesis_s_hessian_errors(real_cube, shared):
    cube = real_cube("XEW", sex="female", years="1968-2005", ages="1-85")
    ours, _ = errors(cube=cube, family="binomial", inference="block-normal", overdispersion=False)
    printed = pd.read_csv(shared / "published/cernin_m0_england_wales_females.csv")
    for term, rows in printed[printed["cause"] == "neoplasms"].groupby("term"):
        assert np.median(ours[term][1] / rows["se_hessian"]) == pytest.approx(1, abs=0.05)
