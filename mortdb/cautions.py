"""Issues reasons for caution as Python warnings, which outlive a frame's `attrs["notes"]`."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable

from mortdb.errors import ConvergenceWarning, MortdbWarning
from mortdb.wording import for_python

# Cautions are stored as plain text, so this phrase is what marks a `ConvergenceWarning`.
NOT_CONVERGED = "did not converge"


def warn_of(*reasons: str | Iterable[str], category: type[MortdbWarning] | None = None) -> None:
    """Warn once of each reason, in Python's terms, at the line of the user's code that called.

    Call it after the results are stored, since a user's filter may turn a warning into an error.
    Under the command line it does nothing, because the commands print the same text as notes.

        warn_of(run.warnings, run.cautions)
    """
    callers = _mortdb_callers()
    if any(module.startswith("mortdb.cli.") for module in callers):
        return
    texts = [text for each in reasons for text in ([each] if isinstance(each, str) else each)]
    for text in dict.fromkeys(texts):
        kind = category or (ConvergenceWarning if NOT_CONVERGED in text else MortdbWarning)
        warnings.warn(for_python(text), kind, stacklevel=len(callers))


def _mortdb_callers() -> list[str]:
    """The module of each frame on the stack, from this one out to the last that is mortdb's."""
    modules = []
    frame = inspect.currentframe()
    while frame and (module := frame.f_globals.get("__name__", "")).split(".")[0] == "mortdb":
        modules.append(module)
        frame = frame.f_back
    return modules
