"""The default atlas, beside the atlas of six causes of another checkout, in one run.

python benchmarks/atlas.py RELEASED [--countries 20] [--dask] [--files FILE ...]

Each checkout loads the same files into a database of its own. They are those of simulated countries
with 60 years of data, unless `--files` names others.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import duckdb
from measure import MORTDB, Measurement, measure, show

from mortdb.simulation.who_files import write_who_files

HERE = Path(__file__).resolve().parent.parent
# These record when and how quickly a run was made.
WITH_TIMES = ("runs", "commands")


def run(checkout: Path, database: Path, *words: str | Path) -> Measurement:
    return measure(*MORTDB, "--db", database, *words, checkout=checkout, quietly=True)


def digests(database: Path) -> dict[str, object]:
    """The number of rows and a hash of them, for each table that holds results."""
    with duckdb.connect(database, read_only=True) as connection:
        tables = connection.execute(
            """select distinct table_name from duckdb_columns() join duckdb_tables()
            using (table_name) where column_name = 'run' or table_name like 'atlas%'"""
        ).fetchall()
        return {
            name: connection.execute(f"select count(*), sum(hash(t)) from {name} as t").fetchall()
            for (name,) in tables
            if name not in WITH_TIMES
        }


def on_dask(loaded: Path, done: Path) -> None:
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        page = loaded.with_suffix(".html")
        run(HERE, loaded, "atlas", "-o", page, "--scheduler", cluster.scheduler_address)
    ours, theirs = digests(done), digests(loaded)
    differing = [name for name in ours if ours[name] != theirs[name]]
    show("Tables that differ on Dask", len(differing), 0, "", ", ".join(differing))


def compare(released: Path, folder: Path, files: list[Path], *, with_dask: bool) -> None:
    old, new, for_dask = (folder / f"{name}.duckdb" for name in ("old", "new", "dask"))
    run(released, old, "load", *files)
    run(HERE, new, "load", *files)
    shutil.copy(new, for_dask)
    loaded = [each.stat().st_size for each in (old, new)]
    before = run(released, old, "atlas", "-o", old.with_suffix(".html"))
    now = run(HERE, new, "atlas", "-o", new.with_suffix(".html"))
    with duckdb.connect(new, read_only=True) as connection:
        [(count, by_disease)] = connection.execute(
            """select count(distinct population), count(*) filter (scheme = 'diseases')
            from atlas where status = 'forecast'"""
        ).fetchall()
    print(f"{count} countries are forecast, {by_disease} of them by disease.")
    for work, ours, theirs in (
        ("Time", now.seconds, before.seconds),
        ("CPU time", now.cpu_seconds, before.cpu_seconds),
    ):
        detail = f"{ours:.0f} s, {theirs:.0f} s"
        show(f"{work}, over the released atlas's", ours / theirs, 3, "x", detail)
    show("Memory of all processes", now.together_gb, 3, "GB", f"{before.together_gb:.2f} before")
    was, added = (
        (x.stat().st_size - y) / count / 1e6 for x, y in zip((old, new), loaded, strict=True)
    )
    show("Added to the file, for each country", added, 6, "MB", f"{was:.2f} before")
    again = run(HERE, new, "atlas", "-o", new.with_suffix(".html"))
    print(f"A rerun with nothing to do takes {again.seconds:.0f} s.")
    if with_dask:
        on_dask(for_dask, new)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("released", type=Path)
    parser.add_argument("--countries", type=int, default=20)
    parser.add_argument("--files", type=Path, nargs="+", default=[])
    parser.add_argument("--dask", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        files = [each.resolve() for each in arguments.files] or write_who_files(
            Path(scratch), countries=arguments.countries, detailed=True
        )
        compare(arguments.released.resolve(), Path(scratch), files, with_dask=arguments.dask)
