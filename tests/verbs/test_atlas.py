"""The atlas of made-up populations, each with an awkwardness of its own, loaded together."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.errors import ModelError, MortdbWarning, OutputError
from mortdb.jobs import job
from mortdb.jobs.atlas import plan
from mortdb.jobs.atlas.series import LeftOut, read_series

AGES = (0, 1, 20, 40, 50, 60, 65, 70, 75, 80, 85)
SHARES = {"circulatory": 0.4, "neoplasms": 0.25, "respiratory": 0.1}
SHARES |= {"external": 0.05, "infectious": 0.05, "other": 0.15}
QUICK = {"to": 2024, "output": None, "workers": 1}
RECENT = range(2017, 2020)

pytestmark = pytest.mark.filterwarnings("ignore::mortdb.errors.MortdbWarning")


def made_up(code, years, ages=AGES, *, people=50_000, level=1.0, shares=SHARES):
    """Poisson deaths from a Gompertz curve that falls by 1.5% a year. `people` is for each age."""
    random, rows = np.random.default_rng(1), []
    for year in years:
        for sex, scale in (("female", level), ("male", 1.5 * level)):
            for age, end in zip(ages, [*ages[1:], ages[-1] + 10], strict=True):
                rate = scale * (4e-4 + 1.8e-5 * np.exp(0.1 * np.arange(age, end))).mean()
                rate *= np.exp(0.015 * (2019 - year))
                exposure = people * (end - age) * (0.3 if age >= 80 else 1)
                label = f"{age}+" if age == ages[-1] else f"{age}-{end - 1}"
                for cause, share in shares.items():
                    deaths = random.poisson(rate * share * exposure)
                    rows.append((code, sex, year, label, cause, deaths, exposure))
    columns = ["population", "sex", "year", "age", "cause", "deaths", "exposure"]
    return pd.DataFrame(rows, columns=columns)


@pytest.fixture(scope="module", autouse=True)
def few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "DRAWS", 200)
        yield


@pytest.fixture(scope="module")
def loaded(empty_database, tmp_path_factory):
    db = mortdb.connect(shutil.copy(empty_database.path, tmp_path_factory.mktemp("atlas")))
    by_cause = [
        made_up("LONG", range(2004, 2020)),
        made_up("TINY", RECENT, people=200),
        made_up("TWO", [2018, 2019]),
        made_up("GAP", [*range(1980, 1990), *RECENT]),
        made_up("COARSER", range(2012, 2018)),
        made_up("COARSER", [2018, 2019], AGES[:-2]),
        made_up("FORMER", range(1985, 1990)),
        made_up("UNSEEN", RECENT, level=0.2),
        made_up("ADULTS", RECENT, AGES[3:]),
        made_up("WOMEN", RECENT).query("sex == 'female'"),
        made_up("NOBODY", RECENT).assign(exposure=np.nan),
    ]
    db.load(pd.concat(by_cause), scheme="six", simulated=True, accept="level")
    single = made_up("SINGLE", RECENT, range(101), shares={"all": 1})
    db.load(single, scheme="all", simulated=True)
    return db


@pytest.fixture(scope="module")
def made(loaded):
    return loaded.atlas(**QUICK).set_index("population")


@pytest.fixture
def copy(loaded, made, tmp_path):
    return mortdb.connect(shutil.copy(loaded.path, tmp_path / "copy.duckdb"))


def test_every_population_is_forecast_or_has_a_reason(loaded, made):
    reasons = {
        "FORMER": "end in 1989",
        "UNSEEN": "beyond any country's record",
        "ADULTS": "do not run from birth",
        "WOMEN": "the sex male",
        "NOBODY": "no population figures for 2017-2019",
    }
    for code, words in reasons.items():
        assert words in made.reason[code] and made.cure[code] and made.status[code] == "left out"
    assert "2018-2019 only" in made.reason["TWO"] and made.status["TWO"] == "observed"
    rows = loaded.query(
        """select population, run_scheme, first_year, last_age, grade from atlas
        where run is not null order by population"""
    )
    assert rows.to_numpy().tolist() == [
        ["COARSER", "six", 2012, 75, made.grade["COARSER"]],
        ["GAP", "six", 2017, 85, made.grade["GAP"]],
        ["LONG", "six", 2004, 85, made.grade["LONG"]],
        ["SINGLE", "all", 2017, 95, made.grade["SINGLE"]],
        ["TINY", "six", 2017, 85, made.grade["TINY"]],
    ]
    criteria = loaded.query("from atlas_criteria where population = 'LONG'").set_index("criterion")
    assert criteria.grade["length"] == "B" and "backtest" not in criteria.index
    assert made.grade["LONG"] == criteria.grade.max()
    shown = loaded.query("select distinct population, grade from dashboard_life_expectancy")
    assert dict(shown.to_numpy()) == made.grade.dropna().to_dict()


def test_its_rows_are_those_of_the_ordinary_commands(copy):
    run = copy.fit("mlg-lc", population="LONG", name="own")
    copy.forecast(run, to=2024, draws=200)
    copy.lifetable(run)
    copy.standardise(run)
    copy.decompose(run, years="2019-2024")
    copy.indicators(run)
    tables = ["forecasts", "forecast_totals", "life_expectancy", "life_tables", "cause_chances"]
    for table in [
        *tables,
        "standardised_rates",
        "standardised_totals",
        "decompositions",
        "indicators",
    ]:
        ours, theirs = (
            copy.query(f"select * exclude (run) from {table} where run = ? order by all", [name])
            for name in ("atlas-long", "own")
        )
        assert len(ours)
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6)
    recorded = "select verb from commands where run = ?"
    ours, theirs = (list(copy.query(recorded, [name]).verb) for name in ("atlas-long", "own"))
    assert sorted(ours) == sorted(theirs) and len(ours) == 6


def test_its_history_and_track_record_are_the_observed_life_tables(copy):
    observed = copy.lifetable(population="LONG")
    ours = copy.query("from atlas_observed_expectancy where population = 'LONG'")
    both = ours.merge(observed, on=["sex", "year", "age"])
    assert len(both) == 2 * 16 * 2
    assert both.expectancy_x.to_numpy() == pytest.approx(both.expectancy_y.to_numpy())
    record = copy.query("from atlas_track_record").merge(ours.query("age == 0"), on=["sex", "year"])
    assert set(record.origin) == {2013} and set(record.year) == set(range(2014, 2020))
    assert record.observed.to_numpy() == pytest.approx(record.expectancy_y.to_numpy())
    assert record.observed.between(record.lower_95, record.upper_95).all()
    errors = [(record[x] - record.observed).abs().mean() for x in ("expectancy_x", "no_change")]
    assert errors[0] < errors[1] / 2


@pytest.mark.slow
def test_a_rerun_does_only_what_changed(copy):
    def redone(**options):
        frame = copy.atlas(**QUICK | options)
        return set(frame.population[frame.status == "done"])

    copy.delete_runs("atlas-long-backtest-no-change")
    copy.forecast("atlas-gap", to=2021, draws=100)
    assert redone(population="SINGLE", to=2022) == {"SINGLE"}
    assert len(copy.query("from atlas")) == 11
    too_few = made_up("TINY", [2019], people=50_000, level=0.1)
    copy.load(too_few, scheme="six", simulated=True, replace=True, accept="level")
    assert redone() == {"LONG", "GAP", "SINGLE"}
    assert copy.query("from runs where run like 'atlas-tiny%'").empty
    assert copy.query("from atlas where population = 'TINY'").reason.notna().tolist() == [True]


@pytest.mark.parametrize(
    ("error", "is_fault"), [(ModelError("Refused."), False), (KeyError("Fault."), True)]
)
def test_a_refusal_is_no_fault_but_an_atlas_of_nothing_fails(
    copy, cli, monkeypatch, error, is_fault
):
    def fail(*_):
        raise error

    monkeypatch.setattr(job, "fit_run", fail)
    chosen = ["--population", "GAP", "--to", 2023, "--workers", 1, "--format", "csv"]
    outcome = cli("--db", copy.path, "atlas", *chosen)
    assert outcome.exit_code == 1 and error.args[0] in outcome.stdout
    assert ("Failed: atlas-gap" in outcome.stderr) is is_fault
    assert len(copy.query("from runs where run = 'atlas-gap'")) == is_fault  # a fault loses nothing


def test_a_users_run_of_the_same_name_is_kept(copy):
    copy.fit("mlg-lc", population="TINY", sex="male", name="atlas-gap", replace=True)
    with pytest.warns(MortdbWarning, match="atlas-gap"):
        [reason] = copy.atlas(**QUICK, population="GAP").reason
    assert "not the atlas's" in reason
    assert copy.open_run("atlas-gap").cube.populations == ("TINY",)


def test_bad_options_are_refused_before_any_work(loaded):
    with pytest.raises(OutputError, match=r"\.html"):
        loaded.atlas(output=loaded.path)
    with pytest.raises(mortdb.MortdbError, match="end in 2019"):
        loaded.atlas(to=2019, output=None)


def test_a_scheme_that_the_data_lack_gives_all_causes(loaded):
    with loaded.reading() as connection:
        series = read_series(connection, "LONG", "chapter")
        with pytest.raises(LeftOut) as refusal:
            read_series(connection, "TWO", "chapter")
    assert series.cube.causes == ("all",) and series.notes[0].kind == "causes_as_one"
    assert refusal.value.note.kind == "few_years"
