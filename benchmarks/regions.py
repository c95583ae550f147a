"""300 simulated regions in one run, against separate forecasts: python benchmarks/regions.py"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

from measure import MORTDB, measure, show

REGIONS, SAMPLE, TO, DRAWS = 300, 10, 2050, 2_000


def build(path: str) -> None:
    """Load the regions, and write beside them the wall and CPU seconds of a separate forecast."""
    import mortdb
    from mortdb.simulation.regions import simulated_regions

    warnings.simplefilter("ignore")
    db = mortdb.connect(path)
    db.load(simulated_regions(REGIONS), scheme="six")
    db.forecast(population="NATION", to=TO, draws=DRAWS)  # so that no import is timed
    wall, cpu = time.perf_counter(), time.process_time()
    for number in range(1, SAMPLE + 1):
        db.forecast(population=f"R-{number:03}", to=TO, draws=DRAWS)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    Path(path).with_suffix(".seconds").write_text(f"{wall / SAMPLE} {cpu / SAMPLE}")


def children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "regions.duckdb")
        measure(sys.executable, __file__, path)
        separate, separate_cpu = (
            REGIONS * float(each) for each in path.with_suffix(".seconds").read_text().split()
        )
        selection = ("--population", "R-*", "--reference", "NATION")
        for name, options in (("together", ()), ("summed", ("--sum-to-reference",))):
            settings = ("--to", str(TO), "--draws", str(DRAWS), "--name", name, *options)
            before = children_cpu()
            cost = measure(*MORTDB, "--db", path, "forecast", *selection, *settings)
            detail = f"{cost.seconds:.0f} s against {separate:.0f} s"
            detail += f"; of CPU, {children_cpu() - before:.0f} s against {separate_cpu:.0f} s"
            show(
                f"{name}: share of separate forecasts' time",
                cost.seconds / separate,
                0.2,
                "",
                detail,
            )
            show(f"{name}: peak memory", cost.peak_gb, 3, "GB")


if __name__ == "__main__":
    build(sys.argv[1]) if sys.argv[1:] else main()
