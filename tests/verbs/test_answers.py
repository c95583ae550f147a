"""Each command's finding agrees with the tables, and a forecast needs no fit beforehand."""

import json
import math

import pandas as pd
import pytest

from mortdb.database.quality import selection_warnings
from mortdb.errors import MortdbWarning, RunError
from mortdb.forecasting.draws import Draws
from mortdb.selection import Selection

SMALL = {"population": "XAA", "sex": "male", "years": "1995-2010", "ages": "50-85"}


def test_a_forecast_gives_the_life_tables_figures_from_one_pass(simulated_copy, monkeypatch):
    db, passes, iterate = simulated_copy, [], Draws.__iter__
    monkeypatch.setattr(Draws, "__iter__", lambda self: passes.append(1) or iterate(self))
    frame = db.forecast(to=2020, draws=100, **SMALL)
    assert len(passes) == 1
    [text], run = frame.attrs["findings"], frame["run"][0]
    db.lifetable(run)
    rows = db.query("from life_expectancy where age = 50").set_index("year")
    now, then = rows.loc[2010], rows.loc[2020]
    assert (
        f"from {now.expectancy:.1f} years in 2010 (smoothed) to {then.expectancy:.1f} in 2020 "
        f"(95% interval {then.lower_95:.1f} to {then.upper_95:.1f})"
    ) in text
    rates = db.standardise(run).pivot(index="cause", columns="year", values="rate") * 1e5
    most = rates.loc[(rates[2020] - rates[2010]).abs().idxmax()]
    assert f"({most[2010]:,.0f} to {most[2020]:,.0f}," in text

    cure = db.scenario(run, name="cure", shock={"neoplasms": 0})
    gain = cure.query("year == 2010 and age == 50")["gain"].item()
    assert f"raises life expectancy at 50 by {gain:.1f} years" in cure.attrs["findings"][0]

    assert db.forecast(to=2020, draws=100, **SMALL).attrs["findings"] == (text,)
    assert db.runs()["run"].tolist() == [run] and len(db.query("from scenarios")) == 1
    with pytest.raises(RunError, match="not both"):
        db.forecast(run, to=2020, population="XAA")
    with pytest.raises(RunError, match="already a run"):
        db.forecast(to=2020, name=run, model="lee-carter", **SMALL)

    young = db.forecast(to=2012, draws=100, **SMALL | {"ages": "40-55"})
    assert young["run"][0] == f"{run}-2"
    assert "from 2010 (smoothed) to 2012, deaths per 100,000" in young.attrs["findings"][0]
    assert any(note.startswith("No life expectancy") for note in young.attrs["notes"])


def test_all_cause_data_with_gaps_are_forecast_in_one_step(simulated_copy):
    db = simulated_copy
    rows = pd.DataFrame(
        {"population": "ZZZ", "sex": "male", "year": year, "age": "90+" if age == 90 else str(age)}
        | {"deaths": round(1000 * math.exp(0.09 * (age - 60) - 0.02 * (year - 1990)))}
        | {"exposure": None if year in (1992, 2008) else 100_000}
        for year in range(1990, 2009)
        for age in range(60, 95, 5)
        if year != 2000
    )
    db.load(rows, simulated=True)
    frame = db.forecast(population="ZZZ", sex="male", to=2015, draws=100)
    assert frame["run"][0] == "forecast-zzz-male-1993-2007" and set(frame["cause"]) == {"all"}
    assert "no population figures for 1992, 2008" in " ".join(frame.attrs["notes"])
    assert "life expectancy at 60 is forecast to go from" in frame.attrs["findings"][0]


def test_the_verdict_is_last_and_leaves_json_alone(simulated_copy, cli):
    selected = [f"--{key}={value}" for key, value in SMALL.items()]
    command = ["--db", simulated_copy.path, "backtest", "mlg-lc", *selected, "--draws=100"]
    done = cli(*command, "--holdout=2008-2010", "--format=json")
    scores = pd.DataFrame(json.loads(done.stdout)).query("breakdown == 'all causes'")
    model, baseline = map(math.expm1, scores["weighted_error"])
    assert f"typical miss of {model:.1%} against {baseline:.1%}" in done.stderr.splitlines()[-1]


def test_a_batch_sums_up_its_forecasts_and_backtests(simulated_copy, tmp_path):
    db, plan = simulated_copy, tmp_path / "plan.toml"
    plan.write_text(
        'populations = ["XAA"]\nsexes = ["male"]\nmodels = ["mlg-lc"]\nages = "60-85"\n'
        'years = "1995-2010"\nforecast_to = 2012\norigins = [2007]\nhorizon = 2\ndraws = 100\n'
    )
    outlook, verdict = db.batch(plan, workers=1).attrs["findings"]
    now, then = (
        db.query(f"from forecast_totals where age = 65 and year = {year}")["rate"].item()
        for year in (2011, 2012)
    )
    assert f"change by {then / now - 1:+.0%}" in outlook
    scores = db.query("from backtest_scores where breakdown = 'all causes' order by run")
    model, baseline = map(math.expm1, scores["weighted_error"])
    assert f"{model:.1%} against {baseline:.1%}" in verdict


def test_warnings_do_not_advise_what_was_done(real_database, real_cube):
    cube = real_cube("XEW", sex="male", years="1980-2005")

    def warnings(**options):
        with real_database.reading() as connection:
            chosen = Selection.of("XEW", **options)
            return selection_warnings(connection, cube, "six", selection=chosen)

    [plain], [bridged] = warnings(), warnings(bridge="continuity")
    assert "2001" in plain and "add --bridge continuity" in plain.message
    assert "1984" in bridged and "2001" not in bridged and "--bridge" not in bridged.message
    assert not warnings(bridge="continuity", breaks=[1984, 1993, 2001])


def test_a_slowdown_that_may_be_zero_is_not_shared(real_copy, cli):
    selected = {"population": "XEW", "years": "2001-2014", "scheme": "yiu", "sex": "female"}
    with pytest.warns(MortdbWarning):
        real_copy.fit("breakpoint", **selected, break_year=2012, name="b")
    command = ["--db", real_copy.path, "slowdown", "b", "--draws=200"]
    rows = pd.DataFrame(json.loads(cli(*command, "--format=json").stdout))
    assert rows["contribution"].between(rows["lower_95"], rows["upper_95"]).all()
    assert (rows["slowdown_lower_95"] * rows["slowdown_upper_95"] < 0).all()
    shown = cli(*command).stdout
    assert "CIR" not in shown and "may be chance" in shown.splitlines()[-1]
