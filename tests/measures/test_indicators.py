"""Each indicator against a separate calculation, on simulated deaths."""

import shutil

import numpy as np
import pytest

import mortdb
from mortdb.demography.indicators import e_dagger
from mortdb.demography.life_table import life_table
from mortdb.errors import InputError, SelectionError
from mortdb.measures.measure import Measure, tally_years
from mortdb.verbs.measure import read_measure_input
from tests.who_files import death_row, pairs, population_row, write_deaths, write_population

AGES = np.array([0, 1, *range(5, 86, 5)])
PEOPLE = 40_000
COUNTED = ("C349", "C97", "E119", "I219", "I849", "J449", "J304", "J988")
OTHERS = ("A419", "D432", "E162", "J069", "J189", "K703", "X700")
CODES = {code: 1 + place % 4 for place, code in enumerate(COUNTED + OTHERS)}
YEARS = range(2008, 2020)


def counted_rates(db):
    """Each year's rates at 30-34 to 65-69, straight from WHO's rows."""
    columns = ", ".join(f"sum(deaths{number}) / {PEOPLE}" for number in range(12, 20))
    sql = f"""select year, [{columns}] from raw_who_deaths
        where cause between 'C00' and 'C979' or cause between 'E10' and 'E149' or cause like 'I%'
            or cause between 'J30' and 'J989' group by year"""
    return {year: np.array(rates) for year, rates in pairs(db, sql).items()}


def chance(rate):
    return 1 - np.prod(1 - 5 * rate / (1 + 2.5 * rate), axis=-1)


def values(rows, indicator):
    own = rows[(rows["indicator"] == indicator) & (rows["scenario"] == "baseline")]
    return dict(zip(own["year"], own["value"], strict=True))


@pytest.fixture(scope="module")
def loaded(tmp_path_factory, new_database):
    folder, random, rows = tmp_path_factory.mktemp("indicators"), np.random.default_rng(1), []
    for year in YEARS:
        mean = (1 + 0.15 * np.exp(0.09 * AGES)) * 0.97 ** (year - 2008)
        counts = {code: random.poisson(weight * mean) for code, weight in CODES.items()}
        counts["AAA"] = sum(counts.values())
        for code, deaths in counts.items():
            rows.append(death_row(code, dict(zip(AGES, deaths, strict=True)), year=year))
    write_deaths(folder / "deaths", rows)
    write_population(folder / "people", [population_row(PEOPLE, year=x) for x in YEARS])
    db = new_database(folder / "indicators.duckdb")
    db.load(folder / "deaths", folder / "people", simulated=True)
    return db


@pytest.fixture
def db(loaded, tmp_path):
    return mortdb.connect(shutil.copy(loaded.path, tmp_path))


@pytest.mark.parametrize("scheme", [None, "all", "diseases"])
def test_observed_sdg_counts_exactly_its_codes_under_any_scheme(db, scheme):
    rows = db.indicators(population="SWE", scheme=scheme, ages="30-65", indicator="ncd_30_70")
    wanted = {year: chance(rate) for year, rate in counted_rates(db).items()}
    assert values(rows, "ncd_30_70") == pytest.approx(wanted)
    assert values(rows, "ncd_fall_since_2015")[2019] == pytest.approx(
        1 - wanted[2019] / wanted[2015]
    )
    assert ((rows["lower_95"] < rows["value"]) & (rows["value"] < rows["upper_95"])).all()


def test_pooled_years_give_the_sdg_of_their_summed_deaths(db):
    rows = db.indicators(population="SWE", years="2016-2019", pool_years=3)
    rate = np.mean([counted_rates(db)[year] for year in (2017, 2018, 2019)], axis=0)
    assert values(rows, "ncd_30_70") == {2019: pytest.approx(chance(rate))}
    assert ") in 2017-2019." in rows.attrs["findings"][0]


def test_years_of_life_lost_equal_plain_sql_and_add_up(db, tmp_path):
    db.indicators(population="SWE", before=65)
    lost = "65 - if(age = 0, 0.5, if(age = 1, 3, age + 2.5))"
    cells = "from mortality where scheme = 'six' and year = 2019 and age < 65"
    ours = "from years_of_life_lost where year = 2019 and indicator = '{}'"
    wanted = pairs(db, f"select cause, sum(deaths * ({lost})) {cells} group by 1")
    assert pairs(db, "select cause, years " + ours.format("yll_before_65")) == pytest.approx(wanted)
    weights = np.array([1000, 4000] + [5500] * 3 + [6000] * 2 + [6500] + [7000] * 4 + [6500, 6000])
    by_age = db.query(f"select sum(rate * ({lost})) as lost {cells} group by age order by age")
    [rate] = db.query("select sum(value) as x " + ours.format("yll_before_65"))["x"]
    assert rate == pytest.approx(1e5 * np.average(by_age["lost"], weights=weights))

    # A table with the same years left gives the same years lost, and keeps rows of its own.
    (file := tmp_path / "mine.csv").write_text("Age;ex\n0;65\n65;0\n100;0\n")
    db.indicators(population="SWE", life_table=file)
    assert pairs(db, "select cause, years " + ours.format("yll_mine.csv")) == pytest.approx(wanted)
    db.indicators(population="SWE", indicator="e_dagger")
    assert pairs(db, "select cause, years " + ours.format("yll_before_65")) == pytest.approx(wanted)
    totals = "select indicator, sum(value) from {} where indicator like 'yll%' group by 1"
    assert pairs(db, totals.format("years_of_life_lost")) == pytest.approx(
        pairs(db, totals.format("dashboard_indicators"))
    )
    file.write_text("age,ex\n65,20\n85,6\n")
    with pytest.raises(InputError, match="from age 0"):
        db.indicators(population="SWE", life_table=file)
    with pytest.raises(SelectionError, match="before=70"):
        db.indicators(population="SWE", before=71)


@pytest.mark.parametrize(
    ("ages", "within"), [(range(111), 0.01), ([0, 1, *range(5, 111, 5)], 0.15)]
)
def test_e_dagger_is_the_entropy_of_a_gompertz_survival_curve(ages, within):
    """Keyfitz's form is −∫ l(x) ln l(x) dx."""
    age = np.arange(0.0005, 130, 0.001)
    hazard = 3e-5 * np.exp(0.095 * age)
    alive = np.exp(-3e-5 / 0.095 * np.expm1(0.095 * age))
    starts = 1000 * np.array(ages)
    rate = np.add.reduceat(hazard * alive, starts) / np.add.reduceat(alive, starts)
    [ours] = e_dagger(life_table(rate[None], list(ages), ["female"]), list(ages))
    assert ours == pytest.approx(-0.001 * (alive * np.log(alive)).sum(), abs=within)


def test_stored_e_dagger_agrees_with_the_stored_life_table(db):
    rows = db.indicators(population="SWE", years=2019)
    db.lifetable(population="SWE", years=2019, layout="single")
    table = db.query("from life_tables order by age")
    midway = (table["expectancy"] + table["expectancy"].shift(-1).ffill()) / 2
    wanted = np.average(midway, weights=table["deaths"])
    assert values(rows, "e_dagger")[2019] == pytest.approx(wanted, abs=0.1)


class Chances(Measure):
    """SDG 3.4.1 on each path, with its causes listed by name."""

    def years(self, timeline):
        return [2015, 2030]

    def of_year(self, draws, tally):
        names = ("cancer", "leukaemia", "heart", "stroke", "cardiac", "hypertensive", "circulatory")
        names += ("diabetes", "copd", "other_respiratory")
        is_counted = [any(name in cause for name in names) for cause in tally.cube.causes]
        first = tally.cube.ages.index(30)
        rate = draws.rate[:, 0, 0, is_counted, first : first + 8].sum(axis=1)
        return chance(rate)


def test_a_run_needs_diseases_and_meets_the_target_path_by_path(db, tmp_path):
    db.forecast(name="six", population="SWE", to=2021, draws=100)
    with pytest.raises(SelectionError, match='scheme="diseases", to=2030'):
        db.indicators("six", indicator="ncd_30_70")
    rows = db.indicators("six")
    assert set(rows["indicator"]) == {"yll_before_75", "e_dagger"}
    assert "indicator_left_out" in [note.kind for note in rows.attrs["notes"]]

    db.forecast(name="m", population="SWE", scheme="diseases", to=2021, draws=100)
    (file := tmp_path / "mine.csv").write_text("age,ex\n0,90\n100,3\n")
    rows = db.indicators("m", life_table=file)
    assert "no_target" in [note.kind for note in rows.attrs["notes"]]
    file.unlink()
    db.forecast("m", to=2030, draws=100)  # which makes the indicators again
    rows = db.query("from indicators where run = 'm'")
    source = read_measure_input(db, "m", {})
    [tally] = tally_years(source.timeline, [Chances()], [*source.scenarios.values()])
    base, paths = tally.parts
    assert values(rows, "ncd_30_70")[2030] == pytest.approx(np.median(paths))
    share = np.mean(paths <= 2 / 3 * np.resize(base, len(paths)))
    assert 0 < share < 1 and values(rows, "ncd_target_met") == {2030: pytest.approx(share)}
    by_cause = "select year, sum(value) from years_of_life_lost where run = 'm' group by 1"
    assert pairs(db, by_cause) == pytest.approx(values(rows, "yll_mine.csv"))

    db.scenario("m", name="half", shock={"circulatory": 0.5, "neoplasms": 0.5})
    rows = db.indicators("m", indicator="ncd_30_70")
    half = rows[rows["scenario"] == "half"].set_index(["indicator", "year"])["value"]
    fall = 1 - half["ncd_30_70", 2030] / base[0]  # from the baseline's 2015, and not its own
    assert half["ncd_fall_since_2015", 2030] == pytest.approx(fall, abs=0.02)
    assert half["ncd_target_met", 2030] > share

    db.indicators(population="SWE")
    shown = db.query("from dashboard_indicators where indicator = 'ncd_30_70' order by year")
    assert list(shown["basis"]) == ["observed"] * 12 + ["forecast"] * 11
    db.report("m", output=tmp_path / "report.html")
    assert f"it is met is {share:.0%}" in (tmp_path / "report.html").read_text()
