"""Ill-defined deaths: the view against pandas and hand sums, and the option in a selection."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortdb
from mortdb.database.cubes import read_cube
from mortdb.database.views import relations
from mortdb.errors import SelectionError
from mortdb.selection import Selection
from tests.who_files import death_row, population_row, write_deaths, write_population

CELL = ["sex", "year", "age"]
YEARS = range(2000, 2007)
# Age 5 has no natural deaths. At 65, 30 ill-defined deaths are shared among 60 natural ones.
COUNTS = {
    "C349": {65: 30},
    "I219": {65: 20},
    "G309": {65: 10},
    "R54": {65: 12},
    "R99": {5: 2, 65: 18},
    "X700": {5: 3, 65: 40},
}
MIXED_SCHEME = """name = "mixed"
[groups.heart_and_suicide]
icd10 = "I00-I99 X60-X84"
[groups.senility]
icd10 = "R54"
[groups.rest]
remainder = true
"""
SIX = ("infectious", "neoplasms", "circulatory", "respiratory", "external", "other")
COUNT = st.just(0.0) | st.floats(0.01, 1e5)
DRAWN = ("C349", "I219", "G309", "R99", "X700")


def year_rows(counts, **keys):
    total = pd.DataFrame(counts).sum(axis=1).astype(int).to_dict()
    return [death_row(code, each, **keys) for code, each in {"AAA": total, **counts}.items()]


@pytest.fixture(scope="module")
def made_up(tmp_path_factory, new_database):
    """Sweden by ICD code, except for 2003, which is by the six groups."""
    folder = tmp_path_factory.mktemp("redistribution")
    db = new_database(folder / "mortdb.duckdb")
    (folder / "mixed.toml").write_text(MIXED_SCHEME)
    rows = [row for year in YEARS if year != 2003 for row in year_rows(COUNTS, year=year)]
    people = [population_row(year=year) for year in YEARS]
    db.load(write_deaths(folder / "deaths", rows), write_population(folder / "pop", people))
    db.add_scheme(folder / "mixed.toml")
    ages = (0, 1, *range(5, 90, 5))
    by_group = pd.DataFrame(
        [(2003, "female", age, cause, 5) for age in ages for cause in SIX],
        columns=["year", "sex", "age", "cause", "deaths"],
    )
    db.load(by_group, population="SWE", scheme="six")
    return db


def cube_of(db, years, **selection):
    with db.reading() as connection:
        chosen = Selection.of("SWE", "female", years, redistribute=True, **selection)
        return read_cube(connection, chosen)


@pytest.mark.parametrize(("scheme", "column"), [("six", "cause"), ("chapter", "chapter")])
def test_the_view_matches_pandas_on_real_rows(real_database, scheme, column):
    rows = real_database.query("from deaths where population = 'DNK' and sex <> 'unknown'")
    rows = rows[rows.groupby(["sex", "year"])["age"].transform(lambda age: age.notna().all())]
    ill_defined = rows["deaths"].where(rows["chapter"] == "CH16", 0)
    natural = rows["deaths"].where(~rows["chapter"].isin(["CH16", "CH17"]), 0)
    cells = [rows[key] for key in CELL]
    factor = ill_defined.groupby(cells).transform("sum") / natural.groupby(cells).transform("sum")
    shared = rows["deaths"] - ill_defined + natural * factor
    expected = shared.groupby([*cells, rows[column].rename("cause")]).sum()

    found = real_database.query(
        f"from mortality_redistributed where scheme = '{scheme}' and population = 'DNK'"
    )
    assert list(found) == list(real_database.query("from mortality limit 0"))
    deaths = found.set_index([*CELL, "cause"])["deaths"]
    assert rows["year"].nunique() > 40
    assert ill_defined.sum() > 50_000
    np.testing.assert_allclose(deaths[expected.index], expected, atol=1e-8)


def test_each_kind_of_group_gets_its_share(made_up):
    rows = made_up.query("from mortality_redistributed where population = 'SWE' and year = 2000")
    rows = rows[rows["deaths"] != 0]

    def deaths(scheme, age):
        chosen = rows[(rows["scheme"] == scheme) & (rows["age"] == age)]
        return dict(zip(chosen["cause"], chosen["deaths"], strict=True))

    assert deaths("six", 65) == {"neoplasms": 45, "circulatory": 30, "other": 15, "external": 40}
    assert deaths("lyu", 65) == {"cancer": 45, "vascular": 30, "other": 15, "external": 40}
    assert deaths("mixed", 65) == {"heart_and_suicide": 70, "rest": 60}
    assert deaths("all", 65) == {"all": 130}
    assert deaths("lyu", 5) == {"unexplained": 2, "external": 3}
    assert deaths("mixed", 5) == {"heart_and_suicide": 3, "rest": 2}


def test_an_emptied_group_is_left_out_and_totals_stay(made_up):
    cube = cube_of(made_up, "2000-2002", scheme="lyu")
    assert cube.causes == ("cancer", "vascular", "external", "other")
    assert cube.deaths[0, 0, :, cube.ages.index(5), 0].tolist() == [0, 0, 3, 2]
    assert cube.deaths.sum() == 3 * 135
    notes = " ".join(cube.notes)
    assert "empties unexplained" in notes
    assert "not shared (6 in all)" in notes


def test_years_that_hide_their_ill_defined_deaths_are_missing_or_refused(made_up):
    cube = cube_of(made_up, "2002-2004")
    assert np.isnan(cube.deaths).all(axis=(0, 1, 2, 3)).tolist() == [False, True, False]
    assert "SWE in 2003 cannot tell" in cube.notes[0]
    with pytest.raises(SelectionError, match='Choose years="2000-2002"'):
        made_up.lifetable(population="SWE", sex="female", years="2000-2003", redistribute=True)
    assert "changes nothing" in cube_of(made_up, "2003", scheme="all").notes[0]


def test_a_table_of_groups_is_shared_except_at_an_age_that_lacks_a_count(made_up):
    by_group = pd.DataFrame(
        {
            "age": ["0-64"] * 5 + ["65+"] * 5,
            "cause": ["cancer", "vascular", "external", "unexplained", "other"] * 2,
            "deaths": [1, None, 1, 1, 1, 30, 20, 40, 30, 10],
        }
    )
    made_up.load(by_group.assign(year=2000, sex="male"), population="NOR", scheme="lyu")
    rows = made_up.query("from mortality_redistributed where population = 'NOR' and scheme = 'lyu'")
    assert set(rows["age"]) == {65}
    assert rows.sort_values("cause")["deaths"].tolist() == [45, 40, 15, 0, 30]


def test_hcd_stands_as_published_with_a_note(db, tmp_path):
    ages = [f"d{age}" for age in (0, 1, *range(5, 85, 5))]
    lines = [",".join(["country,year,sex,list,agf,cause,total", *ages, "d85p"])]
    for cause in range(17):
        each = 1 if cause else 16
        lines.append(",".join(map(str, ["SWE,2000,2,short,1", cause, 19 * each, *[each] * 19])))
    (tmp_path / "SWE_short_idr.csv").write_text("\n".join(lines))
    db.load(tmp_path / "SWE_short_idr.csv", write_population(tmp_path / "pop", [population_row()]))
    cube = cube_of(db, "2000")
    assert cube.deaths.sum() == 19 * 16
    np.testing.assert_array_equal(cube.deaths, cube.reported)
    assert "already shared" in cube.notes[0]


@given(st.lists(st.tuples(COUNT, COUNT, COUNT), min_size=1, max_size=8))
def test_any_mix_of_groups_keeps_its_total_and_its_natural_proportions(groups):
    parts = pd.DataFrame(groups, columns=["ill_defined_deaths", "natural_deaths", "external"])
    ill_defined, natural, external = parts.to_numpy().T
    keys = dict.fromkeys(["scheme", "population", *CELL, "age_label", "exposure"], "x")
    keys |= {"is_shared": False, "is_separate": True, "group_count": len(groups)}
    cells = parts.assign(cause=parts.index, deaths=parts.sum(axis=1), **keys)
    sharing = relations()["stg_redistributed"].select
    with duckdb.connect() as connection:
        connection.register("stg_cell_kinds", cells)
        deaths = connection.execute(sharing).df().sort_values("cause")["deaths"].to_numpy()
    assert deaths.sum() == pytest.approx(cells["deaths"].sum())
    if natural.sum():
        shares = (deaths - external) / (natural + ill_defined).sum()
        np.testing.assert_allclose(shares, natural / natural.sum(), atol=1e-8)
    else:
        np.testing.assert_array_equal(deaths, cells["deaths"])


def test_deaths_of_unknown_age_leave_totals_and_external_causes_alone(db, tmp_path):
    """Each of 40 simulated years has a few deaths at age 5, at 65 and of unknown age."""
    counts = np.random.default_rng(0).poisson(0.7, (40, len(DRAWN), 3))
    rows = [
        death_row(code, {5: young, 65: old + 1}, unknown=unknown, year=1980 + year)
        for year, by_code in enumerate(counts)
        for code, (young, old, unknown) in zip(DRAWN, by_code, strict=True)
    ]
    rows += [
        death_row("AAA", {5: young, 65: old + len(DRAWN)}, unknown=unknown, year=1980 + year)
        for year, (young, old, unknown) in enumerate(counts.sum(axis=1))
    ]
    db.load(write_deaths(tmp_path / "deaths", rows))
    both = db.query(
        """select scheme, year, age, cause, m.deaths as before, r.deaths as after
        from mortality as m left join mortality_redistributed as r using (scheme, year, age, cause)
        where scheme in ('six', 'lyu')"""
    )
    totals = both.groupby(["scheme", "year", "age"])[["before", "after"]].sum()
    np.testing.assert_allclose(totals["after"], totals["before"], atol=1e-9)
    assert (both["after"] >= 0).all()
    assert both.query("cause == 'external'").eval("after == before").all()
    assert (both.query("cause == 'unexplained' and age == 65")["after"] == 0).all()
    assert both.query("cause == 'neoplasms' and age == 65").eval("after > before").all()


def test_continuity_is_estimated_on_the_redistributed_series(real_cube):
    selection = {"sex": "female", "years": "1990-1997", "ages": "70-85", "redistribute": True}
    shared = real_cube("DNK", **selection)
    cube = real_cube("DNK", bridge="continuity", **selection)
    rates = (cube.deaths / cube.exposure)[0, 0, 1:]
    np.testing.assert_allclose(rates[..., 4:6].mean(axis=-1), rates[..., 2:4].mean(axis=-1))
    np.testing.assert_allclose(cube.deaths[..., 4:], shared.deaths[..., 4:])
    np.testing.assert_array_equal(cube.reported, shared.reported)


def test_published_ratios_multiply_the_redistributed_deaths(real_cube):
    selection = {"sex": "female", "years": "1999", "ages": "70-85", "redistribute": True}
    shared = real_cube("XEW", **selection)
    cube = real_cube("XEW", bridge="published", **selection)
    at = cube.causes.index("respiratory")
    assert (shared.deaths[:, :, at] > shared.reported[:, :, at]).all()
    np.testing.assert_allclose(cube.deaths[:, :, at], 0.765 * shared.deaths[:, :, at])
    np.testing.assert_allclose(cube.deaths.sum(axis=2), cube.reported.sum(axis=2))


@pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")
def test_a_run_keeps_the_choice_and_only_other_runs_are_advised(made_up):
    selection = {"population": "SWE", "sex": "female", "years": "2000-2002", "ages": "65"}
    plain = made_up.fit("observed", name="plain", **selection)
    shared = made_up.fit("observed", name="shared", redistribute=True, **selection)
    assert "ill_defined" in {note.kind for note in plain.warnings}
    assert "ill_defined" not in {note.kind for note in shared.warnings}
    assert "--redistribute" in made_up.check("SWE", kind="ill_defined").attrs["notes"][0]
    assert "redistribute" not in plain.selection.to_json()
    assert Selection.from_json(shared.selection.to_json()).redistribute
    assert made_up.query("select run from runs where is_redistributed")["run"].tolist() == [
        "shared"
    ]
    with pytest.raises(SelectionError, match="mortality_redistributed"):
        mortdb.fit("observed", plain.cube, redistribute=True)
