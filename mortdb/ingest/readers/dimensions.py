"""Checks the columns that have no role, so that a part of a population never passes for it all."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.fields.labels import AREA_HEADING
from mortdb.ingest.layout import ReadOptions
from mortdb.ingest.readers import statements, totals
from mortdb.wording import flag

_SUBGROUP = re.compile(
    r"(single|bridged)?race\w*|ethnic\w*|hispanic\w*|education\w*|marital\w*|occupation\w*"
    r"|deprivation\w*|imd\w*|income|urban\w*|rural\w*|nationality|citizen\w*|countryofbirth"
    r"|birthplace|religion|smok\w*|indigenous\w*|placeofdeath\w*|mannerofdeath|resid(ence)?"
)
_PART_OF_YEAR = re.compile(r"(month|quarter|weekday|week)(ofdeath)?(name|label|code)?")
_PARTS_IN_A_YEAR = {"month": 12, "quarter": 4, "week": 52, "weekday": 7}
_WHOLE = re.compile(
    r"(all|total|both|any|whole|entire)\b(?!.*\bother).*|national|overall|(usual )?residents|t|"
)
_WORLD_REGION = re.compile(
    r".*(europe|africa|asia|america|oceania|pacific|mediterranean|caribbean|nordic|scandinavia).*"
    r"|(eur|afr|amr|emr|sear|wpr)o?|eu|world"
)


def only_wholes(
    table: Table,
    roles: Mapping[str, str],
    unused: Sequence[str],
    options: ReadOptions,
    *,
    default_population: str | None,
    is_strict: bool,
) -> Table:
    """Keep the totals of each unused dimension, such as race or region. Refuse one that has none.

    A dimension is known by its heading. If `is_strict`, so is any unused column of text. A part
    may load as a population of its own, but not under a country's code, unless the user sums
    over the column.
    """
    summed = statements.summed_columns(unused, options)
    for column in unused:
        is_of_year = "deaths" in roles and bool(_PART_OF_YEAR.fullmatch(column))
        is_known = is_of_year or AREA_HEADING.fullmatch(column) or _SUBGROUP.fullmatch(column)
        is_text = not all(map(numbers.is_numeric, table.distinct(column)))
        is_dimension = (is_known or (is_strict and is_text)) and not _has_label(table, column)
        if not is_dimension and column not in summed:
            continue
        populations = _populations(table, roles, options, default_population)
        is_whole = _is_whole(table, column, populations, options)
        if is_whole.all():
            continue
        if is_whole.any() and "" not in table.distinct(column):
            check_totals(table, roles, column, is_whole, options, parts_are_loaded=False)
            table.note(
                "totals_only",
                f"{table.name}: only the totals of column {table.heading(column)} are loaded.",
            )
            table = table.only(is_whole)
            continue
        if column in summed:  # a blank is one more part, and a total is none
            is_total = is_whole & table.parse(column, bool, bool)
            if is_total.any():
                check_totals(table, roles, column, is_total, options, parts_are_loaded=True)
                table = table.only(~is_total)
            if is_of_year and not options.complete:
                _refuse_short_years(table, roles, column)
            continue
        is_part = ~is_whole & (is_of_year or populations.isin(options.countries))
        if is_part.any():
            raise _part_error(table, column, int(is_part.idxmax()), is_of_year)
    return table


def counts_people_once(column: str, heading: str, exposure: pd.DataFrame) -> bool:
    """Return whether a summed column repeats the same people, as months or places of death do.

    `exposure` has the rows' counts, and all that tells them apart but this column.
    """
    if _PART_OF_YEAR.fullmatch(column):  # person-years add up over a year, and people do not
        return "pop" in heading
    cells = exposure.drop(columns="exposure")
    return bool(cells.duplicated().any() and cells.duplicated().equals(exposure.duplicated()))


def without_totals(
    table: Table, roles: Mapping[str, str], column: str, options: ReadOptions
) -> Table:
    """Check and drop the totals over a column that has a role, such as the years."""
    is_total = table.parse(column, labels.is_total, bool)
    if is_total.any() and not is_total.all():
        check_totals(table, roles, column, is_total, options, parts_are_loaded=True)
    return table.only(~is_total)


def check_totals(
    table: Table,
    roles: Mapping[str, str],
    column: str,
    is_total: pd.Series,
    options: ReadOptions,
    *,
    parts_are_loaded: bool,
) -> None:
    """Note the totals over `column` that disagree with the rows that match them in every role."""
    measure = roles.get("deaths") or roles["exposure"]
    keys = [key for key in roles.values() if key not in (column, measure, roles.get("exposure"))]
    cells = totals.group_numbers(pd.DataFrame({key: table.texts(key) for key in keys}), keys)
    counts = numbers.read_counts_or_nan(table, measure, options.decimal)
    parts = totals.group_sums(cells, counts * ~is_total)
    is_checked = is_total.to_numpy() & (totals.group_sums(cells, ~is_total) > 0)
    over = f"parts by {table.heading(column)}"
    totals.report_excess(table, counts[is_checked], parts[is_checked], over, may_refuse=False)
    if parts_are_loaded:
        totals.report_shortfall(table, counts[is_checked], parts[is_checked], over)


def check_regions(
    table: Table, rows: pd.DataFrame, measure: str, parent_of: Callable[[str], str | None]
) -> None:
    """Note where regions add up to more than the population that contains them."""
    names = rows["population"].astype(str)
    held = set(names.unique())
    parents = {name: parent for name in held if (parent := parent_of(name)) in held}
    if not parents:
        return
    rows = rows.assign(population=names).drop_duplicates()
    regions = rows[rows["population"].isin(list(parents))]
    both = pd.concat([rows, regions.assign(population=regions["population"].map(parents))])
    cells = totals.group_numbers(both, [key for key in both if key != measure])
    counts = both[measure].to_numpy().copy()
    counts[: len(rows)] = 0
    parts = totals.group_sums(cells, counts)[: len(rows)]
    totals.report_excess(table, rows[measure], parts, "regions", may_refuse=False)


def _refuse_short_years(table: Table, roles: Mapping[str, str], column: str) -> None:
    """Refuse to sum a year that lacks some of its months, quarters or weeks."""
    needed = _PARTS_IN_A_YEAR[_PART_OF_YEAR.sub(r"\1", column)]
    years = [table.texts(roles[role]) for role in ("population", "year") if role in roles]
    found = table.texts(column).groupby(years, observed=True).transform("nunique")
    if (is_short := found < needed).any():
        raise table.error(
            int(is_short.idxmax()),
            f"column {table.heading(column)} has only {found[is_short].iloc[0]} of this year's "
            f"{needed} parts. Export whole years or, if no one died in the rest, add "
            f"{flag('--complete', True)}",
        )


def _has_label(table: Table, column: str) -> bool:
    """Return whether the column holds the codes of labels that stand beside it."""
    stem = column.removesuffix("code")
    return bool({stem, f"{stem}name", f"{stem}label"} & set(table.columns) - {column})


def _populations(
    table: Table, roles: Mapping[str, str], options: ReadOptions, default: str | None
) -> pd.Series:
    """Return the code that each row would be loaded under."""
    column = roles.get("population")
    if column is None or (options.population and len(table.distinct(column)) == 1):
        return pd.Series(options.population or default, index=table.texts(roles["year"]).index)
    find = labels.population_finder(table, column, options)
    return table.parse(column, lambda text: find(text) or text)


def _is_whole(table: Table, column: str, populations: pd.Series, options: ReadOptions) -> pd.Series:
    """Mark the cells that are a total, or name the row's population or somewhere wider."""

    def is_total(text: str) -> bool:
        return labels.is_total(text) or bool(_WHOLE.fullmatch(text.casefold().replace("_", " ")))

    is_whole = table.parse(column, is_total, bool)
    if not AREA_HEADING.fullmatch(column):
        return is_whole
    is_whole |= populations == table.parse(
        column, lambda text: options.find_population(text) or options.two_letter_codes.get(text)
    )
    # An area that holds each country whole is a continent, if it is named so or holds several.
    areas = table.texts(column)
    if (areas.groupby(populations).nunique() == 1).all():
        is_whole |= table.parse(
            column, lambda t: bool(_WORLD_REGION.fullmatch(column_key(t))), bool
        )
        is_whole |= bool((populations.groupby(areas, observed=True).nunique() > 1).any())
    return is_whole


def _part_error(table: Table, column: str, row: int, is_of_year: bool) -> Exception:
    heading, text = table.heading(column), table.texts(column)[row].strip()
    sum_over = flag("--sum-over", heading)
    if is_of_year:
        cure = f"Sum over it with {sum_over}"
    elif len(table.distinct(column)) > 1:
        cure = (
            f"Sum over it with {sum_over} or load each part with "
            f"{flag('--column', ('population', heading))}"
        )
    else:
        cure = (
            f"Give it a code of its own, as in {flag('--population', 'PART')} or, if it is whole, "
            f"add {sum_over}"
        )
    return table.error(
        row,
        f"column {heading} says '{text}' and has no total, so the row may be only a part of its "
        f"{'year' if is_of_year else 'population'}. {cure}",
    )
