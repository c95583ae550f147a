"""Tidy tables: a row for each year, sex, age and perhaps cause, with deaths, exposure or both."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.fields.ages import read_ages
from mortdb.ingest.fields.causes import read_causes
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers.columns import absent_roles, roles_in
from mortdb.ingest.readers.long_rows import long_batch


def read_tidy(table: Table, options: ReadOptions) -> Iterator[Batch]:
    """Yield a batch of deaths, a batch of exposure, or both."""
    roles = roles_in(table, options)
    measures = [measure for measure in ("deaths", "exposure") if measure in roles]
    if not measures:
        yield from _report_absent_role(table, options, ["deaths or exposure"])
        return
    for column in {roles["year"], roles.get("population", roles["year"])}:
        table = table.only(~table.parse(column, labels.is_total, bool))
    populations, options_used = labels.read_populations(table, roles.get("population"), options)
    options_used |= {
        f"{role} column": key
        for role, name in options.columns.items()
        if (key := column_key(name)) in table.columns
    }
    rows = read_ages(table, roles["age"]).assign(
        population=populations,
        sex=labels.read_sexes(table, roles["sex"]),
        year=table.parse(roles["year"], numbers.year, int),
    )
    rows = rows.astype({"population": "category"})
    counts = numbers.read_counts(table, [roles[name] for name in measures], options.decimal)
    unused = [key for key in table.columns if key and key not in roles.values()]
    if "deaths" in roles:
        causes, cause_options = read_causes(table, roles, rows, options)
        deaths = rows.join(causes).assign(deaths=counts[roles["deaths"]])
        _refuse_hidden_split(table, deaths.drop(columns="deaths"), unused)
        yield long_batch(table, "table", deaths, options_used | cause_options)
    if "exposure" in roles:
        exposure = rows.assign(exposure=counts[roles["exposure"]])
        if "cause" in roles:  # the same people are at risk of every cause
            exposure = exposure.dropna().drop_duplicates()
        else:
            _refuse_hidden_split(table, rows, unused)
        if len(exposure):
            yield long_batch(table, "table", exposure, options_used)
    if unused:
        headings = ", ".join(table.heading(key) for key in unused)
        table.notes.append(f"{table.name}: columns not used: {headings}.")


def _refuse_hidden_split(table: Table, keys: pd.DataFrame, unused: list[str]) -> None:
    """Refuse rows that differ only in an unused column, such as region: they are not repeats."""
    if not unused:
        return
    repeated = keys[keys.duplicated(keep=False)]
    for column in unused:
        with_column = repeated.assign(other=table.texts(column))
        is_split = repeated.duplicated() & ~with_column.duplicated()
        if is_split.any():
            heading = table.heading(column)
            raise table.error(
                int(is_split.idxmax()),
                f"only column {heading} tells this row from an earlier one. Give its role, as in "
                f"--column cause={heading} or --column population={heading}, or sum over it first.",
            )


def _report_absent_role(
    table: Table, options: ReadOptions, absent: Sequence[str] = ()
) -> Sequence[Batch]:
    """Refuse or skip a table that lacks a required column, and say how to name it."""
    [role, *_] = absent or absent_roles(table.columns, options)
    example = f"--column {role.split()[0]}=HEADING"
    return pass_over(table, options, f"no column is known to hold {role}. Name it with {example}.")


LAYOUT = Layout(lambda keys, options: not absent_roles(keys, options), read_tidy)
NEAR_MISS = Layout(lambda keys, options: len(absent_roles(keys, options)) == 1, _report_absent_role)
