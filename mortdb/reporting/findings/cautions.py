"""A fit's notes, less those that repeat its warnings."""

from __future__ import annotations

from collections.abc import Sequence

from mortdb.notes import Note


def notes_beside(warnings: Sequence[Note], notes: Sequence[Note]) -> list[Note]:
    """The notes that add to the warnings.

    The data check, the cube and the model each report a gap in the years, and once is enough.
    """
    repeated = {"missing_year"} & {each.kind for each in warnings}
    return [x for x in dict.fromkeys(notes) if x not in warnings and x.kind not in repeated]
