"""No command harms a file."""

import os
import stat
from pathlib import Path

import pytest

import mortdb
from mortdb.database.outputs import RECORD, guarding
from mortdb.errors import OutputError
from mortdb.files import replacing

TABLE = "population,year,sex,age,deaths,exposure\n" + "".join(
    f"SWE,{year},female,{age},{round(8 * 1.09**age) + 300 * (age == 0) + year - 2000},100000\n"
    for year in (2000, 2001)
    for age in range(101)
)


@pytest.fixture(scope="module")
def loaded(new_database, tmp_path_factory):
    """A database that has loaded the folder `data`, which also holds a file that was skipped."""
    folder = tmp_path_factory.mktemp("loaded")
    (folder / "data").mkdir()
    (folder / "data/deaths.csv").write_text(TABLE)
    (folder / "data/page.html").write_text("<p>No table</p>")
    database = new_database(folder / "loaded.duckdb")
    database.load(folder / "data")
    return database


@pytest.fixture
def source(loaded):
    yield (path := loaded.path.parent / "data/deaths.csv")
    path.write_text(TABLE)


def write(store, path, text, *, is_named):
    names = {"named": path} if is_named else {"chosen": [path]}
    with guarding(store, **names), replacing(path) as file:
        file.write_text(text)


def test_an_export_to_the_loaded_folder_writes_nothing(loaded, source):
    before = set(source.parent.iterdir())
    with pytest.raises(OutputError, match=r"deaths\.csv was loaded into"):
        loaded.export(source.parent, format="csv")
    assert source.read_text() == TABLE and set(source.parent.iterdir()) == before


@pytest.mark.parametrize("way", ["link", "hard link", "moved", "spelling"])
def test_a_loaded_file_is_known_by_any_path(loaded, source, tmp_path, way):
    path = tmp_path / "other.csv"
    if way == "spelling":
        path = source.parent / "../data/deaths.csv"
    else:
        {"link": os.symlink, "hard link": os.link, "moved": os.rename}[way](source, path)
    with pytest.raises(OutputError, match="was loaded into"):
        loaded.export(path, relation="deaths")
    assert path.read_text() == TABLE


def test_a_loaded_file_stays_after_an_edit_but_a_skipped_one_may_be_named(loaded, source):
    source.write_text(TABLE + "\n")
    with pytest.raises(OutputError, match="was loaded into"):
        write(loaded, source, "new", is_named=True)
    write(loaded, source.with_name("page.html"), "new", is_named=True)


def test_a_scheme_file_is_an_input(db, tmp_path):
    scheme = tmp_path / "mine.csv"
    scheme.write_text("group,nodes\ncirculatory,CH07\nother,remainder\n")
    db.add_scheme(scheme)
    with pytest.raises(OutputError, match="was loaded into"):
        db.export(scheme.rename(tmp_path / "moved.csv"), relation="deaths")


def test_a_file_that_was_not_named_is_replaced_only_as_mortdb_wrote_it(loaded, tmp_path):
    page = tmp_path / "atlas.html"
    for text in ("first", "second"):
        write(loaded, page, text, is_named=False)
    write(loaded, page, "named", is_named=True)
    write(loaded, page, "third", is_named=False)
    page.write_text("edited")
    with pytest.raises(OutputError, match="has been changed since"):
        write(loaded, page, "fourth", is_named=False)
    (tmp_path / RECORD).write_text("[damaged")
    with pytest.raises(OutputError, match="not written by"):
        write(loaded, page, "fourth", is_named=False)
    assert page.read_text() == "edited"


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_an_export_with_no_record_is_known_by_its_columns(loaded, tmp_path, format):
    (path,) = loaded.export(tmp_path, format=format, relation="exposure")
    (tmp_path / RECORD).unlink()
    assert loaded.export(tmp_path, format=format, relation="exposure") == [path]
    (tmp_path / RECORD).unlink()
    loaded.export(path, relation="deaths")
    with pytest.raises(OutputError, match="not written by"):
        loaded.export(tmp_path, format=format, relation="exposure")


@pytest.mark.parametrize("name", ["chart.png", "chart.svg"])
def test_a_chart_with_no_record_is_told_from_a_users_own(loaded, tmp_path, name):
    from matplotlib.figure import Figure

    from mortdb.charts.blocks import Mark, Panel, Plot
    from mortdb.charts.figures import save

    Figure((1, 1)).savefig(path := tmp_path / name)
    with pytest.raises(OutputError, match="not written by"):
        write(loaded, path, "new", is_named=False)
    save(Plot("Deaths", "", [], [Panel("", [Mark("fitted", "red", [1, 2], [3, 4])])]), path)
    write(loaded, path, "new", is_named=False)
    assert path.read_text() == "new"


def test_a_page_with_no_record_is_known_by_its_generator(loaded, tmp_path):
    (page := tmp_path / "atlas.html").write_text("<p>My notes on mortdb</p>")
    with pytest.raises(OutputError, match="not written by"):
        write(loaded, page, "new", is_named=False)
    page.write_text('<head><meta name="generator" content="mortdb 0.1.0">')
    write(loaded, page, "new", is_named=False)
    assert page.read_text() == "new"


def test_a_read_only_database_exports_twice(db, tmp_path):
    db.path.chmod(0o444)
    first, second = (db.export(tmp_path / "out", format="csv", relation="runs") for _ in range(2))
    assert first == second == [tmp_path / "out/runs.csv"]


def test_modes_and_links_are_kept_and_a_new_file_gets_the_usual_mode(loaded, tmp_path):
    private, link, new, usual = (tmp_path / name for name in ("private", "link", "new", "usual"))
    private.touch(0o600)
    usual.touch()
    link.symlink_to(private)
    for path in (link, new):
        write(loaded, path, "new", is_named=True)
    assert link.is_symlink() and private.read_text() == "new"
    assert stat.S_IMODE(private.stat().st_mode) == 0o600
    assert new.stat().st_mode == usual.stat().st_mode
    assert len(list(tmp_path.iterdir())) == 4
    private.chmod(0o400)
    with pytest.raises(OutputError, match="write-protected"):
        write(loaded, link, "newer", is_named=True)


def test_the_database_is_not_replaced_through_a_link(db, tmp_path):
    (link := tmp_path / "runs.csv").symlink_to(db.path)
    with pytest.raises(OutputError, match="is a database"):
        db.export(link, relation="runs")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("atlas", "atlas.html"),
        ("report --population SWE --sex female", None),
        ("table --population SWE --sex female --output mine.csv", "mine.csv"),
        ("draws m0 --output mine.parquet", "mine.parquet"),
        ("demo", "demo_forecast.png"),
    ],
)
def test_every_command_asks(cli, loaded, command, name):
    words = command.split() if command == "demo" else ["--db", str(loaded.path), *command.split()]
    if name is None:
        words += ["--output", name := "mine.html"]
    Path(name).write_text(TABLE)
    outcome = cli(*words)
    assert outcome.exit_code == 1 and "left as it is" in outcome.stderr
    assert Path(name).read_text() == TABLE


def test_an_atlas_with_nothing_to_forecast_fails_and_keeps_its_reasons(cli, loaded):
    outcome = cli("--db", str(loaded.path), "atlas", "--workers", "1")
    assert outcome.exit_code == 1 and "Failed: No population" in outcome.stderr
    assert len(loaded.query("from atlas where reason is not null")) == 1
    with pytest.warns(mortdb.IncompleteWarning):
        loaded.atlas(output=None, workers=1)
