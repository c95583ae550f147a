"""How long work tells its caller where it has got to."""

from collections.abc import Callable

# Called with the step in hand, how much of it is done, and its size if that is known.
Progress = Callable[[str, int, int | None], None]


def no_progress(step: str, done: int, total: int | None) -> None:
    """The callback of a caller that does not want to be told."""
