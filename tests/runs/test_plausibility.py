"""The last guard, on simulated rates and on a method whose result is spoilt on purpose."""

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.errors import ModelError, MortdbWarning
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.classic.method import Classic
from mortdb.models.protocol import Rates

AGES = [0, 1, *range(5, 90, 5)]
LABELS = ["0", "1-4", *(f"{age}-{age + 4}" for age in AGES[2:-1]), "85+"]
SELECTED = {"population": "XAA", "sex": "male", "scheme": "all", "years": "1995-2009"}


def simulated_rows(change=-0.015, causes=("all",)):
    """Gompertz's rates, which change by the same share in each year."""
    index = pd.MultiIndex.from_product([range(2000, 2015), range(len(AGES)), causes])
    rows = index.to_frame(index=False, name=["year", "age", "cause"])
    rate = 3e-4 + 3e-5 * np.exp(0.098 * np.take(AGES, rows["age"]))
    rate = rate * np.exp(change * (rows["year"] - 2014)) / len(causes)
    deaths = np.random.default_rng(0).poisson(1e6 * rate)
    rows = rows.assign(age=np.take(LABELS, rows["age"]), deaths=deaths, exposure=1e6, sex="male")
    return rows if len(causes) > 1 else rows.drop(columns="cause")


def simulated_cube(change=-0.015):
    rows = simulated_rows(change)
    deaths, exposure = (
        rows[name].to_numpy(float).reshape(15, -1).T[None, None, None]
        for name in ("deaths", "exposure")
    )
    years = tuple(range(2000, 2015))
    return mortdb.Cube(("XAA",), ("male",), ("all",), tuple(AGES), years, deaths, exposure)


def spoil(monkeypatch, method, factor):
    simulate = method.simulate

    def spoilt(self, *arguments):
        for rates in simulate(self, *arguments):
            yield Rates(rates.rate * factor, rates.probability)

    monkeypatch.setattr(method, "simulate", spoilt)


@pytest.mark.parametrize("method", ["calibrated", "classic", "no-change"])
def test_an_ordinary_century_raises_no_alarm(method):
    frame = mortdb.fit("lee-carter", simulated_cube()).forecast(2114, method=method, draws=200)
    [note] = frame.attrs["notes"]
    assert note.startswith("The forecast runs 100 years on from only 15 fitted.")


@pytest.mark.parametrize(
    ("change", "message"),
    [(-0.12, "falls by over 7% a year.*rises from"), (0.03, "Life expectancy at 0 .* falls from")],
)
def test_steep_falls_and_rises_are_doubtful_and_the_cure_works(change, message):
    run = mortdb.fit("lee-carter", simulated_cube(change))
    with pytest.warns(MortdbWarning, match=message) as caught:
        run.forecast(2040, method="classic", draws=100)
    text = str(caught[0].message)
    assert 'method="calibrated"' in text and "scheme" not in text
    assert not run.forecast(int(text[-5:-1]), method="classic", draws=100).attrs["notes"]


def test_an_absurd_interval_is_doubtful(monkeypatch):
    spoil(monkeypatch, Calibrated, np.exp(np.linspace(-2, 2, 100)).reshape(-1, 1, 1, 1, 1, 1))
    with pytest.warns(MortdbWarning, match="too wide") as caught:
        mortdb.fit("lee-carter", simulated_cube()).forecast(2015, draws=100)
    assert "calibrated" not in str(caught[0].message)


def test_a_runaway_classic_forecast_leaves_the_stored_one(db):
    db.load(simulated_rows(0.15), population="XAA", simulated=True, accept="level")
    db.fit("lee-carter", name="m", population="XAA", sex="male", scheme="all")
    db.forecast("m", to=2015, method="classic", draws=100)
    with pytest.raises(ModelError, match=r"impossible.*Nothing was stored"):
        db.forecast("m", to=2090, method="classic", draws=100)
    assert set(db.query("from forecasts")["year"]) == {2015}


@pytest.mark.parametrize("factor", [1e6, np.nan, np.inf])
def test_no_route_stores_the_impossible(simulated_copy, tmp_path, monkeypatch, factor):
    db, plan = simulated_copy, tmp_path / "plan.toml"
    db.fit("breakpoint", name="m", **SELECTED)
    spoil(monkeypatch, Calibrated, factor)
    spoil(monkeypatch, Classic, factor)
    for make in (
        lambda: db.forecast("m", to=2012, draws=100),
        lambda: db.annuity("m", age=100, interest=0.02),
    ):
        with pytest.raises(ModelError, match="impossible"):
            make()
    plan.write_text(
        'populations="XAA"\nsexes="male"\nmodels="m0"\nyears="2005-2019"\n'
        "forecast_to=2022\ndraws=100"
    )
    assert "impossible" in db.batch(plan, workers=1)["error"].item()
    for table in ("forecasts", "forecast_settings", "scenarios", "annuities"):
        assert db.query(f"from {table}").empty

    result = db.backtest("lee-carter", holdout="2007-2009", paths=100, **SELECTED)
    assert any("impossible" in note for note in result.notes)
    assert result.summary["coverage_95"].iloc[0] == 0


def test_a_warning_is_stored_and_repeated_by_measures(db):
    db.load(simulated_rows(-0.12), population="XAA", simulated=True, accept="level")
    db.fit("lee-carter", name="m", population="XAA", sex="male", scheme="all")
    note, on_life_table = db.forecast("m", to=2040, method="classic", draws=100).attrs["notes"]
    assert "live past 105" in on_life_table
    assert db.query("from forecast_settings")["warnings"].item() == note.message
    with pytest.warns(MortdbWarning, match="not plausible"):
        assert note in db.lifetable("m").attrs["notes"]


def test_central_rates_sum_to_the_median_of_the_total(simulated_copy):
    db = simulated_copy
    db.fit("mlg-lc", name="m", population="XAA", sex="male", years="1995-2009")
    frame = db.forecast("m", to=2040, draws=100)
    for columns in (frame.columns, db.query("from forecasts").columns):
        assert columns[list(columns).index("upper_95") + 1] == "central_rate"
    summed = frame.groupby(["year", "age"])[["rate", "central_rate"]].sum()
    total = db.query("from forecast_totals order by year, age")["rate"]
    np.testing.assert_allclose(summed["central_rate"], total, rtol=1e-12)
    assert not np.allclose(summed["rate"], total, rtol=1e-3)


def test_a_cause_that_is_set_to_zero_does_not_widen_the_total():
    rows = simulated_rows(causes=("common", "rare"))
    rows.loc[(rows["cause"] == "rare") & rows["age"].isin(LABELS[:8]), "deaths"] = 0
    run = mortdb.fit("breakpoint", rows, break_year=2008)
    assert any(note.kind == "unfitted_series" for note in run.notes)
    frame = run.forecast(2015, draws=400).query("cause == 'common'")
    assert (frame["upper_95"] / frame["lower_95"]).max() < 2
