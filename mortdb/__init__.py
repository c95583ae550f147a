"""Cause-of-death mortality analysis in one DuckDB file. Start with `mortdb.connect`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from mortdb.errors import MortdbError

if TYPE_CHECKING:
    from mortdb.api import Database

__version__ = "0.1.0"
__all__ = ["MortdbError", "__version__", "connect"]

# In a checkout, cli/, data/, schema/ and sql/ are this folder's siblings and not its children.
if not (Path(__file__).parent / "schema").is_dir():
    __path__.append(str(Path(__file__).parent.parent))


def connect(path: str | Path | None = None) -> Database:
    """Return the database at `path`, else at `$MORTDB_DB`, else at `./mortdb.duckdb`.

    The file is opened only for the length of each call, so there is nothing to close.
    """
    from mortdb.api import Database  # imported late so that `mortdb --help` needs no pandas

    return Database(path)
