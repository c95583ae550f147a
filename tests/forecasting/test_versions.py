"""Ties each method's draws to its version, and reopens forecasts of an earlier version.

If a pinned figure changes, stored forecasts are no longer reproduced. Raise the version in
`forecasting/versions.py`, and then replace `PINNED` with what this
prints: python -m tests.forecasting.test_versions
"""

import lzma
import shlex
from pprint import pprint

import numpy as np
import pytest

from mortdb.errors import MortdbWarning
from mortdb.forecasting import versions
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.engine import fit_specification
from tests.simulated_cubes import MLG_LC, simulated_cube
from tests.trust.freeze import FROZEN

# For each method, number of causes and target: the version, and three log rates.
PINNED = {
    ("calibrated", 3, None): (4, [-7.7409, -4.726, -4.7042]),
    ("calibrated", 3, 0.012): (5, [-7.6863, -4.6879, -4.6524]),
    ("classic", 1, 0.012): (5, [-8.5709, -5.4264, -5.2936]),
    ("classic", 3, 0.012): (5, [-7.8426, -6.0751, -4.9534]),
    ("classic", 3, None): (1, [-8.0173, -6.2205, -5.0941]),
    ("no-change", 3, None): (1, [-6.6531, -5.2062, -4.5157]),
    ("no-change", 3, 0.012): (5, [-6.7692, -5.3052, -4.6088]),
}
EARLIER = "made by an earlier version"


def drawn(method, n_causes, target):
    model = fit_specification(MLG_LC, simulated_cube(shape=(1, 2, n_causes, 5, 12))[0], "midyear")
    draws = Draws(model[0], ForecastSettings(2030, method, draws=100, target_improvement=target))
    *_, last = draws
    logs = np.log(last.rate.ravel()[[0, 333, -1]], dtype=float)
    return draws.settings.method_version, logs.round(4).tolist()


@pytest.mark.parametrize("case", PINNED, ids=str)
def test_the_draws_change_only_with_the_version(case):
    version, logs = PINNED[case]
    assert drawn(*case) == (version, pytest.approx(logs, abs=1e-3))


@pytest.fixture
def old(db):
    db.path.write_bytes(lzma.decompress((FROZEN / "009.duckdb.xz").read_bytes()))
    return db


def test_whatever_is_made_from_an_earlier_version_says_so(old, tmp_path):
    before = old.query("from forecasts")
    assert before["central_rate"].to_numpy() == pytest.approx(before["rate"], rel=1e-12)
    for make in (
        old.lifetable,
        old.standardise,
        old.draws,
        lambda run: old.annuity(run, age=65, interest=0),
    ):
        with pytest.warns(MortdbWarning, match=rf"{EARLIER}.*db.forecast\(.mlg-lc., to=\d+, "):
            assert EARLIER in " ".join(make("mlg-lc").attrs["notes"])
    with pytest.warns(MortdbWarning, match=EARLIER):
        assert EARLIER in old.report("mlg-lc", output=tmp_path / "r.html").read_text("utf-8")
    assert old.query("from forecasts").equals(before)


def test_the_command_in_the_note_renews_the_forecast(old, cli):
    [note] = [each for each in old.draws("mlg-lc").attrs["notes"] if EARLIER in each]
    assert cli(*shlex.split(note.message.partition("Renew it: mortdb ")[2])).exit_code == 0
    assert not old.draws("mlg-lc").attrs["notes"]
    row = old.query("from forecast_settings where run = 'mlg-lc'").iloc[0]
    assert (row["draws"], row["method_version"]) == (100, versions.VERSIONS["calibrated"])


def test_a_rerun_redoes_the_jobs_whose_method_changed(simulated_copy, tmp_path, monkeypatch):
    plan = tmp_path / "plan.toml"
    plan.write_text(
        'populations = "XAA"\nsexes = "male"\nmodels = "lee-carter"\nscheme = "all"\n'
        'years = "1995-2009"\nforecast_to = 2012\norigins = 2005\ndraws = 100\nshock_years = 2007'
    )
    assert list(simulated_copy.batch(plan, workers=1)["status"]) == ["done"] * 3
    monkeypatch.setitem(versions.VERSIONS, "classic", 99)
    assert list(simulated_copy.batch(plan, workers=1)["status"]) == ["unchanged"] * 3
    monkeypatch.setitem(versions.VERSIONS, "calibrated", 99)
    assert list(simulated_copy.batch(plan, workers=1)["status"]) == ["done", "done", "unchanged"]


if __name__ == "__main__":
    pprint({case: drawn(*case) for case in PINNED}, width=100)
