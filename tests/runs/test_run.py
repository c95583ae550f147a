import pandas as pd
import pytest

import mortdb
from mortdb.errors import MortdbError
from mortdb.frame_api import fit
from tests.simulated_cubes import simulated_cube


def test_a_run_displays_itself_and_its_latest_forecast():
    run = fit("mlg-lc", simulated_cube()[0], name="<b>")
    assert len(repr(run)) < 80 and "<b>" not in run._repr_html_()
    assert run.summary()["aic"] == run.aic
    assert not run.plot().axes[0].collections
    forecast = run.forecast(to=2015, draws=100)
    figure = run.plot(age=47)
    medians = forecast.query("age == 45 and cause == 'c0'")["rate"]
    assert list(figure.axes[0].lines[1].get_ydata()) == list(100_000 * medians)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(MortdbError, match="not a forecast of"):
        run.plot(forecast.assign(run="another"))


def test_real_data_give_the_same_forecast_with_and_without_a_database(shared, tmp_path):
    frame = pd.read_csv(shared / "panel" / "causes.csv.gz").query("population == 'FRA'")
    db = mortdb.connect(tmp_path / "panel.duckdb")
    db.load(frame, scheme="six")
    expected = db.forecast(db.fit("mlg-lc", population="FRA"), to=2030, draws=100)
    rows = db.query("from mortality where scheme = 'six'")
    for data in (frame, rows):
        pd.testing.assert_frame_equal(fit("mlg-lc", data).forecast(to=2030, draws=100), expected)
