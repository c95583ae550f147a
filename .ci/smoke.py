"""Uses each library that mortdb depends on. Run `smoke.py core`, and then `smoke.py bayes`."""

import io
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any

import mortdb
from mortdb.cli.main import command_line

DATABASE = "demo.duckdb"


def run(*arguments: str) -> str:
    with redirect_stdout(io.StringIO()) as output:
        exit_code = command_line()(["--db", DATABASE, *arguments], "mortdb", standalone_mode=False)
    assert not exit_code, arguments
    return output.getvalue()


def command_paths(command: Any, *path: str) -> Iterator[tuple[str, ...]]:
    yield path
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_paths(subcommand, *path, name)


def core() -> None:
    for path in command_paths(command_line()):
        assert "Usage" in run(*path, "--help"), path
    run("demo")  # loads, fits, forecasts and draws a chart
    assert "XAA" in run("query", "select distinct population from deaths")
    run("export", "runs.xlsx", "--relation", "runs")
    run("fit", "mlg-lc", "--population", "XAA", "--sex", "female", "--name", "small")
    statsmodels_method = ("--method", "classic", "--process", "arima")
    run("forecast", "small", "--to", "2030", "--draws", "100", *statsmodels_method)
    assert mortdb.connect(DATABASE).draws("small").notnull().all()


def bayes() -> None:
    selection = {"population": "XAA", "sex": "female", "years": "2000-2009", "ages": "60-75"}
    sampler = {"inference": "nuts", "chains": 2, "warmup": 30, "draws": 30, "workers": 1}
    fitted = mortdb.connect(DATABASE).fit("mlg-lc", name="nuts", **selection, **sampler)
    assert fitted.options.is_bayesian


if __name__ == "__main__":
    {"core": core, "bayes": bayes}[sys.argv[1]]()
