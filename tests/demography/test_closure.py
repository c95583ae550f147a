"""The closure against the HMD's single ages, and the properties that it promises."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.demography.closure import close, closed_ages, closure_errors, fit_tail
from mortdb.demography.life_table import chances_by_cause, life_table

AGES = [0, 1, *range(5, 90, 5)]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.floats(0.02, 3))
def test_rates_rise_and_each_cause_keeps_its_rate(seed, open_rate):
    rate = np.random.default_rng(seed).gamma(1, 0.01, (4, len(AGES)))
    rate[:, -1] *= open_rate / rate[:, -1].sum()
    tail = close(rate, AGES)[:, len(AGES) - 1 :]
    total = tail.sum(axis=0)
    growth = 0.02 + 0.035 * 20 / 30
    people = np.exp(total / 2 - total.cumsum() - growth * np.arange(36))
    assert (tail >= 0).all() and (np.diff(total) > 0).all()
    assert tail @ people / people.sum() == pytest.approx(rate[:, -1], rel=2e-3)


def test_one_open_row_stands_for_every_single_age():
    rate = np.outer([0.5, 0.3, 0.2], 2e-5 * np.exp(0.1 * np.array(AGES)))[None]
    rate[0, 0, -1] *= 1.6
    tail = fit_tail(rate, AGES)
    single = np.concatenate([rate[..., :-1], tail.by_cause()], axis=-1)
    grouped = np.concatenate([rate[..., :-1], tail.open_rates()[..., None]], axis=-1)
    long = life_table(single.sum(axis=1), closed_ages(AGES), ["male"])
    short = life_table(grouped.sum(axis=1), AGES, ["male"])
    assert short.expectancy == pytest.approx(long.expectancy[:, : len(AGES)])
    assert chances_by_cause(grouped, short) == pytest.approx(
        chances_by_cause(single, long)[..., : len(AGES)]
    )
    assert tail.after(7).by_cause() == pytest.approx(tail.by_cause()[..., 7:])


def test_annuities_at_90_and_their_intervals_against_single_ages(shared):
    cells = pd.read_csv(shared / "panel/single_ages.csv.gz").query("year in (1985, 2001, 2016)")
    deaths, exposure = (
        cells.pivot(index=["population", "sex", "year"], columns="age", values=name).to_numpy()
        for name in ("deaths", "exposure")
    )

    def grouped(ages):
        return np.add.reduceat(deaths, ages, 1) / np.add.reduceat(exposure, ages, 1)

    def annuity(rates):
        return np.exp(-rates.cumsum(axis=-1)) @ 1.02 ** -np.arange(1, 32)

    truth = annuity(grouped(range(101))[:, np.arange(90, 121).clip(max=100)])
    rate = np.tile(grouped(AGES)[:, None], (200, 1, 1, 1))
    drawn = annuity(fit_tail(rate, AGES, None, closure_errors(rate.shape[:2], 1)).total()[..., 5:])
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
    assert np.abs(drawn[0] / truth - 1).mean() < 0.05
    assert ((lower < truth) & (truth < upper)).mean() > 0.88
