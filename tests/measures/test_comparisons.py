"""Pooled years and populations, and ratios of standardised rates, on simulated data."""

import shutil

import numpy as np
import pytest
from scipy import stats

import mortdb
from mortdb.cube import Cube
from mortdb.database.pooling import pooled, share_people
from mortdb.demography.standardised import poisson_moments, ratio_interval
from mortdb.errors import SelectionError
from mortdb.selection import Selection

BOTH = {"population": ["XAA", "XBB"], "years": "2003-2009"}
POOL = {**BOTH, "pool_years": 3, "pool_populations": True}
STANDARD = {"0-64": 3, "65+": 1}
BOUNDS = ["lower_95", "upper_95"]


@pytest.fixture(scope="module")
def db(simulated_database, tmp_path_factory):
    return mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("compare")))


def counts(db, where):
    """Deaths, and what each adds to the standardised rate, below 65 and from 65."""
    rows = db.query(
        f"""select sum(deaths) as deaths, sum(exposure) as exposure from mortality
        where {where} group by age >= 65 order by age >= 65"""
    )
    return rows["deaths"].to_numpy(), [0.75, 0.25] / rows["exposure"].to_numpy()


def test_a_pool_equals_sums_in_sql_and_is_labelled(db):
    rows = db.standardise(**POOL, standard=STANDARD, name="pool")
    assert set(rows["population"]) == {"XAA+XBB (3-year periods)"}
    assert set(zip(rows["year"], rows["period"], strict=True)) == {
        (2006, "2004-2006"),
        (2009, "2007-2009"),
    }
    for row in rows.query("cause == 'neoplasms'").itertuples():
        deaths, weights = counts(
            db,
            f"""scheme = 'six' and cause = 'neoplasms' and sex = '{row.sex}'
            and year between {row.year - 2} and {row.year}""",
        )
        mean, variance = deaths @ weights, deaths @ weights**2
        lower = stats.gamma.ppf(0.025, mean**2 / variance, scale=variance / mean)
        assert (row.rate, row.lower_95) == pytest.approx((mean, lower))
    stored = db.query("from runs where run = 'pool'").iloc[0]
    assert [*stored[["populations", "first_year", "pooled_years"]]] == ["XAA, XBB", 2004, 3]


def test_a_pool_serves_other_measures_and_a_report_but_no_dashboard_or_forecast(db, tmp_path):
    run = db.lifetable(**POOL)["run"][0]
    assert db.query(f"from stg_dashboard_runs where run = '{run}'").empty
    parts = db.decompose(**POOL)
    assert set(zip(parts["from_year"], parts["to_year"], strict=True)) == {(2006, 2009)}
    db.standardise(run, against="female")
    page = db.report(run, output=tmp_path / "pool.html").read_text("utf-8")
    assert "Ratios of standardised rates" in page
    assert "Deaths in 2007-2009" in page
    assert "--years 2004-2009 --pool-years 3 --pool-populations" in page
    with pytest.raises(SelectionError, match="pools years or populations"):
        db.forecast(run, to=2012)
    with pytest.raises(TypeError, match="pool_years"):
        db.fit("lee-carter", **BOTH, pool_years=3)


def test_pooled_indicators_count_the_pooled_deaths(real_copy):
    selected = {"population": ["SWE", "DNK"], "sex": "male", "years": "2010-2012"}
    rows = real_copy.indicators(
        **selected, pool_years=3, pool_populations=True, indicator="ncd_30_70"
    )
    parts = real_copy.indicators(**selected, indicator="ncd_30_70")
    [row] = rows.to_dict("records")
    assert parts["value"].min() < row["value"] < parts["value"].max()
    assert row["upper_95"] - row["lower_95"] < (parts["upper_95"] - parts["lower_95"]).min() / 1.5
    assert not real_copy.query("from dashboard_indicators")["run"].eq(row["run"]).any()


def test_a_missing_part_is_never_zero():
    deaths = np.ones((2, 1, 2, 1, 4))
    deaths[1, 0, 0, 0, 0] = np.nan
    labels = ("A", "B"), ("male",), ("x", "y"), (0,), (2000, 2001, 2002, 2003)
    totals = np.full((2, 1, 1, 1, 4), 2.0)
    cube = Cube(*labels, deaths, 50 * totals, total_deaths=totals)
    pool = pooled(cube, Selection.of(["A", "B"], pool_years=2, pool_populations=True))
    np.testing.assert_array_equal(pool.deaths[0, 0, :, 0, ::2], [[np.nan, 4], [4, 4]])
    np.testing.assert_array_equal(pool.all_causes().deaths.ravel(), [8, np.nan, 8])
    np.testing.assert_array_equal(pool.exposure.ravel(), [400, np.nan, 400])


@pytest.mark.parametrize("pair", ["GBR XEW", "GBRTENW GBRCENW", "GBR_SCO GBR_NP", "FRATNP XFR"])
def test_populations_that_overlap_are_refused(pair):
    ones = np.ones((2, 1, 1, 1, 1))
    cube = Cube(tuple(pair.split()), ("male",), ("all",), (0,), (2000,), ones, ones)
    with pytest.raises(SelectionError, match="same people"):
        pooled(cube, Selection.of(pair.split(), pool_populations=True))


def test_parts_of_one_whole_do_not_overlap():
    assert not share_people("GBRTENW", "XSC")
    assert not share_people("DDR", "4120")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool_years": 0}, "number of years"),
        ({"pool_years": 8}, "less than one period"),
        ({"pool_populations": True}, "at least two"),
        ({"against": "XBB"}, "select it too"),
        ({"against": "XAA"}, "nothing to compare"),
        ({"against": 1990}, "one of 2003-2009"),
    ],
)
def test_refusals(db, options, message):
    with pytest.raises(SelectionError, match=message):
        db.standardise(population="XAA", years="2003-2009", **options)


@pytest.mark.parametrize(
    ("axis", "against"), [("population", "XBB"), ("sex", "female"), ("year", 2007)]
)
def test_an_observed_ratio_has_tiwaris_interval(db, axis, against):
    rows = db.standardise(**BOTH, standard=STANDARD, age_groups="0,65", against=against)
    assert against not in set(rows[axis])
    own = {"population": "XAA", "sex": "male", "year": 2004}
    for scheme, cause in (("all", "all"), ("six", "infectious")):
        (d1, w1), (d2, w2) = (
            counts(db, " and ".join(f"{key} = '{x}'" for key, x in cell.items()))
            for side in (own, own | {axis: against})
            for cell in [side | {"scheme": scheme, "cause": cause}]
        )
        r1, r2, v1, v2 = d1 @ w1, d2 @ w2, d1 @ w1**2, d2 @ w2**2
        s1, s2 = r1 + w1.mean(), r2 + w2.mean()
        u1, u2 = v1 + (w1**2).mean(), v2 + (w2**2).mean()
        lower = r1 / s2 * stats.f.ppf(0.025, 2 * r1**2 / v1, 2 * s2**2 / u2)
        upper = s1 / r2 * stats.f.ppf(0.975, 2 * s1**2 / u1, 2 * r2**2 / v2)
        row = rows.set_index([*own, "cause"]).loc[(*own.values(), cause)]
        assert [*row[["ratio", *BOUNDS]]] == pytest.approx([r1 / r2, lower, upper])


@pytest.mark.parametrize(("scale", "most"), [(0.2, 0.985), (1, 0.97), (50, 0.96)])
def test_the_interval_covers_a_simulated_ratio(scale, most):
    random, weights = np.random.default_rng(1), np.linspace(2, 1, 10) / 15
    rate, people = np.geomspace(1e-4, 1e-2, 10), scale * np.linspace(9000, 1500, 10)
    own, reference = (
        poisson_moments(random.poisson(truth * size, (5000, 10)) / size, weights, size)
        for truth, size in ((1.5 * rate, people), (rate, 3 * people[::-1]))
    )
    lower, upper = ratio_interval(own, reference)
    assert 0.94 < np.mean((lower <= 1.5) & (upper >= 1.5)) < most


def test_with_one_age_the_interval_is_the_exact_one_even_for_no_deaths():
    deaths, one = np.array([[0.0], [3.0]]), np.ones(1)
    limits = ratio_interval(poisson_moments(deaths, one, one), poisson_moments(7 * one, one, one))
    exact = np.array([stats.binomtest(k, k + 7).proportion_ci() for k in (0, 3)])
    np.testing.assert_allclose(np.transpose(limits), exact / (1 - exact), rtol=1e-6)


def test_a_runs_ratios_are_taken_path_by_path_and_made_again(db):
    selected = {"population": "XAA", "years": "2000-2009", "scheme": "all", "age_groups": "0,65"}
    db.forecast(name="m", to=2011, draws=100, **selected)
    db.standardise("m", standard=STANDARD, against="women")
    db.standardise("m", standard=STANDARD, against=2010)
    db.forecast("m", to=2012, draws=100, seed=7)
    rows = db.query("from standardised_ratios where run = 'm' and year = 2012 and sex = 'male'")
    paths = db.draws("m").to_dataframe("rate").reset_index()
    paths["part"] = paths["rate"] * np.where(paths["age"] < 65, 0.75, 0.25)
    rates = paths.pivot_table("part", "draw", ["sex", "year"], "sum", observed=True)
    for against, reference in (("female", rates["female", 2012]), ("2010", rates["male", 2010])):
        [row] = rows[rows["against"] == against].to_dict("records")
        own = rates["male", 2012]
        assert row["ratio"] == pytest.approx(own.median() / reference.median(), rel=1e-5)
        wanted = (own / reference).quantile([0.025, 0.975])
        assert [row[x] for x in BOUNDS] == pytest.approx([*wanted], rel=1e-5)


def test_the_dashboard_shows_each_ratio_once(db):
    db.standardise(population="XBB", years="2005-2009", against="female")
    rows = db.standardise(population="XBB", years="2008-2009", against="female")
    assert "times that of women" in rows.attrs["findings"][1]
    shown = db.query("from dashboard_rate_ratios where year = 2009")
    assert sorted(shown["ratio"]) == sorted(rows.query("year == 2009")["ratio"])
