import os
import subprocess
import sys

import duckdb
import openpyxl
import pandas as pd
import pytest

from mortdb.database import copying
from mortdb.database.catalogue import public_relations
from mortdb.errors import OutputError

SMALL = {"population": "XAA", "sex": "female", "ages": "60-85"}


@pytest.mark.slow
def test_a_snapshot_is_swapped_in_while_a_dashboard_has_it_open(
    simulated_copy, tmp_path, dashboard
):
    db, snapshot = simulated_copy, tmp_path / "it's a snapshot.duckdb"
    db.export(snapshot, relation="runs")
    dashboard(snapshot)
    db.fit("m0", name="m0", **SMALL)
    db.export(snapshot)
    with db.reading() as connection:
        relations = public_relations(connection)
    with duckdb.connect(snapshot, read_only=True) as copy:
        assert public_relations(copy).items() >= relations.items()
        assert not copy.execute("from duckdb_views() where not internal").fetchall()
        total = "select count(*), sum(deaths)::bigint from mortality"
        assert copy.execute(total).df().equals(db.query(total))
        assert copy.execute("select run from runs").fetchall() == [("m0",)]


def test_views_that_are_copied_by_parts_keep_every_row(simulated_database, tmp_path, monkeypatch):
    monkeypatch.setattr(copying, "PART_ROWS", 1)  # a part for each population
    files = simulated_database.export(tmp_path, format="parquet", relation=copying.BY_PARTS)
    assert not any(path.is_dir() for path in tmp_path.iterdir())
    with simulated_database.reading() as connection:
        for file in files:
            digest = (
                "select count(*), count(distinct population), sum(columns('^(deaths|ratio)$')) from"
            )
            [copy] = connection.execute(f"{digest} '{file}'").fetchall()
            [view] = connection.execute(f"{digest} {file.stem}").fetchall()
            assert copy == pytest.approx(view, rel=1e-12) and copy[1] == 2


def test_text_like_a_formula_stays_text(simulated_copy, tmp_path):
    simulated_copy.fit("m0", name="=1+1", **SMALL)
    for target in ("runs.xlsx", "runs.csv", "runs.parquet"):
        simulated_copy.export(tmp_path / target, relation="runs")
    cell = openpyxl.load_workbook(tmp_path / "runs.xlsx")["runs"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    row = pd.read_csv(tmp_path / "runs.csv").iloc[0]
    assert row["run"] == "'=1+1" and row["log_likelihood"] < 0
    assert duckdb.read_parquet(str(tmp_path / "runs.parquet")).fetchall()[0][0] == "=1+1"


def test_a_sheet_has_a_bold_frozen_header_with_filters_and_room(simulated_database, tmp_path):
    simulated_database.export(tmp_path / "book.xlsx", relation="populations")
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["populations"]
    assert all(cell.font.bold for cell in sheet[1]) and not sheet["A2"].font.bold
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:F3")
    for cell in (cell for row in sheet for cell in row):
        assert sheet.column_dimensions[cell.column_letter].width > len(str(cell.value))


def test_a_database_is_never_overwritten(simulated_copy, simulated_database):
    for target in (simulated_copy.path, simulated_database.path):
        with pytest.raises(OutputError, match="left as it is"):
            simulated_copy.export(target)


def test_every_relation_reads_under_an_alias_and_the_dimensions_join(simulated_database):
    with simulated_database.reading() as connection:
        names = public_relations(connection)
    with duckdb.connect() as client:
        client.execute(f"attach '{simulated_database.path}' as raw (read_only)")
        counts = {name: client.sql(f"from raw.{name}").shape[0] for name in names}
        joined = """from raw.deaths left join raw.causes using (subchapter)
            left join raw.ages using (age_label) join raw.populations using (population)"""
        assert client.sql(joined).shape[0] == counts["deaths"] > 0


@pytest.mark.skipif("OLD_DUCKDB" not in os.environ, reason="needs DuckDB 1.2.2 in $OLD_DUCKDB")
def test_an_old_duckdb_reads_every_public_relation(simulated_database):
    with simulated_database.reading() as connection:
        names = public_relations(connection)
    program = f"""import duckdb
assert duckdb.__version__ == "1.2.2"
duckdb.sql("attach '{simulated_database.path}' as other (read_only)")
for name in {list(names)}: duckdb.sql(f"create or replace table copy as from other.{{name}}")"""
    environment = os.environ | {"PYTHONPATH": os.environ["OLD_DUCKDB"]}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
