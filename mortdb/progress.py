"""How long work tells its caller where it has got to."""

from typing import Protocol


class Progress(Protocol):
    def __call__(self, step: str, done: int = 0, total: int | None = None, /) -> None:
        """Hear of the step in hand and, if its size is known, how much of it is done."""


def no_progress(step: str, done: int = 0, total: int | None = None) -> None:
    """The callback of a caller that does not want to be told."""
