"""Loading and querying at the size of WHO's whole database, against bare DuckDB.

    python benchmarks/load.py [--rows 7000000] [--who FOLDER]

The rows are copies of morticd10_part6, each moved back to years of its own. Every country-year
gets population rows, so that `mortality` has all its work to do.
"""

import argparse
import csv
import io
import os
import statistics
import sys
import tempfile
import time
import zipfile
from itertools import count, islice
from pathlib import Path

import duckdb
from measure import MORTDB, measure, median_of, show

WHO_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "who"
TEXT_COLUMNS = ("Admin1", "SubDiv", "List", "Cause", "Frmat", "IM_Frmat")
BARE_LOAD = f"""
import duckdb, sys
with duckdb.connect(sys.argv[1]) as connection:
    types = {dict.fromkeys(TEXT_COLUMNS, "varchar")}
    connection.execute(f"create table raw as from read_csv(?, types = {{types}})", [sys.argv[2]])
"""


def read_lines(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive, archive.open(archive.namelist()[0]) as member:
        return list(io.TextIOWrapper(member, encoding="utf-8", newline=""))


def write_deaths(source: Path, target: Path, rows: int) -> set[tuple[str, int]]:
    """Write `rows` rows, and return the countries and years they cover."""
    header, *lines = read_lines(source)
    years = {int(line.split(",", 4)[3]) for line in lines}
    shifts = count(0, max(years) - min(years) + 1)
    covered = set()
    with target.open("w", encoding="utf-8", newline="") as file:
        file.write(header)
        for shift, line in islice(((shift, line) for shift in shifts for line in lines), rows):
            country, admin, subdivision, year, rest = line.split(",", 4)
            file.write(f"{country},{admin},{subdivision},{int(year) - shift},{rest}")
            covered.add((country, int(year) - shift))
    return covered


def write_population(source: Path, target: Path, covered: set[tuple[str, int]]) -> None:
    """Give each country its latest national figures, or a stand-in's, in every year."""
    header, *rows = csv.reader(read_lines(source))
    national = sorted((row for row in rows if not row[1] and not row[2]), key=lambda row: row[3])
    latest = {(row[0], row[4]): row[5:] for row in national}
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for country, year in sorted(covered):
            for sex in "12":
                figures = latest.get((country, sex), latest["4290", sex])  # Sweden's
                writer.writerow([country, "", "", year, sex, *figures])


def time_query(database: Path, sql: str, repeats: int) -> tuple[float, int]:
    """The median seconds to compute every column, each on a new connection, and the rows."""
    seconds = []
    for _ in range(repeats):
        with duckdb.connect(database, read_only=True) as connection:
            connection.execute("set enable_progress_bar = false")
            start = time.perf_counter()
            [(rows,)] = connection.execute(f"create temp table answer as {sql}").fetchall()
            seconds.append(time.perf_counter() - start)
    if not rows:
        sys.exit(f"No rows from: {sql}")
    return statistics.median(seconds), rows


def run(who: Path, rows: int, folder: Path) -> None:
    deaths, population, database = folder / "Morticd10", folder / "pop", folder / "mortdb.duckdb"
    covered = write_deaths(who / "morticd10_part6.zip", deaths, rows)
    write_population(who / "mort_pop.zip", population, covered)
    print(
        f"{rows:,} rows, {len(covered):,} country-years; DuckDB {duckdb.__version__}, "
        f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}"
    )

    bare = measure(sys.executable, "-c", BARE_LOAD, folder / "bare.duckdb", deaths)
    ours = measure(*MORTDB, "--db", database, "load", deaths, population)
    times = f"{ours.seconds:.1f} s against {bare.seconds:.1f} s"
    show("load, over bare read_csv", ours.seconds / bare.seconds, 2, "x", times)
    show("load, peak memory", ours.peak_gb, 2, "GB", f"against {bare.peak_gb:.2f} GB")

    with duckdb.connect(database, read_only=True) as connection:
        [(largest,)] = connection.execute("select mode(population) from deaths").fetchall()
    for work, condition, limit in (
        (
            f"mortality of {largest}, six groups",
            f"population = '{largest}' and scheme = 'six'",
            0.2,
        ),
        (f"mortality of {largest}, all schemes", f"population = '{largest}'", 0.2),
        ("all mortality, six groups", "scheme = 'six'", 5),
        ("all mortality, all schemes", "true", 5),
    ):
        seconds, found = time_query(database, f"from mortality where {condition}", repeats=3)
        show(work, seconds, limit, "s", f"{found:,} rows")
    show("mortdb --help", median_of(7, *MORTDB, "--help").seconds, 0.3, "s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=7_000_000, help="death rows to load")
    parser.add_argument("--who", type=Path, default=WHO_FOLDER, help="a folder of WHO's zips")
    arguments = parser.parse_args()
    for name in ("morticd10_part6.zip", "mort_pop.zip"):
        if not (arguments.who / name).is_file():
            parser.error(f"{name} is not in {arguments.who}. Name its folder with --who.")
    with tempfile.TemporaryDirectory() as folder:
        run(arguments.who, arguments.rows, Path(folder))


if __name__ == "__main__":
    main()
