"""Every named model, against published figures, other software and simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from mortdb.errors import ModelError
from mortdb.inference.registry import find_model
from mortdb.models.catalogue import CATALOGUE
from mortdb.models.options import FitOptions
from mortdb.runs.fit_intervals import spread_of
from mortdb.simulation.cubes import simulate_cube

EVERY_FAMILY = [(name, each.name) for name, entry in CATALOGUE.items() for each in entry.families]
THESIS = {"sex": "female", "years": "1968-2005", "ages": "1-85"}


def fit(name, cube, **options):
    return find_model(name).fit(cube, FitOptions.of(exposure="midyear", **options))


@pytest.mark.parametrize(
    ("name", "n_parameters", "least"),
    [
        ("m0", 864, -66_185),
        ("m1", 1026, -48_400),
        ("m2", 972, -51_900),
        ("m3", 1350, -43_100),
        ("m4", 1242, -43_100),
        ("m5", 1188, -45_700),
    ],
)
def test_two_countries_reach_the_known_likelihoods(real_cube, name, n_parameters, least):
    model, summary = fit(name, real_cube(["XEW", "FRA"], **THESIS))
    assert (summary.converged, summary.n_parameters) == (True, n_parameters)
    assert summary.log_likelihood >= least
    assert max(np.abs(each).max() for each in model.parameters.values()) < 50


def test_the_binomial_fit_matches_the_thesis_s_tables(real_cube, shared):
    cube = real_cube("XEW", **THESIS)
    model, _ = fit("m0", cube, family="binomial")
    printed = pd.read_csv(shared / "published/cernin_m0_england_wales_females.csv")
    for cause, ours in zip(cube.causes, model.fitted_predictor()[0, 0], strict=True):
        terms = printed[printed["cause"] == cause].groupby("term")["estimate"].agg(list)
        theirs = np.c_[terms["alpha"]] + np.outer(terms["beta"], terms["kappa"])
        assert np.sqrt(np.mean((ours - theirs) ** 2)) < 0.02


def test_poisson_lee_carter_has_gnm_s_deviances(real_cube):
    model, summary = fit("lee-carter", real_cube("XEW", **THESIS))
    gnm = [1676.170, 7033.690, 10748.778, 9183.818, 2644.425, 7899.072]
    assert (model.residuals().deviance ** 2).sum((0, 1, 3, 4)) == pytest.approx(gnm, abs=0.01)
    assert summary.deviance == pytest.approx(sum(gnm), abs=0.06)


def rank_one_part(surface):
    left, values, right = np.linalg.svd(surface - surface.mean(axis=1, keepdims=True))
    return values[0] * np.outer(left[:, 0], right[0])


def test_the_gaussian_family_is_the_svd_method(real_cube):
    cube = real_cube(["XEW", "FRA"], scheme="all", **THESIS)
    logs = np.log(cube.deaths / cube.exposure)[:, 0, 0]
    alone = np.log(fit("lee-carter", cube, family="gaussian")[0].fitted().rate)[0, 0, 0]
    level = logs[0].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(alone, level + rank_one_part(logs[0]), atol=1e-5)

    common = rank_one_part(np.log(cube.deaths.sum(0) / cube.exposure.sum(0))[0, 0])
    together = np.log(fit("li-lee", cube, family="gaussian")[0].fitted().rate)[0, 0, 0]
    # Ours pools at fixed levels, so that a shift in the countries' sizes is no trend.
    np.testing.assert_allclose(
        together, level + common + rank_one_part(logs[0] - common), atol=0.02
    )


@pytest.mark.parametrize(("name", "options"), [("li-lee", {}), ("m5", {"anchor": True})])
def test_an_anchored_common_trend_is_the_pooled_trend(real_cube, name, options):
    cube = real_cube(["XEW", "FRA"], **THESIS)
    _, age, period, *_ = fit(name, cube, **options)[0].estimates()
    common = age.values * np.polyfit(cube.years, period.values.T, 1)[0][:, None]
    pooled = np.log(cube.deaths.sum(0) / cube.exposure.sum(0))[0].mean(axis=1)
    assert common.mean(axis=1) == pytest.approx(np.polyfit(cube.years, pooled.T, 1)[0], abs=0.006)


def test_nested_causes_share_one_trend(real_cube):
    cube = real_cube(["DNK", "SWE"], sex="male", years="1994-2013", ages="40-85", scheme="lyu")
    groups = fit("nested-li-lee", cube)[0].estimates()[1].groups
    assert {group.cause for group in groups} == {"cancer+vascular", *cube.causes} - {
        "cancer",
        "vascular",
    }


def test_the_trend_model_matches_statsmodels():
    cube, _ = simulate_cube("mlg-trend", FitOptions(quadratic=True), (1, 1, 2, 2, 9), 0, 3000)
    cube = replace(
        cube, ages=(85,), deaths=cube.deaths[..., 1:, :], exposure=cube.exposure[..., 1:, :]
    )
    model, _ = fit("mlg-trend", cube, quadratic=True, overdispersion=False)
    deaths = cube.deaths[0, 0, :, 0]
    outcomes = np.vstack([3000 - deaths.sum(axis=0), deaths]).astype(int)
    outcome, year = (np.repeat(each.ravel(), outcomes.ravel()) for each in np.indices((3, 9)))
    theirs = sm.MNLogit(outcome, np.vander(year - 4.0, 3, increasing=True)).fit(disp=0, tol=1e-12)
    np.testing.assert_allclose([e.values[:, 0] for e in model.estimates()], theirs.params, 1e-4)
    np.testing.assert_allclose([e.std_errors[:, 0] for e in model.estimates()], theirs.bse, 1e-3)


def test_log_likelihoods_are_scipy_s():
    cube, _ = simulate_cube(
        "lee-carter", FitOptions(family="negative-binomial"), (1, 1, 2, 6, 20), 0
    )
    deaths = cube.deaths
    for name, family, density in (
        ("m0", "binomial", lambda mean, _: stats.binom.logpmf(deaths, 10**6, mean / 10**6)),
        ("lee-carter", "poisson", lambda mean, _: stats.poisson.logpmf(deaths, mean)),
        (
            "lee-carter",
            "negative-binomial",
            lambda mean, phi: stats.nbinom.logpmf(deaths, 1 / phi, 1 / (1 + phi * mean)),
        ),
        ("lee-carter", "gaussian", lambda mean, v: stats.lognorm.logpdf(deaths, v**0.5, 0, mean)),
    ):
        model, summary = fit(name, cube, family=family)
        expected, dispersion = model.residuals().expected, model.dispersion
        assert summary.log_likelihood == pytest.approx(
            density(expected, dispersion).sum(), abs=1e-4
        )
        for factor in (0.97, 1.03) if dispersion.any() else ():
            assert density(expected, dispersion * factor).sum() < summary.log_likelihood


@pytest.mark.parametrize(("name", "family"), EVERY_FAMILY)
@pytest.mark.slow
def test_intervals_cover_the_simulated_truth(name, family):
    joint = {"anchor": True} if family == "gaussian" and "li-lee" in name else {}
    coverage = []
    for seed in range(3):
        options = FitOptions("midyear", family, inference="normal", draws=300, **joint)
        # M7 has a parameter for every three cells, so it needs more deaths to be as precise.
        people = 2_000_000 if name == "cbd-m7" else 1_000_000
        cube, truth = simulate_cube(name, options, (3, 1, 3, 10, 20), seed, people)
        model, summary = find_model(name).fit(cube, options)
        assert summary.converged
        assert np.sqrt(np.mean(np.log(model.fitted().rate / truth) ** 2)) < 0.04
        _, lower, upper = spread_of(model).rate
        coverage.append(((lower <= truth) & (truth <= upper)).mean())
    assert 0.9 < np.mean(coverage) < 0.985  # so small a study has a sampling error near 1%


@pytest.mark.parametrize(("name", "family"), EVERY_FAMILY)
def test_tiny_ragged_data_give_finite_rates(name, family):
    cube, _ = simulate_cube(name, FitOptions(family=family), (2, 1, 3, 5, 12), 1, people=1500)
    deaths = cube.deaths.round() * 0.7
    deaths[0, 0, 1, 0], deaths[..., 4], deaths[1, 0, :, 3, 7] = 0, np.nan, np.nan
    model, summary = fit(name, replace(cube, deaths=deaths), family=family)
    assert summary.converged and summary.notes and np.isfinite(summary.log_likelihood)
    assert ((model.fitted().rate > 0) & (model.fitted().rate < 0.2)).all()


def test_an_excluded_year_has_no_influence():
    cube, _ = simulate_cube("mlg-trend", FitOptions(), (1, 1, 2, 4, 10), 0)
    shocked = replace(cube, deaths=cube.deaths * np.where(np.array(cube.years) == 2018, 2, 1))

    def shift(**options):
        one, other = (
            fit("mlg-trend", each, **options)[0].fitted().rate for each in (cube, shocked)
        )
        return np.abs(np.log(other / one)).max()

    assert shift(exclude_years=2018) == 0
    assert 0 < shift(weights={2018: 0.1}) < shift() / 4


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("m0", {"family": "poisson"}, 'mlg-lc has no family="poisson"'),
        ("m0", {"quadratic": True}, "`quadratic` does not apply to mlg-lc"),
        ("m0", {"weights": ["2018=2"]}, "Choose one from 0 to 1"),
        ("m0", {"weights": ["2018"]}, "Cannot read `weights` '2018'"),
        ("m0", {"draws": 100}, "`draws` needs an `inference`"),
        ("li-lee", {}, "needs two populations"),
        ("nested-li-lee", {"shared_causes": ["neoplasms", "flu"]}, "each with `shared_causes`"),
    ],
)
def test_bad_options_are_named(name, options, message):
    cube, _ = simulate_cube("mlg-lc", FitOptions(), (1, 1, 2, 4, 10), 0)
    with pytest.raises(ModelError, match=message):
        fit(name, cube, **options)


@pytest.mark.parametrize("sex", ["female", "male"])
def test_the_negative_binomial_converges_on_a_small_country_s_chapters(real_cube, sex):
    cube = real_cube("DNK", sex=sex, scheme="chapter")
    _, summary = fit("lee-carter", cube, family="negative-binomial")
    assert summary.converged
    assert fit("lee-carter", cube)[1].log_likelihood < summary.log_likelihood < 0
