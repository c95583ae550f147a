from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortdb.cube import OPEN
from mortdb.database.age_grid import choose_age_grid, regroup
from mortdb.database.coverage import require_exposure
from mortdb.errors import SelectionError
from mortdb.selection import Selection

FIVES = [0, 1, *range(5, 90, 5)]
TENS = [0, 1, *range(5, 80, 10)]


def cells_of(first_ages):
    """Simulated cells with one death at each age under 100, from first ages by who has them."""
    rows = [
        (*holder, "all", age, end - 1, min(end, 100) - age)
        for holder, ages in first_ages.items()
        for age, end in pairwise([*ages, OPEN + 1])
    ]
    columns = ["population", "sex", "year", "cause", "age", "last_age", "deaths"]
    return pd.DataFrame(rows, columns=columns)


def years_of(*formats):
    return cells_of({("A", "male", 2000 + n): ages for n, ages in enumerate(formats)})


def grid_of(cells, whole_years=True, **options):
    return choose_age_grid(cells, Selection.of("A", **options), whole_years)


def first_ages(grid):
    return [first for first, _ in grid.groups]


@given(
    st.dictionaries(
        st.tuples(st.sampled_from("AB"), st.sampled_from(["female", "male"]), st.integers(1, 4)),
        st.sets(st.sampled_from(FIVES), min_size=8).map(lambda ages: sorted({0, *ages})),
        min_size=1,
    )
)
def test_pooling_neither_loses_nor_repeats_a_death(formats):
    cells = cells_of(formats)
    grid = grid_of(cells)
    assert set(first_ages(grid)) == set.intersection(*map(set, formats.values()))
    pooled = regroup(cells, "deaths", grid.groups).sort_values(["population", "sex", "year", "age"])
    widths = [min(last + 1, 100) - first for first, last in grid.groups]
    assert sum(widths) == 100
    np.testing.assert_array_equal(pooled["deaths"], widths * len(formats))
    assert bool(grid.notes) == (len(set(map(tuple, formats.values()))) > 1)


def test_a_fit_keeps_the_usual_groups_and_all_its_years():
    cells = years_of(TENS, FIVES, FIVES)
    grid = grid_of(cells, whole_years=False)
    assert (first_ages(grid), grid.left_out, grid.notes) == (FIVES, (), ())
    advised = grid_of(cells, whole_years=False, age_groups=TENS)
    assert (first_ages(advised), advised.notes) == (TENS, ())


def test_a_measure_pools_and_names_who_forced_it():
    [note] = grid_of(years_of(FIVES[:-2], FIVES, FIVES)).notes
    assert note.kind == "pooled_ages" and "A in 2000 has 75+" in note.text
    assert "--years 2001-2002" in note.message


def test_a_sex_that_is_always_coarser_is_pooled_in_a_fit():
    formats = {("A", "female", 1): FIVES, ("A", "female", 2): FIVES, ("A", "male", 2): TENS}
    grid = grid_of(cells_of(formats), whole_years=False)
    assert first_ages(grid) == TENS and "A (male) in 2 has" in grid.notes[0]


@pytest.mark.parametrize(
    ("odd", "cure"), [([0, 15, 65], "--age-groups 0,15,65."), ([0], "--years 2002-2011.")]
)
def test_one_year_without_old_ages_does_not_coarsen_the_rest(odd, cure):
    grid = grid_of(years_of(FIVES, odd, *[FIVES] * 10))
    assert (first_ages(grid), grid.left_out) == (FIVES, (("A", "male", 2001),))
    assert "A in 2001" in grid.notes[0] and grid.notes[0].message.endswith(cure)


@pytest.mark.parametrize(
    ("held", "options", "groups"),
    [
        (FIVES, {"age_groups": 40}, [(0, 39), (40, 79), (80, OPEN)]),
        (FIVES, {"age_groups": "25, 75+"}, [(25, 74), (75, OPEN)]),
        (FIVES, {"age_groups": [0, 15, 65, 85], "ages": "15-65"}, [(15, 64), (65, 84)]),
        (range(91), {"age_groups": 20, "ages": "55-84"}, [(55, 59), (60, 79), (80, 84)]),
    ],
)
def test_the_groups_asked_for(held, options, groups):
    assert list(grid_of(years_of(held), **options).groups) == groups


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age_groups": "0,18,65"}, "starts at 18.* among: 0, 1, 5, 15, 25"),
        ({"age_groups": "0,20"}, "starts at 20: A in 2000 has 15-24"),
        ({"age_groups": "0,65,120"}, "starts at 120"),
        ({"age_groups": "15,65", "ages": "0-65"}, "Add 0 to the groups"),
        ({"ages": "20-85"}, "A in 2000 has 15-24.*2001-2002"),
        *(({"age_groups": bad}, "Cannot read") for bad in ("", 0, "5,5", "65,15", 2.5, True, [])),
    ],
)
def test_groups_that_the_data_cannot_give_are_refused(options, message):
    with pytest.raises(SelectionError, match=message):
        grid_of(years_of(TENS, FIVES, FIVES), **options)


def test_the_advised_years_may_span_years_without_deaths():
    years = [1990, 1991, 1994, 1995, 1996, 2021, 2022]
    cells = cells_of({("A", "male", year): [0] for year in years})
    cells["exposure"] = cells["deaths"].where(~cells["year"].isin([1991, 2022]))
    with pytest.raises(SelectionError, match="1994-2021"):
        require_exposure(cells, cells)
