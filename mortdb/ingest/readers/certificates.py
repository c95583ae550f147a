"""Lists of death certificates, with a row for each death. DuckDB counts them into a tidy table."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import literal
from mortdb.errors import InputError
from mortdb.ingest.cells.frames import column_texts
from mortdb.ingest.cells.reshape import categories_in, cells_of, reshaped
from mortdb.ingest.cells.sheets import cell_text
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.cells.unpack import literal_path
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.fields.ages import in_years, refuse_codes
from mortdb.ingest.layout import Batch, Layout, ReadOptions
from mortdb.ingest.readers import amounts, statements, tidy
from mortdb.ingest.readers.columns import absent_roles, roles_by_heading, roles_in
from mortdb.wording import flag

SAMPLE_ROWS = 1000  # these decide the columns' roles
OPEN_AGE = 110  # a list's single ages run to here, though no one died at the last of them
MANY = 20  # a list with this many deaths at its first or last age was cut there
# Copied rows are sought throughout a list of up to this size, and among 1 in 100 ids of a larger.
SEARCHED_BYTES = 32 * 1024**2
SIZE = "group size"  # no column's key has a space, so this is none of theirs

_DATE_HEADING = re.compile(
    r"dateofdeath|deathdate|datedeath|dod|died(on)?|datedied|dthdate|deathdt|date(de|du)?d[eé]c[eè]s"
    r"|sterbedatum|fecha(de)?defunci[oó]n"
)
_PERSON = re.compile(r"(cert|certificate|record|person|death)?id|(cert|certificate)(no|number)?")
_BARE_COUNT = re.compile(r"count|n|number|value|obsvalue|freq")
_DAY_MONTH_YY = re.compile(r"(\w+)[-/. ]+\w+[-/., ]+(\d\d)(?: \d+:.*)?")
# A date's four-digit year, or else the whole date. The two usual forms need no regular expression.
_YEAR_SQL = """case
    when strlen({0}) <= 4 then {0}
    when {0} like '____-__-__%' then left({0}, 4)
    when {0} like '__/__/____' then right({0}, 4)
    else coalesce(nullif(regexp_extract({0}, '(?:^|\\D)(\\d{{4}})(?:\\D|$)', 1), ''), {0}) end"""


def _claims(keys: list[str], options: ReadOptions) -> bool:
    if not options.one_row_per_death:
        return tidy.LAYOUT.claims(keys, options)
    return not absent_roles([*keys, "deaths"], _with_date_as_year(keys, options))


def _with_date_as_year(keys: list[str], options: ReadOptions) -> ReadOptions:
    """Take the year from the date of death, unless a column holds the year itself."""
    dates = [*filter(_DATE_HEADING.fullmatch, keys), *(key for key in keys if key == "date")]
    if not dates or roles_by_heading(keys, options).get("year", "time") != "time":
        return options
    return replace(options, columns={"year": dates[0], **options.columns})


def _read(table: Table, options: ReadOptions) -> Iterator[Batch]:
    """Read a list of deaths, or hand the table to the tidy reader if it is none."""
    counted = _counted(table, options)
    if counted is None:
        yield from tidy.LAYOUT.read(table, options)
        return
    summed, listed = counted
    columns = {r: name for r, name in options.columns.items() if column_key(name) in summed.columns}
    for batch in tidy.LAYOUT.read(summed, replace(options, columns=columns)):
        assert isinstance(batch.rows, pd.DataFrame)
        if not np.isclose(loaded := batch.rows["deaths"].sum(), listed, rtol=0, atol=0.5):
            raise table.error(
                table.header_line,
                f"the list has {listed:,.0f} deaths, but {loaded:,.0f} would be loaded, as some "
                "labels are read as totals. Say what they mean, as in "
                f"{flag('--label', ('sex:3', 'unknown'))}.",
            )
        yield batch
    table.note(
        "list_of_deaths", f"{table.name} is read as a list of {listed:,.0f} separate deaths."
    )


def _counted(table: Table, options: ReadOptions) -> tuple[Table, float] | None:
    """Return a list's tidy form and its number of deaths, or None for an ordinary table."""
    is_stated = options.one_row_per_death
    opening = dict(islice(table.scan(), SAMPLE_ROWS))
    if not opening or len(set(filter(None, table.columns))) < sum(map(bool, table.columns)):
        return None
    cells = pd.DataFrame(opening.values(), index=list(opening), columns=table.columns)
    sample = reshaped(table, cells.drop(columns="", errors="ignore"), int)
    roles = _roles(sample, _with_date_as_year(table.columns, options) if is_stated else options)
    others = [key for key in sample.columns if key not in roles.values()]
    if "exposure" in roles or not (is_stated or _looks_like_list(sample, roles, others)):
        return None
    for key in others if "deaths" not in roles else ():
        if _BARE_COUNT.fullmatch(key) and not _is_one_or_serial(sample, key):
            raise table.error(
                table.header_line,
                f"column {table.heading(key)} may count deaths or people. Say which, with "
                f"{flag('--column', ('deaths', table.heading(key)))} or "
                f"{flag('--column', ('exposure', table.heading(key)))}.",
            )
    summed_over = statements.summed_columns(others, options)
    ids = [key for key in others if _PERSON.fullmatch(key) and key not in summed_over]
    _refuse_repeated_people(sample, roles, ids)
    # A column that never varies may show that the list is of one region, so it is kept.
    steady = [key for key in others if len(texts := sample.distinct(key)) == 1 and texts[0]]
    keys = list(dict.fromkeys([*roles.values(), *steady * (len(opening) > MANY)]))
    person = next(iter(ids), None)
    groups, copied = _groups(table, keys, roles.get("year"), person)
    if person:
        _refuse_copies(table, person, copied)
    groups.index += table.header_line + 1  # so that no row is taken for the header
    sizes = groups.pop(SIZE).to_numpy()
    groups = groups[[key for key in keys if key not in steady or groups[key].nunique() == 1]]
    found = reshaped(table, groups, lambda row: _first_line(table, groups, row, roles.get("year")))
    if "deaths" in roles:
        counts = numbers.read_counts(found, [roles["deaths"]], options.decimal).iloc[:, 0]
        if not is_stated and (counts != 1).any():
            return None
        found.parse(roles["deaths"], _refuse_missing)
        sizes = sizes * counts.to_numpy()
    frame = _tidied(found, groups.drop(columns=roles.get("deaths", [])), roles).assign(deaths=sizes)
    if "age" in roles:
        stated = statements.meanings(found, roles["age"], "age", options)
        frame = _with_every_age(_in_years(found, frame, roles, options), roles, stated)
    frame["deaths"] = frame["deaths"].astype("category").cat.rename_categories(_count_text)
    headings = {key: table.heading(key) for key in groups if key != "deaths"}
    headings |= {roles[role]: role for role in ("year", "age") if role in roles}
    summed = reshaped(found, frame.rename(columns=headings), found.line_of)
    summed.sheet = replace(table.sheet, lists_deaths=True)
    if ignored := [table.heading(key) for key in others if key not in groups]:
        table.note("summed_over", f"{table.name}: deaths are summed over {', '.join(ignored)}.")
    return summed, float(sizes.sum())


def _roles(sample: Table, options: ReadOptions) -> dict[str, str]:
    """Return the roles of a list's columns. A serial number is no count, nor a ward a country."""
    frame = pd.DataFrame({key: sample.texts(key) for key in sample.columns})
    named = set(map(column_key, options.columns.values()))
    if options.one_row_per_death:
        personal = [key for key in frame if _BARE_COUNT.fullmatch(str(key))]
        personal += ["location"] * bool(options.population)
        frame = frame.drop(columns=list(set(personal) - named), errors="ignore")
    roles = roles_in(reshaped(sample, frame, int), options)
    if "deaths" not in roles and "exposure" not in roles:  # causes are sought beside deaths
        roles = roles_in(reshaped(sample, frame.assign(deaths="1"), int), options)
        del roles["deaths"]
    # Identical rows are counted together, which would lose the amounts of all but one.
    return {role: key for role, key in roles.items() if role not in amounts.ROLES}


def _looks_like_list(sample: Table, roles: Mapping[str, str], others: list[str]) -> bool:
    """Return whether every count is 1, some rows are identical, and none is a total of others."""
    if "deaths" not in roles or not set(sample.distinct(roles["deaths"])) <= {"1", "1.0"}:
        return False
    has_totals = any(labels.is_total(text) for key in others for text in sample.distinct(key))
    return not has_totals and bool(pd.DataFrame(cells_of(sample)).duplicated().any())


def _refuse_repeated_people(sample: Table, roles: Mapping[str, str], ids: list[str]) -> None:
    """Refuse opening rows that give a person twice, as a list with a row for each cause does."""
    traits = [roles[role] for role in ("population", "year", "sex", "age") if role in roles]
    for key in ids:
        people = pd.DataFrame({column: sample.texts(column) for column in (key, *traits)})
        is_repeat = people.duplicated() & ~sample.parse(key, labels.is_unknown, bool)
        if is_repeat.any():
            raise _counted_twice(sample, int(is_repeat.idxmax()), key)


def _refuse_copies(table: Table, person: str, copied: list[str]) -> None:
    """Refuse the first copy of a row with one of these ids.

    Only whole rows are compared, since each district of a large list may number its own deaths.
    """
    known = {text.strip() for text in copied if not labels.is_unknown(text.strip())}
    place, seen = table.columns.index(person), set[tuple[str, ...]]()
    for line, cells in table.scan() if known else ():
        if cells[place].strip() in known:
            if tuple(cells) in seen:
                raise _counted_twice(table, line, person)
            seen.add(tuple(cells))


def _counted_twice(table: Table, line: int, person: str) -> InputError:
    return table.error(
        line,
        f"an earlier row has the same {table.heading(person)}, so one death may count twice. "
        "Export one row for each death or, if the column does not identify them, add "
        f"{flag('--sum-over', table.heading(person))}",
    )


def _is_one_or_serial(sample: Table, key: str) -> bool:
    values = pd.to_numeric(sample.texts(key).astype(str), errors="coerce")
    is_serial = values.is_unique and values.is_monotonic_increasing
    return bool(values.isna().all() or (values == 1).all() or is_serial)


def _refuse_missing(text: str) -> None:
    if text.casefold() in numbers.MISSING:
        raise ValueError("gives no number of deaths. Fill it in.")


def _count_text(count: float) -> str:
    return str(int(count)) if count == int(count) else f"{count:.10e}"


def _groups(
    table: Table, keys: list[str], year: str | None, person: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Count the rows that agree in `keys`, and return also the `person` ids of identical rows.

    A table that DuckDB cannot read as it stands is first copied clean.
    """
    sheet, columns = table.sheet, table.columns
    count = partial(_group_by, columns=columns, keys=keys, year=year, person=person)
    with suppress(duckdb.Error), _connect() as connection:
        if (size := _attach(connection, table, keys)) is not None:
            groups, copied = count(connection, size)
            clean = _without_header(groups, columns[0], headers=int(sheet.frame is None))
            if clean is not None:
                return clean, copied
    with TemporaryDirectory(prefix="mortdb-") as folder, _connect() as connection:
        copy = Path(folder, "list.csv")
        with copy.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            csv.writer(stream, quoting=csv.QUOTE_ALL).writerows(row for _, row in table.scan())
        return count(connection, _attach_text(connection, copy, len(columns)))


def _connect() -> Connection:
    return duckdb.connect(config={"autoinstall_known_extensions": False})


def _attach(connection: Connection, table: Table, keys: list[str]) -> int | None:
    """Make the view `listed`, with columns c0, c1 and so on. Return its size in bytes, if made."""
    sheet, width = table.sheet, len(table.columns)
    if sheet.frame is not None and table.header_line == 0 and sheet.frame.shape[1] == width:
        frame = sheet.frame.set_axis([f"c{place}" for place in range(width)], axis="columns")
        names = [f"c{table.columns.index(key)}" for key in keys]
        connection.register("listed", frame.assign(**{n: column_texts(frame[n]) for n in names}))
        return int(frame.memory_usage().sum())
    if (path := sheet.utf8_path or sheet.windows_path) and sheet.delimiter not in (None, " "):
        encoding = "utf-8" if sheet.utf8_path else "latin-1"
        return _attach_text(
            connection, path, width, sheet.delimiter, table.header_line - 1, encoding
        )
    return None


def _attach_text(
    connection: Connection,
    path: Path,
    width: int,
    delimiter: str = ",",
    skip: int = 0,
    encoding: str = "utf-8",
) -> int:
    types = {f"c{place}": "varchar" for place in range(width)}
    connection.execute(
        f"""create view listed as from read_csv({literal(literal_path(path))}, columns = {types},
            header = false, auto_detect = false, quote = '"', escape = '"',
            delim = {literal(delimiter)}, skip = {skip}, encoding = '{encoding}',
            compression = 'none', hive_partitioning = false)"""
    )
    return path.stat().st_size


def _without_header(groups: pd.DataFrame, first_column: str, headers: int) -> pd.DataFrame | None:
    """Drop the header, which DuckDB read as a row. Return None if any other row may be no death.

    Meeting a text's header exactly once shows that no row was skipped with the title.
    """
    is_header, is_blank = pd.Series(False, groups.index), pd.Series(True, groups.index)
    for key in groups.columns[:-1]:
        texts = groups[key].cat.categories
        if any(text.lstrip().startswith('"') for text in texts):
            return None
        is_header |= groups[key].isin([text for text in texts if column_key(text) == key])
        if key != first_column:  # a footnote fills the first
            is_blank &= groups[key].isin([text for text in texts if not text.strip()])
    if groups[SIZE][is_header].sum() != headers or is_blank.any():
        return None
    rest = groups[~is_header].reset_index(drop=True)
    return rest.assign(**{key: categories_in(rest[key]) for key in rest.columns[:-1]})


def _group_by(
    connection: Connection,
    size: int,
    columns: list[str],
    keys: list[str],
    year: str | None,
    person: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Count the view `listed` in one pass. A row that is searched for copies is a group apart."""
    names = [f"c{columns.index(key)}::varchar" for key in keys]
    cells = [
        _YEAR_SQL.format(f"({n})") if key == year else n for key, n in zip(keys, names, strict=True)
    ]
    selected = ", ".join(f"coalesce({c}, '') as k{n}" for n, c in enumerate(cells))
    number = f"c{columns.index(person)}" if person else "null"
    is_searched = f"hash({number}) % 100 = 0" if person and size > SEARCHED_BYTES else bool(person)
    row = ", ".join(f"c{place}" for place in range(len(columns)))
    connection.execute(
        f"""create table counted as select {selected}, if({is_searched}, {number}, null) as id,
            if({is_searched}, hash({row}), 0) as whole_row, count(*) as size
        from listed group by all"""
    )
    copied = connection.execute("select distinct id from counted where size > 1").fetchall()
    # Enumerations arrive as categories, with no Python string for each cell.
    for n in range(len(keys)):
        connection.execute(
            f"create type t{n} as enum (select distinct k{n} from counted order by 1)"
        )
    coded = ", ".join(f"k{n}::t{n}" for n in range(len(keys)))
    groups = connection.execute(
        f"select {coded}, sum(size)::bigint from counted group by all order by all"
    ).df()
    groups = groups.set_axis([*keys, SIZE], axis="columns")
    groups = groups.assign(**{key: groups[key].cat.as_unordered() for key in keys})
    return groups, [cell_text(each) for (each,) in copied]


def _first_line(table: Table, groups: pd.DataFrame, row: int, year: str | None) -> int:
    """Find the first line of a group, for a message. Counting keeps no line numbers."""
    if row not in groups.index:
        return table.header_line
    wanted = [(table.columns.index(key), groups.at[row, key].strip(), key) for key in groups]
    for line, cells in table.scan():
        if all(
            cells[place].strip() == text or (key == year and text and text in cells[place])
            for place, text, key in wanted
        ):
            return line
    return table.header_line


def _tidied(found: Table, groups: pd.DataFrame, roles: Mapping[str, str]) -> pd.DataFrame:
    """Turn dates into years and exact ages into completed years. A blank sex is unknown."""

    def changed(role: str, texts: Mapping[str, str]) -> None:
        if any(old != new for old, new in texts.items()):
            groups[roles[role]] = groups[roles[role]].map(texts).astype("category")

    def texts_of(role: str) -> list[str]:
        return list(groups[roles[role]].cat.categories) if role in roles else []

    changed("year", _years(found, texts_of("year")))
    changed("sex", {text: text.strip() or "unknown" for text in texts_of("sex")})
    changed("age", {t: re.sub(r"^(\d+)[.,]\d+$", r"\1", t.strip()) for t in texts_of("age")})
    return groups


def _in_years(
    found: Table, frame: pd.DataFrame, roles: Mapping[str, str], options: ReadOptions
) -> pd.DataFrame:
    """Convert ages in days or months, and refuse codes, before rows are added for absent ages."""
    column, unit = roles["age"], roles.get("ageunit")
    if unit:
        units = {"ageunit": statements.meanings(found, unit, "ageunit", options)}
        found, frame = statements.relabelled(found, roles, units)[0], frame.drop(columns=unit)
    else:
        refuse_codes(found, column, statements.meanings(found, column, "age", options))
    years = in_years(found, column, unit)
    return frame if years is None else frame.assign(**{column: years.astype("category")})


def _years(table: Table, texts: list[str]) -> dict[str, str]:
    """Return the year of each date in which no four digits stand alone."""
    is_year_first = all(
        re.fullmatch(r"(1[5-9]|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text)
        for text in texts
        if re.fullmatch(r"\d{7,8}", text)
    )
    short = [match for text in texts if (match := _DAY_MONTH_YY.fullmatch(text.strip()))]
    # In 21/03/15 the year may come first. It does not if the first part is a name, or varies more.
    firsts, lasts = ({match[part] for match in short} for part in (1, 2))
    is_year_last = len(firsts) > len(lasts) or not all(map(re.compile(r"\d\d").fullmatch, firsts))
    if short and is_year_last:
        table.note(
            "two_digit_years",
            f"{table.name}: two-digit years are taken to be of the last 100 years.",
        )

    def year(text: str) -> str:
        if re.fullmatch(r"\d{7,8}", text):
            return text[:4] if is_year_first else text[-4:]
        if re.fullmatch(r"[3-5]\d{4}(\.\d+)?", text):  # Excel's number of the day
            return str((date(1899, 12, 30) + timedelta(float(text))).year)
        if is_year_last and (match := _DAY_MONTH_YY.fullmatch(text)):
            now = date.today().year
            return str(now - (now - int(match[2])) % 100)
        return text

    return {text: year(text.strip()) for text in texts}


def _with_every_age(
    frame: pd.DataFrame, roles: Mapping[str, str], stated: Mapping[str, str]
) -> pd.DataFrame:
    """Give a list of single ages a row for each age, so that one with no deaths is a zero.

    Ages run from 0 to an open group above the oldest, unless the list was cut at some age. A heap
    of deaths at the oldest age is an open group already. `stated` holds the meanings of labels.
    """
    column = roles["age"]
    by_label = frame.groupby(column, observed=True)["deaths"].sum()
    meant = by_label.set_axis(pd.Index([stated.get(text, text) for text in by_label.index]))
    is_single = meant.index.str.fullmatch(r"0*(\d\d?|1[0-2]\d)")
    singles = meant[is_single].rename(int).groupby(level=0).sum()
    ages = singles.index
    has_groups = meant.index.str.contains(r"\d\D+\d").any()
    are_group_starts = singles.sum() >= MANY and not any(age > 1 and age % 5 for age in ages)
    if singles.empty or has_groups or are_group_starts:
        return frame
    first = ages[0] if singles.iloc[0] >= MANY else 0
    oldest, last = ages[-1], max(OPEN_AGE, ages[-1] + 1)
    top = f"{last}+"
    if open_ages := re.findall(r"(\d+) ?(?:\+|and|or|plus)", " ".join(meant.index)):
        last, top = int(open_ages[0]), ""
    elif singles[oldest] >= MANY:
        is_heap = singles[oldest] > 2 * singles.get(oldest - 1, 0)
        last, top = oldest, ""
        label = f"{oldest}+" if is_heap else f"{oldest}-{oldest}"
        is_oldest = frame[column].str.lstrip("0").eq(str(oldest))
        relabelled = frame[column].cat.add_categories(label).mask(is_oldest, label)
        frame = frame.assign(**{column: relabelled})
    every = [text for text in [*map(str, range(first, last)), top] if text and text not in stated]
    # A row of each population, year and sex lends its other cells to the zeros.
    series = [roles[role] for role in ("population", "year", "sex") if role in roles]
    models = frame.drop_duplicates(series) if series else frame[:1]
    zeros = models.iloc[np.arange(len(models)).repeat(len(every))].assign(
        **{column: np.tile(every, len(models)), "deaths": 0}
    )
    zeros.index = pd.RangeIndex(len(zeros)) + frame.index[-1] + 1
    all_labels = pd.CategoricalDtype(sorted({*every, *frame[column].cat.categories}))
    return pd.concat([part.astype({column: all_labels}) for part in (frame, zeros)])


LAYOUT = Layout(_claims, _read)
