import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mortdb.errors import MortdbError
from tests.manual import section

GUIDE = section("tutorial.md", "Questions and how to answer them")
SWEDEN = {"population": "SWE", "sex": "male", "years": "2000-2010"}


def test_the_guide_runs(real_copy, cli, monkeypatch):
    monkeypatch.setenv("MORTDB_DB", str(real_copy.path))
    Path("progress.toml").write_text(re.search(r"```toml\n(.*?)```", GUIDE, re.DOTALL)[1])
    for command in re.findall(r"^mortdb (.*)", GUIDE, re.MULTILINE):
        outcome = cli(*shlex.split(command))
        assert outcome.exit_code == 0 and outcome.stdout, (command, outcome.stderr)
    changes = real_copy.query("select change from annuities where scenario = 'cure'")
    assert 0.03 < changes["change"].item() < 0.15


def test_a_standardised_rate_is_a_weighted_sum(real_copy, tmp_path):
    (tmp_path / "mine.csv").write_text("age,population\n0-64,3\n65+,1\n")
    ours = real_copy.standardise(standard=tmp_path / "mine.csv", **SWEDEN).query("year == 2005")
    halves = real_copy.query(
        """select sum(deaths) / sum(exposure) as rate from mortality
        where population = 'SWE' and sex = 'male' and year = 2005 and scheme = 'six'
          and cause = 'neoplasms' group by age >= 65 order by age >= 65"""
    )
    assert ours.query("cause == 'neoplasms'")["rate"].item() == pytest.approx(
        halves["rate"] @ [0.75, 0.25]
    )


def test_a_decomposition_sums_to_the_difference_in_fitted_and_forecast_years(real_copy):
    run = real_copy.fit("mlg-lc", **SWEDEN)
    real_copy.forecast(run, to=2015, draws=200)
    birth = real_copy.lifetable(run).query("age == 0").set_index("year")["expectancy"]
    for last in (2010, 2015):
        parts = real_copy.decompose(run, years=(2000, last))["contribution"]
        assert parts.sum() == pytest.approx(birth[last] - birth[2000], abs=1e-5)
    assert "2000-2015" in real_copy.forecast(run, to=2012, draws=200).attrs["notes"][-1]
    assert real_copy.query("select max(year) as last from life_expectancy")["last"].item() == 2012


def test_a_phased_shock_starts_when_and_where_it_is_told(real_copy):
    terms = {"shock": {"all": 0.5}, "shock_ages": "0-60", "start": 2005, "phase_in": 3}
    gains = real_copy.scenario(name="half", **terms, **SWEDEN).pivot_table("gain", "year", "age")
    assert not gains.loc[:2004].any(axis=None) and not gains[65].any()
    assert np.diff(gains.loc[2004:2007, 0]).min() > 0.2


@pytest.mark.parametrize(
    ("verb", "terms", "message"),
    [
        ("scenario", {"name": "x", "shock": {"cancer": 0}}, "Unknown cause 'cancer'"),
        ("scenario", {"name": "x", "shock": {"neoplasms": -1}}, "cannot be negative"),
        ("scenario", {"name": "x", "shock": ["other=0", "other=1"]}, "other twice"),
        ("annuity", {"interest": 0.01, "deferred_to": 60}, "Choose 65 or more"),
        ("lifetable", {"ages": "0-60"}, "must run to the oldest"),
        ("annuity", {"interest": 3}, "Write 1% as 0.01"),
    ],
)
def test_bad_terms_store_nothing(real_copy, verb, terms, message):
    with pytest.raises(MortdbError, match=message):
        getattr(real_copy, verb)(**terms, **SWEDEN)
    assert real_copy.runs().empty


def test_a_gap_in_the_ages_stores_nothing(db, tmp_path):
    rows = ["year,sex,age,deaths,exposure", "2000,male,0-39,5,900", "2000,male,40-79,,800"]
    (tmp_path / "gap.csv").write_text("\n".join([*rows, "2000,male,80+,20,100"]))
    db.load(tmp_path / "gap.csv", population="GAP")
    with pytest.raises(MortdbError, match="40"):
        db.lifetable(population="GAP", sex="male")
    assert db.runs().empty


def test_sparse_cells_do_not_run_away_in_future_scenarios(real_copy):
    run = real_copy.fit("breakpoint", population="XEW", years="2001-2014", break_year=2011)
    birth = real_copy.scenario(run, future="FS3").query("year == 2024 and age == 0")
    assert birth["gain_upper_95"].max() < 3 and birth["lower_95"].min() > 79


def test_unnamed_standards_keep_their_own_rows(real_copy, tmp_path):
    (tmp_path / "mine.csv").write_text("age,population\n0-64,3\n65+,1\n")
    from_file = real_copy.standardise(standard=tmp_path / "mine.csv", **SWEDEN)
    young = real_copy.standardise(standard={0: 3, 65: 1}, **SWEDEN)
    old = real_copy.standardise(standard={0: 1, 65: 3}, **SWEDEN)
    real_copy.standardise(standard=pd.Series({"65+": 1.0, "0-64": 3.0}), **SWEDEN)
    assert young["rate"].equals(from_file["rate"]) and old["rate"].sum() > young["rate"].sum()
    stored = real_copy.query("select count(*) as n from standardised_rates group by standard")
    assert stored["n"].tolist() == [len(young)] * 3


def test_a_breakpoint_run_takes_its_standard_and_trends_from_memory(real_copy, tmp_path):
    run = real_copy.fit("breakpoint", break_year=2005, **SWEDEN)
    for verb in (real_copy.find_break, lambda *a, **k: real_copy.slowdown(*a, draws=100, **k)):
        label = verb(run, standard={0: 3, 65: 1})["standard"].iloc[0]
        assert label not in str(verb(run, standard={0: 3, 65: 1}).attrs["notes"])
        assert label in verb(run, standard={0: 1, 65: 3}).attrs["notes"][-1]

    trends = pd.DataFrame({"cause": run.cube.causes, "age": 0, "annual_change": -0.02})
    trends.to_csv(tmp_path / "trends.csv", index=False)
    from_file, from_frame = (
        real_copy.scenario(run, future="FS5", trends=each, to=2011)
        for each in (tmp_path / "trends.csv", trends)
    )
    assert from_frame.equals(from_file) and from_frame["gain"].any()
    with pytest.raises(MortdbError, match="row 1: '-2' in column annual_change"):
        real_copy.scenario(run, future="FS5", trends=trends.assign(annual_change=-2))
