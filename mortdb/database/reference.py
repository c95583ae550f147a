"""Copies each CSV file in `data/` into a table of the same name, prefixed `ref_`."""

from duckdb import DuckDBPyConnection as Connection

from mortdb.files import resource_folder


def install(connection: Connection) -> None:
    for file in sorted(resource_folder("data").glob("*.csv")):
        lines = file.read_text(encoding="utf-8").splitlines()
        notes = [line.removeprefix("# ") for line in lines if line.startswith("#")]
        # A header cell is `name` for text or `name:type`. Sniffing would make numbers of codes.
        cells = [cell.partition(":") for cell in lines[len(notes)].split(",")]
        columns = {name: kind or "varchar" for name, _, kind in cells}
        connection.execute(
            f"""create or replace table ref_{file.stem} as
            from read_csv(?, columns = {columns}, skip = {len(notes) + 1}, header = false,
                          auto_detect = false, delim = ',', quote = '"', escape = '"')""",
            [str(file)],
        )
        description = " ".join(notes).replace("'", "''")
        connection.execute(f"comment on table ref_{file.stem} is '{description}'")
