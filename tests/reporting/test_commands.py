"""A report's closing commands, run by a real shell on a fresh database, give the same tables."""

import json
import lzma
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.reporting.commands import reproducing_commands
from mortdb.results.tables import read_run
from tests.trust.freeze import FROZEN

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")

FILE, NAME, SCHEME = "-it's $HOME.csv", "-a 'b' $c", "my `own`"
SELECTED = {"population": "XAA", "sex": "female", "scheme": SCHEME, "bridge": "published"}
SHOCKS = """shock = [
    { cause = "heart", factor = 0.5, ages = "65-85" },
    { cause = "heart", factor = 0.9, from = 2010, phase_in = 3 },
]"""
# The shell reads the script and writes its files. This function keeps each command's arguments, so
# that they can be run here without starting Python for every line.
KEEPER = """mortdb() { "$PYTHON" -ISc 'import json, sys; print(json.dumps(sys.argv[1:]))' "$@"; }"""


@pytest.fixture(scope="module")
def original(empty_database, tmp_path_factory):
    """Simulated deaths, loaded with options, under a user's scheme and ratios."""
    folder = tmp_path_factory.mktemp("original")
    cells = [range(2000, 2015), [0, 1, *range(5, 90, 5)], ["I21", "C34", "J18"]]
    rows = pd.MultiIndex.from_product(cells, names=["year", "age", "cause"]).to_frame(index=False)
    rate = np.exp(-10 + 0.08 * rows["age"] - 0.02 * np.minimum(rows["year"] - 2000, 8))
    rows = rows.assign(
        sex="female", exposure=1e6, Tote=np.random.default_rng(1).poisson(1e6 * rate)
    )
    totals = rows.groupby(["year", "age", "sex", "exposure"], as_index=False)["Tote"].sum()
    rows = pd.concat([rows, totals.assign(cause="total")])
    rows["age"] = rows["age"].astype(str).replace("85", "85+")
    rows.to_csv(folder / FILE, index=False)
    (folder / "scheme.toml").write_text('remainder = "rest"\ngroups.heart = { icd10 = "I00-I99" }')
    (folder / "ratios.csv").write_text(
        f"population,scheme,cause,first_year,last_year,ratio\nXAA,{SCHEME},heart,2000,2002,1.1\n"
    )
    (folder / "shocks.toml").write_text(SHOCKS)
    db = mortdb.connect(shutil.copy(empty_database.path, folder / "original.duckdb"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        db.add_scheme("scheme.toml", name=SCHEME)
        db.load(FILE, population="XAA", columns={"deaths": "Tote"})
        db.add_ratios("ratios.csv")
    return db


def commands_of(db, name):
    with db.reading() as connection:
        return reproducing_commands(connection, read_run(connection, name), is_stored=True)


@pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")
@pytest.mark.slow
def test_the_commands_make_the_same_tables(original, cli, tmp_path):
    db = original
    db.fit("breakpoint", **SELECTED, break_year=2008, name=NAME)
    db.forecast(NAME, to=2018, draws=100, seed=3)
    db.scenario(NAME, db.path.with_name("shocks.toml"), name="-two", method="chiang")
    db.lifetable(NAME, layout="single", closure="flat")
    trends = {"cause": ["heart", "heart", "rest"], "age": [0, 65, 0], "change": [-0.03, -0.01, 0]}
    db.scenario(NAME, future="FS5", trends=trends, to=2016, convention="yiu")
    db.annuity(NAME, interest=-0.01, age=60, deferred_to=67, scenario="-two")
    db.standardise(NAME, standard={"0-64": 9, "65+": 1})
    db.standardise(NAME, standard="who")
    db.decompose(NAME, years=(2000, 2014))
    db.bounds(NAME, cause="heart")
    db.slowdown(NAME, draws=100)
    db.find_break(**SELECTED, name="seen")
    db.lifetable("seen", convention="alai")
    db.backtest(
        ["lee-carter:all", "mlg-lc"], **SELECTED | {"bridge": "none"},
        years="2001-2010", holdout="2013-2014", paths=100, name="b",
    )  # fmt: skip

    fitted, others = commands_of(db, NAME), commands_of(db, "b-mlg-lc") + commands_of(db, "seen")
    script = "\n".join([KEEPER, *fitted, *(each for each in others if each not in fitted)])
    shutil.copy(db.path.with_name(FILE), tmp_path)
    environment = os.environ | {"PYTHON": sys.executable}
    calls = subprocess.check_output(["sh", "-ec", script], env=environment, text=True)
    for arguments in map(json.loads, calls.splitlines()):
        if arguments[0] != "report":
            outcome = cli(*arguments)
            assert outcome.exit_code == 0, (arguments, outcome.stderr)

    fresh = mortdb.connect(tmp_path / "mortdb.duckdb")
    tables = (
        *("run_ratios", "parameters", "forecasts", "scenarios", "life_expectancy", "life_tables"),
        *("annuities", "backtests", "backtest_cells", "standardised_rates", "decompositions"),
        *("net_rate_bounds", "slowdown_contributions", "break_candidates"),
    )
    with db.reading() as first, fresh.reading() as second:
        for table in tables:
            expected, found = (
                x.execute(f"from {table} order by all").df() for x in (first, second)
            )
            assert not expected.empty
            pd.testing.assert_frame_equal(found, expected, rtol=1e-9, obj=table)


@pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")
def test_a_run_of_an_earlier_release_gets_a_remark_and_what_its_settings_give(db):
    db.path.write_bytes(lzma.decompress((FROZEN / "028.duckdb.xz").read_bytes()))
    lines = commands_of(db, "mlg-lc")
    assert any(line.startswith("#") and "did not record" in line for line in lines)
    verbs = [line.split()[1] for line in lines if line.startswith("mortdb")]
    assert verbs[-5:] == ["fit", "forecast", "scenario", "lifetable", "report"]
