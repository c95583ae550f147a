"""Deaths and exposures of the Human Mortality Database, by single or grouped age."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mortdb.ingest.cells.table import Table
from mortdb.ingest.cells.unpack import file_exists
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.fields.ages import read_ages
from mortdb.ingest.fields.causes import ALL_CAUSES
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers.long_rows import long_batch
from mortdb.wording import flag

SEXES = ["female", "male"]

_CODE = r"[A-Z]{3}(?:[TC][A-Z]{1,3}|_[A-Z]{2,3})?"
_CURE = "Load Deaths_1x1 or Deaths_5x1, and the matching Exposures."

# Sought in the title, then in the file's name. The first that fits decides.
_KINDS = {
    r"cohort|lexis|\bcexposures": "counts by cohort",
    r"rates?\b|\bc?mx\b": "death rates",
    r"population size|\bpopulation5?\.txt": "the population on 1 January",
    r"\bdeaths": "deaths",
    r"\bexposure": "exposure",
}


def read_hmd(table: Table, options: ReadOptions) -> Sequence[Batch]:
    """Read a table of deaths or exposure, with a row per year and age and a column per sex."""
    kind = _what_is_counted(table)
    if kind is None:
        problem = (
            "nothing says what is counted. Put Deaths or Exposures in a line above the header."
        )
        return pass_over(table, options, problem)
    if kind not in ("deaths", "exposure"):
        return pass_over(table, options, f"it holds {kind}, which cannot be loaded. {_CURE}")
    if any(re.fullmatch(r"\d{4}\s*[-–]\s*\d{4}", text) for text in table.distinct("year")):
        return pass_over(table, options, f"it pools several years in a row. {_CURE}")
    if not options.is_named and (finer := _single_ages_beside(options)):
        table.note("skipped", f"{table.name} repeats {finer} in wider age groups. Skipped.")
        return ()
    table = _one_territory(table)
    column = next((key for key in ("popname", "country") if key in table.columns), None)
    if column is None and options.population is None:
        options = replace(options, population=_code_in_path(table, options))
    populations, decided = labels.read_populations(table, column, options)
    rows = read_ages(table, "age").assign(
        population=populations,
        year=table.parse("year", lambda text: numbers.year(text.rstrip("+-−")), int),
    )
    _refuse_cut_off(table, rows)
    counts = numbers.read_counts(table, SEXES, options.decimal)
    rows = pd.concat(rows.assign(sex=sex, **{kind: counts[sex]}) for sex in SEXES)
    if kind == "deaths":
        rows = rows.assign(**ALL_CAUSES)
    return [long_batch(table, "hmd", rows, decided)]


def skip_life_table(table: Table, options: ReadOptions) -> Sequence[Batch]:
    table.note("skipped", f"{table.name} is a life table, with no counts. Skipped.")
    return ()


def skip_input_database(table: Table, options: ReadOptions) -> Sequence[Batch]:
    problem = f"it is from HMD's input database, whose rows overlap. {_CURE}"
    return pass_over(table, options, problem)


def _single_ages_beside(options: ReadOptions) -> str | None:
    """Return the name of the 1x1 file that lies beside a 5x1 file, if there is one."""
    name = options.location.name
    finer = name.replace("_5x1", "_1x1")
    return finer if finer != name and file_exists(options.location.with_name(finer)) else None


def _what_is_counted(table: Table) -> str | None:
    """Return what the table counts, going by its title or else its file name."""
    if "cohort" in table.columns:
        return "counts by cohort"
    for text in (table.title, table.name.rpartition("/")[2]):
        for pattern, kind in _KINDS.items():
            if re.search(pattern, text.casefold().replace("_", " ")):
                return kind
    return None


def _one_territory(table: Table) -> Table:
    """Keep the new territory's rows for a year that is given twice.

    Borders change on 1 January, so 1914+ is the territory of 1914, and 1914- that of 1913.
    """
    texts = table.distinct("year")
    years = sorted({text[:-1] for text in texts if text.endswith(("-", "−"))})
    doubled = [year for year in years if year in texts or f"{year}+" in texts]
    if not doubled:
        return table
    table.note(
        "territory_changed",
        f"{table.name}: the territory changed in {', '.join(doubled)}. The new one's rows are "
        "used.",
    )
    return table.only(
        ~table.parse("year", lambda text: text[-1:] in "-−" and text[:-1] in doubled, bool)
    )


def _code_in_path(table: Table, options: ReadOptions) -> str:
    """Return the HMD population code in the name of the file or of its folder."""
    parent = options.location.parent
    folder = (parent.parent if parent.name == "STATS" else parent).name.removesuffix(".zip")
    if match := re.match(rf"({_CODE})\.(?:Deaths|Exposures)", options.location.name):
        return match[1]
    if re.fullmatch(_CODE, folder) and options.find_population(folder[:3]):
        return folder
    raise table.error(
        table.header_line,
        "the file has no code for its population. Give a code or name with "
        f"{flag('--population')}.",
    )


def _refuse_cut_off(table: Table, rows: pd.DataFrame) -> None:
    """Refuse a year with fewer ages than the others, since HMD lists every age in every year."""
    sizes = rows.groupby(["population", "year"], observed=True)["age"].transform("nunique")
    if sizes.min() < sizes.max():
        line = int(sizes.idxmin())
        raise table.error(
            line,
            f"{rows['year'][line]} has {sizes.min()} ages, where other years have {sizes.max()}. "
            "The file may be cut off. Fetch it again.",
        )


LAYOUTS = (
    Layout(lambda keys, _: {"year", "age", *SEXES} <= set(keys), read_hmd),
    Layout(lambda keys, _: {"age", "qx", "lx", "ex"} <= set(keys), skip_life_table),
    Layout(
        lambda keys, options: not options.is_named and {"popname", "refcode", "ldb"} <= set(keys),
        skip_input_database,
    ),
)
