"""Tidy tables: a row for each year, sex, age and perhaps cause, with deaths, exposure or both.

A `Publisher` describes how one publisher's exports differ from a plain tidy table.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from mortdb.ingest.cells.reshape import with_columns
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import ages, labels, numbers
from mortdb.ingest.fields.causes import read_causes, roman_chapters
from mortdb.ingest.fields.labels import regions_named_as_countries
from mortdb.ingest.layout import Batch, Layout, ReadOptions, pass_over
from mortdb.ingest.readers import amounts, dimensions, statements, titles, units
from mortdb.ingest.readers.columns import absent_roles, roles_in
from mortdb.ingest.readers.january import at_mid_year
from mortdb.ingest.readers.long_rows import long_batch
from mortdb.ingest.readers.nested_names import count_names_once
from mortdb.wording import flag


@dataclass(frozen=True)
class Extract:
    """A table that is ready for the tidy reader, and what its title or footer says about it.

    Attributes:
        table: The cells, perhaps filtered, or reshaped by `cells.reshape`.
        population: The name or code of the population, where no column gives it.
        cause: The causes that were selected, such as "C00-C97". Without a column of causes, every
            row is of this cause. With one, its totals are these causes, and not all causes.
        subpopulation: The people who were selected, such as "Race: White". The file then loads
            only under a --population that is no country's code.
        omits_unknown_counts: An absent row is a count that is not known, and not a zero.
        counts_on_1_january: The populations are those of 1 January, and not of mid-year.
        lists_every_cause: ICD ranges with no row had no deaths, so the rows need no total.
        headings: Columns by role, where only the file's contents show the role.
    """

    table: Table
    population: str | None = None
    cause: str | None = None
    subpopulation: str | None = None
    omits_unknown_counts: bool = False
    counts_on_1_january: bool = False
    lists_every_cause: bool = False
    headings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Publisher:
    """One publisher's exports. Columns are named by their `column_key`.

    Attributes:
        source: The name that the table `sources` records.
        claims: Sees a row's column keys, and says whether it is this publisher's header.
        headings: For each role, its columns, separated by spaces. The first that the table has is
            used, ahead of the usual spellings but after --column. The others count as harmless.
        missing: Cells, in lower case, that stand for a missing or suppressed count.
        harmless: A regular expression for the unused columns that cannot change the meaning.
            Any other unused column of text must hold a total, which is then the only value used.
        population: The population of a file that names none, unless --population is given.
        prepare: Filters or reshapes the table, and reads its title and footer.
        has_single_ages: An age such as 5 is one year of age, and never the start of a group.
        parent_of: Gives the population that contains a region, so that their counts are compared.
    """

    source: str
    claims: Callable[[list[str], ReadOptions], bool]
    headings: Mapping[str, str] = field(default_factory=dict)
    missing: frozenset[str] = frozenset()
    harmless: str = ""
    population: str | None = None
    prepare: Callable[[Table, ReadOptions], Extract] = field(
        default=lambda table, options: Extract(table)
    )
    has_single_ages: bool = False
    parent_of: Callable[[str, ReadOptions], str | None] = field(default=lambda name, options: None)


PLAIN = Publisher("table", lambda keys, options: not absent_roles(keys, options))


def layout_of(publisher: Publisher) -> Layout:
    """Return the layout that reads a publisher's exports."""
    return Layout(publisher.claims, partial(read_tidy, publisher=publisher))


def read_tidy(table: Table, options: ReadOptions, publisher: Publisher = PLAIN) -> Iterator[Batch]:
    """Yield a batch of deaths, a batch of exposure, or both."""
    extract = publisher.prepare(table, options)
    table = extract.table
    roles = roles_in(table, options, {**publisher.headings, **extract.headings})
    if absent := [role for role in ("year", "age") if role not in {*roles, *options.given}]:
        yield from _report_absent_role(table, options, absent)
        return
    measures = [measure for measure in ("deaths", "exposure") if measure in roles]
    if not measures:
        yield from _report_absent_role(table, options, ["deaths or exposure"])
        return
    unused = _unused_columns(table, roles, publisher)
    of_amounts = {role: roles.pop(role) for role in amounts.ROLES if role in roles}
    is_plain = publisher is PLAIN
    remarks = titles.remarks_of(table, unused) if is_plain else []
    table, roles, given = statements.with_given(table, roles, options)
    table = _filled_down(table, roles, options) if is_plain else table
    table, merged = _interpreted(table, roles, options, is_plain=is_plain)
    if is_plain:
        titles.refuse_unstated_selection(table, roles, remarks, given)
    unit_columns = units.unit_columns(unused, [roles[measure] for measure in measures])
    unused = [key for key in unused if key not in unit_columns]
    stated_units = {role: factor for role, factor in options.units.items() if role in roles}
    units.refuse_life_table(table, roles, stated_units)
    table = units.only_counts(table, unit_columns, stated_units)
    for column in {roles["year"], roles.get("population", roles["year"])}:
        table = dimensions.without_totals(table, roles, column, options)
    whole = extract.population or publisher.population
    whole = whole and (options.find_population(whole) or whole)
    table = dimensions.only_wholes(
        table, roles, unused, options, default_population=whole, is_strict=not is_plain
    )
    summed = statements.summed_columns(unused, options)
    unused = [key for key in unused if key not in summed]
    merged = merged.assign(**{statements.FORMER + key: table.texts(key) for key in summed})
    populations, options_used = _populations(table, roles, options, whole, extract.subpopulation)
    if is_plain and "deaths" in roles and not options.complete:
        codes = [populations] if isinstance(populations, str) else populations.unique()
        is_country = not options.countries.isdisjoint(codes)
        titles.refuse_some_deaths(table, roles["deaths"], remarks, is_country=is_country)
    options_used |= {
        f"{role} column": key
        for role, name in options.columns.items()
        if (key := column_key(name)) in table.columns
    }
    columns = {roles[measure]: measure for measure in measures}
    counts = numbers.read_counts(table, list(columns), options.decimal, publisher.missing, columns)
    if is_plain and not table.sheet.lists_deaths:
        for key, measure in columns.items():
            stated = statements.meanings(table, key, measure, options)
            numbers.refuse_marks(
                table, key, measure, counts[key], table.texts(roles["age"]), stated
            )
    counts = units.scaled(table, counts, unit_columns, columns, stated_units, remarks)
    money = amounts.read_amounts(table, of_amounts, options)
    rows = ages.read_ages(table, roles["age"]).assign(
        population=populations,
        sex=labels.read_sexes(
            table, roles["sex"], partial(_adds_up, table, roles, counts.iloc[:, 0])
        )
        if "sex" in roles
        else labels.BOTH_SEXES,
        year=table.parse(roles["year"], _year, int),
    )
    rows = rows.astype({"population": "category"})
    if publisher.has_single_ages:
        rows["last_age"] = rows[["age", "last_age"]].max(axis="columns")

    def batch(rows: pd.DataFrame, measure: str, used: dict[str, str]) -> Batch:
        """Check a publisher's regions, and make one measure's batch with the options `used`."""
        if not is_plain:
            dimensions.check_regions(
                table, rows, measure, lambda name: publisher.parent_of(name, options)
            )
        return long_batch(
            table,
            publisher.source,
            rows,
            used,
            covers=extract.cause,
            is_exhaustive=extract.lists_every_cause,
            expects_overlaps=not is_plain,
            omits_unknown_counts=extract.omits_unknown_counts,
            has_subtotals=measure == "deaths" and statements.states_subtotals(rows, options),
        )

    if "deaths" in roles:
        causes, cause_options = read_causes(table, roles, rows, options)
        lives = rows.join(causes).assign(deaths=counts[roles["deaths"]])
        _refuse_hidden_split(table, lives.drop(columns="deaths").join(merged), unused)
        deaths = statements.added_up(table, lives, merged, "deaths")
        deaths = count_names_once(table, deaths, options, may_ask=is_plain)
        dead = batch(deaths, "deaths", options_used | cause_options)
        yield amounts.with_amounts(table, dead, lives, merged, money)
    if "exposure" in roles:
        exposure = rows.assign(exposure=counts[roles["exposure"]])
        merged = merged.drop(
            columns=[statements.FORMER + role for role in ("cause", "ageunit")], errors="ignore"
        )
        if "cause" in roles:  # the same people are at risk of every cause
            exposure = exposure[~exposure.join(merged).duplicated()].dropna()
        else:
            _refuse_hidden_split(table, rows.join(merged), unused)
        for key in summed:
            others = merged.drop(columns=statements.FORMER + key)
            if dimensions.counts_people_once(key, roles["exposure"], exposure.join(others)):
                merged = others
                table.note(
                    "people_counted_once",
                    f"{table.name}: each {table.heading(key)} has the same people, who count once.",
                )
        if len(added := statements.added_up(table, exposure, merged, "exposure")):
            people = batch(added, "exposure", options_used)
            people = amounts.with_amounts(table, people, exposure, merged, money)
            yield at_mid_year(table, people, options) if extract.counts_on_1_january else people
    if unused:
        headings = ", ".join(table.heading(key) for key in unused)
        table.note("unused_columns", f"{table.name}: columns not used: {headings}.")


def _filled_down(table: Table, roles: dict[str, str], options: ReadOptions) -> Table:
    """Repeat the labels that stand only on the first row of each block, as merged cells do."""
    for role in {"population", "year", "sex"} & set(roles):
        column = roles[role]
        if "" not in table.distinct(column) or f"{role}:" in options.labels:
            continue
        is_written = table.parse(column, bool, bool)
        ends_a_block = is_written.shift(-1, fill_value=True)
        if is_written.iloc[0] and not (is_written & ends_a_block).any():
            filled = table.texts(column).astype(object).where(is_written).ffill()
            heading = table.heading(column)
            table.note(
                "filled_down", f"{table.name}: a blank {heading} is taken to be the one above it."
            )
            table = with_columns(table, {heading: filled})
    return table


def _year(text: str) -> int:
    """Parse a year. One such as 2020* or 2019/20 needs its meaning stated."""
    try:
        return numbers.year(text)
    except ValueError:
        label = (f"year:{text}", "YEAR")
        raise ValueError(
            f"is not a four-digit year. Say which it is, with {flag('--label', label)}"
        ) from None


def _interpreted(
    table: Table, roles: dict[str, str], options: ReadOptions, *, is_plain: bool
) -> tuple[Table, pd.DataFrame]:
    """Put in place of each label its meaning, as the user states it or its whole column shows.

    Also return the former cells of the columns in which several labels now mean one thing.
    """
    meanings = {role: statements.meanings(table, key, role, options) for role, key in roles.items()}
    if is_plain:  # a publisher's conventions are known
        if "ageunit" not in roles:
            ages.refuse_codes(table, roles["age"], meanings["age"])
        if "cause" in roles:
            meanings["cause"] |= roman_chapters(table, roles, options, meanings["cause"])
        if "population" in roles:
            meanings["population"] |= regions_named_as_countries(
                table, roles["population"], options, meanings["population"]
            )
    table, merged = statements.relabelled(table, roles, meanings)
    if (years := ages.in_years(table, roles["age"], roles.get("ageunit"))) is not None:
        units_of_age = table.texts(roles.get("ageunit", "")).astype(str)
        former = table.texts(roles["age"]).astype(str) + " " + units_of_age
        merged = merged.assign(**{statements.FORMER + "ageunit": former})
        table = with_columns(table, {table.heading(roles["age"]): years})
    return table, merged


def _adds_up(table: Table, roles: dict[str, str], counts: pd.Series, is_total: pd.Series) -> bool:
    """Return whether the marked rows are about the sum of the others, in the years with both."""
    years = table.texts(roles["year"])
    totals, parts = (
        counts.where(rows).groupby(years, observed=True).sum(min_count=1)
        for rows in (is_total, ~is_total)
    )
    in_both = totals.notna() & parts.notna()
    # A total may exceed its parts by the cells that are suppressed.
    return bool(0 < 0.9 * parts[in_both].sum() <= totals[in_both].sum() <= 1.25 * parts.sum())


def _unused_columns(table: Table, roles: dict[str, str], publisher: Publisher) -> list[str]:
    """Return the columns that have no role, less those that the publisher calls harmless."""
    known = {"", *roles.values(), *" ".join(publisher.headings.values()).split()}
    unused = [key for key in table.columns if key not in known]
    return [key for key in unused if not re.fullmatch(publisher.harmless, key)]


def _populations(
    table: Table,
    roles: dict[str, str],
    options: ReadOptions,
    whole: str | None,
    part: str | None,
) -> tuple[pd.Series | str, dict[str, str]]:
    """Return the rows' populations and the options used.

    `whole` is the population that the file or its publisher names. `part` describes any people
    selected from it, who are refused under its code or a country's.
    """
    if part and options.population in {None, whole, *options.countries}:
        raise table.error(
            table.header_line,
            f"the file covers only a part of the population ({part}). Export the whole, or give "
            f"the part a code of its own, as in {flag('--population', 'PART')}.",
        )
    if whole and "population" not in roles and options.population in (None, whole):
        return whole, {}
    return labels.read_populations(table, roles.get("population"), options)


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
                f"{flag('--column', ('cause', heading))}, {flag('--column', ('sex', heading))} or "
                f"{flag('--column', ('population', heading))}, or sum over it with "
                f"{flag('--sum-over', heading)}",
            )


def _report_absent_role(
    table: Table, options: ReadOptions, absent: Sequence[str] = ()
) -> Sequence[Batch]:
    """Refuse or skip a table that lacks a required column, and say how to name it."""
    [role, *_] = absent or absent_roles(table.columns, options)
    example = flag("--column", (role.split()[0], "HEADING"))
    if role in ("year", "age"):
        example += f", or give every row's with {flag('--given', (role, role.upper()))}"
    cure = (
        f" If each row is one death, add {flag('--one-row-per-death', True)}."
        if role.startswith("deaths")
        else f" If each {role} is a column, say what its heading means, as in "
        f"{flag('--label', (f'{role}:HEADING', role.upper()))}."
    )
    problem = f"no column is known to hold {role}. Name it with {example}.{cure}"
    return pass_over(table, options, problem)


LAYOUT = layout_of(PLAIN)
NEAR_MISS = Layout(lambda keys, options: len(absent_roles(keys, options)) == 1, _report_absent_role)
