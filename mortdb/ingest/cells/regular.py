"""Reads a well-formed text table with pandas' C parser, which is much faster than Python."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from mortdb.ingest.cells.sheets import MAX_LINE_CHARACTERS, Sheet


def regular_cells(sheet: Sheet, header_line: int, headings: list[str]) -> pd.DataFrame | None:
    """Return the cells by line, or None unless each line below the header is one full row."""
    if sheet.utf8_path is None or sheet.delimiter in (None, " ") or len(headings) < 2:
        return None
    line_count = _count_plain_lines(sheet.utf8_path)
    if line_count is None:
        return None
    try:
        cells = pd.read_csv(
            sheet.utf8_path,
            sep=sheet.delimiter,
            header=None,
            skiprows=header_line,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            compression=None,
        )
    except ValueError:  # a long row, no rows, or another encoding
        return None
    if cells.shape != (line_count - header_line, len(headings)):
        return None
    cells = pd.DataFrame({n: pd.Categorical.from_codes(*pd.factorize(cells[n])) for n in cells})
    # A blank last cell may be a short row, an empty one or a footnote.
    if {"", headings[-1].strip()} & {text.strip() for text in cells.iloc[:, -1].cat.categories}:
        return None
    return cells.set_axis(pd.Index(range(header_line + 1, line_count + 1), dtype="int64"))


def _count_plain_lines(path: Path) -> int | None:
    """Count the lines. Return None if there are control characters, or a line may be too long."""
    # A line over the limit must fill a whole block of half that size.
    count, last, size = 0, b"\n", MAX_LINE_CHARACTERS // 2
    with path.open("rb") as stream:
        while block := stream.read(size):
            is_unbroken = len(block) == size and b"\n" not in block
            # These bytes are NUL, the DOS end-of-file mark, and a byte-order mark in mid-file.
            if is_unbroken or b"\0" in block or b"\x1a" in block or b"\xef\xbb\xbf" in block[1:]:
                return None
            count, last = count + block.count(b"\n"), block[-1:]
    return count + (last != b"\n")
