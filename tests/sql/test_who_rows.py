"""Blank cells, catch-all codes and COVID-19. Each case is a year of one small made-up database."""

import numpy as np
import pytest

from tests.who_files import death_row, pairs, write_deaths

AGES = range(15, 90, 5)
CODES = ["A419", "C349", "C509", "I219", "I639", "J189", "X700", "W190", "G309", "K709"]
TRUTH = np.random.default_rng(1).poisson(
    np.outer(np.geomspace(0.1, 6, 10), np.linspace(0.3, 3, 15))
)


def blanked(code, counts):
    """A row whose cells under three deaths are blank, its total among them."""
    cells = death_row(code, dict(zip(AGES, counts, strict=True)), year=2021).split(",")
    return ",".join([*cells[:9], *("" if x in ("0", "1", "2") else x for x in cells[9:])])


def year_of(year, counts, **keys):
    total = {"1000" if keys.get("list") == "101" else "AAA": sum(counts.values())}
    return [death_row(code, n, year=year, **keys) for code, n in (total | counts).items()]


ROWS = [
    death_row("AAA", dict(zip(AGES, TRUTH.sum(axis=0), strict=True)), year=2021),
    *map(blanked, CODES, TRUTH),
    *year_of(2001, {"I219": 30, "Y349": 86, "X700": 1, "V892": 13}),
    *year_of(2001, {"I219": 30, "Y349": 2, "X700": 1}, sex=1),
    *year_of(2002, {"I219": 30, "X599": 90, "X700": 10}),
    *year_of(2003, {"I219": 30, "Y349": 60, "X700": 40}),
    *year_of(2004, {"I219": 30, "X349": 95, "X700": 5}),
    *year_of(2022, {"I219": 30, "U071": 100, "U099": 10, "U109": 1, "U129": 2}),
    *year_of(2023, {"1064": 30, "1903": 17}, list="101"),
]


@pytest.fixture(scope="module")
def db(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("who_rows")
    db = new_database(folder / "rows.duckdb")
    db.add_scheme("leading_causes")
    db.load(write_deaths(folder / "deaths", ROWS))
    return db


def test_a_cause_with_blank_cells_keeps_its_total_and_the_gap_has_no_age(db):
    external = TRUTH[6:8]
    by_age = pairs(
        db,
        """select age is null, sum(deaths) from deaths
        where year = 2021 and cause = 'external' group by 1""",
    )
    assert by_age == {True: external[external < 3].sum(), False: external[external >= 3].sum()}
    assert pairs(db, "select min(deaths) >= 0, sum(deaths) from deaths where year = 2021") == {
        True: TRUTH.sum()
    }


@pytest.mark.parametrize("scheme", ["all", "six", "leading_causes"])
def test_estimated_ages_meet_the_all_cause_row(db, scheme):
    cells = db.query("from mortality where year = 2021 and scheme = ?", [scheme])
    by_age = cells.groupby("age")["deaths"].sum()
    np.testing.assert_allclose(by_age, [0] * 4 + list(TRUTH.sum(axis=0)), atol=1e-6)
    assert cells["deaths"].min() >= 0


def test_estimates_go_to_the_blank_cells_alone(db):
    suicides = db.query(
        """from mortality
        where year = 2021 and scheme = 'leading_causes' and cause = 'suicide' and age >= 15"""
    )
    suicides = suicides.sort_values("age")["deaths"].to_numpy()
    is_shown = TRUTH[6] >= 3
    assert suicides.sum() == pytest.approx(TRUTH[6].sum())
    np.testing.assert_allclose(suicides[is_shown], TRUTH[6][is_shown], atol=0.05)


def test_a_catch_all_code_with_nearly_all_external_deaths_hides_the_finer_causes(db):
    query = "select year, sum(deaths) from mortality where year < 2010 and {} group by 1"
    assert pairs(db, query.format("scheme = 'leading_causes' and cause = 'suicide'")) == {
        2003: 40,
        2004: 5,
    }
    external = pairs(db, query.format("scheme = 'six' and cause = 'external'"))
    assert external == {2001: 103, 2002: 100, 2003: 100, 2004: 100}
    assert list(db.check(kind="external_not_detailed")["year"]) == [2001, 2001, 2002]


def test_covid_19_has_its_later_codes_and_that_of_list_101(db):
    query = """select year, sum(deaths) from mortality
        where scheme = 'leading_causes' and cause = 'covid_19' and year > 2021 group by 1"""
    assert pairs(db, query) == {2022: 111, 2023: 17}
