"""Loading a list of simulated death certificates, against a bare read_csv and GROUP BY.

python benchmarks/certificates.py [--rows 5000000] [--keep FILE]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import MORTDB, measure, show

# Ten years, single ages, and 1,000 codes of which a few are common. A child writes them.
WRITE = """
import duckdb, sys
duckdb.execute("select setseed(0.5)")
duckdb.execute('''copy (
    with drawn as (
        select range as id, floor(1000 * pow(random(), 6))::int * 367 % 1000 as cause
        from range($1::bigint)
    )
    select id, date '2010-01-01' + floor(random() * 3652)::int as date_of_death,
        if(random() < 0.5, 'F', 'M') as sex,
        least(109, greatest(0, 86 + 10 * ln(-ln(random()))))::int as age,
        ['I', 'J', 'C', 'W'][1 + cause % 4] || (10 + cause // 40) || (cause // 4 % 10) as icd10,
        'district ' || id % 300 as district
    from drawn
) to $2''', sys.argv[1:])
"""
BARE = """
import duckdb, sys
with duckdb.connect(sys.argv[1]) as connection:
    connection.execute('''create table counted as
        select year(date_of_death), sex, age, icd10, count(*) from read_csv(?) group by all''',
        [sys.argv[2]])
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--keep", type=Path, help="where to keep the simulated list")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = arguments.keep or Path(folder, "simulated.csv")
        measure(sys.executable, "-c", WRITE, str(arguments.rows), path)
        bare = measure(sys.executable, "-c", BARE, Path(folder, "bare.duckdb"), path)
        flags = ("--one-row-per-death", "--population", "SIM")
        load = measure(*MORTDB, "--db", Path(folder, "list.duckdb"), "load", path, *flags)
    detail = f"{load.seconds:.1f} s against {bare.seconds:.1f} s"
    show("Load, over read_csv and GROUP BY", load.seconds / bare.seconds, 3, "x", detail)
    show("Load, peak memory", load.peak_gb, 2, "GB")


if __name__ == "__main__":
    main()
