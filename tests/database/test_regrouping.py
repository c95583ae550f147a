"""Pooled and regrouped ages, from the data to what a user is given."""

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.database.age_grid import regroup_cube
from mortdb.database.holdouts import read_split
from mortdb.results.commands import fit_command
from mortdb.results.tables import read_run
from mortdb.selection import Selection
from tests.manual import blocks, run_commands, section


def test_a_selection_without_groups_is_stored_as_before():
    released = (
        '{"populations": ["SWE"], "sexes": ["female", "male"], "years": null, "ages": null, '
        '"scheme": "six", "bridge": "none", "breaks": null, "bridge_to": "newest", '
        '"keep_totals": false}'
    )
    assert Selection.from_json(released) == Selection.of("SWE")
    assert Selection.of("SWE").to_json() == released
    for groups in (10, "0,65"):
        selection = Selection.of("SWE", age_groups=groups)
        assert Selection.from_json(selection.to_json()) == selection


def test_every_array_of_a_bridged_cube_is_regrouped(real_cube):
    options = {"years": "1995-2005", "bridge": "published", "sex": "male"}
    fine = real_cube("XEW", **options)
    wide = real_cube("XEW", age_groups="0,15,65,85", ages="15-65", **options)
    assert wide.age_labels == ("15-64", "65-84") and wide.ratio_error.any()
    from_cube = regroup_cube(fine, (0, 15, 65, 85), (15, 65))
    assert from_cube.age_labels == wide.age_labels
    np.testing.assert_allclose(from_cube.ratio_error, wide.ratio_error)
    for name in ("deaths", "exposure", "previous_exposure", "reported"):
        expected = getattr(fine.select(ages="65-80"), name).sum(axis=3)
        np.testing.assert_allclose(getattr(wide, name)[..., 1, :], expected)
        np.testing.assert_allclose(getattr(from_cube, name), getattr(wide, name))


def test_the_groups_of_lyus_slides_and_the_commands_that_repeat_them(cli, real_copy, monkeypatch):
    monkeypatch.setenv("MORTDB_DB", str(real_copy.path))
    run_commands(cli, "".join(blocks(section("quality.md", "Age groups"), "sh")))
    with real_copy.reading() as connection:
        run = read_run(connection, "lyu")
    assert run.cube.age_labels == ("25-34", "35-54", "55-74", "75+")
    assert "--age-groups 25,35,55,75" in fit_command(run).for_shell()
    again = mortdb.fit("lee-carter", run.cube, age_groups=[35, 75])
    assert again.cube.age_labels == ("35-74", "75+")


def test_mixed_years_and_coarser_exposures(db):
    def simulated(measure, each, tops):
        """Ten-year groups with `each` at every age under 100, open from the top of each year."""
        rows = [
            (year, "female", f"{age}+" if age == top else f"{age}-{age + 9}", each * width)
            for year, top in tops.items()
            for age in range(0, top + 1, 10)
            for width in [100 - top if age == top else 10]
        ]
        return pd.DataFrame(rows, columns=["year", "sex", "age", measure])

    tops = dict.fromkeys(range(2000, 2005), 90)
    db.load(
        simulated("deaths", 20, tops),
        simulated("exposure", 1000, tops | {2004: 80}),
        population="XAA",
        accept="level",  # one rate at all ages makes the standardised rate known
    )
    first, reused = (db.lifetable(population="XAA", sex="female") for _ in range(2))
    assert first["age"].max() == 80 and first["year"].nunique() == 5
    for table in (first, reused, db.lifetable(first["run"][0])):
        notes = " ".join(table.attrs["notes"])
        assert "pooled to 80+, because XAA in 2004" in notes and "coarser than its deaths" in notes
    wider = db.standardise(population="XAA", sex="female", age_groups=20)
    assert wider["run"][0] == f"{first['run'][0]}-width-20"
    assert wider["rate"].tolist() == pytest.approx([0.02] * 5)

    with db.reading() as connection:
        window = (2000, (2002, 2003, 2004))
        selection = Selection.of("XAA", "female", scheme="all")
        assert "not scored" in read_split(connection, selection, *window)[1].notes[-1]
        selection = Selection.of("XAA", "female", scheme="all", age_groups="0,80")
        _, training, holdout = read_split(connection, selection, *window)
    assert not training.notes
    np.testing.assert_array_equal(holdout.deaths[0, 0, 0], [[1600, 1600], [400, 400]])
