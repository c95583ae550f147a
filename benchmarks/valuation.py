"""Times `value` against one `annuity`, on 2,000 paths of Sweden's six causes.

    python -m benchmarks.valuation DATABASE

The database must hold WHO's data, and is copied. The members are simulated, and given as a frame.
Reading and checking them is timed apart. Whole commands are timed too, with start-up, and with
reading the members from a CSV file.
"""

import resource
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mortdb
from benchmarks.measure import MORTDB, Measurement, measure, show
from mortdb.config.member_file import read_members
from mortdb.verbs import value as verb

reading_seconds = np.zeros(2)


def pensioners(count: int) -> pd.DataFrame:
    """Pensions in payment at exact ages, six in ten of them with a spouse's."""
    random = np.random.default_rng(0)
    age = random.uniform(60, 95, count)
    columns = {
        "id": np.arange(count),
        "sex": random.choice(["female", "male"], count),
        "age": age,
        "pension": random.lognormal(8.5, 1, count),
        "escalation": random.choice([0, 0.02, 0.03], count),
        "spouse_fraction": 0.5 * (random.random(count) < 0.6),
        "spouse_age": age + random.uniform(-5, 5, count),
    }
    return pd.DataFrame(columns)


def every_benefit(count: int) -> pd.DataFrame:
    """The slowest kind: ages from 20, and everyone has a spouse, an assurance and an own rate."""
    random = np.random.default_rng(1)
    age = random.uniform(20, 100, count)
    return pensioners(count).assign(
        age=age,
        retirement_age=65,
        escalation=random.uniform(0, 0.05, count),
        spouse_fraction=0.5,
        spouse_age=(age + random.uniform(-5, 5, count)).clip(20),
        sum_assured=random.lognormal(10, 1, count),
        term=random.integers(1, 40, count),
    )


COUNTS, BOOKS = (100_000, 1_000_000), (pensioners, every_benefit)


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def timed_reading(*arguments: object, **keywords: object) -> object:
    start = clocks()
    members = read_members(*arguments, **keywords)
    reading_seconds[:] = clocks() - start
    return members


def best(work: Callable[[], object]) -> np.ndarray:
    """The least wall and CPU seconds of three runs, without those of reading."""
    runs = []
    for _ in range(3):
        start, reading_seconds[:] = clocks(), 0
        work()
        runs.append(clocks() - start - reading_seconds)
    return np.min(runs, axis=0)


def whole_commands(database: Path) -> None:
    file, terms = database.with_name("members.csv"), ("--interest", "0.03")

    def best_of(verb: str, *words: str | Path) -> Measurement:
        command = (*MORTDB, "--db", database, verb, "timed", *words, *terms)
        return min(measure(*command, quietly=True) for _ in range(2))

    annuity = best_of("annuity")
    print(f"The command takes {annuity.seconds:.2f} s, and {annuity.cpu_seconds:.2f} s of CPU.")
    for count in COUNTS:
        for book in BOOKS:
            book(count).round(4).to_csv(file, index=False)
            value = best_of("value", file, "--frequency", "12")
            wall, cpu = value.seconds / annuity.seconds, value.cpu_seconds / annuity.cpu_seconds
            print(
                f"{count:,} members, {book.__name__}, as a command: {wall:.2f} x; CPU {cpu:.2f} x"
            )


def main(database: str) -> None:
    warnings.simplefilter("ignore", mortdb.MortdbWarning)
    verb.read_members = timed_reading
    with tempfile.TemporaryDirectory() as folder:
        db = mortdb.connect(shutil.copy(database, Path(folder) / "valuation.duckdb"))
        db.forecast(population="SWE", name="timed", to=2050, draws=2000)
        annuity = best(partial(db.annuity, "timed", age=65, interest=0.03))
        print(f"One annuity takes {annuity[0]:.2f} s, and {annuity[1]:.2f} s of CPU.")
        for count in COUNTS:
            for book in BOOKS:
                work = partial(db.value, "timed", book(count), interest=0.03, frequency=12)
                wall, cpu = best(work) / annuity
                detail = f"CPU {cpu:.2f} x; reading {reading_seconds[0]:.2f} s"
                show(f"{count:,} members, {book.__name__}", wall, 3, "x", detail)
            unit = 1 if sys.platform == "darwin" else 1024
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
            show("Peak memory so far, with reading", peak, 2, "GB")
        whole_commands(Path(db.path))


if __name__ == "__main__":
    main(sys.argv[1])
