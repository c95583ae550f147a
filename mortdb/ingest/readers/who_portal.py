"""Exports of WHO's mortality portal: deaths by its own groups of causes, and the population."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from mortdb.ingest.cells.reshape import from_cells, unpivot, with_columns
from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers.tidy import Publisher, read_tidy
from mortdb.wording import command, flag

# Communicable, noncommunicable, injuries and ill-defined. Every other cause lies within one.
BROAD_GROUPS = ["CG0010", "CG0590", "CG1480", "CG1610"]
SCHEME = "who_portal"
ALL_CAUSES = "total"

_SHARE = "percentageofcausespecificdeathsoutoftotaldeaths"
_CELL = ["country", "year", "sex", "age"]


def read_portal(table: Table, options: ReadOptions) -> Iterable[Batch]:
    """Read an export. Its causes have no ICD ranges, so they make a scheme of their own."""
    metadata = table.metadata
    country = metadata.get("countrycode") or metadata.get("countryname")
    cells = pd.DataFrame({key: table.texts(key) for key in ("year", "sex")})
    cells["age"] = table.parse("agegroup", lambda text: text.strip("[]"))
    if column := next(
        (key for key in ("countrycode", "countryname") if key in table.columns), None
    ):
        cells["country"] = table.texts(column)
    elif country:
        cells["country"] = country
    elif options.population is None:
        problem = (
            f"the title that names the country is lost. Give its code with {flag('--population')}."
        )
        return pass_over(table, options, problem)
    if "number" not in table.columns:
        cells["exposure"] = table.texts("population")
        return read_tidy(from_cells(table, dict(cells.items())), options, PORTAL)

    cells["cause"] = _causes(table, options)
    causes = sorted(set(cells["cause"]) - {ALL_CAUSES})
    kept = _one_level(causes)
    if causes == [""]:
        problem = "nothing says which cause is counted. Export it again, and keep its title."
        return pass_over(table, options, problem)
    if kept != causes:
        if not kept and ALL_CAUSES not in set(cells["cause"]):
            return pass_over(
                table,
                options,
                "the causes may lie within one another, and the file does not say how. Export one "
                "cause or the four broad groups, or fetch WHO's detailed files: "
                f"{command('download')}",
            )
        table.note(
            "finer_causes_left_out",
            f"{table.name}: {len(causes) - len(kept)} finer causes are left out, as the file does "
            f"not say how they nest.",
            f"WHO's detailed files have them: {command('download')}",
        )
        table = table.only(cells["cause"].isin([*kept, ALL_CAUSES]))
        cells = cells.loc[table.texts("year").index]
    tidy = from_cells(table, {**dict(cells.items()), "deaths": table.texts("number")})
    if kept == BROAD_GROUPS and ALL_CAUSES not in set(cells["cause"]):
        tidy = _with_totals(tidy, cells, _numbers(table, options))
    # In a shared scheme, the causes that this file lacks would count as zeros.
    scheme = SCHEME if kept == BROAD_GROUPS else "_".join(["who", *kept]).lower()
    return read_tidy(tidy, replace(options, scheme=scheme if kept else None), PORTAL)


def _claims(keys: list[str], options: ReadOptions) -> bool:
    if not {"year", "sex", "agegroupcode", "agegroup"} <= set(keys) or "deaths" in keys:
        return False
    if "number" in keys:
        return "indicatorcode" in keys or _SHARE in keys
    return set(keys) - {"regioncode", "regionname", "countrycode", "countryname"} == {
        *("year", "sex", "agegroupcode", "agegroup", "population")
    }


def _numbers(table: Table, options: ReadOptions) -> pd.DataFrame:
    return numbers.read_counts(table, ["number", _SHARE], options.decimal)


def _causes(table: Table, options: ReadOptions) -> pd.Series | str:
    """Return each row's cause, from its column or else the title. A blank is one not named."""
    if "indicatorcode" in table.columns:
        is_total = table.parse("indicatorname", labels.is_total, bool)
        return table.parse("indicatorcode", str.upper).mask(is_total, ALL_CAUSES)
    shares = _numbers(table, options)[_SHARE]
    if (shares == 100).any() and not shares.between(0, 100, inclusive="neither").any():
        return ALL_CAUSES
    return table.metadata.get("indicatorcode", "").upper()


def _one_level(causes: list[str]) -> list[str]:
    """Return the causes that are known not to overlap."""
    return causes if len(causes) == 1 else [code for code in BROAD_GROUPS if code in causes]


def _with_totals(tidy: Table, cells: pd.DataFrame, counts: pd.DataFrame) -> Table:
    """Add all-cause rows, from the groups' deaths and their percentages of all deaths.

    The percentages show whether the groups are the whole, as they should be.
    """
    keys = [cells[key] for key in _CELL if key in cells]
    is_repeat = cells.duplicated()
    sums = counts.mask(is_repeat, 0, axis=0).groupby(keys, observed=True).transform("sum")
    has_blank = counts.isna().groupby(keys, observed=True).transform("any")
    is_short = sums[_SHARE].between(0, 99.99, inclusive="neither") & ~has_blank[_SHARE]
    totals = sums["number"].mask(is_short, (100 * sums["number"] / sums[_SHARE]).round())
    texts = totals.map("{:.15g}".format).mask(has_blank["number"], "")
    is_first = ~pd.concat(keys, axis=1).duplicated()
    both = with_columns(tidy, {"all": texts.where(is_first, "repeat")})
    both = unpivot(both, {"deaths": "", "all": ALL_CAUSES}, "level", "deaths")
    causes = both.parse("cause", str).mask(both.parse("level", bool, bool), ALL_CAUSES)
    kept = {key: both.texts(key) for key in both.columns if key != "level"}
    both = from_cells(both, kept | {"cause": causes})
    return both.only(both.texts("deaths") != "repeat")


PORTAL = Publisher("who_portal", _claims)
LAYOUT = Layout(_claims, read_portal)
