"""Statistics Canada's tables of deaths and of the population on 1 July, as its CSV files."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice

from mortdb.ingest.cells import reshape
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers import tidy
from mortdb.ingest.readers.tidy import Extract, Publisher
from mortdb.wording import flag

# What the labels repeat, as in "Canada, place of residence" and "Age at time of death, 1 year".
_AFFIXES = re.compile(
    r", place of (residence|occurrence).*|^age( at time of death| group)?, | - (gender|sex)$",
    re.IGNORECASE,
)
_HEADINGS = {
    "year": "refdate",
    "population": "geo",
    "sex": "sex gender",
    "age": "ageattimeofdeath agegroup age",
    "cause": "causeofdeathicd10 leadingcausesofdeathicd10",
}
_UNPUBLISHED = ("x", "f", "..", "...")  # confidential, unreliable, not available, not applicable
_BOOKKEEPING = "dguid|uomid|scalarid|vector|coordinate|status|symbol|terminated|decimals"
_TABLE_NUMBER = re.compile(r"table\d{10}(formerly.*)?")  # A title line: "Table: 17-10-0005-01".
_MAX_TITLE_ROWS = 30


def _prepare(table: Table, options: ReadOptions) -> Extract:
    table = _without_added_columns(table, options)
    measure = _measure(table, options)
    cells = {
        table.heading(key): table.parse(key, lambda text: _AFFIXES.sub("", text))
        for role in ("population", "sex", "age")
        for key in _HEADINGS[role].split()
        if key in table.columns
    }
    is_unpublished = table.parse("status", lambda text: text.casefold() in _UNPUBLISHED, bool)
    cells[table.heading("value")] = table.texts("value").astype(object).mask(is_unpublished, "")
    table = reshape.with_columns(table, cells)
    is_summary = table.parse(
        "agegroup", lambda t: column_key(t) in ("medianage", "averageage"), bool
    )
    table = _without_other_causes(table.only(~is_summary))
    return Extract(table, headings={measure: "value"}, omits_unknown_counts=True)


def _without_added_columns(table: Table, options: ReadOptions) -> Table:
    """Drop unknown columns if COORDINATE, which numbers each dimension, leaves none for them."""
    known = {*" ".join(_HEADINGS.values()).split(), "characteristics"} - {"refdate"}
    dimensions = known & set(table.columns)
    if {text.count(".") + 1 for text in table.distinct("coordinate")} != {len(dimensions)}:
        return table
    kept = {*dimensions, *_BOOKKEEPING.split("|"), "refdate", "uom", "scalarfactor", "value"}
    kept |= set(map(column_key, options.columns.values()))
    cells = reshape.cells_of(table)
    if not (added := [heading for heading in cells if column_key(heading) not in kept]):
        return table
    table.note("unused_columns", f"{table.name}: columns not used: {', '.join(added)}.")
    return reshape.from_cells(table, {name: cells[name] for name in cells if name not in added})


def _without_other_causes(table: Table) -> Table:
    """Drop the rest of the leading causes, whose codes are unknown if the file lacks some."""
    is_other = table.parse(
        "leadingcausesofdeathicd10", lambda text: column_key(text) == "othercausesofdeath", bool
    )
    if not is_other.any() or is_other.all():
        return table
    table.note(
        "causes_without_codes",
        f"{table.name}: 'Other causes of death' has no ICD codes, so its deaths count only within "
        "the all-cause rows, where the file has them.",
    )
    return table.only(~is_other)


def _measure(table: Table, options: ReadOptions) -> str:
    """Return whether the values are deaths or exposure."""
    for measure in ("deaths", "exposure"):
        if column_key(options.columns.get(measure, "")) == "value":
            return measure
    if "death" in " ".join([*table.columns, *table.distinct("characteristics")]).casefold():
        return "deaths"
    if "persons" in map(column_key, table.distinct("uom")):
        return "exposure"
    raise table.error(
        table.header_line,
        "nothing says whether the values are deaths or people. Say which, with "
        f"{flag('--column', ('deaths', 'VALUE'))} or {flag('--column', ('exposure', 'VALUE'))}.",
    )


def _claims(keys: list[str], options: ReadOptions) -> bool:
    return {"refdate", "geo", "value"} <= set(keys) or bool(_TABLE_NUMBER.fullmatch(keys[0]))


def _read(table: Table, options: ReadOptions) -> Iterable[Batch]:
    """Read an export. Under the title of a table as displayed, read only one that was tidied."""
    if not _TABLE_NUMBER.fullmatch(table.columns[0]):
        return tidy.read_tidy(table, options, STATCAN)
    title: list[str] = []
    for line, cells in islice(table.sheet.rows(), _MAX_TITLE_ROWS):
        if cells and tidy.LAYOUT.claims(list(map(column_key, cells)), options):
            tidied = Table(table.sheet, line, cells, " ".join(title), table.notes, title)
            return tidy.LAYOUT.read(tidied, options)
        title.append(" ".join(cells))
    return pass_over(
        table,
        options,
        "this is Statistics Canada's table as displayed, which is laid out for reading. Select "
        "each sex and age group on its page, and under Download options choose 'Download "
        "selected data (for database loading)' or 'Download entire table'.",
    )


STATCAN = Publisher(
    "statcan",
    _claims,
    headings=_HEADINGS,
    missing=frozenset(_UNPUBLISHED),
    harmless=f"{_BOOKKEEPING}|remarks?|notes?|comments?",
    prepare=_prepare,
    has_single_ages=True,
    parent_of=lambda population, options: None if population == "CAN" else "CAN",
)
LAYOUT = Layout(_claims, _read)
