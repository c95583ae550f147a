from dataclasses import replace

import numpy as np
import pytest

from mortdb.demography.life_table import life_table
from mortdb.models.options import FitOptions
from mortdb.models.pspline.graduation import Graduation

ENGLAND = {"population": "GBRTENW", "scheme": "all"}


@pytest.fixture(scope="module")
def hmd(shared, tmp_path_factory, new_database):
    db = new_database(tmp_path_factory.mktemp("hmd") / "db.duckdb")
    db.load(shared / "data/hmd/GBRTENW")
    return db


@pytest.fixture(scope="module")
def graduated(hmd):
    hmd.fit("graduation", years="1961-2016", no_crossing=True, name="g", **ENGLAND)
    return hmd.open_run("g").fitted_model


def test_the_thesis_backtest(hmd):
    window = {"years": "1961-2006", "ages": "1-104", "holdout": "2007-2016", "paths": 500}
    scores = hmd.backtest("pspline", **window, **ENGLAND).summary.iloc[0]
    assert scores["error"] <= 0.076 and scores["coverage_95"] >= 0.9


def test_the_sexes_never_cross_and_old_age_rates_rise(graduated):
    female, male = graduated.fitted().rate[0, :, 0]
    assert len(male) == 121 and (female <= male).all()
    assert (np.diff(male[40:, 1980 - 1961]) > 0).all()


def test_grouped_data_give_the_single_age_life_expectancy(graduated):
    single, ages = graduated.source, (0, 1, *range(5, 90, 5))
    deaths, exposure = (np.add.reduceat(x, ages, axis=3) for x in (single.deaths, single.exposure))
    grouped = replace(single, ages=ages, deaths=deaths, exposure=exposure)
    model, _ = Graduation().fit(grouped, FitOptions())

    def at_65(rate):
        rate = np.moveaxis(rate[0, :, 0, 65:], -1, 0)
        return life_table(rate, range(65, 65 + rate.shape[-1]), single.sexes).expectancy[..., 0]

    observed = single.deaths[..., :101, :] / single.exposure[..., :101, :]
    gaps = at_65(model.fitted().rate) - at_65(observed)
    assert np.abs(gaps).max() < 0.15
    expected = np.add.reduceat(model.fitted().rate * model.cube.exposure, ages, axis=3)
    assert np.abs(expected / deaths - 1)[deaths > 10_000].max() < 0.02
    np.testing.assert_allclose(np.add.reduceat(model.cube.deaths, ages, axis=3), deaths)


def test_a_graduation_gives_a_life_table_with_intervals(hmd):
    run = hmd.fit("graduation", years=2010, sex="male", penalty="global", **ENGLAND)
    assert (run.fitted["lower_95"] < run.fitted["rate"]).all()
    birth = hmd.lifetable(run).query("age == 0")["expectancy"].item()
    observed = hmd.lifetable(years=2010, sex="male", **ENGLAND).query("age == 0")
    assert birth == pytest.approx(observed["expectancy"].item(), abs=0.02)


def test_young_ages_are_not_extrapolated_and_the_oldest_keep_their_rates(hmd, graduated):
    young = hmd.fit("graduation", years=2010, ages="10-30", **ENGLAND)
    assert young.cube.age_labels[-1] == "30"
    hmd.lifetable(hmd.fit("graduation", years=1961, name="old", **ENGLAND))
    assert hmd.query("from life_tables where run = 'old' and age > 110")["rate"].min() > 1
