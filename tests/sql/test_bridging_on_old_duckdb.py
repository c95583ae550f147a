"""The views that users query, in the DuckDB that BI drivers bundle."""

import os
import subprocess
import sys

import pytest

from tests.who_files import complete_year, write_deaths

PROGRAM = """import duckdb, sys
assert duckdb.__version__ == "1.2.2"
with duckdb.connect(sys.argv[1], read_only=True) as client:
    public = "select name from lineage where kind = 'view' and name not like 'stg%' group by name"
    assert [client.sql(f"from {name}").fetchall() for (name,) in client.sql(public).fetchall()]
    assert client.sql("from continuity_breaks").fetchall() == []
    assert client.sql("from continuity_ratios").fetchall() == []
    cells = "select scheme, sex, year, age, cause, deaths from {} order by all"
    bridged = client.sql(cells.format("mortality_continuity")).fetchall()
    assert bridged == client.sql(cells.format("mortality")).fetchall() != []
"""


@pytest.mark.skipif("OLD_DUCKDB" not in os.environ, reason="needs DuckDB 1.2.2 in $OLD_DUCKDB")
def test_with_no_icd_change_bridging_changes_nothing(db, tmp_path):
    db.load(write_deaths(tmp_path / "deaths", complete_year()))
    environment = os.environ | {"PYTHONPATH": os.environ["OLD_DUCKDB"]}
    subprocess.run([sys.executable, "-c", PROGRAM, db.path], env=environment, check=True)
