"""Issues reasons for caution as Python warnings, which outlive a frame's `attrs["notes"]`."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable
from itertools import chain

from mortdb.errors import ConvergenceWarning, IncompleteWarning, MortdbWarning
from mortdb.notes import Note

_CATEGORIES = {"not_converged": ConvergenceWarning, "incomplete": IncompleteWarning}


def warn_of(*reasons: Note | Iterable[Note]) -> None:
    """Warn once of each note, in the class for its kind, at the user's line that called mortdb.

    Call it after the results are stored, since a user's filter may turn a warning into an error.

        warn_of(run.warnings, run.cautions)
    """
    notes = chain.from_iterable([each] if isinstance(each, Note) else each for each in reasons)
    for note in dict.fromkeys(notes):
        category = _CATEGORIES.get(note.kind, MortdbWarning)
        warnings.warn(str(note), category, stacklevel=_users_stack_level())


def _users_stack_level() -> int:
    """The `stacklevel` of the user's code. Python 3.12's `skip_file_prefixes` would do this."""
    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("mortdb", "contextlib"):
        level, frame = level + 1, frame.f_back
    return level
