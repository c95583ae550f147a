"""Targets, shocks and paths by single age, on simulated data in five-year groups to 85+."""

import json
import shutil

import duckdb
import numpy as np
import pytest

import mortdb
from mortdb.demography.scenarios import Scenario

MEN = {"population": "XAA", "sex": "male", "years": "1995-2010", "ages": "60-85"}


@pytest.fixture(scope="module")
def runs(simulated_database, tmp_path_factory):
    db = mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("old_ages")))
    for name in ("m", "steered"):
        db.fit("mlg-lc", **MEN, name=name)
    db.forecast("m", to=2013, draws=101)
    targets = {62: 0.03, 85: 0.015, 110: 0.0}
    db.forecast("steered", to=2041, draws=201, target_improvement=targets, converge_over=5)
    db.scenario("steered", name="late", shock={"all": 0.8}, shock_ages="93+", method="probability")
    return db


def column(db, run, name, year, **options):
    return db.table(run, start=year, to=year, **options).set_index("age")[name]


def test_a_target_holds_at_single_ages_within_groups_and_the_open_group(runs):
    fall = np.log(column(runs, "steered", "rate", 2020) / column(runs, "steered", "rate", 2040))
    expected = np.interp(fall.index, [62, 85, 110], [0.03, 0.015, 0])
    np.testing.assert_allclose(fall / 20, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("ages", "first", "last", "said"),
    [
        ("62-71", 62, 71, "ages 62 to 71"),
        ("83-96", 83, 96, "ages 83 to 96"),
        ("95+", 95, 120, "ages 95 and over"),
        ("70-85", 70, 120, "ages 70 and over"),
    ],
)
def test_a_shock_to_q_acts_at_the_ages_named(runs, ages, first, last, said):
    made = runs.scenario("m", name="q", shock={"all": 0.8}, shock_ages=ages, method="probability")
    assert f"probability of dying from any cause by 0.8 at {said}" in made.attrs["findings"][-1]
    before, after = (column(runs, "m", "probability", 2012, scenario=x) for x in ("baseline", "q"))
    expected = [0.8 if first <= age <= last else 1 for age in range(60, 120)]
    np.testing.assert_allclose((after / before)[:-1], expected, rtol=1e-6)

    # The life table in groups gains what one summed over the single ages does.
    gain = np.sum(np.cumprod(1 - after) - np.cumprod(1 - before))
    assert made.query("year == 2012 and age == 60")["gain"].item() == pytest.approx(gain, rel=0.03)


def test_a_shock_within_the_open_group_acts_under_the_flat_closure(runs):
    made = runs.scenario(
        "m", name="q", shock={"all": 0.5}, shock_ages="90+", method="probability", closure="flat"
    )
    rate = column(runs, "m", "rate", 2012, closure="flat")[85]
    q = rate / (1 + rate / 2)
    gain = (1 - q) ** 5 * (2 / q - 1 / q)
    assert made.query("year == 2012 and age == 85")["gain"].item() == pytest.approx(gain, rel=0.02)


@pytest.mark.parametrize("scenario", ["baseline", "late"])
def test_single_age_paths_give_the_annuity_and_the_table(runs, scenario):
    paths = runs.draws("steered", single_ages=True, scenario=scenario, quantity="probability")
    q = paths.sum("cause").squeeze()
    cohort = np.array([q.sel(age=90 + k, year=2011 + k) for k in range(31)])
    values = 1.02 ** -np.arange(1.0, 32) @ np.cumprod(1 - cohort, axis=0)
    annuity = runs.annuity("steered", age=90, interest=0.02, scenario="late")
    stored = annuity.set_index("scenario").loc[scenario, ["value", "lower_95", "upper_95"]]
    np.testing.assert_allclose(np.quantile(values, [0.5, 0.025, 0.975]), stored.tolist(), rtol=1e-5)
    table = column(runs, "steered", "probability", 2030, scenario=scenario)
    np.testing.assert_allclose(q.sel(year=2030).median("draw"), table, rtol=1e-5)


def test_the_command_writes_single_ages_under_a_scenario(runs, cli, tmp_path):
    chosen = ("--years", "2012", "--ages", "92-93", "--single-ages", "--scenario", "late")
    assert (
        cli("--db", runs.path, "draws", "steered", "--output", "p.parquet", *chosen).exit_code == 0
    )
    rows = duckdb.connect().read_parquet(str(tmp_path / "p.parquet")).df()
    base = runs.draws("steered", years=2012, single_ages=True, quantity="probability")
    before = base.sel(age=[92, 93]).sum(["draw", "cause"]).squeeze()
    np.testing.assert_allclose(rows.groupby("age")["probability"].sum(), before * [1, 0.8], 1e-6)


def test_a_scenario_stored_by_groups_keeps_its_meaning(runs):
    shocks = [{"cause": "all", "factor": 0.5, "ages": x} for x in ([62, 70], [65, 85], [0, 100])]
    stored = json.dumps({"name": "s", "shocks": shocks, "method": "chiang", "trend_change": None})
    cube = runs.open_run("m").cube
    scenario = Scenario.from_json(stored, cube)
    assert [each.ages for each in scenario.shocks] == [(65, 74), (65, 120), (60, 120)]
    assert Scenario.from_json(scenario.to_json(), cube) == scenario


def test_an_annuity_does_not_depend_on_the_other_ages(runs):
    alone, both = (runs.annuity("m", age=x, year=1995, interest=0.02) for x in (106, [106, 90]))
    assert alone["value"].item() == both.query("age == 106")["value"].item()


def test_an_annuity_on_observed_rates_is_called_a_period_value(runs):
    observed = runs.annuity(**MEN | {"years": 2010}, interest=0.02)
    assert "period value: rates stay as in 2010" in observed.attrs["findings"][0]
    assert "period" not in runs.annuity("m", age=110, interest=0.02).attrs["findings"][0]
