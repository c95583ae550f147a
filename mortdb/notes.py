"""What a result says about itself. Code reads a note's fields, and never its English."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, Self

from mortdb.wording import either, for_python, for_terminal

MOST_NAMED = 8  # populations, in a message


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

    def followed_by(self, sentence: str) -> Note:
        """The same note, with one more sentence of text."""
        fields: dict[str, Any] = {**vars(self), "text": f"{self.text} {sentence}"}
        return Note(**fields)

    @property
    def message(self) -> str:
        """The note as the terminal shows it."""
        return for_terminal(f"{self.text} {self.advice}".strip())


def folded_by_kind(notes: Sequence[Note], populations: Sequence[str]) -> list[Note]:
    """The notes. For many populations, the first of each kind stands for the rest of that kind."""
    if len(populations) <= MOST_NAMED:
        return list(notes)
    by_kind: dict[str, list[Note]] = {}
    for note in dict.fromkeys(notes):
        by_kind.setdefault(note.kind, []).append(note)
    return [
        first.followed_by(f"The like holds for {len(others):,} more of the populations.")
        if others
        else first
        for first, *others in by_kind.values()
    ]


def note_columns(**columns: Sequence[Note]) -> dict[str, str | None]:
    """The columns that store notes: each as the terminal's lines, and all in `note_details`."""
    details = {name: [_details(note) for note in notes] for name, notes in columns.items()}
    lines = {name: "\n".join(x.message for x in notes) or None for name, notes in columns.items()}
    return {**lines, "note_details": json.dumps(details)}


def stored_notes(row: Mapping[Any, Any], column: str) -> list[Note]:
    """The notes that `note_columns` put in one column of this row."""
    if not isinstance(details := row.get("note_details"), str):
        # An earlier release's run, which waited for a lock while the database was upgraded.
        text = row.get(column)
        return [Note("other", line) for line in text.splitlines()] if isinstance(text, str) else []
    return [_from_details(**each) for each in json.loads(details).get(column) or ()]


def _details(note: Note) -> dict[str, Any]:
    """The note's fields in the terminal's terms, and under `python` any that differ there."""
    words = {"text": note.text, "advice": note.advice}
    python = {name: for_python(x) for name, x in words.items() if for_python(x) != for_terminal(x)}
    return vars(note) | {name: for_terminal(x) for name, x in words.items()} | {"python": python}


def _from_details(python: Mapping[str, str] | None = None, **fields: Any) -> Note:
    for name, words in (python or {}).items():
        fields[name] = either(fields[name], words)
    return Note(**fields)
