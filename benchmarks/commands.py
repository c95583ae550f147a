"""Every command and its Python method, beside another version of mortdb in the same run.

    python benchmarks/commands.py OTHER [--size small|full] [--only NAME]... [--repeats 3]

OTHER is the other version's `mortdb` program, with its `python` in the same folder. Each version
makes its own databases. The small one has WHO's files of 2021-23, the longer series of Denmark,
Sweden and England & Wales, and the UN's populations. The full one has 7 million rows, copied as in
load.py. Each figure is of a whole process, with its imports, and is the least of the rounds.
`--only five` times the five everyday commands. The results are printed as the manual's tables.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

from measure import Measurement, measure, show

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
EXTRACTS = (
    "who_extracts/denmark_sweden_1960_2015.zip",
    "england_wales/who_layout_1958_2014.zip",
)
FIVE = ("forecast", "lifetable", "annuity", "scenario", "table")
SWEDEN = "--population SWE --years 2001-2014"
IN_PYTHON = "population='SWE', years='2001-2014'"

# Each command's arguments and its method's call, in an order in which they can run.
STEPS = {
    "forecast": (
        "--population SWE --to 2050 --name s",
        "forecast(population='SWE', to=2050, name='s')",
    ),
    "lifetable": ("s", "lifetable('s')"),
    "annuity": ("s --age 65 --interest 0.01", "annuity('s', age=65, interest=0.01)"),
    "scenario": (
        "s --name cure --shock neoplasms=0",
        "scenario('s', name='cure', shock={'neoplasms': 0})",
    ),
    "table": ("s --to 2050 --output t.csv", "write_table('s', to=2050, output='t.csv')"),
    "standardise": ("s", "standardise('s')"),
    "indicators": ("s", "indicators('s')"),
    "deaths": ("s --projection ../people.csv", "deaths('s', projection='../people.csv')"),
    "value": ("s ../members.csv --interest 0.03", "value('s', '../members.csv', interest=0.03)"),
    "bounds": ("s --cause neoplasms", "bounds('s', cause='neoplasms')"),
    "draws": (
        "s --years 2050 --output d.parquet",
        "write_draws('s', years='2050', output='d.parquet')",
    ),
    "report": ("s", "report('s')"),
    "decompose": (f"{SWEDEN} --sex male", f"decompose({IN_PYTHON}, sex='male')"),
    "find-break": (SWEDEN, f"find_break({IN_PYTHON})"),
    "fit": (
        f"breakpoint {SWEDEN} --break-year 2008 --name b",
        f"fit('breakpoint', {IN_PYTHON}, break_year=2008, name='b')",
    ),
    "slowdown": ("b", "slowdown('b')"),
    "backtest": (
        "mlg-lc --population SWE --years 2001-2014 --holdout 2015 --name past",
        f"backtest('mlg-lc', {IN_PYTHON}, holdout='2015', name='past')",
    ),
    "compare": ("past", "compare('past')"),
    "experience": (
        "--population DNK --years 2001-2014 --reference s",
        "experience(population='DNK', years='2001-2014', reference='s')",
    ),
    "batch": ("../plan.toml", "batch('../plan.toml')"),
    "atlas": ("--population DNK", "atlas(population='DNK')"),
    "check": ("", "check()"),
    "query": (
        "\"from mortality where population = 'SWE' and scheme = 'six' and year = 2010\"",
        "query(\"from mortality where population = 'SWE' and scheme = 'six' and year = 2010\")",
    ),
    "runs list": ("", "runs()"),
    "runs show": ("s", "open_run('s')"),
    "export": ("snapshot.duckdb", "export('snapshot.duckdb')"),
    "runs delete": ("s", "delete_runs('s')"),
    "scheme list": ("", "schemes()"),
    "scheme show": ("six", "show_scheme('six')"),
    "scheme add": ("leading_causes", "add_scheme('leading_causes')"),
    "scheme delete": ("leading_causes", "delete_scheme('leading_causes')"),
    "ratios add": ("../ratios.csv", "add_ratios('../ratios.csv')"),
    "ratios list": ("", "ratios()"),
    "ratios delete": ("SWE", "delete_ratios('SWE')"),
    "load": ("../town.csv --population TOWN", "load('../town.csv', population='TOWN')"),
    "compact": ("", "compact()"),
    "demo": ("", "demo()"),
    "download": (
        "--base-url {mirror} --no-un --cache cache",
        "download(base_url='{mirror}', un=False, cache='cache')",
    ),
}
ON_A_NEW_DATABASE = ("demo", "download")  # so their time does not depend on the size
INPUTS = {
    "plan.toml": ['populations = ["SWE", "DNK"]', 'models = "mlg-lc"', "forecast_to = 2050"],
    "ratios.csv": ["population,cause,first_year,last_year,ratio", "SWE,neoplasms,1987,1996,1.02"],
    "members.csv": [
        "id,sex,age,pension",
        *(f"{i},{'FM'[i % 2]},{60 + i % 35},{1000 + i}" for i in range(1000)),
    ],
    "town.csv": [
        "sex,year,age,deaths,exposure",
        *(f"male,2020,{age},{2 + round(1.085**age)},9000" for age in range(0, 100, 5)),
    ],
    "people.csv": [
        "population,sex,year,age,exposure",
        *(
            f"SWE,{sex},{year},{age},{60_000 - 550 * age}"
            for sex in ("female", "male")
            for year in range(2024, 2051)
            for age in range(101)
        ),
    ],
}
# A child writes the large files, as its own peak memory would count this process's.
WRITE_FULL_SIZE = """
import sys; from pathlib import Path; sys.path.insert(0, sys.argv[1]); import load
who, folder = map(Path, sys.argv[2:])
covered = load.write_deaths(who / "morticd10_part6.zip", folder / "Morticd10", 7_000_000)
load.write_population(who / "mort_pop.zip", folder / "pop", covered)
"""

Costs = dict[tuple[str, str, Path], list[Measurement]]  # by step, interface and program


def make_databases(programs: list[Path], size: str, folder: Path) -> dict[Path, Path]:
    """The database that each program has loaded for itself."""
    if size == "full":
        measure(sys.executable, "-c", WRITE_FULL_SIZE, Path(__file__).parent, DATA / "who", folder)
        loads = [(folder / "Morticd10", folder / "pop")]
    else:
        loads = [(DATA / "who", *(DATA / each for each in EXTRACTS)), ("--fill", DATA / "wpp")]
    databases = {program: folder / f"{place}.duckdb" for place, program in enumerate(programs)}
    for program, database in databases.items():
        for words in loads:
            measure(program, "--db", database, "load", *words, quietly=True)
    return databases


def command_line(program: Path, interface: str, name: str, mirror: str) -> list[str | Path]:
    words, call = (each.replace("{mirror}", mirror) for each in STEPS[name])
    database = f"{name}.duckdb" if name in ON_A_NEW_DATABASE else "mortdb.duckdb"
    if interface == "command":
        return [program, "--db", database, *name.split(), *shlex.split(words)]
    script = f"import mortdb\nmortdb.connect({database!r}).{call}"
    return [program.with_name("python"), "-c", script]


def has_command(program: Path, name: str) -> bool:
    return not subprocess.run([program, *name.split(), "--help"], capture_output=True).returncode


def time_steps(databases: dict[Path, Path], names: list[str], repeats: int, mirror: str) -> Costs:
    """Run the steps on fresh copies. The versions take turns, as a machine's speed drifts."""
    costs: Costs = defaultdict(list)
    steps = [(name, each) for name in names for each in databases if has_command(each, name)]
    for interface in ("command", "method") * repeats:
        for database in databases.values():
            shutil.rmtree(database.with_suffix(""), ignore_errors=True)
            database.with_suffix("").mkdir()
            shutil.copy(database, database.with_suffix("") / "mortdb.duckdb")
        for name, program in steps:
            words = command_line(program, interface, name, mirror)
            with suppress(subprocess.CalledProcessError):  # its message is shown, and no figures
                cost = measure(*words, folder=databases[program].with_suffix(""), quietly=True)
                costs[name, interface, program].append(cost)
    return costs


def least(rounds: list[Measurement]) -> tuple[float, ...]:
    """The least time, CPU time and peak memory of the rounds."""
    figures = [(each.seconds, each.cpu_seconds, each.peak_gb) for each in rounds]
    return tuple(map(min, zip(*figures, strict=True)))


def print_results(costs: Costs, names: list[str], own: Path, other: Path) -> None:
    print("| Command | Time | CPU | Memory | The method's time | CPU | Memory |")
    print("|---" * 7 + "|")
    for name in names:
        cells = []
        for interface in ("command", "method"):
            ours, theirs = (least(costs[name, interface, each]) for each in (own, other))
            for place, unit in enumerate(("s", "s", "GB")):
                ratio = f" ({ours[place] / theirs[place]:.2f})" if ours and theirs else ""
                cells.append(f"{ours[place]:.2f} {unit}{ratio}" if ours else "failed")
        print(f"| `{name}` | {' | '.join(cells)} |")
    print("\nIn brackets is the ratio to the other version, where it has the command.")
    for place, label in enumerate(("time", "CPU time") if set(FIVE) <= set(names) else ()):
        ours, theirs = (
            sum(least(costs[name, "command", each])[place] for name in FIVE)
            for each in (own, other)
        )
        times = f"{ours:.1f} s against {theirs:.1f} s"
        show(f"five commands' {label}, times less", theirs / ours, 2, "x", times, at_least=True)


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments: object) -> None:
        pass


@contextmanager
def serving_who_files() -> Iterator[str]:
    """The address of a mirror on this machine, from which to download."""
    with HTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=DATA / "who")) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--size", choices=["small", "full"], action="append")
    parser.add_argument("--only", choices=["five", *STEPS], action="append", metavar="NAME")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    programs = [Path(sys.executable).with_name("mortdb"), arguments.other.absolute()]
    chosen = set(arguments.only or STEPS)
    names = [name for name in STEPS if name in chosen or (name in FIVE and "five" in chosen)]
    # An installed package has its bytecode, so each version may write its own in the first round.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for size in arguments.size or ["small", "full"]:
        with tempfile.TemporaryDirectory() as scratch, serving_who_files() as mirror:
            for name, lines in INPUTS.items():
                Path(scratch, name).write_text("\n".join(lines))
            databases = make_databases(programs, size, Path(scratch))
            steps = [x for x in names if size == "small" or x not in ON_A_NEW_DATABASE]
            print(f"\nThe {size} database; load average {os.getloadavg()[0]:.1f}\n", flush=True)
            print_results(time_steps(databases, steps, arguments.repeats, mirror), steps, *programs)


if __name__ == "__main__":
    main()
