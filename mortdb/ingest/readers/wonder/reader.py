"""Makes a WONDER export into a tidy table, with its selection written into the rows."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd

from mortdb.ingest.cells.reshape import from_cells
from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import numbers
from mortdb.ingest.fields.labels import is_total as means_total
from mortdb.ingest.layout import Batch, Layout, ReadOptions
from mortdb.ingest.readers.publisher import Extract, Publisher
from mortdb.ingest.readers.tidy import read_tidy
from mortdb.ingest.readers.wonder.dimensions import dimensions_of, kind_of, naming_columns
from mortdb.ingest.readers.wonder.footer import Footer, read_footer
from mortdb.ingest.readers.wonder.selection import MENTIONS, Selection, ranges_in, read_selection
from mortdb.ingest.readers.wonder.totals import MOST_SUPPRESSED, check_totals
from mortdb.wording import flag

COUNTRY = "USA"
MISSING = frozenset({"suppressed", "not applicable", "not available", "missing"})
GROUP_BY = {"year": "Year", "sex": "Sex (or Gender)", "age": "an age group"}
WITHHELD = "Data not shown due to"
FIRST_YEARS = {1999: "10", 1979: "9", 0: "8"}  # of each ICD revision in the United States

_AGES = {"singleyearages", "fiveyearagegroups", "tenyearagegroups"}


def read_wonder(table: Table, options: ReadOptions) -> Iterator[Batch]:
    """Read an export. A plain table may borrow WONDER's headings, and is then read as it stands."""
    has_footer = any(re.match(r"Dataset:|Query Parameters:", line) for line in table.footer_lines)
    if has_footer or _has_code_columns(table.columns):
        return read_tidy(table, options, WONDER)
    return read_tidy(table, options)


def _has_code_columns(keys: list[str]) -> bool:
    return "country" not in keys and any(
        f"{key}code" in keys and kind_of(key) != "other" for key in keys
    )


def _claims(keys: list[str], options: ReadOptions) -> bool:
    is_like = bool(_AGES & set(keys)) or (
        keys[0] == "notes" and ("yearcode" in keys or "cruderate" in keys)
    )
    return "deaths" in keys and is_like


def _prepare(table: Table, options: ReadOptions) -> Extract:
    footer, dimensions = read_footer(table.footer_lines), dimensions_of(table)
    table.notes[:] = [note for note in table.notes if note.kind != "footer"]
    has_footer = footer.setting("groupby") is not None
    selection = read_selection(table, footer, dimensions)
    _require_dimensions(table, dimensions, selection)
    is_unstated, stated = not (has_footer or selection.causes), options.given.get("cause")
    lacks_causes = is_unstated and not stated
    if is_unstated and stated and "cause" in dimensions.values():  # It says what the totals are.
        selection.causes = None if means_total(stated) else stated
        options.matched.add("given cause")
    if lacks_causes and "cause" not in dimensions.values():
        raise table.error(
            table.header_line,
            "the export lacks WONDER's footer, which alone says which causes were selected. "
            f"Export it again, or say which with {flag('--given', ('cause', 'all'))} or, for "
            f"example, {flag('--given', ('cause', 'C00-C97'))}.",
        )
    if not has_footer:
        table.note(
            "no_footer",
            f"{table.name} lacks WONDER's footer, which alone says what was selected. It is "
            "assumed to cover whole years, underlying causes, and all residents of the USA.",
        )
    labels = pd.DataFrame({key: table.parse(key, str) for key in dimensions})
    deaths = numbers.read_counts(table, ["deaths"], options.decimal, MISSING)["deaths"]
    is_total = table.parse("notes", lambda text: text.casefold() == "total", bool)
    if (is_odd := is_total != (labels == "").any(axis=1)).any() and "notes" in table.columns:
        problem = "only a row marked Total may leave a label blank, and it must. Export it again."
        raise table.error(int(is_odd.idxmax()), problem)
    hides_rows = _hides_rows(footer, deaths)
    check_totals(table, labels, deaths, hides_rows=hides_rows)

    cells = pd.DataFrame({"deaths": table.texts("deaths")})
    for kind in GROUP_BY:
        column = next((key for key in dimensions if dimensions[key] == kind), None)
        cells[kind] = labels[column] if column else selection.labels[kind]
    if "population" in table.columns:
        cells["exposure"] = table.parse("population", str).mask((labels == "").any(axis=1), "")
    cells = _with_causes(table, cells, labels, dimensions, selection)
    cells = _with_people(table, cells, labels, dimensions, selection, options)
    # Totals over ages or causes stay, as they count the deaths that were suppressed.
    cells = cells[(cells.filter(["year", "sex", "country"]) != "").all(axis=1)]
    if lacks_causes and (is_of_selection := cells["cause"] == "total").any():
        table.note(
            "totals_left_out",
            f"{table.name}: its totals over causes are left out, as they may not be of all causes.",
            f"If they are, say so with {flag('--given', ('cause', 'all'))}.",
        )
        cells = cells[~is_of_selection]
    if not selection.has_every_age:  # what such a total leaves is not of the other ages
        cells = cells[cells["age"] != ""]
    cells = _whole_years(table, cells.replace({"age": {"": "total"}}), selection)
    return Extract(
        from_cells(table, dict(cells.items())),
        cause=selection.causes,
        subpopulation="; ".join(selection.people) or None,
        omits_unknown_counts=hides_rows,
        lists_every_cause=has_footer and not hides_rows,
    )


def _require_dimensions(table: Table, dimensions: dict[str, str], selection: Selection) -> None:
    """Refuse an export that is not by year, sex and age, or is split by more than mortdb holds."""
    for key, kind in dimensions.items():
        if kind == "multiple cause":
            raise table.error(table.header_line, f"column {table.heading(key)} {MENTIONS}")
        if kind.startswith("other"):
            raise table.error(
                table.header_line,
                f"the rows are split by {table.heading(key)}, which is not a year, sex, age, ICD "
                "cause or group of people. Export it again, and do not group by that.",
            )
    given = {*dimensions.values(), *selection.labels}
    if absent := [name for kind, name in GROUP_BY.items() if kind not in given]:
        pooled = "The years are pooled. " if "year" not in given else ""
        raise table.error(
            table.header_line,
            f"deaths are needed by year, sex and age. {pooled}Export it again, and also group by "
            f"{' and '.join(absent)}.",
        )


def _hides_rows(footer: Footer, deaths: pd.Series) -> bool:
    """Return whether suppressed rows may be absent. Any small count that is shown says not."""
    if "suppressed deaths are hidden" in footer.commentary.casefold():
        return True
    shows_suppressed = (footer.setting("showsuppressed") or "").casefold() == "true"
    return not (shows_suppressed or deaths.isna().any() or deaths.between(1, MOST_SUPPRESSED).any())


def _with_causes(
    table: Table,
    cells: pd.DataFrame,
    labels: pd.DataFrame,
    dimensions: dict[str, str],
    selection: Selection,
) -> pd.DataFrame:
    """Add the finest of the causes, as ICD codes or ranges. Drop subtotals of the wider ones."""
    columns = [key for key, kind in dimensions.items() if kind == "cause"]
    if not columns:
        return cells.assign(cause=selection.causes) if selection.causes else cells
    finest = max(columns, key=lambda key: ("causeofdeath" in key, len(table.distinct(key))))
    is_coded = f"{finest}code" in table.columns and not re.search(r"list|groups|leading", finest)

    def ranges(text: str) -> str:
        if text and (found := ranges_in(text)) is None:
            raise ValueError("gives no ICD codes. Group by chapter or by cause of death instead.")
        return found if text and found else "total"

    # The latest deaths from some causes are withheld, so their year has only a part of each.
    is_withheld = labels[finest].str.startswith(WITHHELD)
    years = cells["year"][is_withheld & (cells["deaths"].astype(str).str.strip() != "0")]
    selection.partial_years |= set(years.str[:4]) - {""}
    cells, labels, table = cells[~is_withheld], labels[~is_withheld], table.only(~is_withheld)
    causes = table.parse(f"{finest}code" if is_coded else finest, ranges)
    if "leading" in finest:  # fifteen causes, whatever the footer selects
        selection.causes = ",".join(sorted(set(causes) - {"total"}))
    is_blank = labels[columns] == ""
    return cells.assign(cause=causes)[is_blank.all(axis=1) | ~is_blank.any(axis=1)]


def _with_people(
    table: Table,
    cells: pd.DataFrame,
    labels: pd.DataFrame,
    dimensions: dict[str, str],
    selection: Selection,
    options: ReadOptions,
) -> pd.DataFrame:
    """Give each state, race or the like a code of its own, such as USA-Georgia."""
    groups = labels[[key for key, kind in dimensions.items() if kind == "people"]]
    is_named = (groups != "").all(axis=1)
    distinct = groups[is_named].drop_duplicates()
    if groups.columns.empty:
        return cells
    if len(distinct) == 1 and options.population:
        selection.people += [f"{table.heading(key)}: {distinct[key].iloc[0]}" for key in groups]
        return cells[is_named[cells.index]]
    codes = pd.Series(options.population or COUNTRY, index=groups.index)
    codes = codes.str.cat(groups[naming_columns(list(groups))], sep="-")
    return cells.assign(country=codes.where(is_named, ""))


def _whole_years(table: Table, cells: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Leave out partial years, note provisional ones, and add each year's ICD revision."""
    years = cells["year"].str.replace(r"\s*\((provisional|partial).*\)$", "", regex=True)
    is_partial = cells["year"].str.contains("partial") | years.isin(selection.partial_years)
    if is_partial.all():
        raise table.error(table.header_line, "no year is whole. Export it again with whole years.")
    is_provisional = cells["year"].str.contains("provisional") & ~is_partial
    for kind, marked, words in (
        ("partial_year", is_partial, "only a part of the year is covered, so it is left out"),
        (
            "provisional",
            is_provisional,
            "the counts are provisional, and some causes may still be pending",
        ),
    ):
        if marked.any():
            table.note(kind, f"{table.name}: in {', '.join(years[marked].unique())}, {words}.")
    cells = cells.assign(year=years)[~is_partial]
    if "cause" in cells:
        numeric = pd.to_numeric(cells["year"], errors="coerce")
        cells["icd revision"] = "10"
        for first, revision in sorted(FIRST_YEARS.items()):
            cells.loc[numeric >= first, "icd revision"] = revision
    return cells


WONDER = Publisher(
    "wonder", _claims, missing=MISSING, population=COUNTRY, prepare=_prepare, has_single_ages=True
)
LAYOUT = Layout(_claims, read_wonder)
