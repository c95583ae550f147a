import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.demography.cohort_component import (
    Flows,
    age_on,
    implied_flows,
    net_migrants,
    spread_open_group,
)

AGES = range(121)
RATE = np.minimum(5e-5 * np.exp(0.09 * np.arange(121)), 1)
PEOPLE = 1000 * np.exp(-RATE.cumsum())
BIRTHS_ONLY = Flows(np.ones(121), 1000.0 * (np.arange(121) == 0))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 10**6))
def test_people_are_conserved_and_never_negative(seed):
    random = np.random.default_rng(seed)
    projected = random.uniform(0, 1000, (9, 121)) * (random.random((9, 121)) > 0.2)
    rates = np.minimum(RATE * random.lognormal(0, 2, (9, 4, 121)), 2)
    people = np.tile(projected[0], (4, 1))
    for year in range(1, 9):
        central = tuple(rates[[0, year - 1, year], 0])
        flows = implied_flows((projected[year - 1], projected[year]), central, AGES)
        later = age_on(people, rates[year - 1], rates[year], flows)
        migrants = np.array(
            [net_migrants(*x, flows) for x in zip(people, rates[year - 1], strict=True)]
        )
        deaths = (people * rates[year - 1] + later * rates[year]).sum(axis=1) / 2
        expected = people.sum(axis=1) + flows.arrivals[0] + migrants.sum(axis=1) - deaths
        np.testing.assert_allclose(later.sum(axis=1), expected)
        assert (later >= 0).all()
        # The central path has the projection's own people up to the age of 60.
        np.testing.assert_allclose(later[0, :61], projected[year, :61], atol=1e-6)
        people = later


@pytest.mark.parametrize("factor", [0.6, 1.4])
def test_a_projections_own_mortality_is_not_taken_for_migration(factor):
    theirs = age_on(PEOPLE, factor * RATE, factor * RATE, BIRTHS_ONLY)
    flows = implied_flows((PEOPLE, theirs), (RATE,) * 3, AGES)
    assert (net_migrants(PEOPLE, RATE, flows)[61:] == 0).all()


def test_workers_who_leave_in_their_sixties_are_migrants():
    theirs = age_on(PEOPLE, RATE / 4, RATE / 4, BIRTHS_ONLY)
    theirs[61:70] *= 0.85
    flows = implied_flows((PEOPLE, theirs), (RATE / 4,) * 3, AGES)
    ours = age_on(PEOPLE, RATE / 4, RATE / 4, flows)
    np.testing.assert_allclose(ours, theirs, rtol=0.005)


def test_an_open_group_keeps_its_people():
    spread = spread_open_group(PEOPLE[:101], RATE)
    assert spread[100:].sum() == pytest.approx(PEOPLE[100])
    assert (np.diff(spread[100:]) < 0).all()
