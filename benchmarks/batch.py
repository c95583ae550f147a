"""A batch of 100 simulated countries, on this machine's cores and then on a local Dask cluster."""

import shutil
import tempfile
from pathlib import Path

from distributed import LocalCluster
from measure import MORTDB, measure, show

import mortdb
from mortdb.simulation.who_files import write_who_files

PLAN = 'populations = "all"\nmodels = "mlg-lc"\nforecast_to = 2050\n'
DIGEST = """select count(*), bit_xor(hash(run, year, age, cause, rate, lower_95, upper_95))
    from forecasts"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        plan, here, there = (Path(scratch, x) for x in ("plan.toml", "a.duckdb", "b.duckdb"))
        plan.write_text(PLAN)
        files = write_who_files(Path(scratch), countries=100)
        measure(*MORTDB, "--db", here, "load", *files)
        shutil.copy(here, there)
        cost = measure(*MORTDB, "--db", here, "batch", plan)
        show("200 fits and calibrated forecasts", cost.seconds, 180, "s")
        show("peak memory of the largest of three processes", cost.peak_gb, 1, "GB")
        with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
            cost = measure(
                *MORTDB, "--db", there, "batch", plan, "--scheduler", cluster.scheduler_address
            )
        ours, theirs = (mortdb.connect(path).query(DIGEST) for path in (here, there))
        print(f"on Dask: {cost.seconds:.0f} s, {ours.iloc[0, 0]:,}, same: {ours.equals(theirs)}")
