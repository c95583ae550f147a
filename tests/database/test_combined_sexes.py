"""Simulated tables that are not split by sex, alone and beside tables that are."""

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.errors import OverlapError, RunError, SelectionError

AGES = {"0": 0, "1-14": 8, "15-44": 30, "45-64": 55, "65-84": 74, "85+": 90}
YEARS = range(2000, 2016)


def simulated(population):
    rng = np.random.default_rng(1)
    rows = []
    for year in YEARS:
        for sex, level in (("female", 1.0), ("male", 1.4)):
            for label, age in AGES.items():
                people = int((2e4 if age in (0, 90) else 3e5) / level)
                rate = (0.004 * (age == 0) + 2e-4 + 2e-5 * np.exp(age / 10)) * level
                deaths = rng.poisson(people * rate * 0.985 ** (year - 2000))
                rows.append((population, year, sex, label, deaths, people))
    return pd.DataFrame(rows, columns=["country", "year", "sex", "age", "deaths", "exposure"])


def together(rows):
    summed = rows.groupby(["country", "year", "age"], as_index=False).sum(numeric_only=True)
    return summed.assign(sex="both")


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """The same people, held in a different way under each code."""
    db = mortdb.connect(tmp_path_factory.mktemp("sexes") / "sexes.duckdb")
    mixed = simulated("MIXED")
    same = [
        simulated("APART"),
        together(simulated("BOTH")),
        together(mixed),
        mixed.query("year >= 2006"),
        simulated("WOMEN").query("sex == 'female'"),
    ]
    deaths = pd.concat([*same, together(simulated("DEATHS")), simulated("PEOPLE")])
    people = pd.concat([*same, simulated("DEATHS"), together(simulated("PEOPLE"))])
    db.load(deaths.drop(columns="exposure"))
    db.load(people.drop(columns="deaths"))
    return db


@pytest.mark.parametrize("population", ["BOTH", "MIXED", "DEATHS", "PEOPLE"])
def test_each_death_and_person_counts_once_and_no_sex_need_be_named(db, population):
    truth = simulated(population)
    for relation, column in [
        ("deaths", "deaths"),
        ("dashboard_deaths", "deaths"),
        ("(from mortality where scheme = 'all')", "deaths"),
        ("exposure", "exposure"),
    ]:
        found = db.query(f"select sum({column}) from {relation} where population = '{population}'")
        assert found.iloc[0, 0] == truth[column].sum()
    cube = db.fit("lee-carter", population=population).cube
    assert cube.sexes == ("combined",)
    for column in ("deaths", "exposure"):
        expected = truth.pivot_table(column, "age", "year", "sum").loc[list(AGES)]
        np.testing.assert_array_equal(getattr(cube, column)[0, 0, 0], expected)


def test_a_combined_table_measures_as_its_sexes_summed(db):
    summed = db.lifetable(population="APART", sex="combined")
    pd.testing.assert_series_equal(
        db.lifetable(population="BOTH")["expectancy"], summed["expectancy"]
    )


@pytest.mark.parametrize(("population", "sex"), [("BOTH", "combined"), ("WOMEN", "female")])
def test_forecasts_and_backtests_take_the_sexes_that_are_held(db, population, sex):
    assert set(db.forecast(population=population, to=2018, draws=100)["sex"]) == {sex}
    shown = db.query(f"from dashboard_death_rates where population = '{population}'")
    assert set(shown["sex"]) == {sex}
    assert set(shown["year"]) == set(range(2000, 2019))
    tested = db.backtest("lee-carter", population=population, holdout="2013-2015", workers=1)
    assert len(tested.summary) == 2


def test_the_years_that_are_split_keep_their_sexes(db):
    run = db.fit("lee-carter", population="MIXED", years="2006-2015", workers=1)
    assert run.cube.sexes == ("female", "male")


@pytest.mark.parametrize("population", ["BOTH", "PEOPLE"])
def test_a_sex_that_is_not_held_apart_is_refused_with_the_cure(db, population):
    with pytest.raises(SelectionError, match="combined"):
        db.fit("lee-carter", population=population, sex="male")
    assert db.fit("lee-carter", population=population, sex="combined").cube.observed.all()


@pytest.mark.parametrize("population", ["FIRST", "LAST"])
def test_a_year_by_sex_and_the_same_year_combined_overlap(db, population):
    apart = simulated(population).drop(columns="exposure")
    first, second = (apart, together(apart))[:: 1 if population == "FIRST" else -1]
    db.load(first)
    with pytest.raises(OverlapError):
        db.load(second)
    db.load(second, replace=True)
    held = db.query(f"from deaths where population = '{population}'")
    assert held["deaths"].sum() == apart["deaths"].sum()
    assert held["sex"].nunique() == second["sex"].nunique()


def test_dashboards_show_a_combined_whole_or_its_part_but_never_both(db):
    whole = together(simulated("GBR"))
    db.load(pd.concat([whole, simulated("XSC")]).drop(columns="exposure"))
    shown = db.query("from dashboard_deaths where population in ('GBR', 'XSC')")
    assert shown["deaths"].sum() == whole["deaths"].sum()


def test_the_uns_figures_by_sex_fill_combined_deaths_and_never_repeat_a_year(db, shared):
    rows = together(simulated("NOR"))
    db.load(rows.assign(exposure=rows["exposure"].where(rows["year"] < 2010)))
    db.load(shared / "data/wpp", fill=True)
    held = db.query("from exposure where population = 'NOR' and year between 2000 and 2015")
    sexes = held.groupby("year")["sex"].agg(frozenset)
    assert set(sexes) == {frozenset(["combined"]), frozenset(["female", "male"])}
    assert sexes[2005] == {"combined"}
    cube = db.fit("lee-carter", population="NOR").cube
    assert cube.years == tuple(YEARS)
    np.testing.assert_allclose(
        cube.exposure.sum(axis=3).ravel(), held.groupby("year")["exposure"].sum()
    )


def test_a_measure_refuses_a_scheme_that_its_run_does_not_have(db):
    run = db.fit("lee-carter", population="WOMEN")
    with pytest.raises(RunError, match="scheme is all"):
        db.lifetable(run, scheme="six")
