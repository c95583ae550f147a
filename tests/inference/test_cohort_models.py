"""The cohort and CBD models, against the StMoMo paper, statsmodels and simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mortdb
from mortdb.cube import Cube
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.simulation.cubes import simulate_cube

NEW = ("cbd", "cbd-m7", "apc", "renshaw-haberman", "plat")
IN_THE_PAPER = dict(zip(("CBD", "M7", "APC", "RH", "PLAT", "LC"), (*NEW, "mlg-lc"), strict=True))


def pensioners(rows):
    table = rows[rows["age"].between(55, 89)].pivot(index="age", columns="year")
    deaths, exposure = (
        table[name].to_numpy(float)[None, None, None] for name in ("deaths", "exposure")
    )
    ages, years = tuple(table.index), tuple(table["deaths"].columns)
    return Cube(("P",), ("male",), ("all",), ages, years, deaths, exposure, last_age=89)


def simulated(ages, cohort_effect=np.zeros_like):
    """An age-period-cohort surface, with the effect of each cell's year of birth."""
    years, middle = np.arange(1980, 2020), np.array(ages) + (ages[1] - ages[0]) // 2
    # A period effect that is a straight line could not be told from a cohort effect.
    period = np.random.default_rng(1).normal(-0.015, 0.03, len(years)).cumsum()
    logs = 0.1 * middle[:, None] - 10.5 + period + cohort_effect(years - middle[:, None] + 0.0)
    deaths = np.random.default_rng(0).poisson(1e7 * np.exp(logs))[None, None, None] + 0.0
    labels = ("S",), ("male",), ("all",), tuple(ages), tuple(years.tolist())
    return Cube(*labels, deaths, np.full_like(deaths, 1e7), last_age=2 * ages[-1] - ages[-2] - 1)


@pytest.mark.parametrize("name", IN_THE_PAPER)
def test_the_stmomo_papers_table(shared, name):
    cube = pensioners(pd.read_csv(shared / "data/england_wales/hmd_males_1961_2011.csv"))
    published = pd.read_csv(shared / "published/stmomo_england_wales_males.csv", index_col=0)
    run = mortdb.fit(IN_THE_PAPER[name], cube, family="binomial", clip_cohorts=3)
    assert run.converged and not run.notes and run.n_observations == 1773
    assert run.n_parameters == published.loc[name, "parameters"]
    gap = run.aic - published.loc[name, "aic"]
    assert gap < 8 and (gap > -8 or name == "RH")


def test_renshaw_haberman_converges_in_every_population(shared):
    panel = pd.read_csv(shared / "panel/single_ages.csv.gz")
    for key, rows in panel.groupby(["population", "sex"]):
        _, summary = find_model("renshaw-haberman").fit(pensioners(rows), FitOptions())
        assert summary.converged and summary.iterations < 200, key


@pytest.mark.parametrize("ages", [range(55, 90), range(30, 90, 5)])
@pytest.mark.parametrize("name", NEW[1:])
def test_a_simulated_cohort_effect_is_recovered(name, ages):
    def wave(births):
        return 0.1 * np.sin(births / 6)

    run = mortdb.fit(name, simulated(ages, wave), family="poisson", clip_cohorts=3)
    gamma = run.parameters.query("term == 'gamma'").iloc[2:-2]
    births, error = gamma["cohort"].to_numpy(float), gamma["estimate"].to_numpy(float)
    error = error - wave(births)
    # The constraints take a line or a parabola out of the truth.
    error -= np.polynomial.Polynomial.fit(births, error, 2)(births)
    assert run.converged and np.abs(error).max() < 0.02


def test_estimates_and_standard_errors_match_a_glm():
    cube = simulated(range(60, 68))
    run = mortdb.fit("apc", cube, family="poisson")
    age, year = (each.ravel() for each in np.indices(cube.shape[3:]))
    dummies = [np.eye(each.max() + 1)[each] for each in (age, year, year - age + 7)]
    # Columns that span the parameters which obey Σκ = 0 and Σγ = Σcγ = 0.
    free = [
        np.linalg.svd(np.vander(np.arange(each.shape[1]), count))[0][:, count:]
        if count
        else np.eye(8)
        for each, count in zip(dummies, (0, 1, 2), strict=True)
    ]
    design = np.hstack([each @ basis for each, basis in zip(dummies, free, strict=True)])
    glm = sm.GLM(cube.deaths.ravel(), design, sm.families.Poisson(), exposure=cube.exposure.ravel())
    theirs, gamma, count = (
        glm.fit(scale="X2"),
        run.parameters.query("term == 'gamma'"),
        free[2].shape[1],
    )
    covariance = free[2] @ theirs.cov_params()[-count:, -count:] @ free[2].T
    assert run.log_likelihood == pytest.approx(glm.fit().llf, abs=1e-4)
    np.testing.assert_allclose(gamma["estimate"], free[2] @ theirs.params[-count:], atol=1e-7)
    np.testing.assert_allclose(gamma["std_error"], np.sqrt(np.diag(covariance)), rtol=1e-3)


@pytest.mark.parametrize("name", NEW)
@pytest.mark.parametrize("family", ["multinomial", "negative-binomial", "gaussian"])
def test_by_cause_with_a_missing_year(name, family):
    cube, truth = simulate_cube(name, FitOptions(family=family), (1, 1, 2, 8, 20), 0, people=1e7)
    cube.deaths[..., 7] = np.nan
    run = mortdb.fit(
        name, cube, family=family, exposure="midyear", inference="bootstrap", draws=10, workers=1
    )
    error = np.delete(np.log(run.fitted_model.fitted().rate / truth), 7, axis=-1)
    assert run.converged and np.abs(error).mean() < 0.03
    assert np.isfinite(run.parameters["std_error"][run.parameters["term"] != "dispersion"]).all()


@pytest.mark.parametrize("name", NEW)
def test_sparse_deaths_give_finite_rates(name):
    cube = simulated(range(55, 75))
    few = np.random.default_rng(1).binomial(cube.deaths.astype(int), 3e-6) + 0.0
    run = mortdb.fit(name, replace(cube, deaths=few, exposure=cube.exposure * 3e-6))
    assert run.converged and 1e-5 < run.fitted["rate"].min() < run.fitted["rate"].max() < 1


def test_cbd_from_birth_is_warned_of_and_too_few_cells_are_refused():
    with pytest.warns(mortdb.MortdbWarning, match="does not hold from age 0"):
        mortdb.fit("cbd", simulated(range(0, 90, 5)))
    with pytest.raises(mortdb.ModelError, match="needs 4 age groups"):
        mortdb.fit("plat", simulated(range(60, 63)))
    with pytest.raises(mortdb.ModelError, match="leaves an age or a year with no cells"):
        mortdb.fit("apc", simulated(range(60, 65)), clip_cohorts=5)


def test_a_forecast_starts_from_the_data_at_an_age_that_cbd_misses():
    cube = simulated(range(60))
    cube.deaths[..., 0, :] *= 150  # infants
    forecast = mortdb.fit("cbd", cube).forecast(2021, draws=100).query("year == 2020")
    last_seen = (cube.deaths / cube.exposure)[0, 0, 0, :, -1]
    assert forecast["rate"].iloc[0] == pytest.approx(last_seen[0], rel=0.15)
    assert np.abs(np.log(forecast["rate"] / last_seen)).max() < 0.3


def test_clipping_age_groups_leaves_no_knot_with_a_sliver_of_data():
    cube = simulated(range(50, 85, 5))
    cube.deaths[0, 0, 0, 0, -4] *= 1.05  # the one cell that would pull on the last knot
    whole, clipped = (mortdb.fit("apc", cube, clip_cohorts=n).fitted["rate"] for n in (0, 3))
    assert np.abs(np.log(clipped / whole)).max() < 0.03


def test_a_saturated_fit_is_refused():
    with pytest.raises(mortdb.ModelError, match="parameters for 12 cells"):
        mortdb.fit("renshaw-haberman", simulated(range(60, 64)), years="2017-2019")


def test_a_classic_forecast_warns_of_opposite_trends(real_cube):
    cube = real_cube("XEW", sex="male", years="1980-2014", ages="50-80")
    for name, is_warned in (("renshaw-haberman", True), ("apc", False)):
        notes = mortdb.fit(name, cube).forecast(2020, method="classic", draws=100).attrs["notes"]
        assert any(note.kind == "cohort_trend" for note in notes) == is_warned
