"""Loading, querying and exporting at the size of WHO's whole database, against bare DuckDB.

    python benchmarks/load.py [--rows 7000000] [--who FOLDER] [--only who|un] [--peer CHECKOUT]

The rows are copies of morticd10_part6, each moved back to years of its own. Every country-year
gets population rows, so that `mortality` has all its work to do. The UN's file is simulated, at
the real one's size, and is loaded into an empty database and then beside WHO's 2021-23 files.
With --peer, small loads and new schemes are timed beside another checkout, in its own database.
"""

import argparse
import csv
import io
import os
import shutil
import statistics
import sys
import tempfile
import time
import zipfile
from itertools import count, islice
from pathlib import Path

import duckdb
from measure import MORTDB, Measurement, measure, median_of, show

WHO_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "who"
TEXT_COLUMNS = ("Admin1", "SubDiv", "List", "Cause", "Frmat", "IM_Frmat")
BARE_LOAD = f"""
import duckdb, sys
with duckdb.connect(sys.argv[1]) as connection:
    types = {dict.fromkeys(TEXT_COLUMNS, "varchar")}
    connection.execute(f"create table raw as from read_csv(?, types = {{types}})", [sys.argv[2]])
"""
BARE_UN_LOAD = """
import duckdb, sys
with duckdb.connect(sys.argv[1]) as connection:
    connection.execute("create table raw as from read_csv(?)", [sys.argv[2]])
"""
# 237 countries and 318 regions, 74 years and 101 ages. A child writes them, to keep this one small.
WRITE_UN = """
    copy (
        with codes as (
            select row_number() over () as place, column1 as code
            from (select distinct column1 from read_csv($1, header = false, skip = 3)
                  where column1 similar to '[A-W][A-Z]{2}')
        ), cells as (
            select *, round((1 + place) * exp(-age * age / 2500) * (1 + random() / 9), 3) as people
            from range(1, 556) as p (place), range(1950, 2024) as y (year), range(101) as a (age)
        )
        select place as SortOrder, place as LocID, null as Notes,
            if(place <= 237, coalesce(code, 'Z' || chr(65 + place::int // 26)
                || chr(65 + place::int % 26)), null) as ISO3_code,
            left(ISO3_code, 2) as ISO2_code, place as SDMX_code, 4 as LocTypeID,
            'Country/Area' as LocTypeName, 900 as ParentID, 'Simulated, ' || place as Location,
            2 as VarID, 'Medium' as Variant, year as Time, year + 0.5 as MidPeriod,
            age || if(age = 100, '+', '') as AgeGrp, age as AgeGrpStart,
            if(age = 100, -1, 1) as AgeGrpSpan, people as PopMale,
            round(people * 1.03, 3) as PopFemale, round(PopMale + PopFemale, 3) as PopTotal
        from cells left join codes using (place) order by place, year, age
    ) to $2
"""
RUN_SQL = "import duckdb, sys; duckdb.execute(sys.argv[1], sys.argv[2:])"
HERE = Path(__file__).resolve().parents[1]
COUNTRIES = HERE / "data" / "countries.csv"
SMALL_ROWS = 20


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


def write_small_changes(deaths: Path, folder: Path) -> dict[str, tuple[str, ...]]:
    """Write three files of SMALL_ROWS rows and two schemes. Return the command for each."""
    with deaths.open(encoding="utf-8") as file:
        header = next(file)
        national = (row for row in csv.reader(file) if row[1:3] == ["", ""] and row[4] == "104")
        rows = list(islice((x for x in national if x[5] != "AAA" and x[6] == "1"), SMALL_ROWS))
    year = [[*row[:3], "2030", *row[4:]] for row in rows]
    new_code = [*year[1:], [*year[0][:5], "I207", *year[0][6:]]]  # No country uses it.
    ages = [f"{age}-{age + 4}" for age in range(0, 5 * SMALL_ROWS - 5, 5)] + ["95+"]
    texts = {
        "a new population": "population,year,sex,age,deaths,exposure\n"
        + "".join(f"XQQ,2020,male,{x},{int(9 * 1.5**n)},100000\n" for n, x in enumerate(ages)),
        "a new year": header + "".join(",".join(row) + "\n" for row in year),
        "a new year and code": header + "".join(",".join(row) + "\n" for row in new_code),
        "scheme of whole groups": "cause,icd10\ncirculatory,I00-I99\nrest,\n",
        "scheme that splits one": "cause,icd10\ninfarction,I21-I22\nrest,\n",
    }
    commands = {}
    for number, (work, text) in enumerate(texts.items()):
        (path := folder / f"small{number}.csv").write_text(text, encoding="utf-8")
        commands[work] = (*(("scheme", "add") if "scheme" in work else ("load",)), str(path))
    return commands


def on_copies(checkout: Path, database: Path, words: tuple[str, ...]) -> Measurement:
    """The median of three runs of a command, each on a fresh copy of the database."""
    copy, costs = database.with_name("copy.duckdb"), []
    for _ in range(3):
        shutil.copyfile(database, copy)
        os.sync()  # or else the command would wait for the whole copy to reach the disk
        costs.append(measure(*MORTDB, "--db", copy, *words, checkout=checkout))
    return sorted(costs)[1]


def run_small(peer: Path, database: Path, deaths: Path, population: Path) -> None:
    theirs = database.with_name("peer.duckdb")
    measure(*MORTDB, "--db", theirs, "load", deaths, population, checkout=peer)
    for work, words in write_small_changes(deaths, database.parent).items():
        ours, other = on_copies(HERE, database, words), on_copies(peer, theirs, words)
        times = f"{ours.seconds:.2f} s against {other.seconds:.2f} s"
        limit = 0.333 if words[0] == "load" else 1
        show(f"{work}, over the peer", ours.seconds / other.seconds, limit, "x", times)


def run(who: Path, rows: int, folder: Path, peer: Path | None) -> None:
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
    show("load, over bare read_csv", ours.seconds / bare.seconds, 1.7, "x", times)
    show("load, peak memory", ours.peak_gb, 2, "GB", f"against {bare.peak_gb:.2f} GB")

    export = measure(*MORTDB, "--db", database, "export", folder / "snapshot.duckdb")
    show("export, over the load", export.seconds / ours.seconds, 3, "x", f"{export.seconds:.1f} s")
    show("export, peak memory", export.peak_gb, 2, "GB")
    if peer:
        run_small(peer.resolve(), database, deaths, population)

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


def run_un(who: Path, folder: Path) -> None:
    file = folder / "WPP2024_PopulationExposureBySingleAgeSex_Medium_1950-2023.csv.gz"
    measure(sys.executable, "-c", RUN_SQL, WRITE_UN, COUNTRIES, file)
    bare = measure(sys.executable, "-c", BARE_UN_LOAD, folder / "bare_un.duckdb", file)
    beside = folder / "beside.duckdb"
    measure(*MORTDB, "--db", beside, "load", who / "morticd10_part6.zip", who / "mort_pop.zip")
    for work, database in (("UN load", folder / "un.duckdb"), ("UN load beside WHO's", beside)):
        ours = measure(*MORTDB, "--db", database, "load", file)
        times = f"{ours.seconds:.1f} s against {bare.seconds:.1f} s"
        show(f"{work}, over bare read_csv", ours.seconds / bare.seconds, 3, "x", times)
        show(f"{work}, peak memory", ours.peak_gb, 2, "GB", f"against {bare.peak_gb:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=7_000_000, help="death rows to load")
    parser.add_argument("--who", type=Path, default=WHO_FOLDER, help="a folder of WHO's zips")
    parser.add_argument("--only", choices=["who", "un"], help="measure one of the two loads")
    parser.add_argument("--peer", type=Path, help="another checkout, for the small changes")
    arguments = parser.parse_args()
    for name in ("morticd10_part6.zip", "mort_pop.zip"):
        if not (arguments.who / name).is_file():
            parser.error(f"{name} is not in {arguments.who}. Name its folder with --who.")
    with tempfile.TemporaryDirectory() as folder:
        # The UN's comes first: a child's peak memory counts that of this process when it started.
        if arguments.only != "who":
            run_un(arguments.who, Path(folder))
        if arguments.only != "un":
            run(arguments.who, arguments.rows, Path(folder), arguments.peer)


if __name__ == "__main__":
    main()
