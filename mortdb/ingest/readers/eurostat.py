"""Eurostat's deaths and populations: bulk files, labelled exports and SDMX-CSV."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable

import pandas as pd

from mortdb.ingest.cells import reshape
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import ages, labels, numbers
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers import tidy
from mortdb.ingest.readers.tidy import Extract, Publisher
from mortdb.selection import describe_years

_YEAR = re.compile(r"\d{4}")
_DATASET = re.compile(r"(?<![a-z])(?:demo|hlth|migr|proj|cens)_[a-z0-9_]+")
_DEATHS = re.compile(r"demo_(r_)?magec|hlth_cd_a(ro|nr)")
_POPULATION = re.compile(r"demo_(r_)?(pjan|d2jan)")
_FLAGS = re.compile(r"(?<=[\d:])\s*\(?[a-z]{0,4}\)?\s*(\|?@?[A-Z])?$")
_LABEL_HEADINGS = {
    "timefrequency": "freq",
    "unitofmeasure": "unit",
    "ageclass": "age",
    "placeofresidence": "resid",
    "geopoliticalentityreporting": "geo",
    "geotime": "geo",
    "geotimeperiod": "geo",
}
_DATASET_COLUMNS = ("dataflow", "structureid")

WEST_GERMANY, REUNIFIED = "4100", 1991

# Labels that are not the country's name in `ref_countries`, as patterns for their `column_key`.
_LABELS = {
    r"germany(until1990.*)?": "DE",
    r"germanyincludingformergdr": "DE_TOT",
    r"francemetropolitan": "FX",
    r"czechrepublic": "CZ",
    r"turkey": "TR",
    r"formeryugoslavrepublicofmacedonia.*": "MK",
    r"kosovo.*": "XK",
    r"europeanunion27countriesfrom2020": "EU27_2020",
    r"europeanunion27countries20072013": "EU27_2007",
    r"europeanunion28countries.*": "EU28",
    r"europeanunion15countries.*": "EU15",
}
_REGION = re.compile(r"(?!E[UAF])[A-Z]{2}[A-Z\d]{1,3}")  # EU28, EA19 and EFTA are sums


def _claims(keys: list[str], options: ReadOptions) -> bool:
    has_years = any(map(_YEAR.fullmatch, keys))
    if has_years and re.fullmatch(r"(?=.*sex)(?=.*age).*geotime(period)?", keys[0]):
        return True
    if keys[0] in ("dataflow", "structure"):
        return any(key.startswith("geo") for key in keys) and "obsvalue" in "".join(keys)
    named = {_LABEL_HEADINGS.get(key, key) for key in keys}
    if not {"geo", "sex", "age"} <= named:
        return False
    has_flags = bool({"flagandfootnotes", "obsflag"} & named)
    has_value = bool({"value", "obsvalue"} & named) and bool({"time", "timeperiod"} & named)
    return (has_value and has_flags) or ("unit" in named and (has_years or has_value))


def _prepare(table: Table, options: ReadOptions) -> Extract:
    table = _as_long_table(table)
    table.require(["geo", "sex", "age"], "Eurostat's files")
    year = "timeperiod" if "timeperiod" in table.columns else "time"
    value = "obsvalue" if "obsvalue" in table.columns else "value"
    table.require([year, value], "Eurostat's files")
    measure = _measure(table, options, value)
    table = reshape.with_columns(
        table, {table.heading(value): table.parse(value, lambda text: _FLAGS.sub("", text))}
    )
    table = _of_residents(table, year, _has_count(table, value))
    has_count = _has_count(table, value)
    table = _with_open_ages(table, year, has_count)
    table = with_population_codes(table, year, has_count, options)
    return Extract(
        table,
        headings={measure: value},
        omits_unknown_counts=True,
        counts_on_1_january=measure == "exposure",
    )


def _as_long_table(table: Table) -> Table:
    """Bring each layout to one form: a column for each dimension, and a row for each count."""
    columns = reshape.columns_in_order(table)
    if table.columns[:3] == ["structure", "structureid", "structurename"]:
        columns = columns[1:2] + columns[3::2]  # each column of codes is followed by its labels
    if "," in columns[0][0]:  # the bulk files join the dimensions in their first column
        names = columns[0][0].split(",")

        def split(text: str) -> list[str]:
            if len(parts := text.split(",")) != len(names):
                raise ValueError(f"does not have {len(names)} parts. Fetch the file again.")
            return parts

        parts = table.parse(table.columns[0], split)
        columns[:1] = [(name, parts.str[position]) for position, name in enumerate(names)]
    cells = {}
    for heading, texts in columns:
        heading = heading.partition(":")[0].strip()
        key = column_key(heading)
        if key.startswith("internationalstatisticalclassification"):
            heading = "icd10"
        if key in ("freq", "unit", "sex", "age", "icd10", "resid", "geo", "timeperiod"):
            # A cell such as "DE:Germany" has its code before its label.
            texts = texts.astype("category").map(lambda t: re.sub(r"^([A-Z\d_-]+):.*", r"\1", t))
        if key and not key.endswith("label"):
            cells[_LABEL_HEADINGS.get(key, heading)] = texts
    table = reshape.from_cells(table, cells)
    years = {key: key for key in table.columns if _YEAR.fullmatch(key)}
    return reshape.unpivot(table, years, "TIME_PERIOD", "OBS_VALUE") if years else table


def _measure(table: Table, options: ReadOptions, value: str) -> str:
    """Return whether the values are deaths or exposure. Only the dataset's code tells."""
    for measure in ("deaths", "exposure"):
        if column_key(options.columns.get(measure, "")) == value:
            return measure
    named = [text for column in _DATASET_COLUMNS for text in table.distinct(column)]
    codes = _DATASET.findall(" ".join([*named, re.split(r"[/\\]", table.name)[-1]]).casefold())
    if codes and _POPULATION.match(codes[0]):
        return "exposure"
    is_by_cause = "icd10" in table.columns and (not codes or _is_rate(table))
    if is_by_cause or (codes and _DEATHS.match(codes[0])):
        return "deaths"
    found = f"it is of Eurostat's dataset {codes[0]}" if codes else "it does not name its dataset"
    raise table.error(
        table.header_line,
        f"{found}, so its numbers may be neither a year's deaths nor a population. Export "
        "hlth_cd_aro, demo_magec or demo_pjan, and keep that code in the file's name.",
    )


def _is_rate(table: Table) -> bool:
    """Return whether the unit is a rate, which the tidy reader refuses in clearer words."""
    return bool({"rt", "rate"} & set(map(column_key, table.distinct("unit"))))


def _has_count(table: Table, value: str) -> pd.Series:
    return table.parse(value, lambda text: text not in numbers.MISSING, bool)


def _of_residents(table: Table, year: str, has_count: pd.Series) -> Table:
    """Keep, for each country and year, the deaths of residents, or else all in the country.

    Residents' deaths match the population, but are published later, and not for every area.
    """
    if "resid" not in table.columns:
        return table
    is_resident = table.parse("resid", _starts("totresid", "alldeathsofresidents"), bool)
    is_in_country = table.parse("resid", _starts("totin", "alldeathsreported"), bool)
    if not (is_resident | is_in_country).any():
        raise table.error(
            table.header_line, "column resid selects only some deaths. Export TOT_RESID."
        )
    areas, years = table.parse("geo", str), table.parse(year, numbers.year, int)
    counts = pd.DataFrame({"resident": is_resident, "in_country": is_in_country})
    filled = counts.mul(has_count, axis="index").groupby([areas, years]).transform("sum")
    # A few more confidential cells are no reason to count visitors, so half as many will do.
    lacks_residents = (2 * filled["resident"] < filled["in_country"]) | (not is_resident.any())
    is_kept = is_in_country.where(lacks_residents, is_resident)
    spans = years[lacks_residents & is_kept & has_count].groupby(areas).unique()
    if not is_resident.any():
        table.note(
            "visitors_included",
            f"{table.name} counts the deaths in each country (TOT_IN), visitors included.",
            "Those of residents (TOT_RESID) match the population better.",
        )
    elif len(spans):
        described = spans.map(describe_years)
        places = [
            f"{span} in {', '.join(each.index)}" for span, each in described.groupby(described)
        ]
        table.note(
            "visitors_included",
            f"{table.name}: the deaths of residents (TOT_RESID) are used where it has them. All "
            f"deaths in the country (TOT_IN), visitors included, are used for {'; '.join(places)}.",
        )
    elif not is_kept.all():
        table.note(
            "residents_only", f"{table.name}: only the deaths of residents (TOT_RESID) are used."
        )
    return table.only(is_kept)


def _starts(*prefixes: str) -> Callable[[str], bool]:
    return lambda text: column_key(text).startswith(prefixes)


def _with_open_ages(table: Table, year: str, has_count: pd.Series) -> Table:
    """Start the open-ended class after the oldest age that its country and year has a count for."""
    is_open = table.parse("age", _starts("yopen", "openended"), bool)
    if not is_open.any():
        return table
    last = table.only(~is_open).parse("age", lambda text: max(ages.parse_age(text)), int)
    last = last.reindex(is_open.index).where(lambda last: last < ages.OPEN)
    years = [table.texts("geo"), table.texts(year)]
    start = last.where(has_count & (last >= 0)).groupby(years, observed=True).transform("max") + 1
    is_placed = start.notna() & has_count.where(is_open, False).groupby(
        years, observed=True
    ).transform("any")
    if last.max() < 99:  # the older ages may have been left out of the export
        if any(map(labels.is_total, table.distinct("age"))):
            is_placed[:] = False  # the total gives everyone who is older
        else:
            table.note(
                "open_age_assumed",
                f"{table.name}: the open-ended age class is taken to follow age {last.max():.0f}. "
                "That is wrong if the export left out older ages.",
            )
    texts = table.texts("age").astype(object)
    texts[is_open & is_placed] = start[is_open & is_placed].map("{:.0f}+".format)
    return reshape.with_columns(table, {table.heading("age"): texts}).only(~is_open | is_placed)


def _is_workbook(keys: list[str], options: ReadOptions) -> bool:
    return bool(re.fullmatch(r"openproductpage|dataextractedon\d+fromestat", keys[0]))


def _read(table: Table, options: ReadOptions) -> Iterable[Batch]:
    if not _is_workbook(table.columns, options):
        return tidy.read_tidy(table, options, EUROSTAT)
    return pass_over(
        table,
        options,
        "this is a spreadsheet from Eurostat's Data Browser, which is laid out for reading. In "
        "its Download menu, choose SDMX-CSV or TSV instead.",
    )


def with_population_codes(
    table: Table, year: str, has_count: pd.Series, options: ReadOptions
) -> Table:
    """Replace the column geo by population codes.

    DE is West Germany until 1990, and DE_TOT is all Germany throughout.
    """

    def population(text: str) -> str:
        code = _code(text)
        if _REGION.fullmatch(code):  # the region FRA is the overseas departments, and not France
            return f"{code} (NUTS)" if code in options.countries else code
        return "DEU" if code == "DE_TOT" else options.two_letter_codes.get(code, code)

    codes, populations = table.parse("geo", _code), table.parse("geo", population)
    years = table.parse(year, numbers.year, int)
    is_west = (codes == "DE") & (years < REUNIFIED)
    is_germany = (codes == "DE") & ~is_west
    counted_years = years[is_germany & has_count].unique()
    is_repeat = (codes == "DE_TOT") & years.isin(counted_years)
    is_repeat |= is_germany & ~years.isin(counted_years) & (codes == "DE_TOT").any()
    cells = {table.heading("geo"): populations.mask(is_west, WEST_GERMANY)}
    return reshape.with_columns(table, cells).only(~is_repeat)


def parent_of(population: str, options: ReadOptions) -> str | None:
    """Return the population that contains a NUTS region."""
    if population in options.countries or not _REGION.fullmatch(population):
        return None
    return options.two_letter_codes.get(population[:-1], population[:-1])


def _code(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    if re.fullmatch(r"[a-z]{2}|de_tot", text, re.IGNORECASE):
        return text.upper()
    key = column_key(text)
    return next((code for label, code in _LABELS.items() if re.fullmatch(label, key)), text)


EUROSTAT = Publisher(
    "eurostat",
    _claims,
    headings={"year": "timeperiod time", "population": "geo", "cause": "icd10"},
    harmless=r"dataflow|structure\w*|lastupdate|freq|resid|obsflag|confstatus|flagandfootnotes"
    r"|remarks?|notes?|comments?",
    prepare=_prepare,
    has_single_ages=True,
    parent_of=parent_of,
)
LAYOUT = Layout(lambda keys, options: _claims(keys, options) or _is_workbook(keys, options), _read)
