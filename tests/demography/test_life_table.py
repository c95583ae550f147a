import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mortdb.demography.annuities import Terms, flat_discount
from mortdb.demography.decomposition import decompose
from mortdb.demography.life_table import CONVENTIONS, chances_by_cause, life_table

AGES = (0, 1, *range(5, 90, 5))
RATES = arrays(float, (1, 3, len(AGES)), elements=st.just(0.0) | st.floats(1e-6, 0.2))


def test_a_constant_rate_gives_its_known_expectancy_and_annuity():
    rate, ages = np.full((1, 400), 0.1), range(20, 420)
    assert life_table(rate, ages, ["male"]).expectancy[0, 0] == pytest.approx(10)
    table = life_table(rate, ages, ["male"], "yiu")
    assert table.expectancy[0, 0] == pytest.approx(0.5 + 1 / np.expm1(0.1))
    ratio = np.exp(-0.1) / 1.02
    due, arrears = (Terms(flat_discount(0.02), timing=x) for x in ("advance", "arrears"))
    assert due.annuity(table.survivors, np.ones(400)) == pytest.approx(1 / (1 - ratio))
    deferred = arrears.annuity(table.survivors, np.arange(400) >= 5)
    assert deferred == pytest.approx(ratio**6 / (1 - ratio))


@given(RATES, RATES, st.sampled_from(CONVENTIONS))
def test_tables_are_sound_and_decompositions_add_up(first, second, convention):
    before, after = (life_table(x.sum(1), AGES, ["female"], convention) for x in (first, second))
    assert before.deaths.sum() == pytest.approx(1) and (before.expectancy <= 126).all()
    assert before.person_years.sum() == pytest.approx(before.expectancy[0, 0])
    np.testing.assert_allclose(chances_by_cause(first, before).sum(axis=1), 1)
    gap = after.expectancy[0, 0] - before.expectancy[0, 0]
    assert decompose(before, after, second - first).sum() == pytest.approx(gap, abs=1e-9)
