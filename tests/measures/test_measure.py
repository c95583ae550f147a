"""The pass over a timeline, and all that a line in the registry gives a measure."""

import inspect
import runpy
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.charts.blocks import Section, Text
from mortdb.cli.main import command_line
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.forecast import ForecastQuantiles
from mortdb.measures.lifetable import LifeExpectancy, LifeTables
from mortdb.measures.measure import Measure, measure_all
from mortdb.measures.registry import MEASURES, Registered
from mortdb.measures.renewal import StoredWork, renew
from mortdb.measures.standardise import StandardisedRates
from mortdb.options import Option
from mortdb.runs.timeline import Timeline
from mortdb.verbs.measure import read_timeline
from tests.simulated_shocks import calm_cube

pytestmark = pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")

AGES = range(0, 95, 5)


@dataclass(frozen=True, kw_only=True)
class RateAtAge(Measure):
    """The all-cause rate of one age group."""

    at: Annotated[int, Option("The group's first age.", "AGE")] = 60

    tables = ("rates_at_age",)

    def of_year(self, draws, tally):
        return draws.columns("rate", draws.rate[..., tally.cube.ages.index(self.at)].sum(axis=-1))

    def rows(self, tally):
        return {"rates_at_age": tally.frame(tally.parts)}

    def findings(self, tables, subject):
        return [f"The rate at {self.at} peaks at {tables['rates_at_age']['rate'].max():.3f}."]

    @classmethod
    def section(cls, rows, names):
        return Section("Rates at one age", [Text([f"It peaks at {rows['rate'].max():.3f}."])])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """A database of simulated deaths, whose all-cause rate at age x is (x + 10) / 1000."""
    rows = [
        ("TST", "female", year, age, 100 * (age + 10), 100_000)
        for year in range(2000, 2004)
        for age in AGES
    ]
    columns = ["population", "sex", "year", "age", "deaths", "exposure"]
    path = tmp_path_factory.mktemp("measures") / "simulated.duckdb"
    mortdb.connect(path).load(pd.DataFrame(rows, columns=columns))
    return path


def test_one_registration_gives_a_command_a_method_a_finding_and_a_part_of_the_report(
    path, monkeypatch, capsys
):
    registered = Registered(f"{__name__}:RateAtAge", "Give one age's rate.", "m0 --at 70")
    monkeypatch.setitem(MEASURES, "rate_at_age", registered)
    db = runpy.run_path(inspect.getfile(mortdb.Database))["Database"](path)
    with db.writing() as connection:
        connection.execute(
            """create table rates_at_age (run text, year int, scenario text, population text,
            sex text, rate double, lower_95 double, upper_95 double)"""
        )

    frame = db.rate_at_age(population="TST", at=40, name="toy")
    np.testing.assert_allclose(frame["rate"], [0.05] * 4)
    assert frame.attrs["findings"] == ("The rate at 40 peaks at 0.050.",)
    assert "at: The group's first age." in db.rate_at_age.__doc__

    words = ["--db", str(path), "rate-at-age", "toy", "--at", "70"]
    command_line().main(words, standalone_mode=False)
    assert capsys.readouterr().out.endswith("The rate at 70 peaks at 0.080.\n")
    np.testing.assert_allclose(db.query("select rate from rates_at_age")["rate"], [0.08] * 4)

    db.report("toy", output=path.with_name("toy.html"))
    page = path.with_name("toy.html").read_text("utf-8")
    assert "It peaks at 0.080." in page and "rate-at-age toy --at 70" in page


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("standardise", {"standard": {0: 3.5, 50: 1}}),
        ("lifetable", {"cohort": "1930-1931", "closure": "flat"}),
        ("decompose", {"years": (2000, 2003)}),
        ("annuity", {"interest": 0.02, "age": np.array([80, 85]), "timing": "advance"}),
    ],
)
def test_a_stored_measure_is_made_again_from_its_record(path, method, options):
    db = mortdb.connect(path)
    first = getattr(db, method)(population="TST", name=method, **options)
    with db.reading() as connection:
        tables, lost = renew(read_timeline(connection, method), StoredWork.read(connection, method))
    [main] = tables["commands"]["result"]
    assert not lost
    pd.testing.assert_frame_equal(tables[main], first.drop(columns="run"))


@pytest.mark.parametrize(
    ("model", "options"), [("mlg-lc", {}), ("mlg-trend", {"inference": "bootstrap", "draws": 100})]
)
def test_a_narrowed_pass_at_the_estimates_has_the_same_figures(model, options, monkeypatch):
    run = mortdb.fit(model, calm_cube(0, range(1994, 2000)), **options)
    settings = ForecastSettings(2001, draws=500)  # more paths than there are fitted draws
    whole = measure_all(Timeline(run, settings), [LifeTables()])["life_expectancy"]
    monkeypatch.delattr("mortdb.runs.timeline.rate_draws")
    timeline, ends = Timeline(run, settings, is_estimate=True), (1999, 2001)
    narrow = measure_all(timeline, [LifeExpectancy().only_in(ends)])["life_expectancy"]
    assert set(narrow["year"]) == set(ends)
    for year, columns in ((1999, "expectancy"), (2001, ["expectancy", "lower_95", "upper_95"])):
        found, expected = (rows.loc[rows["year"] == year, columns] for rows in (narrow, whole))
        np.testing.assert_allclose(found, expected, 1e-10 if year == 1999 else 1e-6)


def test_a_measure_of_all_causes_draws_no_cause_and_has_the_same_figures(monkeypatch):
    run = mortdb.fit("mlg-lc", calm_cube(0, range(1994, 2000)))
    settings = ForecastSettings(2001, draws=100)
    whole = measure_all(Timeline(run, settings), [LifeTables()])
    monkeypatch.delattr("mortdb.forecasting.calibrated.reconciliation.share_out")
    # A copy that is made by `replace` must stay as narrow.
    narrow = replace(LifeTables().without("cause_chances").only_in([1999, 2001]))
    found = measure_all(Timeline(run, settings), [narrow])
    assert set(found) == {"life_expectancy", "life_tables"}
    for table, rows in found.items():
        expected = whole[table].query("year in (1999, 2001)").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, expected, rtol=1e-5)


def test_measures_share_one_simulation_and_keep_their_figures(monkeypatch):
    run = mortdb.fit("mlg-lc", calm_cube(0, range(1994, 2000)))
    settings = ForecastSettings(2002, draws=100)
    measures = [ForecastQuantiles(), LifeTables(), StandardisedRates().only_in([2001])]
    alone = [measure_all(Timeline(run, settings), [each]) for each in measures]
    simulations, in_years = [], Draws.in_years
    monkeypatch.setattr(Draws, "in_years", lambda *given: simulations.append(1) or in_years(*given))
    together = measure_all(Timeline(run, settings), measures)
    assert len(simulations) == 1
    for own, table in zip(alone, ("forecasts", "life_tables", "standardised_rates"), strict=True):
        pd.testing.assert_frame_equal(together[table], own[table])
