"""Exports of CDC WONDER's mortality databases, whose footer alone says what was selected.

The selection is written into the rows, which makes a tidy table. A subtotal leaves a blank in each
dimension that it sums.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from mortdb.errors import InputError
from mortdb.ingest.cells.reshape import from_cells
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import numbers
from mortdb.ingest.fields.cause_labels import find_ranges
from mortdb.ingest.fields.labels import is_total as means_total
from mortdb.ingest.layout import Batch, Layout, ReadOptions
from mortdb.ingest.readers.tidy import Extract, Publisher, read_tidy
from mortdb.wording import flag

COUNTRY = "USA"
MISSING = frozenset({"suppressed", "not applicable", "not available", "missing"})
GROUP_BY = {"year": "Year", "sex": "Sex (or Gender)", "age": "an age group"}
WITHHELD = "Data not shown due to"
FIRST_YEARS = {1999: "10", 1979: "9", 0: "8"}  # of each ICD revision in the United States

_AGES = {"singleyearages", "fiveyearagegroups", "tenyearagegroups"}

# The first pattern that fits decides. Any other dimension is "other", and selects deaths.
_KINDS = {
    "multiple cause": r"mcd.*|multiplecause.*",
    "year": r"years?|yearmonth",
    "sex": r"sex|gender",
    "age": r"singleyearages|(five|ten)yearagegroups|agegroups?",
    "cause": r"(ucd)?(icd(8|9|10)?(sub)?chapter|icd(8|9|10)codes|icd(8|9|10)\d+(causelist|groups).*"
    r"|(underlying)?causeofdeath|15leadingcauses.*)",
    "other cause": r".*(cause|injury|icd|drug|alcohol).*",
    "other time": r".*(mmwr|month|weeks?$|infantage).*",
    "people": r".*(state|county|counties|region|division|urbanization|race|hispanic|ethnic).*",
}
# The order of the parts of a population's code. Each area lies within the areas before it.
_AREAS = ("region", "division", "state", "count")
_TRAITS = ("urbanization", "hispanic", "ethnic", "race")
_MEASURES = re.compile(
    r"notes|deaths|population|.*rate.*|.*oftotal.*|.*(confidence|standarderror).*"
)

_RULE = re.compile(r"-{3,}|#NAME\?")  # a spreadsheet takes the rule for a formula
_COMMENTARY = re.compile(
    r"(Help|Query Date|Suggested Citation|Messages?|Caveats?|Footnotes?|Warnings?):", re.IGNORECASE
)
# Parameters that shape the table or its rates. Every other one selects deaths.
_SETTINGS = re.compile(
    r"dataset|queryparameters|title|groupby|show.*|calculaterates.*|rateoptions|standardpopulation"
    r"|precision|populationoption.*"
)
_EVERYTHING = re.compile(
    r"\*?all\*?( (ages|races|origins|genders|sexes|years|dates|states|categories|places|values"
    r"|weekdays|causes( of death)?))?( \(.*\))?|(the )?united states( \(.*\))?",
    re.IGNORECASE,
)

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

MOST_SUPPRESSED = 9  # a suppressed count is from 1 to 9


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


def kind_of(key: str) -> str:
    return next((kind for kind, names in _KINDS.items() if re.fullmatch(names, key)), "other")


def naming_columns(keys: list[str]) -> list[str]:
    """Return the columns of people that name a population: the finest area, and then the traits.

    The order is fixed, so that the same people have one code however an export is grouped.
    """

    def ordered(words: tuple[str, ...]) -> list[str]:
        return list(dict.fromkeys(key for word in words for key in sorted(keys) if word in key))

    traits = ordered(_TRAITS)
    return [key for key in ordered(_AREAS) if key not in traits][-1:] + traits


def dimensions_of(table: Table) -> dict[str, str]:
    """Return the kind of each column that groups the rows. A label's code column is left out."""
    return {
        key: kind_of(key.removesuffix("code"))
        for key in table.columns
        if key
        and not _MEASURES.fullmatch(key)
        and not (key.endswith("code") and key.removesuffix("code") in table.columns)
    }


@dataclass(frozen=True)
class Footer:
    """The query's parameters by name, with wrapped lines joined, and the rest of the text."""

    parameters: dict[str, str] = field(default_factory=dict)
    commentary: str = ""

    def setting(self, key: str) -> str | None:
        """Return the parameter whose name has this `column_key`."""
        named = (value for name, value in self.parameters.items() if column_key(name) == key)
        return next(named, None)

    @property
    def selections(self) -> dict[str, str]:
        """The parameters that leave some deaths out, whether or not their names are known."""
        return {
            name: value
            for name, value in self.parameters.items()
            if value
            and not _SETTINGS.fullmatch(column_key(name))
            and not _EVERYTHING.fullmatch(value)
        }


def read_footer(lines: list[str]) -> Footer:
    """Parse the lines below the table. A line with no name continues the one above it."""
    parameters: dict[str, str] = {}
    commentary: list[str] = []
    name, is_commentary = None, False
    for line in (" ".join(each.split()) for each in lines):
        if _RULE.fullmatch(line):
            name, is_commentary = None, False
        elif is_commentary or _COMMENTARY.match(line):
            is_commentary = True
            commentary.append(line)
        elif ":" in line and not (name and name != "Title" and _is_open(parameters[name])):
            name, _, value = map(str.strip, line.partition(":"))
            parameters[name] = "; ".join(filter(None, [parameters.get(name), value]))
        elif name:
            parameters[name] = f"{parameters[name]} {line}".strip()
    return Footer(parameters, " ".join(commentary))


def items_of(value: str) -> list[str]:
    """Split a selection at its semicolons or, in older exports, its commas, outside brackets."""
    for separator in ";,":
        items, depth = [""], 0
        for character in value:
            depth += (character in "([") - (character in ")]")
            if character == separator and depth == 0:
                items.append("")
            else:
                items[-1] += character
        if len(items) > 1:
            break
    return [item.strip() for item in items if item.strip()]


def _is_open(value: str) -> bool:
    """Return whether a line broke off inside brackets, where a colon starts no new parameter."""
    return value.count("(") > value.count(")")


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


def check_totals(
    table: Table, labels: pd.DataFrame, deaths: pd.Series, *, hides_rows: bool
) -> None:
    """Refuse a subtotal that its rows do not add up to, after allowing for suppressed counts.

    `labels` has a column for each dimension. `hides_rows` says that suppressed rows may be absent.
    """
    is_blank = labels == ""
    is_part = ~is_blank.any(axis=1)
    parts = labels[is_part].assign(_sum=deaths, _suppressed=deaths.isna(), _all=0)
    for _, pattern in is_blank[~is_part].groupby(list(labels)):
        lines = pattern.index
        keys = ["_all", *(key for key in labels if not is_blank.at[lines[0], key])]
        sums = parts.groupby(keys)[["_sum", "_suppressed"]].sum()
        found = labels.loc[lines].assign(_all=0).join(sums, on=keys).fillna(0)
        gap = deaths[lines] - found["_sum"]
        is_wrong = gap < 0
        if not hides_rows:
            is_wrong |= gap > MOST_SUPPRESSED * found["_suppressed"]
        if is_wrong.any():
            line = int(is_wrong.idxmax())
            raise table.error(
                line,
                f"this total is {deaths[line]:,.0f} deaths, but its rows add up to "
                f"{found['_sum'][line]:,.0f}. Rows were changed or lost. Export it again.",
            )


WONDER = Publisher(
    "wonder", _claims, missing=MISSING, population=COUNTRY, prepare=_prepare, has_single_ages=True
)
LAYOUT = Layout(_claims, read_wonder)
