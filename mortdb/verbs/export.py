"""`export`: the public relations as a snapshot for dashboards, or as Parquet, CSV or Excel."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import duckdb

from mortdb.database.catalogue import public_relations
from mortdb.database.copying import bounded_reading
from mortdb.database.outputs import guarding
from mortdb.database.store import Store
from mortdb.errors import OutputError
from mortdb.files import replacing
from mortdb.options import Option, verb
from mortdb.reporting.export import write_flat_files, write_snapshot, write_workbook
from mortdb.selection import Names, parse_names
from mortdb.validation import unknown_choice
from mortdb.wording import flag

FORMATS = ("duckdb", "parquet", "csv", "excel")
BY_ENDING = {".duckdb": "duckdb", ".parquet": "parquet", ".csv": "csv", ".xlsx": "excel"}


@verb
def export(
    store: Store,
    target: Annotated[
        str | Path,
        Option("A .duckdb, .xlsx, .csv or .parquet file, or a folder of CSV or Parquet.", "TARGET"),
    ],
    *,
    format: Annotated[
        str | None, Option(f"{', '.join(FORMATS)}. Default: by the target's ending.", "NAME")
    ] = None,
    relation: Annotated[Names, Option("Tables or views. Default: every public one.", "NAME")] = (),
) -> list[Path]:
    """Write the public relations, or those named, and return the files.

    db.export("dashboard.duckdb")
    """
    target = Path(target).expanduser()
    ending = BY_ENDING.get(target.suffix.lower())
    format = (format or ending or "").lower()
    if format == "xlsx":
        format = "excel"
    if ending not in (None, format):
        raise OutputError(
            f"The ending of {target} does not match {flag('--format', format)}. Change one."
        )
    if format not in FORMATS:
        raise OutputError(
            f"Cannot tell what to write to {target}. End it in {', '.join(BY_ENDING)}, or name a "
            f"folder with {flag('--format', 'parquet')} or csv."
        )
    with store.reading() as connection:
        known = public_relations(connection)
    names = [name.lower() for name in parse_names(relation)] or list(known)
    if unknown := set(names) - set(known):
        raise OutputError(unknown_choice("--relation", min(unknown), known))
    is_flat = format in ("parquet", "csv")
    if is_flat and ending and len(names) > 1:
        raise OutputError(
            f"{target} can hold one relation. Name it with {flag('--relation')}, or name a folder."
        )
    in_folder = {name: target / f"{name}.{format}" for name in names if is_flat and not ending}
    try:
        with guarding(store, named=None if in_folder else target, chosen=[*in_folder.values()]):
            if in_folder:
                target.mkdir(parents=True, exist_ok=True)
            if is_flat:
                write_flat_files(store, in_folder or {names[0]: target}, format)
            else:
                with replacing(target) as file, bounded_reading(store, file.parent) as connection:
                    if format == "duckdb":
                        write_snapshot(connection, {name: known[name] for name in names}, file)
                    else:
                        write_workbook(connection, names, file)
    except (duckdb.OperationalError, OSError) as error:
        raise OutputError(f"Cannot write {target}. Check its disk and folder: {error}") from error
    return [*in_folder.values()] or [target]
