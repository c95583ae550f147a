"""Finds a sheet's header row, and the layout that it belongs to."""

from __future__ import annotations

from itertools import islice

from mortdb.reading import who
from mortdb.reading.layout import Layout, ReadOptions
from mortdb.reading.sheets import Sheet
from mortdb.reading.table import Table, column_key

MAX_TITLE_ROWS = 50

LAYOUTS: tuple[Layout, ...] = (*who.LAYOUTS,)

EXPECTED = (
    "mortdb reads WHO's death, population, country and notes files. WHO's death files start "
    "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat. Check the file and its header row."
)


def recognise(splittings: list[Sheet], options: ReadOptions) -> tuple[Layout, Table] | None:
    for sheet in splittings:
        title: list[str] = []
        filled = (row for row in sheet.rows() if "".join(row[1]).strip())
        for line, cells in islice(filled, MAX_TITLE_ROWS):
            while not cells[-1].strip():
                cells.pop()
            keys = [column_key(cell) for cell in cells]
            for layout in LAYOUTS:
                if layout.claims(keys, options):
                    return layout, Table(sheet, line, cells, " ".join(title))
            title += cells
    return None
