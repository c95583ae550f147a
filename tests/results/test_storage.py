import pandas as pd

from mortdb.results.storage import Rounding, Storage

THIRD = 1000 / 3


def test_results_are_rounded_and_what_was_observed_is_not():
    tables = {
        "residuals": pd.DataFrame({"observed": [THIRD], "expected": [THIRD]}),
        "projected_people": pd.DataFrame({"basis": ["observed", "forecast"], "people": THIRD}),
        "life_tables": pd.DataFrame({"survivors": [THIRD]}),
    }
    stored = Storage(Rounding()).of(tables)
    assert stored["residuals"].to_numpy().tolist() == [[THIRD, 333.3333]]
    assert stored["projected_people"].people.tolist() == [THIRD, 333.3333]
    assert stored["life_tables"].survivors.tolist() == [THIRD]


def test_a_forecast_keeps_its_rows_whole_and_its_central_rates_finer_than_its_quantiles():
    rates = [2 / 3, 1 / 3]
    rows = pd.DataFrame({"age": [0, 1], "rate": rates, "central_rate": rates, "upper_95": rates})
    stored = Storage(Rounding(quantile_digits=4)).of({"forecasts": rows})["forecasts"]
    expected = [[1, 0.3333, 0.3333333, 0.3333], [0, 0.6667, 0.6666667, 0.6667]]
    assert stored.to_numpy().tolist() == expected
