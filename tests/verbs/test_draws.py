"""The paths that users get are those behind the stored forecast."""

import shutil

import duckdb
import numpy as np
import pytest

import mortdb

CELL = ["population", "sex", "cause", "age", "year"]


@pytest.fixture(scope="module")
def forecasted(simulated_database, tmp_path_factory):
    db = mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("draws")))
    db.fit("mlg-lc", population="XAA", years="1995-2010", ages="60-80", name="m")
    db.forecast("m", to=2014, draws=200, seed=7)
    db.fit("mlg-lc", population="XAA", years="1995-2010", ages="60-80", name="only-fitted")
    return db


@pytest.mark.parametrize(
    ("quantity", "share", "column"),
    [
        ("rate", 0.5, "rate"),
        ("rate", 0.025, "lower_95"),
        ("rate", 0.9, "upper_80"),
        ("probability", 0.5, "probability"),
    ],
)
def test_quantiles_are_the_stored_forecast(forecasted, quantity, share, column):
    stored = forecasted.query("from forecasts").set_index(CELL)[column]
    found = forecasted.draws("m", quantity=quantity).quantile(share, "draw").to_series()
    assert len(found) == len(stored)
    np.testing.assert_allclose(found[stored.index], stored, rtol=1e-6)


def test_narrowing_changes_no_value(forecasted):
    part = forecasted.draws(forecasted.open_run("m"), years="2012-2013", ages=(65, 70))
    assert part.equals(forecasted.draws("m").sel(year=[2012, 2013], age=[65, 70]))


def test_the_command_writes_the_same_paths(forecasted, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("mortdb.runs.paths.ROWS_PER_FRAME", 5000)
    cli("--db", forecasted.path, "draws", "m", "--output", "p.parquet", "--years", "2012-2013")
    rows = duckdb.connect().read_parquet(str(tmp_path / "p.parquet")).df()
    for quantity in ("rate", "probability"):
        expected = forecasted.draws("m", years="2012-2013", quantity=quantity).to_series()
        assert len(rows) == len(expected)
        found = rows.set_index(["draw", *CELL])[quantity]
        np.testing.assert_array_equal(found.reindex(expected.index), expected)


def test_an_interrupted_write_keeps_the_earlier_file(forecasted, tmp_path, monkeypatch):
    from mortdb.runs.paths import Paths

    def interrupted(paths, frames=Paths.frames):
        yield next(frames(paths))
        raise KeyboardInterrupt

    monkeypatch.setattr(Paths, "frames", interrupted)
    target = tmp_path / "p.parquet"
    target.write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        forecasted.write_draws("m", target)
    assert (list(tmp_path.iterdir()), target.read_text()) == ([target], "earlier")


def test_refusals(forecasted, monkeypatch):
    with pytest.raises(mortdb.RunError, match="no forecast"):
        forecasted.draws("only-fitted")
    with pytest.raises(mortdb.SelectionError, match="2011-2014"):
        forecasted.draws("m", years="2012-2020")
    with pytest.raises(mortdb.SelectionError, match="60, 65, 70"):
        forecasted.draws("m", ages="62-70")
    with pytest.raises(mortdb.OutputError, match="parquet"):
        forecasted.write_draws("m", forecasted.path)
    monkeypatch.setattr("mortdb.runs.paths.MAX_ARRAY_VALUES", 1000)
    with pytest.raises(mortdb.SelectionError, match="years= and ages="):
        forecasted.draws("m")
