"""What the causes of a built-in scheme mean, for a reader who is not a doctor."""

from __future__ import annotations

from mortdb.charts.blocks import Folded, Section, Text
from mortdb.files import reference_rows
from mortdb.reporting.sections.subject import Subject

MOST_UNFOLDED = 8


def definitions_section(subject: Subject) -> Section:
    """Each cause under the report's name for it, with its plain name where that differs."""
    said = []
    for row in reference_rows("atlas/causes"):
        if row["scheme"] == subject.data.run.scheme and row["cause"] in subject.cube.causes:
            name, plain = subject.names.cause(row["cause"]), row["name"]
            also = f" ({plain.lower()})" if plain and plain != name else ""
            said.append(f"{name}{also}: {row['meaning']}.")
    text = Text(said)
    block = Folded("Definitions", [text]) if len(said) > MOST_UNFOLDED else text
    return Section("What the causes mean", [block])
