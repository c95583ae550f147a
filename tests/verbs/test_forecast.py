"""A forecast of a selection stores its fit with it, or nothing."""

import pytest

from mortdb import ModelError
from mortdb.verbs import forecast

SMALL = {"population": "XAA", "sex": "female", "years": "2001-2010", "ages": "60-80", "to": 2012}


@pytest.mark.parametrize(
    ("wrong", "named", "is_fitted"),
    [
        ({"draws": 60}, "draws=60", False),
        ({"draws": 60, "reference": "XBB"}, "draws=60", False),
        ({"draws": 10**7}, "draws=10000000", True),
        ({"shock_years": 1950}, "1950", True),
    ],
)
def test_a_refused_forecast_stores_no_fit(simulated_copy, wrong, named, is_fitted):
    steps = []
    with pytest.raises(ModelError, match=named):
        simulated_copy.forecast(**SMALL, **wrong, progress=lambda step, *_: steps.append(step))
    assert bool(steps) == is_fitted
    assert simulated_copy.runs().empty


def test_a_name_taken_during_the_forecast_keeps_its_run(simulated_copy, monkeypatch):
    db, work = simulated_copy, forecast.forecast_with_findings
    name = "forecast-xaa-female-2001-2010"

    def overtaken(*arguments):
        db.fit("lee-carter", population="XBB", years="2001-2010", scheme="all", name=name)
        return work(*arguments)

    monkeypatch.setattr(forecast, "forecast_with_findings", overtaken)
    frame = db.forecast(**SMALL, draws=100)
    assert set(frame["run"]) == {f"{name}-2"} and frame.attrs["findings"]
    stored = db.query("select run, populations, run in (select run from forecasts) from runs")
    assert sorted(stored.to_numpy().tolist()) == [[name, "XBB", False], [f"{name}-2", "XAA", True]]
