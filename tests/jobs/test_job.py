from dataclasses import replace

import pytest

from mortdb.forecasting.settings import ForecastSettings
from mortdb.jobs.job import Job, Supplement, Window, run_job
from mortdb.measures.standardise import StandardisedRates
from mortdb.models.options import FitOptions
from mortdb.selection import Selection
from tests.simulated_cubes import simulated_cube

CUBE = simulated_cube()[0]
FIRST, LAST = CUBE.years[0], CUBE.years[-1]
JOB = Job("one", "mlg-lc", Selection(CUBE.populations), CUBE, forecast=ForecastSettings(LAST + 2))


def window(origin):
    return Window(CUBE.select(years=(FIRST, origin)), CUBE.select(years=(origin + 1, origin + 2)))


def test_a_signature_changes_with_whatever_changes_the_rows():
    changes = [
        {},
        {"model": "lee-carter"},
        {"cube": replace(CUBE, deaths=CUBE.deaths + 1)},
        {"options": FitOptions(quadratic=True)},
        {"forecast": None},
        {"forecast": ForecastSettings(LAST + 2, seed=2)},
        {"windows": (window(LAST - 2),)},
        {"windows": (window(LAST - 3),)},
        {"measures": {"standardise": StandardisedRates()}},
        {"measures": {"standardise": StandardisedRates(standard="who")}},
    ]
    assert len({replace(JOB, **change).signature for change in changes}) == len(changes)
    assert replace(JOB, name="two", cube=simulated_cube()[0]).signature == JOB.signature


def test_a_supplement_sees_every_window_and_the_latest_is_scored():
    seen = []

    class Watcher(Supplement):
        def watch(self, draws, year, rate):
            seen.append((draws.model.cube.years[-1], year))

        def tables(self, run, forecast):
            return {}

    windows = (window(LAST - 4), window(LAST - 2))
    job = replace(JOB, forecast=ForecastSettings(0, draws=100), windows=windows)
    tables = replace(job, supplement=Watcher()).run().tables
    assert seen == [(x, x + ahead) for x in (LAST - 4, LAST - 2) for ahead in (1, 2)]
    assert set(tables["backtest_cells"]["year"]) == {LAST - 1, LAST}


@pytest.mark.parametrize(
    ("change", "kind"), [({"model": "unheard-of"}, "refused"), ({"options": None}, "fault")]
)
def test_a_refusal_is_told_from_a_fault(change, kind):
    assert run_job(replace(JOB, **change)).kind == kind
