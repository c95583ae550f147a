"""Freezes a small simulated database of the present format: python -m tests.trust.freeze"""

import lzma
import tempfile
from pathlib import Path

import numpy as np

import mortdb
from mortdb.database.migrations import migration_files
from mortdb.models.options import FitOptions
from mortdb.runs.frames import cell_frame
from mortdb.simulation.cubes import simulate_cube

FROZEN = Path(__file__).with_name("formats")
SELECTED = {"population": "S00", "scheme": "all"}


def fill(db):
    cube, _ = simulate_cube("lee-carter", FitOptions(), (1, 1, 1, 7, 8), seed=1)
    counts = {"deaths": cube.deaths, "exposure": np.round(cube.exposure)}
    rows = cell_frame("", cube, cube.years, counts).drop(columns=["run", "cause"])
    labels = dict(zip(cube.ages, cube.age_labels, strict=True))
    db.load(rows.assign(age=rows["age"].map(labels)), simulated=True, accept="level")
    for model in ("mlg-lc", "lee-carter", "breakpoint", "pspline"):
        db.fit(model, name=model, sex="female", **SELECTED)
        db.forecast(model, to=cube.years[-1] + 2, draws=100)
    db.fit("graduation", name="graduation", sex="female", years=cube.years[0], **SELECTED)
    db.scenario("mlg-lc", name="half", shock={"all": 0.5})
    db.backtest("mlg-lc", holdout=cube.years[-1], paths=100, name="test", sex="female", **SELECTED)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        database = mortdb.connect(Path(folder, "frozen.duckdb"))
        fill(database)
        FROZEN.mkdir(exist_ok=True)
        file = FROZEN / f"{max(migration_files()):03}.duckdb.xz"
        file.write_bytes(lzma.compress(database.path.read_bytes()))
