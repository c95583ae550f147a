"""Learns the constants of mortdb/forecasting/calibrated/usual_trend.py from the panel.

    python benchmarks/usual_trend.py

Each observation is one population's and sex's change over ten years, between five-year means.
`calibration.py` scores what is learned without each population, and without later years.
"""

from collections.abc import Iterable

import numpy as np
from panel import SEXES, between, panel_cubes
from scipy.optimize import least_squares

from mortdb.cube import Cube
from mortdb.forecasting.calibrated import usual_trend
from mortdb.forecasting.calibrated.usual_trend import PATTERN_AGES, PATTERN_LEVELS, UsualTrend

STEP, WINDOW = 10, 5
LAST_CALM_YEAR = 2019
SLOWEST = 0.1  # assumed, since no population has been seen to get there
HIGHEST_TURNING_POINT = 90.0  # where data that show no slowing leave it


def learn(cubes: Iterable[Cube], last_year: int = LAST_CALM_YEAR) -> UsualTrend:
    levels, gains, improvements = [], [], []
    for whole in cubes:
        cube = between(whole, 0, last_year)
        deaths, exposure = (
            np.lib.stride_tricks.sliding_window_view(each[0, :, 0], WINDOW, axis=-1).sum(axis=-1)
            for each in (cube.deaths, cube.exposure)
        )
        ages = usual_trend.typical_ages(cube)
        logs = np.log((deaths + 0.5) / exposure).transpose(2, 0, 1)
        level = usual_trend.life_expectancy(usual_trend.on_standard_ages(logs, ages))
        levels.append(((level[STEP:] + level[:-STEP]) / 2).ravel())
        gains.append((level[STEP:] - level[:-STEP]).ravel() / STEP)
        improvements.append((logs[:-STEP] - logs[STEP:]).reshape(-1, len(ages)) / STEP)
    level, gain, improvement = map(np.concatenate, (levels, gains, improvements))

    # Least squares for the two patterns, with no improvement at the last knot.
    by_age = np.array([np.interp(ages, PATTERN_AGES, row) for row in np.eye(len(PATTERN_AGES))])
    share = np.interp(level, PATTERN_LEVELS, (0, 1))
    by_level = np.linalg.lstsq(np.column_stack([1 - share, share]), improvement)[0]
    patterns = np.linalg.lstsq(by_age[:-1].T, by_level.T)[0].T.clip(0)
    high, low = ((*(100 * each).round(2).tolist(), 0.0) for each in patterns)

    head_start = np.resize([usual_trend.HEAD_START[sex] for sex in SEXES], len(level))

    def residuals(values: np.ndarray) -> np.ndarray:
        return UsualTrend(values[0], SLOWEST, values[1]).yearly_gain(level + head_start) - gain

    # Nearly least absolute deviations, since a forecast is a median.
    bounds = ([0, 80], [1, HIGHEST_TURNING_POINT])
    found = least_squares(residuals, [0.2, 86], bounds=bounds, loss="soft_l1", f_scale=0.01).x
    return UsualTrend(round(float(found[0]), 3), SLOWEST, round(float(found[1]), 1), high, low)


if __name__ == "__main__":
    for year in (1980, 1990, 2000, 2010, LAST_CALM_YEAR):
        print(year, learn(panel_cubes("all_cause").values(), year))
