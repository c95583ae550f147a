"""`value`: what a scheme's pensions and assurances are worth. Only totals are stored."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import duckdb
import numpy as np
import pandas as pd

from mortdb.config.age_tables import UserTable
from mortdb.config.birth_dates import ORDERS
from mortdb.config.curve_file import read_curve
from mortdb.config.member_file import HEADINGS, read_members
from mortdb.database.commands import Command, InputFile, with_command
from mortdb.database.outputs import guarding
from mortdb.database.store import Connection, Store
from mortdb.demography.annuities import TIMINGS, Terms, check_interest, flat_discount
from mortdb.demography.closure import CLOSURES
from mortdb.demography.valuation import Scheme
from mortdb.errors import InputError, OutputError, ScenarioError, SelectionError
from mortdb.files import replacing
from mortdb.measures.lifetable import Closure
from mortdb.measures.measure import Tables, measure_all
from mortdb.measures.registry import VALUATION_TABLES
from mortdb.measures.value import MEMBERS, PARTS, SchemeValue, is_personal
from mortdb.notes import Note
from mortdb.options import Option, declared, verb
from mortdb.parallel import one_thread
from mortdb.reporting.export import MAX_EXCEL_ROWS, write_flat_file, write_workbook
from mortdb.reporting.findings.valuation import (
    PAID,
    terms_sentence,
    valuation_sentences,
    valuation_tables,
)
from mortdb.validation import require_between, require_choice
from mortdb.verbs.measure import MeasureInput, RequiredRun, read_measure_input
from mortdb.wording import flag

FILE = "How the member file is written"  # a heading of the help page
ENDINGS = (".csv", ".xlsx", ".parquet")
KEYS = ("valuation",)
MAX_NAME_LENGTH = 200
FEWEST_PATHS = 1000  # with fewer, under five lie beyond the 99.5% point


@verb
def value(
    store: Store,
    run: RequiredRun,
    members: Annotated[
        UserTable,
        Option(
            "A table with the columns id, sex, age and pension, and optionally retirement_age, "
            "escalation, spouse_fraction, spouse_age, sum_assured and term. A date of birth may "
            "stand for either age.",
            "MEMBERS",
            form=Path,
        ),
    ],
    *,
    interest: Annotated[
        float | None,
        Option("The yearly interest rate, from -0.05 to 0.3. Write 1% as 0.01.", "RATE"),
    ] = None,
    curve: Annotated[
        UserTable | None,
        Option(
            "A yield curve in place of one rate: a table with the columns term, and rate or "
            "discount_factor.",
            "FILE",
            form=Path,
        ),
    ] = None,
    frequency: Annotated[int, Option("Payments of a pension in a year: 1, 2, 4 or 12.", "N")] = 1,
    timing: Annotated[
        str, Option("arrears pays at the end of each period, and advance at its start.", "WHEN")
    ] = "arrears",
    date: Annotated[
        str | dt.date | None,
        Option("The day of valuation. Default: 1 January after the run's data.", "YYYY-MM-DD"),
    ] = None,
    year: Annotated[int | None, Option("Value on 1 January of this year.", "YEAR")] = None,
    population: Annotated[
        str | None, Option("The members' population, if the run has several.", "CODE")
    ] = None,
    closure: Closure = "logistic",
    name: Annotated[
        str | None,
        Option("The valuation's name. Default: made from the file's and the terms.", "NAME"),
    ] = None,
    output: Annotated[
        str | Path | None,
        Option("Write each member's value to a .csv, .xlsx or .parquet file.", "FILE", short="-o"),
    ] = None,
    store_personal: Annotated[
        bool, Option("Store totals even where they are of so few members as to tell of one.")
    ] = False,
    columns: Annotated[
        Mapping[str, str] | None,
        Option(
            f"The heading of the column for {', '.join(HEADINGS)}.", "ROLE=HEADING", heading=FILE
        ),
    ] = None,
    ignore: Annotated[
        str | Sequence[str],
        Option("A column that has no bearing on the value.", "HEADING", heading=FILE),
    ] = (),
    date_order: Annotated[
        str | None,
        Option(
            "Whether days or months come first, where no date shows it.", "dmy|mdy", heading=FILE
        ),
    ] = None,
    decimal: Annotated[
        str | None, Option("The decimal mark, where it is ambiguous.", "MARK", heading=FILE)
    ] = None,
    encoding: Annotated[
        str | None, Option("The encoding, if not Unicode or Windows-1252.", "NAME", heading=FILE)
    ] = None,
) -> pd.DataFrame:
    """Value a scheme's members, and return a row for each, with its `id`, `value` and parts.

    Only totals are stored, in `valuations` and the tables beside it. The frame's `attrs` hold them
    too: `total` and `duration` as numbers, and `cash_flows`, `risks`, `changes`, `shocks`,
    `benefits` and `causes` as columns that `pd.DataFrame` takes.

        db.value("m0", "members.csv", interest=0.03, frequency=12)
    """
    _check_terms(interest, curve, frequency, timing, closure)
    for option, given, choices in (
        ("--date-order", date_order, ORDERS),
        ("--decimal", decimal, ".,"),
    ):
        require_choice(option, given or choices[0], tuple(choices), InputError)
    if name is not None and not (name.isprintable() and 0 < len(name.strip()) <= MAX_NAME_LENGTH):
        raise InputError(f"Give {flag('--name')} 1 to {MAX_NAME_LENGTH} printable characters.")
    target = None if output is None else _checked_output(Path(output).expanduser(), members, curve)
    yields = None if curve is None else read_curve(curve)
    source = read_measure_input(store, run, {})
    source.run.selection.require_unpooled(source.run.name, "for a valuation")
    own_sexes, source.timeline = source.run.cube.sexes, source.timeline.with_reference_sexes()
    code, day = _population(source, population), _day(date, year, source.run.cube.years[-1] + 1)
    reading: dict[str, Any] = {
        "columns": columns,
        "ignore": [ignore] if isinstance(ignore, str) else [*ignore],
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
    }
    is_dated = date is not None or year is not None
    file = read_members(members, source.run.cube, day, prefers_dates=is_dated, **reading)
    discount = flat_discount(interest or 0) if yields is None else yields.discount
    with one_thread():
        scheme = Scheme(file.members, Terms(discount, frequency, timing))
    measure = SchemeValue(
        valued=scheme,
        population=code,
        year=day.year + (day.month > 6),  # the paths run from one 1 January to the next
        closure=closure,
    )
    used = [source.run.cube.sexes[place] for place in scheme.sexes]
    notes = [*file.notes, *(_borrowed(sex, source) for sex in used if sex not in own_sexes)]
    with guarding(store, named=target) if target else nullcontext():
        with one_thread():
            tables = measure_all(source.timeline, [measure], measure.scenarios(source))
        rows = tables.pop(MEMBERS)
        rows.insert(0, "id", file.ids)
        if not np.isfinite(rows["value"]).all():
            raise SelectionError(f"'{source.run.name}' has rates that give no value. Fit it again.")
        if target:
            _write(rows, target)

    notes += _doubts_of_risk(source)
    terms = {"interest": interest, "frequency": frequency, "timing": timing, "closure": closure}
    arguments = terms | {
        "file": _file_name(members, "members.csv"),
        "curve": yields and InputFile.of_table(f"{_stem(curve, 'curve')}.csv", yields.frame()),
        "date": day.isoformat() if is_dated else None,
        "population": code if len(source.run.cube.populations) > 1 else None,
    }
    arguments |= reading | {"name": name, "store_personal": store_personal}
    arguments = {key: x for key, x in arguments.items() if x != _default(key) and x != []}
    assumed = " ".join(each.text for each in notes if each.is_for_reader) or None
    tables["valuations"] = tables["valuations"].assign(
        **terms, population=code, date=pd.Timestamp(day), assumptions=assumed
    )
    tables["valuation_cash_flows"]["year"] += day.year - measure.year
    name = name or _default_name(arguments)
    source.timeline.notes.extend(notes)
    source.timeline.cautions.extend(each for each in notes if each.is_caution)
    _store(source, name, tables, None if store_personal else rows, Command("value", arguments))

    findings = [*valuation_sentences(tables, source.names), terms_sentence(tables)]
    frame = source.result(rows, findings)
    frame.attrs.update(
        {x.removeprefix("valuation_"): tables[x].to_dict("list") for x in VALUATION_TABLES[1:]},
        valuation=name,
        total=float(tables["valuations"]["value"].iloc[0]),
        duration=float(tables["valuations"]["duration"].iloc[0]),
        summary=[vars(each) for each in valuation_tables(tables, source.names) if each],
    )
    return frame


def _borrowed(sex: str, source: MeasureInput) -> Note:
    text = (
        f"The run has no {sex} data, so {sex} spouses and members have the rates of its reference "
        f"'{source.run.fitted_model.reference_name}', with no ratio."
    )
    return Note("sex_from_reference", text, is_caution=True)


def _doubts_of_risk(source: MeasureInput) -> list[Note]:
    """Why the 99.5% point of a valuation that has just been made may mislead."""
    forecast = source.timeline.forecast
    if any(each.kind == "rates_held" for each in source.timeline.notes):
        text = "The rates are held level, so the 99.5% point understates the risk in the trend."
        return [Note("no_trend_risk", text, is_caution=True)]
    if forecast and forecast.draws < FEWEST_PATHS:
        text = f"The 99.5% point rests on only {forecast.draws} paths, so it is rough."
        advice = f"Forecast again with {flag('--draws', 2 * FEWEST_PATHS)}."
        return [Note("few_paths", text, advice)]
    return []


def _default(keyword: str) -> Any:
    return declared(value)[keyword].parameter.default if keyword in declared(value) else None


def _check_terms(
    interest: float | None, curve: UserTable | None, frequency: int, timing: str, closure: str
) -> None:
    if (interest is None) == (curve is None):
        raise ScenarioError(
            f"Give a flat rate, as in {flag('--interest', 0.03)}, or a yield curve with "
            f"{flag('--curve', 'FILE')}, but not both."
        )
    if interest is not None:
        check_interest(interest)
    if frequency not in PAID:
        raise ScenarioError(f"{flag('--frequency')} is 1, 2, 4 or 12 payments a year.")
    require_choice("--timing", timing, TIMINGS)
    require_choice("--closure", closure, CLOSURES)


def _population(source: MeasureInput, given: str | None) -> str:
    held = source.run.cube.populations
    codes = held if given is None else source.population_codes([given])
    if len(codes) != 1 or codes[0] not in held:
        some = ", ".join(held[:10]) + f" and {len(held) - 10} more" * (len(held) > 10)
        raise SelectionError(
            f"'{source.run.name}' has {some}. Say which the members belong to, as in "
            f"{flag('--population', held[0])}."
        )
    return codes[0]


def _day(date: str | dt.date | None, year: int | None, default_year: int) -> dt.date:
    if date is not None and year is not None:
        raise InputError(f"Give {flag('--date')} or {flag('--year')}, but not both.")
    try:
        day = None if date is None else dt.datetime.fromisoformat(str(date)).date()
    except ValueError:
        raise InputError(f"Write the day as in {flag('--date', '2025-03-31')}.") from None
    year = day.year if day else default_year if year is None else year
    require_between("The year of valuation", year, 1700, default_year + 100)
    return day or dt.date(year, 1, 1)


def _file_name(table: UserTable | None, default: str) -> str:
    """A file's own name. Its folder is never recorded."""
    is_file = isinstance(table, str | PathLike)
    return Path(str(table)).name.encode(errors="replace").decode() if is_file else default


def _stem(table: UserTable | None, default: str) -> str:
    return Path(_file_name(table, default)).stem


def _default_name(arguments: Mapping[str, Any]) -> str:
    """Such as "members at 3%, monthly", so that valuations on other terms stand side by side."""
    given = arguments.get
    rate = (
        f"on {Path(x.name).stem}"
        if (x := given("curve"))
        else f"at {100 * given('interest', 0):g}%"
    )
    paid = PAID[arguments["frequency"]] if "frequency" in arguments else None
    more = (paid, *map(given, ("timing", "closure", "date", "population")))
    return ", ".join([f"{Path(arguments['file']).stem} {rate}", *filter(None, more)])


def _store(
    source: MeasureInput, name: str, tables: Tables, members: pd.DataFrame | None, record: Command
) -> None:
    """Store the totals in place of any of this name, less those that tell of one of `members`."""
    cure = f"To store them all the same, add {flag('--store-personal', True)}."
    if members is not None and is_personal(members["value"]):
        text = "Nothing was stored, because these totals would tell of individual members."
        source.why_not_stored = Note("personal_totals", text, cure, is_for_reader=False)
        return
    stored = {table: tables[table].assign(valuation=name) for table in VALUATION_TABLES}
    if members is not None and any(is_personal(members[each]) for each in PARTS):
        for table in ("valuation_benefits", "valuation_causes"):
            stored[table] = stored[table][:0]
        stored["valuation_shocks"]["charge"] = np.nan
        text = (
            "One kind of benefit rests on very few members, so the values by benefit and by cause, "
            "and Solvency II's charges, were not stored."
        )
        source.timeline.notes.append(Note("personal_totals", text, cure, is_for_reader=False))

    def delete_earlier(connection: Connection) -> None:
        for table in VALUATION_TABLES:
            sql = f"delete from {table} where run = ? and valuation = ?"
            connection.execute(sql, [source.run.name, name])

    source.save_if_possible(with_command(stored, record, KEYS), KEYS, delete_earlier)


def _checked_output(target: Path, *inputs: UserTable | None) -> Path:
    if target.suffix.lower() not in ENDINGS:
        raise OutputError(f"Cannot tell what to write to {target}. End it in {', '.join(ENDINGS)}.")
    files = [Path(each).expanduser() for each in inputs if isinstance(each, str | PathLike)]
    if target.exists() and any(each.exists() and target.samefile(each) for each in files):
        raise OutputError(f"{target} is an input, so it is left as it is. Choose another name.")
    return target


def _write(rows: pd.DataFrame, target: Path) -> None:
    ending = target.suffix.lower()
    if ending == ".xlsx" and len(rows) > MAX_EXCEL_ROWS:
        raise OutputError(f"A sheet takes {MAX_EXCEL_ROWS:,} rows. Write .csv or .parquet instead.")
    try:
        with duckdb.connect() as connection:
            connection.register(MEMBERS, rows)
            if ending == ".xlsx":
                with replacing(target) as file:
                    write_workbook(connection, [MEMBERS], file)
            else:
                write_flat_file(connection, MEMBERS, target, ending[1:])
    except duckdb.OperationalError as error:
        raise OutputError(f"Cannot write {target}. Check its disk and folder: {error}") from error
