import lzma

import duckdb
import numpy as np
import pytest

import mortdb
from mortdb.database.migrations import migration_files
from tests.trust.freeze import FROZEN

# What a user put in or made. The other tables are derived, and are made afresh on an upgrade.
STORED = """select table_name from duckdb_tables()
    where table_name not in (select name from lineage)
      and not regexp_matches(table_name, '^(ref_|stg_|lineage|mortdb_format)')"""


def test_the_present_format_is_frozen():
    assert (FROZEN / f"{max(migration_files()):03}.duckdb.xz").exists()


@pytest.mark.parametrize("file", sorted(FROZEN.glob("*.xz")), ids=lambda file: file.name)
def test_a_database_of_each_format_opens_whole(file, db):
    db.path.write_bytes(lzma.decompress(file.read_bytes()))
    with duckdb.connect(db.path, read_only=True) as old:
        held = {name: old.table(name).df() for (name,) in old.execute(STORED).fetchall()}
    with db.reading() as upgraded:
        for name, rows in held.items():
            assert upgraded.table(name).df()[rows.columns].equals(rows), name
    total = db.query("select sum(deaths) as n from mortality where scheme = 'all'")["n"].item()
    assert total == db.open_run("mlg-lc").cube.deaths.sum()
    for name, fitted in held["fitted"].groupby("run"):
        run = mortdb.connect(db.path).open_run(name)
        np.testing.assert_allclose(run.fitted["rate"], fitted["rate"], rtol=1e-9)
    assert db.lifetable("mlg-lc").query("scenario == 'half' and age == age.min()")["gain"].min() > 0
