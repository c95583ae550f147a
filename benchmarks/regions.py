"""300 simulated regions in one run, against separate forecasts: python benchmarks/regions.py"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

from measure import MORTDB, measure, show

REGIONS, SAMPLE, TO, DRAWS = 300, 10, 2050, 2_000


def build(path: str) -> None:
    """Load the regions, and leave the seconds of one separate forecast beside the database."""
    import mortdb
    from mortdb.simulation.regions import simulated_regions

    warnings.simplefilter("ignore")
    db = mortdb.connect(path)
    db.load(simulated_regions(REGIONS), scheme="six")
    seconds = []
    for number in range(1, SAMPLE + 2):
        start = time.perf_counter()
        db.forecast(population=f"R-{number:03}", to=TO, draws=DRAWS)
        seconds.append(time.perf_counter() - start)
    # The first call imports the libraries, and is not counted.
    Path(path).with_suffix(".seconds").write_text(str(sum(seconds[1:]) / SAMPLE))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "regions.duckdb")
        measure(sys.executable, __file__, path)
        separate = REGIONS * float(path.with_suffix(".seconds").read_text())
        selection = ("--population", "R-*", "--reference", "NATION")
        for name, options in (("together", ()), ("summed", ("--sum-to-reference",))):
            settings = ("--to", str(TO), "--draws", str(DRAWS), "--name", name, *options)
            cost = measure(*MORTDB, "--db", path, "forecast", *selection, *settings)
            detail = f"{cost.seconds:.0f} s against {separate:.0f} s"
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
