"""The panel of real populations in ../shared/panel, as cubes."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from mortdb.cube import Cube

PANEL = Path(__file__).resolve().parents[2] / "shared" / "panel"
SEXES = ("female", "male")
CAUSES_BY_CHAPTER = {
    "CH01": "infectious",
    "CH02": "neoplasms lung_cancer breast_cancer prostate_cancer colorectal_cancer stomach_cancer "
    "pancreatic_cancer",
    "CH03": "diabetes",
    "CH05": "dementia",
    "CH07": "circulatory ischaemic_heart stroke",
    "CH08": "respiratory copd_asthma pneumonia",
    "CH09": "liver_disease",
    "CH17": "external suicide transport falls poisoning homicide",
}
CHAPTERS = {cause: code for code, causes in CAUSES_BY_CHAPTER.items() for cause in causes.split()}


@cache
def panel_cubes(name: str) -> dict[str, Cube]:
    """Each population of one of the panel's files, with both sexes and every year."""
    rows = pd.read_csv(PANEL / f"{name}.csv.gz")
    rows = rows if "cause" in rows else rows.assign(cause="all")
    return {population: cube_of(population, own) for population, own in rows.groupby("population")}


def cube_of(population: str, rows: pd.DataFrame) -> Cube:
    causes, ages = (tuple(sorted(set(rows[axis]))) for axis in ("cause", "age"))
    years = tuple(range(rows["year"].min(), rows["year"].max() + 1))
    index = pd.MultiIndex.from_product([SEXES, causes, ages, years])
    cells = rows.set_index(["sex", "cause", "age", "year"]).reindex(index)
    deaths, exposure = (
        np.reshape(cells[column].to_numpy(), (1, *index.levshape))
        for column in ("deaths", "exposure")
    )
    cube = Cube((population,), SEXES, causes, ages, years, deaths, exposure[:, :, :1])
    chapters = tuple(CHAPTERS.get(each, "") for each in causes)
    return replace(cube, chapters=chapters, wider_groups=causes if "neoplasms" in causes else None)


def between(cube: Cube, first: int, last: int) -> Cube:
    """The cube's years from `first` to `last`, as far as it has them."""
    kept = [first <= year <= last for year in cube.years]
    years = tuple(np.compress(kept, cube.years).tolist())
    deaths, exposure = (each[..., kept] for each in (cube.deaths, cube.exposure))
    return replace(cube, years=years, deaths=deaths, exposure=exposure)
