from dataclasses import replace

import pytest

import mortdb
from mortdb.errors import ModelError, MortdbError, MortdbWarning
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.engine import fit_specification
from mortdb.results.commands import forecast_command
from mortdb.runs.frames import cell_frame
from tests.simulated_cubes import MLG_LC, simulated_cube

SELECTED = {"population": "XAA", "sex": "male", "scheme": "all", "years": "1995-2009"}


@pytest.mark.parametrize(
    ("given", "years"),
    [
        (None, None),
        ("None", ()),
        (2020, (2020,)),
        ((2020, 2022), (2020, 2021, 2022)),
        ([2022, 2020], (2020, 2022)),
        (["2020-2021", "1918,1940"], (1918, 1940, 2020, 2021)),
    ],
)
def test_shock_years_are_normalised_and_survive_json(given, years):
    settings = ForecastSettings.of(2050, shock_years=given)
    assert settings.shock_years == years
    assert ForecastSettings.from_json(settings.to_json()) == settings


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"shock_years": ["none", 2020]}, "not both"),
        ({"shock_years": "covid"}, "Cannot read"),
        ({"shock_years": 2020, "method": "classic"}, "Only the calibrated"),
        ({"shock_years": 2020, "process": "arima"}, "Only the calibrated"),
    ],
)
def test_bad_shock_years_are_refused(given, message):
    with pytest.raises(MortdbError, match=message):
        ForecastSettings.of(2050, **given)


def test_a_forecast_refuses_shock_years_that_were_not_fitted():
    model = fit_specification(MLG_LC, simulated_cube()[0], "midyear")[0]
    with pytest.raises(ModelError, match="has 2000-2011, and not 2012-2013"):
        Draws(model, ForecastSettings.of(2020, shock_years="2011-2013"))


def test_a_backtest_drops_the_shock_years_after_each_origin(simulated_copy):
    result = simulated_copy.backtest(
        "lee-carter", origins=[2003, 2006], shock_years=[2005, 2009], paths=100, **SELECTED
    )
    stored = simulated_copy.query("from backtests where method = 'calibrated' order by origin")
    assert [ForecastSettings.from_json(x).shock_years for x in stored["settings"]] == [(), (2005,)]
    assert any("No fit has 2009" in note for note in result.notes)


@pytest.mark.parametrize(
    ("years", "flags"),
    [((), "none"), ((1918, 2020, 2021), "1918 --shock-years 2020-2021")],
)
def test_a_command_repeats_the_shock_years(years, flags):
    command = forecast_command(ForecastSettings(2050, shock_years=years, method_version=2))
    assert command.for_shell("m0") == f"mortdb forecast m0 --to 2050 --shock-years {flags}"


def test_the_classic_method_warns_of_covid_19_until_it_is_weighted():
    cube = replace(simulated_cube(shape=(1, 1, 1, 5, 12))[0], years=tuple(range(2010, 2022)))
    rows = cell_frame("", cube, cube.years, {"deaths": cube.deaths, "exposure": cube.exposure})
    rows = rows.drop(columns=["run", "cause"]).assign(age=rows["age"].map(lambda x: f"{x}-{x + 4}"))
    classic = {"method": "classic", "draws": 100}
    with pytest.warns(MortdbWarning, match='exclude_years="2020-2021"'):
        mortdb.fit("lee-carter", rows).forecast(2025, **classic)
    weighted = mortdb.fit("lee-carter", rows, weights={"2020-2021": 0.25})
    assert not weighted.forecast(2025, **classic).attrs["notes"]
