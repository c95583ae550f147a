"""Wide age groups and changes of source, on simulated tables whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from mortdb.database.cubes import read_cube
from mortdb.database.holdouts import read_split
from mortdb.database.quality import folded_data_notes, selection_warnings
from mortdb.selection import Selection

AGES = {"0": 0, "1-4": 1, "5-14": 5, "15-44": 15, "45-74": 45, "75-84": 75, "85+": 85}
WIDE = {"0": "0-14", "1-4": "0-14", "5-14": "0-14", "75-84": "75+", "85+": "75+"}
PEOPLE = np.array([1, 4, 10, 30, 30, 5, 2]) * 1e5
RATES = np.array([4e-3, 2e-4, 1e-4, 1e-3, 1e-2, 5e-2, 0.15])
YEARS = range(1990, 2010)


def truth(population):
    """Rates fall by 2% a year at every age, so the nearest years give the true pattern."""
    rows = [
        (population, "female", year, age, rate * people * 0.98 ** (year - 1990), people)
        for year in YEARS
        for age, people, rate in zip(AGES, PEOPLE, RATES, strict=True)
    ]
    return pd.DataFrame(rows, columns=["population", "sex", "year", "age", "deaths", "exposure"])


def widened(table, years):
    ages = table["age"].where(~table["year"].isin(years), table["age"].replace(WIDE))
    return table.assign(age=ages).groupby(["population", "sex", "year", "age"]).sum().reset_index()


@pytest.fixture(scope="module")
def connection(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wide")
    # In LEAK, infants die three times as often from 2003, which 2002's wide group must not show.
    leak, aged = truth("LEAK"), truth("AGED")
    leak.loc[(leak["year"] > 2002) & (leak["age"] == "0"), "deaths"] *= 3
    # AGED has twice the people at 85+ in 2009, and only its deaths are wide.
    aged.loc[(aged["year"] == 2009) & (aged["age"] == "85+"), ["deaths", "exposure"]] *= 2
    mixed = pd.concat([truth(x) for x in ("SAME", "PEOPLE", "DEATHS")], ignore_index=True)
    is_late, name = mixed["year"] >= 2000, mixed["population"]
    mixed.loc[is_late & (name == "PEOPLE") & (mixed["age"] == "85+"), "exposure"] *= 1.5
    mixed.loc[is_late & (name == "DEATHS"), "deaths"] *= 0.8
    tables = {
        "first": pd.concat(
            [widened(truth("WIDE"), [1990, 2008, 2009]), widened(leak, [2002]), mixed[~is_late]]
        ),
        "second": mixed[is_late],
        "deaths": widened(aged, [2009]).drop(columns="exposure"),
        "people": aged.drop(columns="deaths"),
    }
    for stem, table in tables.items():
        table.to_csv(folder / f"{stem}.csv", index=False)
    database = new_database(folder / "mortdb.duckdb")
    database.load(*(folder / f"{stem}.csv" for stem in tables))
    with database.reading() as connection:
        yield connection


def chosen(population, **options):
    return Selection.of(population, "female", scheme="all", **options)


def true_deaths():
    return (RATES * PEOPLE)[:, None] * 0.98 ** np.arange(len(YEARS))


def test_wide_groups_give_the_true_deaths_and_exposures_with_exact_totals(connection):
    cube = read_cube(connection, chosen("WIDE"))
    np.testing.assert_allclose(cube.deaths[0, 0, 0], true_deaths(), rtol=1e-6)
    np.testing.assert_allclose(cube.deaths.sum(axis=3).ravel(), true_deaths().sum(0), rtol=1e-12)
    np.testing.assert_allclose(cube.exposure[0, 0, 0].T, np.tile(PEOPLE, (len(YEARS), 1)))
    expected = np.outer([age in WIDE for age in AGES], np.isin(YEARS, [1990, 2008, 2009]))
    np.testing.assert_array_equal(cube.is_shared[0, 0, 0], expected)
    np.testing.assert_array_equal(cube.as_counted().observed[0, 0, 0], ~expected)
    assert [note.kind for note in cube.notes] == ["shared_ages"]


def test_ages_outside_the_selection_keep_their_share(connection):
    cube = read_cube(connection, chosen("WIDE", ages="1-75"))
    np.testing.assert_allclose(cube.deaths[0, 0, 0], true_deaths()[1:-1], rtol=1e-6)


def test_a_finer_exposure_is_used_as_it_is(connection):
    cube = read_cube(connection, chosen("AGED"))
    assert cube.exposure[0, 0, 0, -1, -1] == pytest.approx(2 * PEOPLE[-1])
    assert cube.deaths[0, 0, 0, -1, -1] == pytest.approx(2 * true_deaths()[-1, -1])


def test_a_holdout_neither_gives_the_pattern_nor_is_shared(connection):
    _, training, _ = read_split(connection, chosen("LEAK"), 1990, (2002, 2003, 2009))
    assert training.deaths[0, 0, 0, 0, -1] == pytest.approx(true_deaths()[0, 12])
    _, _, holdout = read_split(connection, chosen("WIDE"), 1990, (2005, 2006, 2009))
    assert holdout.observed[0, 0, 0, 0].tolist() == [True, True, False, False]


def test_a_step_is_flagged_where_a_source_changes_and_nowhere_else(connection):
    steps = connection.execute(
        "select population, measure, year, round(exp(size), 3) from source_steps order by all"
    )
    assert steps.fetchall() == [("DEATHS", "deaths", 2000, 0.8), ("PEOPLE", "exposure", 2000, 1.5)]
    cube = read_cube(connection, chosen(["PEOPLE", "DEATHS", "SAME"]))
    assert np.argwhere(cube.source_changes[:, 0, 0, 0]).tolist() == [[0, 10], [1, 10]]
    kinds = [note.kind for note in selection_warnings(connection, cube, "all")]
    assert kinds == ["deaths_source_step", "population_source_step"]
    later = read_cube(connection, chosen("PEOPLE", years="2000-2009"))
    assert selection_warnings(connection, later, "all") == []


def test_notes_on_the_data_fold_into_one_that_keeps_each_fact(connection):
    cube = read_cube(connection, chosen(["WIDE", "PEOPLE"]))
    warnings = selection_warnings(connection, cube, "all")
    [note] = folded_data_notes(warnings, cube.notes, cube.populations)
    assert note.is_caution and all(each.text in note.text for each in (*warnings, *cube.notes))
