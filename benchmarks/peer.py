"""A batch and the atlas, against another checkout of mortdb in the same run.

    python benchmarks/peer.py PEER [--only batch|growth] [--repeats 3]

PEER is the folder of the other checkout. Each makes its own databases. `batch` times the atlas too,
and `growth` times the atlases of 30 and of 300 simulated countries.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from measure import MORTDB, Measurement, measure, show

from mortdb.simulation.who_files import write_who_files

HERE = Path(__file__).resolve().parents[1]
PLAN = 'populations = "all"\nmodels = "mlg-lc"\nforecast_to = 2050\n'


def run(checkout: Path, database: Path, *words: str | Path) -> Measurement:
    """Run a command with that checkout's code."""
    return measure(*MORTDB, "--db", database, *words, checkout=checkout)


def time_batch(peer: Path, folder: Path, repeats: int) -> None:
    """The best of several batches of 200 fits and forecasts, and the same countries' atlas."""
    plan = folder / "plan.toml"
    plan.write_text(PLAN)
    files = write_who_files(folder / "100", countries=100)
    ours, theirs = folder / "own_batch.duckdb", folder / "peer_batch.duckdb"
    run(HERE, ours, "load", *files)
    run(peer, theirs, "load", *files)
    for_atlas = shutil.copy(ours, folder / "atlas_100.duckdb")
    rounds = []
    for _ in range(repeats):  # in turn, because a shared machine's speed drifts
        pair = [
            run(checkout, shutil.copy(database, folder / "round.duckdb"), "batch", plan)
            for checkout, database in ((HERE, ours), (peer, theirs))
        ]
        print(f"batch     {pair[0].seconds:5.0f} s against {pair[1].seconds:4.0f} s", flush=True)
        rounds.append(pair)
    own, other = map(min, zip(*rounds, strict=True))
    times = f"{own.seconds:.0f} s against {other.seconds:.0f} s"
    show("batch, times faster", other.seconds / own.seconds, 2.5, "x", times, at_least=True)
    page = folder / "atlas_100.html"
    atlas = run(HERE, for_atlas, "atlas", "--output", page)
    ratio = atlas.seconds / other.seconds
    show("atlas, over the peer's batch", ratio, 2, "x", f"{atlas.seconds:.0f} s")
    show("atlas, memory of all processes", atlas.together_gb, 3, "GB")
    show("atlas, its page", page.stat().st_size / 1e6, 15, "MB")


def time_growth(folder: Path) -> None:
    """The atlases of 30 and 300 countries."""
    for count in (30, 300):
        database, page = folder / f"atlas_{count}.duckdb", folder / f"atlas_{count}.html"
        run(HERE, database, "load", *write_who_files(folder / str(count), countries=count))
        cost = run(HERE, database, "atlas", "--output", page)
        print(
            f"atlas of {count}: {cost.seconds:.0f} s, {cost.seconds / count:.2f} s a country, "
            f"{cost.together_gb:.2f} GB, a page of {page.stat().st_size / 1e6:.1f} MB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", type=Path)
    parser.add_argument("--only", choices=["batch", "growth"], action="append")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the files")
    arguments = parser.parse_args()
    peer, parts = arguments.peer.resolve(), arguments.only or ["batch", "growth"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        if "batch" in parts:
            time_batch(peer, folder, arguments.repeats)
        if "growth" in parts:
            time_growth(folder)


if __name__ == "__main__":
    main()
