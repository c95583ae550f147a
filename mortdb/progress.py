"""The callback through which long-running work reports its progress."""

from typing import Annotated, Protocol

from mortdb.options import Option


class Progress(Protocol):
    def __call__(self, step: str, done: int = 0, total: int | None = None, /) -> None:
        """Receive the current step and, if its size is known, how much of it is done."""


OnProgress = Annotated[
    Progress | None,
    Option(
        "A function to call with each step's name and, if known, its count and total.",
        is_python_only=True,
    ),
]


def no_progress(step: str, done: int = 0, total: int | None = None) -> None:
    """Ignore progress. This is the default callback."""
