"""`compact`: give back the space that deleted runs and replaced data left in the file."""

from __future__ import annotations

from dataclasses import dataclass

import duckdb

from mortdb.database.compaction import rewrite
from mortdb.database.store import Store
from mortdb.errors import DatabaseError
from mortdb.options import verb


@dataclass(frozen=True)
class Compaction:
    """The size of the database file before and after, in bytes."""

    bytes_before: int
    bytes_after: int

    @property
    def bytes_saved(self) -> int:
        """The space that was given back."""
        return self.bytes_before - self.bytes_after


@verb
def compact(store: Store) -> Compaction:
    """Rewrite the file without its unused space. No other program may have it open.

    The copy takes the file's place in one step, so an interruption leaves the database whole.

    >>> db.compact().bytes_saved  # doctest: +SKIP
    """
    path = store.path.resolve()  # a symbolic link stays, and its target is rewritten
    before = path.stat().st_size if path.exists() else 0  # opening it may trim its end already
    with store.alone() as connection:
        try:
            rewrite(connection, path)
        except (duckdb.Error, OSError) as error:
            raise DatabaseError(
                f"Could not compact {store.path}, which is unchanged. Check that its disk has "
                f"room for a second copy. The cause was: {error}"
            ) from error
    return Compaction(before, path.stat().st_size)
