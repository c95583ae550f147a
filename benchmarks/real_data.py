"""A database of the real files in ../shared/data, and a way to hand cubes to R."""

import subprocess
import tempfile
from functools import cache
from io import StringIO
from pathlib import Path

import pandas as pd

import mortdb
from mortdb.cube import Cube
from mortdb.database.cubes import read_cube
from mortdb.runs.frames import cell_frame
from mortdb.selection import Selection

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
THESIS = {"sex": "female", "years": "1968-2005", "ages": "1-85"}

_folder = tempfile.TemporaryDirectory()


@cache
def database():
    db = mortdb.connect(Path(_folder.name, "real.duckdb"))
    who = ("who/mort_pop.zip", "who_extracts/denmark_sweden_1960_2015.zip")
    others = ("england_wales/who_layout_1958_2014.zip", "hmd/GBRTENW", "hmd/GBR_SCO", "hcd")
    db.load([DATA / name for name in (*who, *others)], fill=True)
    db.load(DATA / "france/six_groups_1952_2014.csv", population="FRA", scheme="six")
    return db


def cube_of(population, like=None, **selection) -> Cube:
    with database().reading() as connection:
        return read_cube(connection, Selection.of(population, **selection), like)


def run_r(script: str, cube: Cube) -> pd.DataFrame:
    """Run R with the cube's rows in `cells`, and read back the data frame `result`."""
    exposure = cube.exposure.repeat(len(cube.causes), axis=2)
    cells = cell_frame("", cube, cube.years, {"deaths": cube.deaths, "exposure": exposure})
    program = f"cells <- read.csv('stdin')\n{script}\nwrite.csv(result, row.names = FALSE)"
    with tempfile.NamedTemporaryFile("w", suffix=".R") as file:
        Path(file.name).write_text(program)
        done = subprocess.run(
            ["Rscript", file.name], input=cells.to_csv(), text=True, capture_output=True
        )
    if done.returncode:
        raise SystemExit(done.stderr)
    return pd.read_csv(StringIO(done.stdout[done.stdout.rindex('"seconds"') :]))
