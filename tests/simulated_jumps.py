"""Runs the SQL that finds jumps on simulated deaths. For its error rates:

python -m tests.simulated_jumps
"""

import duckdb
import numpy as np
import pandas as pd

from mortdb.files import resource_folder

SHARES = {
    "infectious": 0.01,
    "neoplasms": 0.25,
    "circulatory": 0.4,
    "respiratory": 0.1,
    "external": 0.05,
    "other": 0.19,
}
FIRST_YEAR = 1960


def simulate(populations, *, years=55, deaths=50_000, ratio=1.0, seed=0):
    """Poisson deaths whose log rates walk by 2% a year, with an epidemic one year in five.

    From the middle year on, respiratory deaths are multiplied by `ratio` at the cost of "other".
    """
    random = np.random.default_rng(seed)
    walk = random.normal(-0.005, 0.02, (populations, len(SHARES), years)).cumsum(axis=2)
    means = deaths * np.array(list(SHARES.values()))[:, None] * np.exp(walk)
    epidemic = random.exponential(0.2, (populations, years))
    epidemic *= random.random(epidemic.shape) < 0.2
    means *= 1 + np.array([0, 0, 0.1, 1, 0, 0.1])[:, None] * epidemic[:, None]
    moved = (1 - ratio) * means[:, 3] * (np.arange(years) >= years // 2)
    means[:, 3] -= moved
    means[:, 5] += moved
    index = pd.MultiIndex.from_product(
        [range(populations), SHARES, range(FIRST_YEAR, FIRST_YEAR + years)],
        names=["population", "cause", "year"],
    )
    counts = pd.DataFrame({"deaths": random.poisson(means).ravel().astype(float)}, index)
    return counts.reset_index().assign(scheme="six", sex="female", age=0, age_label="0+")


def find_jumps(mortality):
    folder = resource_folder("sql") / "5_quality"
    steps, jumps = (
        (folder / f"{name}.sql").read_text(encoding="utf-8")
        for name in ("stg_share_steps", "cause_jumps")
    )
    with duckdb.connect() as connection:
        connection.register("mortality", mortality)
        connection.execute(f"create table stg_share_steps as\n{steps}")
        return connection.execute(jumps).df()


def false_alarm_rate(populations, years=55, **settings):
    """Alarms per year that can be tested: all but the first two and the last."""
    jumps = find_jumps(simulate(populations, years=years, **settings))
    return len(jumps) / (populations * len(SHARES) * (years - 3))


def detection_rate(populations, ratio, **settings):
    jumps = find_jumps(simulate(populations, ratio=ratio, **settings))
    return len(jumps.query(f"cause == 'respiratory' and year == {FIRST_YEAR + 27}")) / populations


if __name__ == "__main__":
    for size in (500, 50_000, 250_000):
        alarms = [1000 * false_alarm_rate(500, years, deaths=size) for years in (15, 55)]
        found = [detection_rate(200, ratio, deaths=size) for ratio in (0.9, 0.8, 0.7)]
        print(f"{size} deaths: false alarms per 1,000 in 15 and 55 years {np.round(alarms, 2)}")
        print(f"  falls of 10%, 20% and 30% found: {found}")
