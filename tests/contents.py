"""What a database holds, in a form that can be compared."""

import duckdb

VOLATILE = ("fitted_at", "seconds", "loaded_at", "recorded_at")


def contents(path):
    """Each stored table's number of rows and a checksum of them, without the times."""
    with duckdb.connect(path, read_only=True) as connection:
        tables = connection.execute("select table_name from duckdb_tables()").fetchall()
        return {name: _digest(connection.table(name)) for (name,) in tables}


def _digest(rows):
    # Rounded, because the order in which a database sums fractions is not fixed.
    kept = [
        f'round("{name}", 5) + 0' if kind == "DOUBLE" else f'"{name}"'
        for name, kind in zip(rows.columns, rows.types, strict=True)
        if name not in VOLATILE
    ]
    return rows.aggregate(f"count(*), bit_xor(hash({', '.join(kept)}))").fetchall()
