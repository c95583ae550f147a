"""What a careless sum of the dashboard views gives, and which runs they show."""

import shutil

import pytest

import mortdb
from tests.who_files import (
    complete_year,
    death_row,
    pairs,
    population_row,
    write_deaths,
    write_population,
)

GBR, XEW, XNI, XSC, CSK, CZE = 4308, 4310, 4320, 4330, 4040, 4045
TIMES = {GBR: 7, XEW: 4, XSC: 2, XNI: 1, CSK: 3, CZE: 2}  # multiples of 66 deaths
HELD = {1990: (GBR, XEW, XSC, XNI), 1991: (GBR, XEW), 1992: (XEW, XSC), 1993: (CSK, CZE)}
ROWS = [
    *(
        row
        for year, countries in HELD.items()
        for country in countries
        for row in complete_year(TIMES[country], country=country, year=year)
    ),
    death_row("X850", 5, country=GBR, year=1994),  # an extract of the whole, beside a complete part
    *complete_year(country=XEW, year=1994),
    *complete_year(year=2000),
    *complete_year(year=2000, sex=9),
    death_row("AAA", 50, year=2001, unknown=10),  # all causes only
    death_row("AAA", 100, year=2002),  # too many deaths are not listed for any group to be known
    death_row("I219", 30, year=2002),
    death_row("X850", 5, year=2003),
]
HMD = "population,year,sex,age,deaths\nGBRTENW,1992,female,0+,264\nGBRTENW,1995,female,0+,9\n"


@pytest.fixture(scope="module")
def cases(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("dashboards")
    people = [population_row(year=year) for year in range(2000, 2004)]
    people += [population_row(country=x, year=1990) for x in HELD[1990]]
    write_deaths(folder / "deaths", ROWS)
    write_population(folder / "people", people)
    (folder / "hmd.csv").write_text(HMD)
    db = new_database(folder / "cases.duckdb")
    db.load(*(folder / name for name in ("deaths", "people", "hmd.csv")))
    return db


def test_overlapping_populations_count_each_death_once(cases):
    sql = "select year, {} from dashboard_deaths where year < 2000 group by year"
    assert pairs(cases, sql.format("string_agg(distinct population, ' ' order by population)")) == {
        1990: "XEW XNI XSC",
        1991: "GBR",
        1992: "XEW XSC",
        1993: "CSK",
        1994: "XEW",
        1995: "GBRTENW",
    }
    totals = {1990: 7 * 66, 1991: 7 * 66, 1992: 6 * 66, 1993: 3 * 66, 1994: 66, 1995: 9}
    assert pairs(cases, sql.format("sum(deaths)")) == totals
    countries = "select country_name, count(distinct population) from dashboard_deaths group by 1"
    assert pairs(cases, countries) == {"United Kingdom": 5, "Czechoslovakia": 1, "Sweden": 1}


def test_deaths_of_unknown_sex_age_or_cause_are_kept_and_labelled(cases):
    sql = "select {}, sum(deaths) from dashboard_deaths where year >= 2000 group by 1"
    assert pairs(cases, sql.format("year")) == {2000: 132, 2001: 60, 2002: 100, 2003: 5}
    assert pairs(cases, sql.format("sex"))["unknown"] == 66
    assert pairs(cases, sql.format("age_label"))["unknown"] == 10
    assert pairs(cases, sql.format("cause_name"))["Not split by cause"] == 160


def test_exposure_is_counted_once_and_rates_add_up_over_causes(cases):
    sql = "select year, sum({}) from dashboard_exposure group by year"
    people = {1990: 3 * 19_000, 2000: 19_000, 2001: 19_000, 2002: 19_000}
    assert pairs(cases, sql.format("exposure")) == people
    deaths = {1990: 7 * 66, 2000: 66, 2001: 60, 2002: 100}
    assert pairs(cases, sql.format("deaths_with_exposure")) == pytest.approx(deaths)
    rates = """select population || year, sum(rate_per_100k) from dashboard_death_rates
        where population in ('SWE', 'GBR') group by 1"""
    expected = {"GBR1990": 46_200, "SWE2000": 6600, "SWE2001": 6000, "SWE2002": 10_000}
    assert pairs(cases, rates) == pytest.approx(expected)


def test_real_deaths_sum_to_those_reported(real_database):
    sql = "select (population, sex, year, cause)::varchar, sum(deaths) from {} group by 1"
    ours, reported = (pairs(real_database, sql.format(x)) for x in ("dashboard_deaths", "deaths"))
    assert len(ours) > 2000 and ours == pytest.approx(reported)


@pytest.fixture(scope="module")
def with_runs(simulated_database, tmp_path_factory):
    """Women of XAA with three forecasts, of which the first has the best claim to be shown."""
    db = mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("runs")))
    [last] = db.query("select max(year) as year from holdings where measure = 'deaths'")["year"]
    women = {"population": "XAA", "sex": "female"}
    for name, selected in {
        "atlas-xaa-female": {"years": (last - 12, last - 2)},
        "newer": {"years": (last - 10, last)},
        "dashboard-young": {"years": (last - 10, last), "ages": "0-20"},
    }.items():
        db.forecast(db.fit("m0", name=name, **women, **selected), to=last + 2, draws=100)
    db.scenario("atlas-xaa-female", name="cure", shock="neoplasms=0")
    db.standardise("atlas-xaa-female")
    db.lifetable(name="seen", years=(last - 1, last), **women)
    db.standardise("seen")
    db.standardise(population="XAA", sex="combined", years=last)
    return db, last


def test_one_run_is_shown_after_the_observed_years(with_runs):
    db, last = with_runs
    women = "from dashboard_death_rates where population = 'XAA' and sex = 'female'"
    runs = pairs(db, f"select year, list(distinct run) {women} and year >= {last} group by 1")
    assert runs == {last: [None], last + 1: ["atlas-xaa-female"], last + 2: ["atlas-xaa-female"]}
    ours = pairs(db, f"select age, sum(rate_per_100k) {women} and year = {last + 2} group by 1")
    medians = f"""select age, 1e5 * rate from forecast_totals
        where run = 'atlas-xaa-female' and year = {last + 2}"""
    assert ours == pytest.approx(pairs(db, medians))
    labels = pairs(db, f"select basis, list_sort(list(distinct age_label)) {women} group by 1")
    assert {"0", "1-4", "80-84", "85+"} <= set(labels["forecast"])


@pytest.mark.parametrize(
    ("view", "figure", "stored"),
    [
        ("life_expectancy", "at_birth", "expectancy from life_expectancy where age = 0 and"),
        ("standardised_rates", "rate_per_100k", "1e5 * rate from standardised_totals where"),
    ],
)
def test_a_measure_has_one_figure_a_year_and_no_scenario(with_runs, view, figure, stored):
    db, last = with_runs
    baseline = "and scenario = 'baseline'" if view == "life_expectancy" else ""
    expected = {}
    for run in ("atlas-xaa-female", "seen"):
        expected |= pairs(db, f"select year, {stored} run = '{run}' {baseline}")
    sql = f"select year, {{}} from dashboard_{view} group by year"
    assert pairs(db, sql.format(f"sum({figure})")) == pytest.approx(expected)
    bases = pairs(db, sql.format("min(basis)"))
    assert [bases[last + step] for step in (-2, 0, 2)] == ["smoothed", "observed", "forecast"]


def test_a_stale_run_gives_way_and_a_name_can_pin_one(with_runs, tmp_path):
    db = mortdb.connect(shutil.copy(with_runs[0].path, tmp_path))
    shown = "select run, 1 from stg_dashboard_runs semi join forecast_settings using (run)"
    with db.writing() as connection:
        connection.execute("update runs set is_stale = true where run like 'atlas-%'")
    assert pairs(db, shown) == {"newer": 1}
    with db.writing() as connection:
        connection.execute("update runs set is_stale = false")
        for table in ("runs", "forecast_settings"):
            connection.execute(f"update {table} set run = 'dashboard' where run = 'newer'")
    assert pairs(db, shown) == {"dashboard": 1}
