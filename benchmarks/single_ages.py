"""Single-year rates made from 19 groups, beside the HMD's own, and their cost on 2,000 paths."""

from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_seconds

from mortdb.demography.closure import close, closed_ages
from mortdb.demography.life_table import life_table
from mortdb.demography.single_ages import ungroup

PANEL = Path(__file__).parents[2] / "shared/panel/single_ages.csv.gz"
GROUPS = [0, 1, *range(5, 86, 5)]
AGE_RANGES = ((1, 4), (5, 14), (15, 29), (30, 84), (85, 99))


def main() -> None:
    cells = pd.read_csv(PANEL).query("year in (1980, 2000, 2015)")
    deaths, exposure = (
        cells.pivot_table(name, ["population", "sex", "year"], "age").fillna(0).to_numpy()
        for name in ("deaths", "exposure")
    )
    rate = np.add.reduceat(deaths, GROUPS, 1) / np.add.reduceat(exposure, GROUPS, 1)
    closed, ages = close(rate[:, None], GROUPS)[:, 0], closed_ages(GROUPS)
    smooth = ungroup(closed, ages)
    steps = rate[:, np.searchsorted(GROUPS, range(121), side="right") - 1]
    print(f"Death-weighted mean absolute error over {len(rate)} tables")
    for first, last in AGE_RANGES:
        span = np.s_[:, first : last + 1]
        errors = [
            abs(each[span] * exposure[span] - deaths[span]).sum() / deaths[span].sum()
            for each in (smooth, steps)
        ]
        print(f"  ages {first}-{last}: smooth {errors[0]:.1%}, steps {errors[1]:.1%}")

    paths = np.resize(closed, (2000, 2, len(ages)))
    single = ungroup(paths, ages)
    splitting = best_seconds(lambda: ungroup(paths, ages))
    table = best_seconds(lambda: life_table(single, range(121), ("female", "male")))
    print(f"Splitting 2,000 paths takes {splitting / table:.2f} times as long as their life table.")


if __name__ == "__main__":
    main()
