import gzip
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortdb
from mortdb.config.projection import find_projection
from mortdb.cube import Cube
from mortdb.database.commands import Command
from mortdb.database.projections import HeldProjections, read_projections
from mortdb.database.store import Store
from mortdb.demography.decomposition import growth_ageing_risk
from mortdb.demography.projected_people import split_groups
from mortdb.errors import MortdbError

YEARS = range(2020, 2041)
NOTHING = HeldProjections(pd.DataFrame(columns=["source", "population"]), {"sweden": "SWE"})


def cube_of(population="SWE", sexes=("female", "male"), ages=(0, 40, 85), last_age=None):
    ones = np.ones((1, len(sexes), 1, len(ages), 1))
    return Cube((population,), sexes, ("all",), ages, (2020,), ones, ones, last_age)


def truth():
    """Simulated people as [age, year], with waves of large and small cohorts."""
    age, year = np.ogrid[:115, 2020:2041]
    single = 1e4 * (1 + 0.2 * np.sin((year - age) / 4)) * np.exp(-np.exp((age - 88) / 10))
    return np.add.reduceat(single, range(101))


def table(width=1, step=1):
    rows = pd.DataFrame(truth(), columns=YEARS).stack().rename_axis(["age", "year"])
    rows = rows.rename("exposure").reset_index().query(f"year % {step} == 0")
    rows = rows.assign(age=rows["age"] // width * width).groupby(["age", "year"]).sum()
    both = [rows.reset_index().assign(population="SWE", sex=x) for x in ("female", "male")]
    return pd.concat(both, ignore_index=True)


def people(source, cube=None, years=YEARS):
    return find_projection(source, cube or cube_of(), NOTHING).people(years)


@pytest.mark.parametrize(
    ("width", "step", "error"), [(1, 1, 1e-9), (5, 1, 0.02), (1, 5, 0.05), (5, 5, 0.05)]
)
def test_groups_and_fifth_years_give_back_the_single_ages(width, step, error):
    found = people(table(width, step))[0, 0]
    np.testing.assert_allclose(found[5:95], truth()[5:95], rtol=error)
    np.testing.assert_allclose(found.sum(axis=0), truth().sum(axis=0), rtol=error / 5)


def test_a_late_start_is_carried_back_with_a_note():
    projection = find_projection(table().query("year >= 2023"), cube_of(), NOTHING)
    found, true = projection.people(YEARS)[0, 0, 5:90], truth()[5:90]
    error, if_held = (np.abs(x / true[:, 0] - 1).mean() for x in (found[:, 0], true[:, 3]))
    assert error < if_held / 3
    assert "2021-2022" in projection.notes(YEARS)[0].text


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.integers(0, 10**8), min_size=6, max_size=6))
def test_each_group_keeps_its_total(counts):
    edges = [0, 1, 5, 15, 65, 85, 115]
    single = split_groups(np.array(counts, float), edges)
    assert (single >= 0).all()
    np.testing.assert_allclose(np.add.reduceat(single, edges[:-1]), counts)


def test_both_sexes_are_summed_and_other_ages_are_not_needed():
    cube = cube_of(sexes=("combined",), ages=(60, 70), last_age=79)
    found = people(table().query("60 <= age <= 80"), cube)
    np.testing.assert_allclose(found[0, 0, 60:80], 2 * truth()[60:80])


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ("year <= 2030", "no people for 2031-2040.*to=2030"),
        ("year < 2025 or year > 2032", "no people for 2025-2032"),
        ("year > 2030", "no people for 2020-2025.*It starts in 2031"),
        ("sex == 'male'", "no females of SWE"),
        ("age >= 20", "ages 0-19"),
        ("not (age == 50 and year == 2030 and sex == 'male')", "2030"),
        ("age < 40 or age > 49", "between ages 39 and 50"),
        ("age < 70", "stops at age 69"),
    ],
)
def test_what_is_lacking_is_named(kept, message):
    with pytest.raises(MortdbError, match=message):
        people(table().query(kept))


def test_a_lost_group_does_not_pass_for_a_wide_one():
    with pytest.raises(MortdbError, match="between ages 40 and 50"):
        people(table(5, 5).query("age != 45"))
    short = table(5, 5).query("age <= 80")
    with pytest.raises(MortdbError, match=r"write it as 80\+"):
        people(short)
    found = people(short.astype({"age": str}).replace({"age": {"80": "80+"}}))
    assert found[0, 0, 80:, 0].sum() == pytest.approx(truth()[80:85, 0].sum())


def test_years_as_columns_and_a_column_of_people_are_read():
    rows = table(5, 5)
    wide = rows.pivot(index=["sex", "age"], columns="year", values="exposure").reset_index()
    for each in (wide, rows.rename(columns={"exposure": "People"})):
        np.testing.assert_allclose(people(each), people(rows))


def test_no_population_takes_the_people_of_another():
    with pytest.raises(MortdbError, match=r"no people of XEW.*has GBR"):
        people(table(5, 5).assign(population="GBR"), cube_of("XEW"))


def test_a_saved_file_and_its_record_read_alike(tmp_path):
    rows = table(5, 5).assign(population="Sweden").rename(columns=str.title)
    path = tmp_path / "people.csv.gz"
    path.write_bytes(gzip.compress(f"Projection\n{rows.to_csv(sep=';', index=False)}".encode()))
    projection = find_projection(path, cube_of(), NOTHING)
    path.unlink()
    np.testing.assert_allclose(projection.people(YEARS), people(table(5, 5)))
    with Command("deaths", {"projection": projection.recorded()}).keywords() as keywords:
        np.testing.assert_allclose(people(keywords["projection"]), projection.people(YEARS))


def test_the_database_gives_the_uns_projection_or_else_a_loaded_one(tmp_path):
    db = mortdb.connect(tmp_path / "test.duckdb")
    rows = pd.concat([table(5, 5).assign(population=x) for x in ("GBR", "XEW", "XSC")])
    rows = rows.query("population != 'XSC' or year == 2020")
    db.load(rows.query("year == 2020").assign(deaths=lambda x: x.exposure * 2e-4 * 1.08**x.age))
    db.load(rows.query("year > 2020"))
    with Store(tmp_path / "test.duckdb").writing() as connection:
        connection.execute(
            "insert into raw_un_population values (9, 'GBR', 2030, 0, 999, 7, 8, true)"
        )
        held = {x: read_projections(connection, [x]) for x in ("GBR", "XEW", "XSC")}

    def total(code):
        return find_projection(None, cube_of(code), held[code]).people([2030]).sum()

    assert total("GBR") == pytest.approx(15)
    assert total("XEW") == pytest.approx(2 * truth()[:, 10].sum())
    with pytest.raises(MortdbError, match="no projection for XSC"):
        total("XSC")


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(0, 10**6))
def test_das_guptas_effects_are_means_over_all_orders(seed):
    counts, rates = np.random.default_rng(seed).uniform(0.1, 9, (2, 2, 5))

    def deaths(changed):
        size, shares, rate = (int(factor in changed) for factor in range(3))
        return counts[size].sum() * counts[shares] @ rates[rate] / counts[shares].sum()

    expected = np.zeros(3)
    for order in permutations(range(3)):
        for place, factor in enumerate(order):
            expected[factor] += (deaths(order[: place + 1]) - deaths(order[:place])) / 6
    found = growth_ageing_risk(counts[0], rates[0], counts[1], rates[1])
    np.testing.assert_allclose(found, expected)
    assert sum(found) == pytest.approx(counts[1] @ rates[1] - counts[0] @ rates[0])
