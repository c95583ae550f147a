"""Everyday commands import only the libraries that they need."""

import subprocess
import sys

PROGRAM = """
import sys
from mortdb.cli.main import main

for line in sys.argv[1:]:
    sys.argv[1:] = line.split()
    try:
        main()
    except SystemExit as stop:
        assert not stop.code
print(*sys.modules)
"""
COMMANDS = (
    "forecast --population XAA --sex male --years 2006-2015 --to 2018 --draws 100 --name m "
    "--model lee-carter",
    "lifetable m",
    "annuity m --age 85 --interest 0.01",
    "scenario m --name cure --shock neoplasms=0",
    "table m --output table.csv",
)
SLOW_TO_IMPORT = {
    *("scipy.special", "scipy.linalg", "scipy.optimize", "scipy.sparse", "statsmodels", "xarray"),
    *("matplotlib", "jinja2", "openpyxl", "joblib", "rich", "mortdb.ingest.readers", "mortdb.api"),
}


def test_a_forecast_and_its_measures_import_nothing_slow(simulated_copy, tmp_path, monkeypatch):
    monkeypatch.setenv("MORTDB_DB", str(simulated_copy.path))
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    command = [sys.executable, "-Xutf8", "-c", PROGRAM, *COMMANDS]
    printed = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")
    modules = set(printed.splitlines()[-1].split())
    assert "mortdb.measures.table" in modules
    assert SLOW_TO_IMPORT.intersection(modules) == set()
