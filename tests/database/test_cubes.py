import numpy as np
import pytest

from mortdb.database.cubes import read_cube
from mortdb.database.holdouts import read_split
from mortdb.errors import SelectionError
from mortdb.selection import Selection
from tests.who_files import complete_year, death_row, population_row, write_deaths, write_population


@pytest.fixture(scope="module")
def gappy(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("cubes")
    deaths = [row for year in (2000, 2001, 2003, 2004, 2005) for row in complete_year(year=year)]
    deaths += [*complete_year(country=4310), death_row("X950", 1, country=4050)]
    population = [population_row(year, year=year) for year in (1999, 2000, 2001, 2003)]
    population += [population_row(year=2004, frmat="04"), population_row(country=4310, frmat="07")]
    db = new_database(folder / "cubes.duckdb")
    db.load(write_deaths(folder / "deaths", deaths), write_population(folder / "pop", population))
    return db


@pytest.fixture(scope="module")
def cube_of(gappy):
    def read(population, sex="female", **selection):
        with gappy.reading() as connection:
            return read_cube(connection, Selection.of(population, sex, **selection))

    return read


def test_gaps_are_missing_and_not_zero_and_coarser_years_are_shared(cube_of):
    cube = cube_of("SWE")
    assert cube.years == (2000, 2001, 2002, 2003, 2004)
    assert cube.causes[2] == "circulatory"
    assert cube.age_labels[-1] == "85+"
    np.testing.assert_array_equal(
        cube.deaths[0, 0, 2, cube.ages.index(65)], [30, 30, np.nan, 30, 30]
    )
    np.testing.assert_array_equal(cube.deaths[0, 0, 2, -1], [0, 0, np.nan, 0, 0])
    np.testing.assert_array_equal(
        cube.previous_exposure[0, 0, 0, 0], [1999, 2000, 2001, np.nan, 2003]
    )
    assert "in 2002:" in cube.notes[0] and "2004 has 75+" in cube.notes[1]


def test_populations_share_the_coarser_ages(cube_of):
    cube = cube_of(["Sweden", "england & wales"], ages="55-65")
    assert (cube.populations, cube.age_labels) == (("SWE", "XEW"), ("55-64", "65-74"))
    np.testing.assert_array_equal(cube.exposure[:, 0, 0, 1, 0], [4000, 1000])


def test_retired_groups_cost_only_their_own_chapters_the_older_years(real_database):
    with real_database.reading() as connection:
        fine, whole = (
            read_cube(connection, Selection.of("XEW", scheme=scheme, years="1958-2014"))
            for scheme in ("subchapter", "all")
        )
    years = dict(zip(fine.causes, fine.observed[0, 0].any(axis=1).sum(axis=-1), strict=True))
    assert "CH13-9" not in years
    assert years["CH07"] == 57 > years["CH13"]
    np.testing.assert_allclose(fine.all_causes().deaths, whole.deaths)


@pytest.mark.parametrize("name", ["swe", "4290", 4290, "SWEDEN"])
def test_a_population_has_several_names(cube_of, name):
    assert cube_of(name).populations == ("SWE",)


@pytest.mark.parametrize(
    ("population", "selection", "message"),
    [
        ("Swedn", {}, r"Unknown population 'Swedn'. Did you mean SWE \(Sweden\)"),
        ("FRA", {}, "No data are loaded for FRA"),
        ("DNK", {}, "partial extract"),
        ("SWE", {"years": "2000-2005"}, "No population figures for SWE in 2005. Choose years="),
        ("SWE", {"years": "1990-2001"}, 'in 1990-1999. Choose years="2000-2001"'),
        ("SWE", {"years": "2001-2000"}, "Cannot read `years`"),
        ("SWE", {"ages": "2-85"}, "No age group starts at 2"),
        ("SWE", {"scheme": "seven"}, "Unknown scheme 'seven'"),
        ("SWE", {"sex": "male"}, r"No deaths are loaded for SWE \(male\)"),
    ],
)
def test_a_bad_selection_says_what_to_do(cube_of, population, selection, message):
    with pytest.raises(SelectionError, match=message):
        cube_of(population, **selection)


def test_a_bridged_cube_is_the_same_to_the_bit_each_time(real_cube):
    bridged = {"years": "1980-1997", "bridge": "continuity", "keep_totals": True}
    assert len({real_cube("SWE", **bridged).deaths.tobytes() for _ in range(4)}) == 1


def test_a_holdout_that_cannot_be_read_advises_another_holdout(gappy):
    with gappy.reading() as connection, pytest.raises(SelectionError) as refusal:
        read_split(connection, Selection.of("SWE", "female"), 2000, (2001, 2003, 2005))
    assert "--holdout" in refusal.value.message and "--years" not in refusal.value.message
    assert "holdout=" in str(refusal.value)
