"""Each kind of finding, planted in made-up files, through `check` and the warnings of a fit."""

import re

import pytest

from mortdb.database.cubes import read_cube
from mortdb.database.quality import KINDS, selection_warnings
from mortdb.errors import SelectionError
from mortdb.files import resource_folder
from mortdb.selection import Selection
from tests.who_files import (
    ONE_OF_EACH_GROUP,
    complete_year,
    death_row,
    population_row,
    write_deaths,
    write_population,
)


def year_with(year, code, deaths):
    counts = {"AAA": 66 + deaths, **ONE_OF_EACH_GROUP, code: deaths}
    return [death_row(code, count, year=year) for code, count in counts.items()]


def year_with_extra_total(year, **extra):
    rows = [death_row(code, n, year=year) for code, n in ONE_OF_EACH_GROUP.items()]
    return [
        *rows,
        death_row("J449", 0, year=year, **extra),
        death_row("AAA", 66, year=year, unknown=3),
    ]


@pytest.fixture(scope="module")
def planted(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("planted")
    short_list = {"B000": 10, "B019": 5, "B046": 5}
    deaths = [
        *(death_row(code, n, year=1999, list="08B") for code, n in short_list.items()),
        *complete_year(year=2000),
        *complete_year(year=2002),
        *year_with(2003, "R99", 22),
        *year_with_extra_total(2004, unknown=3),
        *year_with_extra_total(2005, total=3),
        *complete_year(year=2006, frmat="07"),
        *complete_year(year=2007, times=100),
        *complete_year(year=2008),
        *complete_year(year=2008, sex=9),
        *complete_year(year=2009),
        death_row("AAA", 0, year=2010, frmat="09", total=5),
        death_row("X700", 4, year=2011),
    ]
    people = {year: 1000 + year % 2 for year in range(1999, 2012) if year != 2002} | {2011: 1000}
    exposure = [population_row(each, year=year) for year, each in people.items()]
    (folder / "notes").write_text("country,year,note\n4290,2009,Provisional\n4290,1950,Not held\n")
    db = new_database(folder / "planted.duckdb")
    db.load(
        write_deaths(folder / "deaths", deaths),
        write_population(folder / "pop", exposure),
        folder / "notes",
    )
    return db


@pytest.mark.parametrize(
    ("kind", "years", "words"),
    [
        ("unresolved_groups", {1999, 2010}, "scheme six: circulatory, respiratory, other"),
        ("icd_change", {2000}, "ICD-10 follows ICD-8"),
        ("missing_year", {2001}, "No deaths"),
        ("missing_population", {2002}, "no rates"),
        ("ill_defined", {2003}, "25.0%"),
        ("unknown_age", {2004, 2005}, "3 of 69"),
        ("age_mismatch", {2005}, "by 3 deaths"),
        ("coarse_ages", {2006}, "starts at 75"),
        ("deaths_above_exposure", {2007}, "ages 65-69"),
        ("repeated_population", {2011}, "that of 2010 again"),
        ("unknown_sex", {2008}, "66 of 132"),
        ("who_note", {2009}, "Provisional"),
        ("no_ages", {2010}, "No ages"),
        ("partial_extract", {2011}, "missing, not zero"),
    ],
)
def test_each_fault_is_found_where_it_was_planted(planted, kind, years, words):
    found = planted.check("Sweden", kind=kind)
    assert set(found["year"]) == years
    assert words in " ".join(found["detail"])


def test_every_kind_in_the_sql_has_words_and_a_place_in_the_manual():
    files = (resource_folder("sql") / "5_quality").glob("stg_quality_*.sql")
    sql = " ".join(file.read_text(encoding="utf-8") for file in files)
    kinds = re.findall(r"'(\w+)'(?: as kind|,\s+(?:'warning'|'info'|if\())", sql)
    assert set(kinds) - {"warning", "info", "six"} == set(KINDS)
    manual = (resource_folder("sql").parent / "docs/quality.md").read_text(encoding="utf-8")
    assert [kind for kind in KINDS if f"`{kind}`" not in manual] == []


def test_filters_narrow_and_typos_are_refused(planted):
    assert set(planted.check(sex="male")["kind"]) == {"unknown_sex", "who_note"}
    assert list(planted.check(years="2006", severity="info")["kind"]) == ["coarse_ages"]
    with pytest.raises(SelectionError, match="Choose one of: jump"):
        planted.check(kind="jumps")


def warnings_for(db, **options):
    selection = Selection.of(**options)
    with db.reading() as connection:
        return selection_warnings(connection, read_cube(connection, selection), selection.scheme)


def test_warnings_touch_only_the_selection(real_database):
    icd, jumps = warnings_for(real_database, population="XEW", sex="male", years="1979-2005")
    assert icd == "XEW has a new ICD revision in 2001."
    assert "respiratory in 1984, 1993, 2001" in jumps
    assert "2011" not in jumps
    assert warnings_for(real_database, population="XEW", years="2001-2010") == []
    assert warnings_for(real_database, population="XEW", scheme="all") == []


def test_warnings_pass_over_ages_above_the_selection(planted):
    chosen = {"population": "SWE", "sex": "female", "years": "2007"}
    assert warnings_for(planted, **chosen) == ["SWE has more deaths than exposure in 2007."]
    assert warnings_for(planted, ages="0-60", **chosen) == []


def test_the_command_condenses_and_can_list(cli, planted):
    summary = cli("--db", planted.path, "check")
    assert summary.exit_code == 0
    assert "deaths of unknown age in 2004-2005" in summary.stdout
    listed = cli("--db", planted.path, "check", "--all").stdout
    table, finding = listed.split("\n\n")
    count = len(planted.check())
    assert len(table.splitlines()) == 2 + count and finding.startswith(f"{count} findings")
    assert cli("--db", planted.path, "check", "--years", "1900").stdout == "No findings.\n"


def test_many_populations_give_a_line_per_kind(cli, shared):
    cli("load", shared / "data/who_extracts/homicide_only_all_lists.zip")
    summary = cli("check").stdout
    assert "partial_extract" in summary
    assert len(summary.splitlines()) < 20
