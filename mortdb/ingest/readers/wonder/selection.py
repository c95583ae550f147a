"""Turns the selections in a WONDER footer into labels for the rows, or refuses them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from mortdb.errors import InputError
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields.cause_labels import find_ranges
from mortdb.ingest.readers.wonder.dimensions import kind_of
from mortdb.ingest.readers.wonder.footer import Footer, items_of

MONTHS = 12
MENTIONS = (
    "counts mentions on the certificate, and not underlying causes. Export it again with "
    "underlying causes (UCD) alone."
)

_DATASETS = re.compile(
    r"underlying cause of death|multiple cause of death|compressed mortality|provisional mortality",
    re.IGNORECASE,
)
_CODE = r"\*?(?:[A-Z]\d\d|E?\d{3})(?:\.\d\d?)?"
_RANGES = rf"{_CODE}(?:\s*[-,]\s*{_CODE})*"


@dataclass
class Selection:
    """What the footer selects. `labels` holds the year, sex or age, where there is only one."""

    labels: dict[str, str] = field(default_factory=dict)
    causes: str | None = None  # ICD ranges
    people: list[str] = field(default_factory=list)  # such as "Race: White"
    partial_years: set[str] = field(default_factory=set)
    has_every_age: bool = True


def read_selection(table: Table, footer: Footer, dimensions: dict[str, str]) -> Selection:
    """Read every selection. One that is not known counts as a part of the population."""
    dataset = footer.setting("dataset")
    if dataset and not _DATASETS.match(dataset):
        raise InputError(
            f"{table.name} is from WONDER's {dataset}, which does not cover all deaths. Export "
            "from Underlying Cause of Death or Compressed Mortality."
        )
    selection = Selection()
    for name, value in footer.selections.items():
        kind, items = kind_of(column_key(name)), items_of(value)
        shown = f"{name}: {value if len(value) < 80 else value[:77] + '...'}"
        refusal = f"{table.name} selects '{shown}', which"
        if kind == "multiple cause":
            raise InputError(f"{refusal} {MENTIONS}")
        if kind in ("cause", "other cause"):
            ranges = [ranges_in(item) for item in items]
            if not all(ranges) or kind == "other cause" or selection.causes:
                raise InputError(
                    f"{refusal} cannot be read as ICD ranges. Export it again, and select the "
                    "causes by their ICD codes alone."
                )
            selection.causes = ",".join(filter(None, ranges))
        elif kind == "other time":
            raise InputError(f"{refusal} is not whole years or ages. Export it again without it.")
        elif kind == "year":
            _select_years(selection, items)
        elif kind in ("sex", "age"):
            selection.has_every_age &= kind != "age"
            if len(items) == 1:
                selection.labels[kind] = items[0]
            if kind == "age" or len(items) == 1:
                table.note(
                    "selected_rows", f"{table.name} covers only '{shown}'. The rest is missing."
                )
        elif not _is_grouped_by(table, dimensions, name, items):
            selection.people.append(shown)
    return selection


def ranges_in(label: str) -> str | None:
    """Return the ICD ranges of 'C00-C97 (Malignant neoplasms)' or '#Measles (B05)', or None."""
    if match := re.match(rf"({_RANGES})(?: \(|$)", label):
        return re.sub(r"[\s*]", "", match[1])
    found = find_ranges([label], "icd").get(label)
    return found.included if found and not found.excluded else None


def _select_years(selection: Selection, items: list[str]) -> None:
    """Read years, such as '2019', and months, such as 'Jan., 2020'."""
    text = "; ".join(items).replace(".; ", "., ").replace("May; ", "May, ")  # split at commas
    months = re.findall(r"[A-Z][a-z]+\.?,? (\d{4})|(\d{4})/\d\d", text)
    of_months = [first or second for first, second in months]
    selection.partial_years = {year for year in of_months if of_months.count(year) < MONTHS}
    years = set(re.findall(r"\d{4}", text))
    if len(years) == 1:
        selection.labels["year"] = " ".join([*years, *re.findall(r"\(provisional.*?\)", text)[-1:]])


def _is_grouped_by(table: Table, dimensions: dict[str, str], name: str, items: list[str]) -> bool:
    """Return whether a column names each selected item, so that the rows say whom they count."""
    column = next((key for key in dimensions if column_key(name) in (key, f"{key}s")), None)
    labels = table.distinct(column) if column else []
    return all(re.sub(r" \(\w+\)$", "", item) in labels for item in items)
