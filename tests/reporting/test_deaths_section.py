"""Numbers of deaths in the report and in the dashboard view, on simulated data."""

import shutil

import pytest

import mortdb
from tests.who_files import pairs


@pytest.fixture(scope="module")
def counted(simulated_database, tmp_path_factory):
    db = mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("deaths")))
    [last] = db.query("select max(year) as year from holdings where measure = 'deaths'")["year"]
    db.forecast(population="XAA", years=(last - 12, last - 1), to=last + 3, draws=100, name="run")
    db.scenario("run", name="cure", shock="neoplasms=0")
    people = db.query(
        f"""select population, sex, age_label as age, exposure, unnest([year, year + 5]) as year
        from exposure where population = 'XAA' and year = {last - 1}"""
    )
    db.deaths("run", projection=people)
    return db, last


def test_the_view_has_the_observed_deaths_and_then_the_baseline(counted):
    db, last = counted
    sums = "select year, sum(deaths) from {} population = 'XAA' and sex = 'female' group by year"
    expected = pairs(db, sums.format("projected_death_totals where scenario = 'baseline' and"))
    expected |= pairs(db, sums.format("deaths where"))
    assert pairs(db, sums.format("dashboard_projected_deaths where")) == pytest.approx(expected)
    bases = pairs(db, "select basis, min(year) from dashboard_projected_deaths group by basis")
    assert bases["forecast"] == last + 1


def test_the_report_gives_the_stored_figures(counted, tmp_path):
    db, last = counted
    db.report("run", output=tmp_path / "run.html")
    section = (tmp_path / "run.html").read_text("utf-8").rpartition(">Numbers of deaths<")[2]
    [both] = db.query(
        f"select sum(deaths) as x from deaths where population = 'XAA' and year = {last - 1}"
    )["x"]
    assert f" from {both:,.0f} in {last - 1} to " in section
    of_women = f"sex = 'female' and year = {last + 3}"
    for figure in (
        f"deaths from projected_death_totals where scenario = 'baseline' and {of_women}",
        f"abs(sum(risk)) from death_changes where scenario = 'baseline' and {of_women}",
        f"years_gained from deaths_delayed where {of_women}",
    ):
        assert f"{db.query(f'select {figure}').iloc[0, 0]:,.0f}<" in section


def test_a_run_of_diseases_has_a_view_of_its_own(counted, tmp_path):
    db, last = mortdb.connect(shutil.copy(counted[0].path, tmp_path)), counted[1]
    assert db.query("from dashboard_disease_deaths").empty
    people = db.query(
        f"""select sex, age_label as age, exposure, unnest([year, year + 5]) as year
        from exposure where population = 'XAA' and year = {last}"""
    )
    women = {"population": "XAA", "sex": "female", "years": (last - 7, last), "scheme": "diseases"}
    for name in ("dashboard", "later"):
        db.forecast(**women, to=last + 1, draws=100, method="no-change", name=name)
        db.deaths(name, projection=people)
    sums = "select year, sum({}) from {} group by year"
    totals = pairs(db, sums.format("deaths", "projected_death_totals where run = 'dashboard'"))
    assert pairs(db, sums.format("deaths", "dashboard_disease_deaths")) == pytest.approx(totals)
    changes = pairs(db, sums.format("growth + ageing + risk", "dashboard_disease_deaths"))
    assert changes[last + 1] == pytest.approx(totals[last + 1] - totals[last])
    assert set(db.query("from dashboard_disease_deaths")["run"]) == {"dashboard"}
