import json
import re
import shutil

import pytest

import mortdb
from mortdb.errors import OutputError, SelectionError
from mortdb.reporting.atlas import assets, write_atlas


def index_in(path):
    return json.loads(re.search(r'id="index">(.*?)</script>', path.read_text("utf-8"))[1])


def test_the_page_holds_only_the_populations_asked_for(atlas, tmp_path):
    index = index_in(write_atlas(atlas[0], tmp_path / "one.html", "six", ["Curtia", "Brevia"]))
    assert [each["code"] for each in index["countries"] + index["leftOut"]] == ["Curtia", "Brevia"]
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
        write_atlas(atlas[0], tmp_path / "absent/atlas.html", "six", ["Brevia"])
    assert not list(tmp_path.iterdir())


def test_publishers_are_credited_with_their_terms(atlas, tmp_path):
    database = mortdb.connect(shutil.copy(atlas[0].path, tmp_path))
    with database.writing() as connection:
        connection.execute("update sources set is_simulated = false")
        [(terms,)] = connection.sql(
            "select terms from ref_publishers where source = 'who'"
        ).fetchall()
    path = write_atlas(database, tmp_path / "atlas.html", "six", ["XAA"])
    assert index_in(path)["countries"][0]["sources"] == ["WHO Mortality Database"]
    assert terms in path.read_text("utf-8") and 'id="simulated"' not in path.read_text("utf-8")


def test_every_script_is_in_the_page():
    assert {file.stem for file in (assets.HERE / "scripts").iterdir()} == set(assets.SCRIPTS)
