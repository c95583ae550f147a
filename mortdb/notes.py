"""What a result says about itself. Code reads a note's fields, and never its English."""

from __future__ import annotations

from typing import Any, Self

from mortdb.wording import for_python, for_terminal


class Note(str):
    """One remark on some data or a result. As text, it is the remark in Python's terms.

    Attributes:
        kind: What it is about, such as "not_converged". Code and tests go by this.
        text: What is so, in whole sentences.
        advice: What the user could do about it. A page leaves this out, as its reader has no tool.
        is_caution: Whether it is a reason not to rely on the result. Python also warns of these.
        is_for_reader: Whether the reader of a page needs it, and not only whoever ran the command.
    """

    kind: str
    text: str
    advice: str
    is_caution: bool
    is_for_reader: bool

    def __new__(
        cls,
        kind: str,
        text: str,
        advice: str = "",
        *,
        is_caution: bool = False,
        is_for_reader: bool = True,
    ) -> Self:
        note = super().__new__(cls, for_python(f"{text} {advice}".strip()))
        note.kind, note.text, note.advice = kind, text, advice
        note.is_caution, note.is_for_reader = is_caution, is_for_reader
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        """Workers pickle their notes, and pandas copies those in a frame's `attrs`."""
        return (), vars(self)

    @property
    def message(self) -> str:
        """The note as the terminal shows it."""
        return for_terminal(f"{self.text} {self.advice}".strip())
