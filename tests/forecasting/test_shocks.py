from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.forecasting.shocks import COVID_YEARS, find_shocks
from tests.simulated_shocks import calm_cube, with_shock

YEARS = range(1960, 2000)


def shocks_of(cube, named=None):
    return find_shocks(cube, cube.observed * 1.0, named)


def found(cube, named=None):
    return np.array(cube.years)[shocks_of(cube, named).mask[0]].tolist()


def test_covid_is_a_shock_by_default_and_named_years_replace_every_automatic_one():
    cube, _ = with_shock(calm_cube(0, range(1990, 2025)), [2000, *COVID_YEARS], 0.5)
    assert found(cube) == [2000, 2020, 2021, 2022]
    [note] = shocks_of(cube).notes
    assert (
        "2000 (far above" in note and "2020-2022 (COVID-19)" in note and note.kind == "shock_years"
    )
    assert found(cube, (2010, 2030)) == [2010]
    assert found(cube, ()) == [] and not shocks_of(cube, ()).notes


def test_a_year_without_data_is_no_shock_and_a_fit_that_ends_in_one_gets_a_caution():
    cube, _ = with_shock(calm_cube(0, range(2010, 2024)), COVID_YEARS, 0.2)
    assert not shocks_of(cube).cautions
    cube.deaths[..., -2:] = np.nan
    assert found(cube) == [2020, 2021]
    [caution] = shocks_of(cube).cautions
    assert caution.kind == "ends_in_shock" and caution.is_caution and "2021" in caution.text


def test_a_pandemic_year_without_an_excess_is_left_out_but_not_called_a_shock():
    calm = calm_cube(0, range(2000, 2022), step=0.002, transitory=0.002)
    shocks = shocks_of(with_shock(calm, [2020], 0.1)[0])
    assert shocks.mask[0, -2:].all() and shocks.years == {"SIM": [2020]} and not shocks.cautions
    assert "shocks: 2020 (COVID-19)" in shocks.notes[0]
    assert "no clear excess of deaths in 2021" in shocks.notes[0]
    assert shocks_of(calm).years == {"SIM": []}
    assert shocks_of(calm, (2021,)).years == {"SIM": [2021]}

    slightly, _ = with_shock(calm, [2021], 0.045)
    assert shocks_of(slightly).years == {"SIM": [2021]}
    slightly.deaths[..., -7:-1] = np.nan  # across a gap, a slower trend explains as much
    assert shocks_of(slightly).years == {"SIM": []}


def test_a_population_keeps_one_calm_year():
    cube, _ = with_shock(calm_cube(0, range(2020, 2023)), [2020, 2022], 0.2)
    assert found(cube) == [2020, 2022]
    assert "2021, whose mortality is lowest" in shocks_of(cube).cautions[0]
    with pytest.raises(ModelError, match="Every year with data for SIM"):
        found(cube, (2020, 2021, 2022))


def test_populations_that_agree_share_a_note():
    calm, _ = with_shock(calm_cube(0, range(1990, 2024)), COVID_YEARS, 0.2)
    hit, _ = with_shock(calm, [2000], 0.5)
    deaths = np.concatenate([calm.deaths, hit.deaths, calm.deaths])
    exposure = calm.exposure.repeat(3, axis=0)
    cube = replace(calm, populations=("A", "B", "C"), deaths=deaths, exposure=exposure)
    [note] = shocks_of(cube).notes
    assert "for A, C: 2020-2022" in note and "for B: 2000" in note


@pytest.mark.parametrize(
    "years, rise, young_men",
    [
        ([1980], 0.3, False),
        (list(range(1975, 1982)), 1.0, True),
        ([1970, 1972, 1990], 0.5, False),
        ([1960], 0.6, False),
        ([1998, 1999], 0.6, False),
    ],
)
def test_a_simulated_shock_is_found_exactly(years, rise, young_men):
    cube, _ = with_shock(calm_cube(1, YEARS), years, rise, young_men=young_men)
    assert found(cube) == years


def test_influenza_steps_swings_and_recoding_are_no_shocks():
    cube = calm_cube(2, YEARS, step=0.005, transitory=0.005, causes=2)
    assert not found(with_shock(cube, [1980], 0.06)[0])
    assert not found(with_shock(cube, range(1980, 2000), 0.5)[0])
    assert not found(with_shock(cube, [1999], 0.15)[0])
    swing = 1 + 0.4 * np.exp(-(((np.array(YEARS) - 1980) / 5) ** 2) / 2)
    assert not found(replace(cube, deaths=cube.deaths * swing))
    cube.deaths[:, :, 0, :, 20:22] += cube.deaths[:, :, 1, :, 20:22]
    cube.deaths[:, :, 1, :, 20:22] = 0
    assert not found(cube)


@pytest.mark.parametrize("traits", [{"people": 3e7}, {"people": 3e4}, {"step": 0.06}])
def test_false_alarms_are_rare(traits):
    cubes = (calm_cube(seed, range(1997 - seed % 58, 2000), **traits) for seed in range(116))
    assert sum(bool(found(cube)) for cube in cubes) <= 1


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 30), st.floats(0, 0.9), st.sampled_from([10, 1e6]))
def test_any_gaps_leave_a_calm_year_and_no_shock_without_data(seed, n_years, missing, people):
    cube = calm_cube(seed, range(2023 - n_years, 2023), people=people, transitory=0.2)
    cube.deaths[..., np.random.default_rng(seed).random(n_years) < missing] = np.nan
    has_data, mask = cube.observed.any(axis=(1, 2, 3)), shocks_of(cube).mask
    assert not (mask & ~has_data).any()
    assert (has_data & ~mask).any() == has_data.any()


def test_the_world_wars_are_found_in_england_and_wales(shared):
    def counts(name):
        table = pd.read_csv(shared / f"data/hmd/GBRTENW/{name}_1x1.txt", sep=r"\s+", skiprows=2)
        by_year = table.query("1900 <= Year < 2000")[["Female", "Male"]].to_numpy(float)
        return by_year.reshape(100, 111, 2).T[None, :, None]

    labels = (("EW",), ("female", "male"), ("all",), tuple(range(111)), tuple(range(1900, 2000)))
    cube = Cube(*labels, counts("Deaths"), counts("Exposures"))
    assert found(cube) == [*range(1914, 1920), *range(1940, 1946)]
    assert found(cube.select(years="1900-1917")) == [*range(1914, 1918)]
