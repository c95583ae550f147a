import shutil
import subprocess
import sys

import pytest

import mortdb
from mortdb.errors import InputError

PLAN = """populations = ["XAA", "XBB", "Atlantis"]
models = ["mlg-lc", "lee-carter"]
ages = "75-85"
years = "1996-2010"
forecast_to = 2012
origins = [2005]
horizon = 3
draws = 100
"""
FORECASTS = "from forecasts order by run, year, age, cause"


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


def counts(jobs):
    return jobs["status"].value_counts().to_dict()


def test_a_rerun_does_only_what_is_missing_or_rests_on_changed_data(simulated_copy, plan, tmp_path):
    db = simulated_copy
    assert counts(db.batch(plan, workers=1)) == {"done": 20, "failed": 10}
    assert len(db.query("select distinct run from backtest_cells")) == 12
    db.delete_runs("plan-mlg-lc-xaa-male")
    assert counts(db.batch(plan, workers=1)) == {"unchanged": 19, "done": 1, "failed": 10}

    year = "from mortality where (scheme, population, sex, year) = ('six', 'XBB', 'male', 2009)"
    columns = "select population, sex, year, age_label as age, cause, deaths"
    revised = db.query(f"select * replace (deaths + 1 as deaths) from ({columns} {year})")
    db.load(revised, scheme="six", replace=True, simulated=True)
    stale = set(db.runs().query("is_stale")["run"])
    assert stale == {"plan-mlg-lc-xbb-male", "plan-lee-carter-xbb-male"}
    assert "stale" in db.forecast(min(stale), to=2012, draws=100).attrs["notes"][0]
    assert set(db.batch(plan, workers=1).query("status == 'done'")["run"]) == stale
    assert not db.runs()["is_stale"].any()


@pytest.mark.slow
def test_dask_gives_the_same_results_though_a_worker_is_killed(
    simulated_copy, plan, tmp_path, request
):
    from distributed import LocalCluster

    plan.write_text(PLAN.replace('"XAA", "XBB", "Atlantis"', '"XAA"'))
    there = mortdb.connect(shutil.copy(simulated_copy.path, tmp_path / "there.duckdb"))
    simulated_copy.batch(plan, workers=1)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **settings) as cluster:
        # The only worker is killed at its first result. A thread of this process takes over.
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        options = ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        victim = subprocess.Popen([*command, *options], stderr=subprocess.DEVNULL)
        request.addfinalizer(victim.kill)

        def kill_one(step, done=0, total=None):
            if step.startswith("Running") and done == 1:
                victim.kill()
                cluster.scale(1)

        jobs = there.batch(plan, scheduler=cluster.scheduler_address, progress=kill_one)
        small = {
            "population": "XAA",
            "sex": "male",
            "ages": "80-85",
            "inference": "bootstrap",
            "draws": 10,
        }
        remote = there.fit("m0", scheduler=cluster.scheduler_address, **small)
    assert victim.wait() == -9 and counts(jobs) == {"done": 10}
    assert there.query(FORECASTS).equals(simulated_copy.query(FORECASTS))
    assert remote.parameters.equals(simulated_copy.fit("m0", workers=1, **small).parameters)


@pytest.mark.parametrize("line", ["modles = 'm0'", "seed = 'one'", "= 3", "to = 2020"])
def test_a_bad_plan_names_its_file(simulated_copy, plan, line):
    plan.write_text(PLAN + line)
    with pytest.raises(InputError, match=r"plan\.toml"):
        simulated_copy.batch(plan)


@pytest.mark.parametrize(("left_out", "missing"), [("[2004, 2005]", 2), ('"2030-2031"', 0)])
def test_a_plan_leaves_out_the_years_that_a_population_has(
    simulated_copy, tmp_path, left_out, missing
):
    plan = tmp_path / "plan.toml"
    plan.write_text(
        'populations = "XAA"\nsexes = "male"\nmodels = "lee-carter"\nscheme = "all"\n'
        f'years = "2000-2009"\nexclude_years = {left_out}'
    )
    assert counts(simulated_copy.batch(plan, workers=1)) == {"done": 1}
    assert len(simulated_copy.query("from parameters where term = 'kappa'")) == 10 - missing
