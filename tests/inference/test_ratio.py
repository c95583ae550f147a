import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from mortdb.inference import ratio as module
from mortdb.inference.ratio import Ratio, Term, fit_ratio, middle_ages
from mortdb.simulation.districts import Spreads, simulate_districts
from mortdb.simulation.small_population import AGES, YEARS, simulate_small_population

NATION, RATE = simulate_small_population(0, 1e7)
MIDDLES = middle_ages(AGES)
EXPECTED = NATION.deaths / NATION.deaths[..., 0].sum()  # one death in the first year


def fit(deaths, expected, years=YEARS):
    codes = [f"P{number}" for number in range(len(deaths))]
    return fit_ratio(deaths, expected, MIDDLES, years, codes)


def counted(expected, seed=0):
    return np.random.default_rng(seed).poisson(expected).astype(float)


def drawn(ratio, year, count=2000, ages=MIDDLES):
    return ratio.paths(count, 1).rates(np.ones(1), ages, year)


def overall(ratio, expected, year=-1):
    return np.average(ratio.central(MIDDLES, YEARS)[..., year], weights=expected[..., year])


@pytest.fixture(scope="module")
def town():
    expected = 200 * EXPECTED.repeat(3, axis=0)
    return counted(1.2 * expected), expected


def test_the_posterior_is_that_of_one_dense_penalised_regression(town, monkeypatch):
    monkeypatch.setattr(module, "_dispersion", lambda *_: np.ones((1, 1, 3, 1, 1)))
    deaths, expected = (each[:1, :, :3] for each in town)
    ratio = fit(deaths, expected)
    columns = ratio._columns
    rows = columns.design(2, MIDDLES, YEARS).reshape(-1, len(columns.term))
    design = np.hstack([np.tile(rows, (3, 1)), block_diag(rows, rows, rows)])
    precision = 1 / ratio.variance[0][[0, 1, 1, 1]][:, columns.term].ravel()
    counts, offset = (each[0].swapaxes(0, 1).ravel() for each in (deaths, np.log(expected)))

    model = sm.GLM(counts, design, sm.families.Poisson(), offset=offset)
    mode = np.zeros(len(precision))
    for _ in range(5):
        covariance = np.linalg.inv(np.diag(precision) - model.hessian(mode))
        mode += covariance @ (model.score(mode) - precision * mode)
    assert ratio.n_parameters == pytest.approx(-(covariance * model.hessian(mode)).sum(), 1e-3)
    # Men aged 70-74 in the tenth year, by cause.
    cells = design.reshape(3, 2, len(AGES), len(YEARS), -1)[:, 1, 15, 9]
    central = ratio.central(MIDDLES, YEARS)[0, 1, :, 15, 9]
    assert np.log(central) == pytest.approx(cells @ mode, abs=1e-4)
    draws = np.log(drawn(ratio, YEARS[9], 20_000, MIDDLES[[15]])[:, 0, 1, :, 0])
    wanted = cells @ covariance @ cells.T
    assert np.cov(draws.T) == pytest.approx(wanted, abs=0.04 * wanted.max())

    group = np.zeros(expected.shape)
    group[0, 1, :, 15, 9] = 1
    total = cells.sum(axis=0)
    credibility = 1 - total @ covariance @ total / (total**2 / precision).sum()
    assert ratio.credibility(group) == pytest.approx(credibility, abs=1e-3)


def test_a_level_alone_has_buhlmanns_credibility(monkeypatch):
    monkeypatch.setattr(module, "TERMS", (Term([module.LEVEL], "constant", 0.1, 0.1),))
    monkeypatch.setattr(module, "DEFAULT_VARIANCE", np.full((2, 1), 0.01))
    monkeypatch.setattr(module, "VARIANCE_STEPS", 0)
    deaths = np.full((1, 1, 1, 1, 1), 300.0)
    ratio = fit_ratio(deaths, deaths, [70], [2020], ["A"])
    assert ratio.credibility(deaths) == pytest.approx(300 / (300 + 1 / 0.01))
    assert ratio.credibility(0 * deaths) == 0


@pytest.mark.parametrize("truth", [0.5, 1.6, 30])
def test_a_ratio_far_from_one_is_believed_where_deaths_are_many(truth):
    expected = 200 / truth * EXPECTED
    assert overall(fit(truth * expected, expected), expected) == pytest.approx(truth, rel=0.04)


def test_few_deaths_give_a_ratio_near_one():
    expected = 0.1 * EXPECTED
    ratio = fit(0 * expected, expected)
    assert 0.9 < overall(ratio, expected) < 1 and 0 < ratio.credibility(expected) < 0.15


def test_the_ratio_narrows_with_age_and_widens_with_time(town):
    ratio = fit(*town)
    by_age = drawn(ratio, 2030, ages=[70, 105, 110, 120])
    assert (by_age[..., 2:] == 1).all()
    assert abs(np.log(by_age[..., 1])).mean() < abs(np.log(by_age[..., 0])).mean() / 3
    widths = [np.log(drawn(ratio, year, ages=[70])).std(axis=0) for year in (2019, 2035, 2060)]
    assert (np.diff(widths, axis=0) > 0).all()


def test_a_large_region_follows_its_recent_level():
    expected = 50_000 * EXPECTED
    truth = np.interp(YEARS, [2010, 2015], [1, 1.15])
    ratio = fit(counted(truth * expected), expected)
    assert [overall(ratio, expected, x) for x in (0, -1)] == pytest.approx([1, 1.15], abs=0.015)


def test_overdispersion_is_found_and_lessens_credibility():
    expected = 200 * EXPECTED
    plain, tripled = (fit(each * counted(expected / each), expected) for each in (1, 3))
    assert plain.dispersion < 1.1 and 2.4 < tripled.dispersion < 3.3
    assert tripled.credibility(expected) < plain.credibility(expected)


def test_a_path_is_the_same_however_it_is_asked_for(town):
    ratio = fit(*town)
    paths = ratio.paths(11, 1)
    part = Ratio(**ratio.arrays()).select([2]).paths(6, 1)
    whole = {x: paths.rates(np.ones(1), MIDDLES, x) for x in (2005, 2020, 2025)}
    for year in (2025, 2005, 2020):
        assert part.rates(np.ones(1), MIDDLES, year) == pytest.approx(whole[year][:6, 2:], rel=1e-5)
    first, second = whole[2025][:2]
    assert first.dtype == np.float32 and not np.allclose(first, second)
    assert np.sqrt(first * second) == pytest.approx(ratio.central(MIDDLES, [2025])[..., 0], 1e-5)


def test_with_all_causes_only_the_causes_vary_and_their_total_does_not(town):
    total, expected = town[0].sum(axis=2, keepdims=True), town[1]
    reference = RATE[..., -1]
    by_cause = fit(total, expected).paths(200, 1).rates(reference, MIDDLES, 2019)
    alone = fit(total, expected.sum(axis=2, keepdims=True))
    central = alone.central(MIDDLES, [2019])[:, :, 0, :, 0] * reference.sum(axis=2)
    summed = by_cause.sum(axis=3)
    assert np.sqrt(summed[0] * summed[1]) == pytest.approx(central, rel=1e-5)
    assert np.log(by_cause[..., 3, 15] / summed[..., 15]).std(axis=0).min() > 0.1


@pytest.mark.parametrize("spreads", [Spreads(0.1, 0.25), Spreads(age_slope=0.15, walk=0.015)])
def test_districts_intervals_hold_their_simulated_truth(spreads):
    districts, rate = simulate_districts(NATION, spreads, count=60)
    reference = NATION.deaths / NATION.exposure
    known = districts.deaths[..., :10], (reference * districts.exposure)[..., :10]
    paths = fit(*known, YEARS[:10]).paths(400, 1)
    standard = NATION.exposure[0, 0, 0, :, 0]
    forecast = paths.rates(reference[..., -1], MIDDLES, YEARS[-1]) @ standard
    lower, upper = np.quantile(forecast, [0.025, 0.975], axis=0)
    truth = rate[..., -1] @ standard
    assert 0.89 < np.mean((lower < truth) & (truth < upper)) < 0.985


def test_many_regions_are_shrunk_towards_their_common_level():
    expected = EXPECTED[..., -2:] * np.array([0, *[100] * 20]).reshape(-1, 1, 1, 1, 1)
    ratio = fit(counted(1.4 * expected), expected, YEARS[-2:])
    assert ratio.central([75], [2019])[0].mean() == pytest.approx(1.4, rel=0.07)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 2), st.integers(1, 4), st.floats(-2, 7), st.floats(-3, 3), st.floats(0, 1))
def test_any_part_of_any_population_has_a_finite_ratio(sexes, years, size, log_ratio, missing):
    expected = 10**size * EXPECTED[:, :sexes, :2, :, :years]
    deaths = counted(np.exp(log_ratio) * expected)
    deaths[np.random.default_rng(1).random(deaths.shape) < missing] = np.nan
    ratio = fit(deaths, expected, YEARS[:years])
    assert np.isfinite(np.log(drawn(ratio, 2050, 10, np.arange(121)))).all()
    assert 0 <= ratio.credibility(expected) <= 1
    if np.nansum(deaths) > 1000:
        fitted = (expected * ratio.central(MIDDLES, YEARS[:years]))[np.isfinite(deaths)]
        assert fitted.sum() == pytest.approx(np.nansum(deaths), rel=0.05)
