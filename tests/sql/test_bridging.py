import shutil

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.database.cubes import read_cube
from mortdb.errors import InputError, SelectionError
from mortdb.selection import Selection

HEADER = "population,sex,cause,first_year,last_year,first_age,ratio\n"
XEW = "scheme = 'six' and population = 'XEW'"


@pytest.fixture(scope="module")
def db(real_database, tmp_path_factory):
    return mortdb.connect(shutil.copy(real_database.path, tmp_path_factory.mktemp("bridging")))


def cube_of(db, population, **selection):
    with db.reading() as connection:
        return read_cube(connection, Selection.of(population, "female", **selection))


def step(cube, year, deaths=None):
    """The mean rate in the two years from `year` over that in the two before, [cause, age]."""
    rates = ((cube.deaths if deaths is None else deaths) / cube.exposure)[0, 0]
    at = cube.years.index(year)
    return rates[..., at : at + 2].mean(axis=-1) / rates[..., at - 2 : at].mean(axis=-1)


def test_published_ratios_follow_the_thesis_s_rules(db):
    cells = db.query(f"from mortality_published where {XEW} and cause <> 'other' and deaths > 0")
    years = cells["year"].between(1968, 1983) | cells["year"].between(1993, 2000)
    applies = years & (cells["age"] >= 50) & (cells["cause"] == "respiratory")
    expected = np.where(applies, cells["sex"].map({"male": 0.789, "female": 0.765}), 1)
    np.testing.assert_allclose(cells["ratio"], expected)


@pytest.mark.parametrize("population", ["XEW", "FRA"])
def test_published_bridging_keeps_every_total(db, population):
    bridged, reported = (
        cube_of(db, population, years="1968-2005", bridge=bridge).deaths
        for bridge in ("published", "none")
    )
    assert np.abs(bridged - reported).max() > 1000
    np.testing.assert_allclose(bridged.sum(axis=2), reported.sum(axis=2), rtol=1e-12)


@pytest.mark.parametrize(
    ("onto", "untouched"), [("newest", slice(-9, None)), ("oldest", slice(48))]
)
def test_continuity_closes_the_french_break(db, onto, untouched):
    cube = cube_of(db, "FRA", years="1952-2008", bridge="continuity", breaks=2000, bridge_to=onto)
    at = cube.years.index(2000)
    large = cube.reported[0, 0, :, :, at - 2 : at + 2].min(axis=-1) >= 15
    assert np.abs(np.log(step(cube, 2000, cube.reported)[large])).max() > 0.3
    np.testing.assert_allclose(step(cube, 2000)[large], 1)
    np.testing.assert_array_equal(cube.deaths[..., untouched], cube.reported[..., untouched])


def test_the_default_breaks_are_the_icd_changes_and_thin_cells_stay_sane(db):
    ratios = db.query("from continuity_ratios where scheme = 'chapter' and population = 'DNK'")
    assert set(ratios["break_year"]) == {1969, 1994}
    empty = ratios[(ratios["deaths_before"] == 0) & (ratios["deaths_after"] == 0)]
    assert len(empty) > 50
    np.testing.assert_allclose(empty["ratio"], empty["all_ages_ratio"])
    assert (np.isfinite(ratios["ratio"]) & (ratios["ratio"] > 0)).all()


def test_totals_are_kept_only_when_asked(db):
    free, kept = (
        cube_of(db, "XEW", bridge="continuity", keep_totals=keep) for keep in (False, True)
    )
    np.testing.assert_allclose(kept.deaths.sum(axis=2), kept.reported.sum(axis=2), rtol=1e-12)
    assert not np.allclose(free.deaths.sum(axis=2), free.reported.sum(axis=2), rtol=0.01)


def test_no_year_past_the_selection_reaches_a_ratio(db):
    cube = cube_of(db, "XEW", years="1990-2001", ages="60-85", bridge="continuity")
    rates = (cube.deaths / cube.exposure)[0, 0]
    np.testing.assert_allclose(rates[..., -3:-1].mean(axis=-1), rates[..., -1])


def test_a_run_keeps_the_ratios_it_used(db):
    db.fit("m0", population="XEW", sex="male", years="1990-2005", bridge="published", name="b")
    used = db.query("from run_ratios where run = 'b' and cause = 'respiratory'")
    assert set(used["year"]) == set(range(1993, 2001))
    np.testing.assert_allclose(used["ratio"], 0.789)
    assert db.open_run("b").cube.ratio_error.max() == pytest.approx(0.00259, abs=1e-5)


def test_bridging_that_cannot_happen_is_said(db):
    assert "Name the breaks" in cube_of(db, "FRA", years="1990-2005", bridge="continuity").notes[0]
    with pytest.raises(SelectionError, match="breaks=2010 needs years on both sides"):
        cube_of(db, "FRA", years="1990-2005", bridge="continuity", breaks=2010)
    with pytest.raises(SelectionError, match='Add bridge="continuity"'):
        cube_of(db, "FRA", breaks=2000)


def test_a_user_s_ratios_apply_once_and_cannot_overdraw_the_remainder(db, tmp_path):
    file = tmp_path / "ratios.csv"
    text = HEADER + "Sweden,F,Respiratory,1987,1996,50,0.850\nSWE,,circulatory,1970,1970,,9\n"
    file.write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
    db.add_ratios(file)
    db.add_ratios(file)
    assert (db.ratios()["population"] == "SWE").sum() == 2
    cube = cube_of(db, "SWE", ages="50-85", bridge="published")
    ratio = pd.DataFrame((cube.deaths / cube.reported)[0, 0, :, -1], cube.causes, cube.years)
    assert ratio.loc["respiratory", [1986, 1987, 1996, 1997]].round(9).tolist() == [
        1,
        0.85,
        0.85,
        1,
    ]
    assert ratio.loc["other", 1970] == 0
    np.testing.assert_allclose(cube.deaths.sum(axis=2), cube.reported.sum(axis=2), rtol=1e-12)
    assert db.delete_ratios("Sweden") == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "SWE,,other,1987,1996,,0.9", "line 2: 'other' cannot take a ratio"),
        (HEADER + "SWE,,external,1987,1996,,", "line 2: the ratio is blank"),
        (HEADER + "SWE,,external,1987,1996,,85", "Write 85% as 0.85"),
        (HEADER + "SWE,,external,1996,1987,,1", "first_year is after last_year"),
        (HEADER + "Narnia,,external,1987,1996,,1", "not a known population"),
        (HEADER + "SWE,,external,1987,1996,,1\nSWE,m,external,1996,,,2", "line 3: .* line 2"),
        (HEADER.replace("first_age", "from_age") + "SWE,,external,,,5,1", "unknown column"),
        ("a,b\n1,2", "no header for comparability ratios"),
    ],
)
def test_bad_ratios_are_refused(db, tmp_path, text, message):
    (tmp_path / "ratios.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        db.add_ratios(tmp_path / "ratios.csv")
