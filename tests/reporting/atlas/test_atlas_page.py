import json
import re
import shutil

import pytest

import mortdb
from mortdb.errors import OutputError, SelectionError
from mortdb.files import reference_rows
from mortdb.reporting.atlas import assets, write_atlas
from mortdb.reporting.atlas.causes import cause_of, read_causes


def index_in(path):
    return json.loads(re.search(r'id="index">(.*?)</script>', path.read_text("utf-8"))[1])


def test_the_page_holds_only_the_populations_asked_for(atlas, tmp_path):
    index = index_in(write_atlas(atlas[0], tmp_path / "one.html", "six", ["Curtia", "Senex"]))
    assert [each["code"] for each in index["countries"] + index["leftOut"]] == ["Curtia", "Senex"]
    assert "default-src &#39;none&#39;" in (tmp_path / "one.html").read_text("utf-8")


def test_the_page_names_its_command_as_the_terminal_has_it(atlas, tmp_path):
    page = write_atlas(atlas[0], tmp_path / "one.html", "six", ["Curtia"]).read_text("utf-8")
    assert "mortdb atlas --scheme six --to 2030 --population=Curtia" in page


def test_what_cannot_be_written_is_refused(atlas, tmp_path):
    with pytest.raises(SelectionError, match="stored for SWE"):
        write_atlas(atlas[0], tmp_path / "atlas.html", "six", ["XAA", "SWE"])
    with pytest.raises(SelectionError, match="'chapter' is stored for any population"):
        write_atlas(atlas[0], tmp_path / "atlas.html", "chapter")
    with pytest.raises(OutputError, match="Cannot write"):
        write_atlas(atlas[0], tmp_path / "absent/atlas.html", "six", ["Senex"])
    assert not list(tmp_path.iterdir())


def test_sources_are_named_by_their_years_and_credited_with_their_terms(atlas, tmp_path):
    database = mortdb.connect(shutil.copy(atlas[0].path, tmp_path))
    with database.writing() as connection:
        connection.execute("update sources set is_simulated = false")
        # The deaths under ICD-8 now come from a plain table, between years that are WHO's.
        connection.execute("update sources set source = 'table' where name like '%icd08%'")
        [(credit, terms)] = connection.sql(
            "select credit, terms from ref_publishers where source = 'who'"
        ).fetchall()
    path = write_atlas(database, tmp_path / "atlas.html", "six", ["XAA"])
    [country] = index_in(path)["countries"]
    assert country["sources"] == [
        "WHO Mortality Database (deaths 1960–1967, 1979–2019; population 1960–2019)",
        "tables of unstated origin (deaths 1968–1978)",
    ]
    assert country["terms"][0] == f"{credit} {terms}" and "author" in country["terms"][1]
    page = path.read_text("utf-8")
    assert terms in page and "World Population Prospects" in page and 'id="simulated"' not in page


def test_every_built_in_cause_has_a_definition(atlas):
    with atlas[0].reading() as connection:
        causes = read_causes(connection, ["six", "diseases"])
        chapters = read_causes(connection, ["chapter"])
    described = {row["cause"] for row in reference_rows("atlas/causes") if row["meaning"]}
    assert set(causes) == {"all", *described}
    assert causes["covid_19"]["name"] == "COVID-19" and causes["covid_19"]["group"] == "other"
    assert causes["stroke"]["definition"].endswith("ICD-10: I60-I69.")
    assert "Benign neoplasms" in chapters["CH02"]["definition"]
    unresolved = cause_of("unresolved_neoplasms", causes)
    assert unresolved["isRemainder"] and unresolved["group"] == "neoplasms"


def test_every_script_is_in_the_page():
    assert {file.stem for file in (assets.HERE / "scripts").iterdir()} == set(assets.SCRIPTS)
