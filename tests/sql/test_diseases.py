"""The built-in scheme diseases, and every scheme's place among the six groups and the chapters."""

import lzma
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import mortdb
from mortdb.config.schemes.definition import node_spans
from mortdb.errors import InputError
from mortdb.files import reference_rows
from mortdb.ingest.fields.code_sets import REVISIONS, parse_ranges
from tests.who_files import complete_year, death_row, pairs, write_deaths

GROUPS = [row for row in reference_rows("scheme_groups") if row["scheme"] == "diseases"]
CHAPTERS = {
    "infectious": "CH01",
    "neoplasms": "CH02",
    "circulatory": "CH07",
    "respiratory": "CH08",
    "external": "CH17",
}
WIDER = "select cause, wider_group from scheme_hierarchy where scheme = '{}'"
TOTALS = "select cause, sum(deaths) from mortality where scheme = 'diseases' and {} group by cause"
LARGEST_GAP = """select max(abs(gap)) from (
    select sum(if(scheme = 'six', -deaths, deaths)) as gap
    from mortality join scheme_hierarchy using (scheme, cause)
    where scheme in ('six', 'diseases') and year >= 2001 and population <> 'FRA'
    group by population, sex, year, age, wider_group)"""


def positions(spans):
    return [position for low, high in spans for position in range(low, high + 1)]


def codes_of(causes, revision):
    """The causes' codes, sorted. A code that two of them have is there twice."""
    texts = [row[f"icd{revision}"] for row in GROUPS if row["cause"] in causes]
    known = (text for text in texts if text not in ("", "none"))
    return sorted(positions(span for text in known for span in parse_ranges(text, revision)))


@pytest.mark.parametrize("revision", REVISIONS)
def test_the_diseases_divide_each_of_the_six_groups_exactly(empty_database, revision):
    wider = pairs(empty_database, WIDER.format("diseases"))
    for group, chapter in CHAPTERS.items():
        inside = [cause for cause in wider if wider[cause] == group]
        assert codes_of(inside, revision) == positions(node_spans([chapter], revision))
    every_code = codes_of(wider, revision)
    assert len(every_code) == len(set(every_code))
    remainders = [wider[cause] for cause in wider if "other" in cause]
    assert sorted(remainders) == sorted([*CHAPTERS, "other"])


def test_the_causes_of_sdg_3_4_1_are_whole_groups(empty_database):
    wider = pairs(empty_database, WIDER.format("diseases"))
    causes = {cause for cause in wider if wider[cause] in ("circulatory", "neoplasms")}
    causes = causes - {"benign_neoplasms"} | {"diabetes", "copd_asthma", "other_respiratory"}
    wanted = positions(parse_ranges("C00-C97 E10-E14 I00-I99 J30-J98", 10))
    differing = set(codes_of(causes, 10)) ^ set(wanted)
    assert differing == set(positions(parse_ranges("C98-C99 I84 J99", 10)))


def test_a_users_groups_have_their_wider_group_and_chapter(db, tmp_path):
    file = tmp_path / "mine.csv"
    file.write_text(
        "group,icd9,icd10\nheart,,I20-I25\nmemory,,F01-F03 G30\nmoved,042-044,E10\n"
        "smoking,,C34 J44\npiles,,I84\n"
    )
    db.add_scheme(file)
    file.write_text("group,icd10\nheart,I00-I99\n")
    db.add_scheme(file, name="whole")
    found = "select cause, (wider_group, chapter) from scheme_hierarchy where scheme = 'whole'"
    assert pairs(db, found) == {"heart": ("circulatory", "CH07"), "other": (None, None)}
    assert pairs(db, found.replace("whole", "mine")) == {
        "heart": ("circulatory", "CH07"),
        "memory": ("other", "CH05"),
        "moved": (None, "CH03"),
        "smoking": (None, None),
        "piles": ("other", "CH09"),
        "other": (None, None),
    }


def test_deaths_of_unknown_age_keep_each_disease_and_each_cell_whole(db, tmp_path):
    counts = {"X700": ({20: 8, 80: 2}, 5), "W190": ({80: 30}, 0), "X990": ({}, 3)}
    rows = [death_row(code, n, year=2010, unknown=u) for code, (n, u) in counts.items()]
    total = death_row("AAA", {20: 8, 80: 32}, year=2010, unknown=8)
    db.load(write_deaths(tmp_path / "Morticd10", [total, *rows]))
    found = pairs(db, TOTALS.format("deaths <> 0"))
    assert found == pytest.approx({"suicide": 15, "falls": 30, "homicide": 3})
    assert db.query(LARGEST_GAP).iloc[0, 0] < 1e-9
    assert pairs(db, TOTALS.format("age = 20"))["suicide"] > 8


def test_a_condensed_list_loses_only_the_diseases_that_it_mixes(db, tmp_path):
    counts = {"B00": 90, "B02": 1, "B11": 25, "B113": 20, "B21": 4, "B27": 50, "B31": 1, "B54": 9}
    rows = [
        death_row(code, count, list="09B", year=1990, sex=sex)
        for code, count in counts.items()
        for sex in (1, 2)
    ]
    db.load(write_deaths(tmp_path / "Morticd9", rows))
    women, men = (pairs(db, TOTALS.format(f"sex = '{sex}'")) for sex in ("female", "male"))
    mixed = {"dementia", "other_diseases", "acute_airway_infections", "other_respiratory"}
    assert {row["cause"] for row in GROUPS} - set(women) == mixed | {"hiv_aids"}
    assert (women["breast_cancer"], women["other_cancers"], women["unresolved"]) == (20, 5, 5)
    assert set(women) - set(men) == {"breast_cancer", "other_cancers"}


def test_real_deaths_equal_the_panels_and_sum_to_the_six_groups(real_database, shared):
    names = {"ischaemic_heart": "ischaemic_heart_disease", "GBRTENW": "XEW"}
    names |= {"transport": "transport_accidents", "poisoning": "accidental_poisoning"}
    keys = ["population", "sex", "year", "cause"]
    panel = pd.read_csv(shared / "panel/diseases.csv.gz").replace(names).groupby(keys)["deaths"]
    ours = real_database.query(
        """select population, sex, year, cause, sum(deaths) as ours from mortality
        where scheme = 'diseases' and cause <> 'dementia' group by all"""  # the panel's has G31
    ).join(panel.sum(), on=keys, how="inner")
    assert ours["cause"].nunique() == 17
    assert ours["ours"].to_numpy() == pytest.approx(ours["deaths"], abs=0.51)
    assert real_database.query(LARGEST_GAP).iloc[0, 0] < 1e-6


def test_a_users_scheme_hides_the_built_in_one_until_it_is_deleted(db, tmp_path):
    file = tmp_path / "diseases.csv"
    file.write_text("group,icd10\nheart,I20-I25\n")
    assert "built_in_hidden" in {note.kind for note in db.add_scheme(file).notes}
    assert list(db.show_scheme("diseases")["cause"]) == ["heart", "other"]
    db.delete_scheme("diseases")
    assert len(db.show_scheme("diseases")) == len(GROUPS)
    with pytest.raises(InputError, match="is built in"):
        db.delete_scheme("diseases")


def test_a_scheme_named_diseases_in_a_released_database_keeps_its_groups(tmp_path):
    path = tmp_path / "old.duckdb"
    frozen = Path(__file__).parents[1] / "trust/formats/028.duckdb.xz"
    path.write_bytes(lzma.decompress(frozen.read_bytes()))
    with duckdb.connect(path) as connection:
        connection.execute(
            """insert into user_scheme_groups (scheme, position, cause, is_remainder, nodes)
            values ('diseases', 1, 'stroke', false, 'CH07'), ('diseases', 2, 'rest', true, null)"""
        )
    db = mortdb.connect(path)
    db.load(write_deaths(tmp_path / "Morticd10", complete_year()), simulated=True)
    assert pairs(db, TOTALS.format("population = 'SWE'")) == {"stroke": 30, "rest": 36}
