"""Reads a scheme's members. A row at fault is named by its line, and no member is left out."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortdb.config.age_tables import UserTable
from mortdb.config.birth_dates import exact_ages
from mortdb.config.columns import CURRENCY_CODES, Columns, Mask, open_table
from mortdb.cube import Cube, Floats
from mortdb.demography.life_table import COHORTS_END
from mortdb.demography.members import Members
from mortdb.errors import InputError
from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels
from mortdb.notes import Note
from mortdb.validation import require_choice
from mortdb.wording import command, flag

MAX_MEMBERS, MAX_BYTES, MAX_AMOUNT = 5_000_000, 1 << 30, 1e12
HUSBAND_OLDER_BY = 3  # years: the usual assumption where a spouse's age is not recorded
SEXES = ("female", "male")

_BIRTH = "dateofbirth|birthdate|dob|born|birthday|geburtsdatum|datedenaissance"
_SPOUSE = "(spouse|partner|dependant|dependent|survivor|widow|widower)s?"
# Each role's usual headings, without case, punctuation or units.
HEADINGS = {
    "id": "(member|membership|policy|employee|person|pensioner|record|scheme)?"
    "(id|no|nr|number|ref|reference)|member|policy",
    "sex": "(member)?(sex|gender)(mf)?|geschlecht|sexe",
    "age": "(member|exact|current|attained)?age(exact|now|atvaluation)?|alter|âge",
    "date_of_birth": f"(members?)?({_BIRTH})",
    "pension": "(members?|current|accrued|gross)?(pension|annuity)(amount|inpayment)?|rente",
    "retirement_age": "(normal)?(retirement|pension|ret)age|nra|npa|deferredto",
    "escalation": "(pension)?(escalation|increases?|indexation|esc)(rate)?",
    "spouse_fraction": f"{_SPOUSE}(pension)?(fraction|proportion|share|percentage|frac)"
    "|reversion(ary)?(fraction|proportion)?",
    "spouse_age": f"{_SPOUSE}age|ageof{_SPOUSE}",
    "spouse_date_of_birth": f"{_SPOUSE}({_BIRTH})",
    "spouse_sex": f"{_SPOUSE}(sex|gender)",
    "sum_assured": "sum(assured|insured)|deathbenefit|face(amount|value)|lifecover",
    "term": "(remaining|outstanding|unexpired)?term(remaining|left)?",
}
AMOUNTS = ("pension", "sum_assured")
NUMERIC = (*AMOUNTS, "age", "retirement_age", "escalation", "spouse_fraction", "spouse_age", "term")
# How many times a year a pension is due, if its heading says so.
PERIODS = {
    r"monthly|(per|a|/) ?month|\bp\.?c?m\b|\bmonth\b": 12,
    r"quarterly|(per|a|/) ?quarter": 4,
    r"weekly|(per|a|/) ?week|\bp\.?w\b": 52,
}
_UNITS = re.compile(
    "|".join(PERIODS) + rf"|annual|yearly|(per|a|/) ?(annum|year)|per ?cent\b|[dmy]{{2}}\W?"
    rf"[dmy]{{2}}\W?[dmy]{{2,4}}|\b(p\.?a|in|years|yrs|pct|{CURRENCY_CODES})\b"
)
# A column like these may change what is owed, so it is never passed over without the user's word.
_BENEFIT = re.compile(
    r"pension|annuit|benefit|escal|increase|indexation|revalu|lump|assured|insured|cover|guarant"
    r"|gmp|retire|defer|spous|widow|depend[ae]nt|survivor|revers|amount|^term|term$|matur|expir"
    r"|frequency|death|^dod$|^count$|^lives$"
)
_PARTICULARS = re.compile(r"name|address|postcode|phone|email|initial")


@dataclass(frozen=True)
class MemberFile:
    """The members as the arithmetic takes them, with their ids and what was assumed."""

    ids: NDArray[Any]
    members: Members
    notes: list[Note]


def read_members(
    source: UserTable,
    cube: Cube,
    on: date,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    prefers_dates: bool = False,
) -> MemberFile:
    """The members of a file or a frame, with their ages `on` a day, for a run of this cube.

    A row that has both an age and a date of birth takes the age, unless one `prefers_dates`.
    """
    for role in columns or {}:
        require_choice("--column", role, tuple(HEADINGS), InputError)
    stated = {column_key(heading): role for role, heading in (columns or {}).items()}

    def is_header(cells: list[str]) -> bool:
        return len({_role(each, stated) for each in cells} - {None}) > 1

    needs = f"It needs id, sex, age and pension. Name others with {_column_flag('ROLE')}."
    table = open_table(source, is_header, "members", needs, MAX_BYTES, encoding)
    rows = Columns(table, _places(table, stated, ignore), NUMERIC, decimal)
    if len(rows.lines) > MAX_MEMBERS:
        raise InputError(f"{table.name} is over the limit of {MAX_MEMBERS:,} members. Split it.")
    _require_no_stray_ids(table)
    amounts = {x: rows.numbers(x, 0, MAX_AMOUNT, "an amount") for x in AMOUNTS}
    rows.kept = ~_is_total(rows, amounts)
    pension, assured = (amounts[each][rows.kept] for each in AMOUNTS)
    rows.refuse(
        np.isnan(pension) & ~(assured > 0) & ("pension" in rows.places or np.isnan(assured)),
        "pension" if "pension" in rows.places else "sum_assured",
        "is blank, and the row has no other benefit. Give the amount, or 0 if nothing is owed.",
    )
    pension = np.nan_to_num(pension) * _times_a_year(rows)
    ids, sex = _ids(rows), _sexes(rows, "sex")
    rows.refuse(sex < 0, "sex", "is blank. Write female or male.")
    age, spouse_age = _ages(rows, on, date_order, prefers_dates)
    _require_ages(rows, "age", age, np.ones(len(age), dtype=bool), cube)
    retirement_age = rows.numbers("retirement_age", 0, COHORTS_END - 1, "an age")
    _check_statuses(rows, np.isnan(retirement_age) & (pension > 0))
    escalation = rows.shares("escalation", -0.1, 0.2, least=1.2)
    fraction = rows.shares("spouse_fraction", 0, 1, least=10)
    if "spouse_fraction" in rows.places:
        problem = "is blank, though there is a spouse's age. Give the fraction, or 0 for none."
        is_married = ~np.isnan(spouse_age) & (pension > 0)
        rows.refuse(np.isnan(fraction) & is_married, "spouse_fraction", problem)
    elif not np.isnan(spouse_age).all():
        rows.note("no_spouse_fraction", "no spouse's pension is valued without a spouse_fraction.")
    for role, values, meaning in (
        ("retirement_age", retirement_age, "in payment"),
        ("escalation", escalation, "level"),
        ("spouse_fraction", fraction, "ending at the member's death"),
    ):
        if role in rows.places and (count := (np.isnan(values) & (pension > 0)).sum()):
            text = f"a pension is taken as {meaning} where {rows.heading(role)} is blank"
            rows.note("blank_cells", f"{text}, as it is in {_rows(count)}.")
    fraction = np.where(pension > 0, np.nan_to_num(fraction), 0)
    spouse_sex, spouse_age = _spouses(rows, fraction > 0, sex, age, spouse_age, cube)
    members = Members.of(
        sex=_places_of(rows, "sex", sex, np.ones(len(sex), dtype=bool), cube),
        age=age,
        pension=pension,
        retirement_age=np.nan_to_num(retirement_age),
        escalation=np.nan_to_num(escalation),
        spouse_fraction=fraction,
        spouse_age=spouse_age,
        spouse_sex=_places_of(rows, "spouse_fraction", spouse_sex, fraction > 0, cube),
        sum_assured=np.nan_to_num(assured),
        term=_terms(rows, assured),
    )
    return MemberFile(ids, members, table.notes)


def _column_flag(role: str, heading: str = "HEADING") -> str:
    return flag("--column", (role, heading))


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * int(count != 1)}"


def _role(heading: str, stated: Mapping[str, str]) -> str | None:
    if role := stated.get(column_key(heading)):
        return role
    key = column_key(_UNITS.sub("", _words(heading)))
    if re.fullmatch(f"{_SPOUSE}(pension)?", key) and re.search("%|pct|per ?cent", _words(heading)):
        key = "spousefraction"
    roles = (x for x in HEADINGS if x not in stated.values() and re.fullmatch(HEADINGS[x], key))
    return next(roles, None)


def _words(heading: str) -> str:
    """The heading in lower case, with spaces between words that capitals or underscores parted."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", heading).casefold()


def _places(table: Table, stated: Mapping[str, str], ignore: Collection[str]) -> dict[str, int]:
    """The place of each role's column. It refuses a header that it might misread."""

    def fault(problem: str) -> InputError:
        return table.error(table.header_line, problem)

    for key, role in stated.items():
        if key not in table.columns:
            raise fault(f"no column has the heading that {flag('--column')} gives for {role}.")
    ignored, places, unread = {column_key(each) for each in ignore}, dict[str, int](), []
    for place, (key, heading) in enumerate(zip(table.columns, table.headings, strict=True)):
        if not key or key in ignored:
            continue
        heading, leave = heading.strip(), flag("--ignore", heading.strip())
        if not (found := _role(heading, stated)):
            is_misspelt = get_close_matches(key, map(column_key, NUMERIC), cutoff=0.8)
            if is_misspelt or (_BENEFIT.search(key) and not _PARTICULARS.search(key)):
                raise fault(
                    f"column {heading} may bear on the benefits, and is not recognised. Give its "
                    f"role with {_column_flag('ROLE', heading)}, or leave it out with {leave}. "
                    f"The roles are {', '.join(HEADINGS)}."
                )
            unread.append(heading)
        elif places.setdefault(found, place) != place and found != "id":
            first = table.headings[places[found]].strip()
            raise fault(f"both {first} and {heading} give the {found}. Delete one, or add {leave}.")
    for either in (["sex"], ["age", "date_of_birth"], AMOUNTS):
        if not places.keys() & set(either):
            raise fault(
                f"there is no column {' or '.join(either)}. Add one, or name it with "
                f"{_column_flag(either[0])}."
            )
    if "id" in places and table.columns.count("id") == 1 and "id" not in stated.values():
        places["id"] = table.columns.index("id")
    if unread:
        table.note("unread_columns", f"{table.name}: not read: {', '.join(unread)}.")
    if "status" in table.columns and "status" not in ignored:
        places["status"] = table.columns.index("status")
    return places


def _require_no_stray_ids(table: Table) -> None:
    """A last row that has nothing but its id would pass for a footnote."""
    if table.sheet.frame is None:
        for line, text in table.footer.items():
            if re.fullmatch(r"\S*\d\S*", text):
                raise table.error(line, "only the first cell is filled. Complete or delete it.")


def _is_total(rows: Columns, amounts: Mapping[str, Floats]) -> Mask:
    """Marks a row of totals, which has no sex and no id, and holds the sums of the others."""
    is_total = rows.is_blank("sex") | _says_total(rows, "sex")
    if is_total.sum() != 1 or len(is_total) == 1:
        return np.zeros_like(is_total)
    rows.kept = is_total
    is_labelled = _says_total(rows, "id").all() or _says_total(rows, "sex").all()
    is_unnamed = all(rows.is_blank(x).all() for x in ("id", "age", "date_of_birth"))
    given = [x for x in AMOUNTS if not np.isnan(amounts[x][is_total]).all()]
    if not given or not (is_labelled or is_unnamed):
        return np.zeros_like(is_total)
    for role in given:
        total, others = amounts[role][is_total], np.nansum(amounts[role][~is_total])
        problem = "holds a total that is not the sum of the other rows. Look for missing rows."
        rows.refuse(~np.isclose(total, others, rtol=1e-4, atol=1), role, f"{problem} Or delete it.")
    rows.note("totals_row", f"line {rows.lines[0]} holds the totals, which agree with the rows.")
    return is_total


def _says_total(rows: Columns, role: str) -> Mask:
    return rows.parsed(role, labels.is_total, bool)


def _times_a_year(rows: Columns) -> int:
    """What makes the column of pensions a yearly amount."""
    for role in AMOUNTS:
        if re.search(r"000|thousand|million|[£$€] ?[km]\b", rows.heading(role).casefold()):
            problem = f"column {rows.heading(role)} is not in whole units. Multiply it out."
            raise rows.table.error(rows.table.header_line, f"{problem} Then change its heading.")
    heading = rows.heading("pension")
    for pattern, times in PERIODS.items():
        if re.search(pattern, _words(heading)):
            advice = f"For payments as often, give {flag('--frequency', times)}." * (times < 52)
            rows.note("yearly_amounts", f"{heading} is multiplied by {times}, for a year.", advice)
            return times
    return 1


def _ids(rows: Columns) -> NDArray[Any]:
    """A frame's ids keep their type. A file's are text, unless all are plain whole numbers."""
    if "id" not in rows.places:
        rows.note("no_ids", "there is no column id, so a member's id is the number of its row.")
        return rows.lines
    cells = rows.cells("id")
    if rows.table.sheet.frame is not None:
        ids, is_blank = cells.to_numpy(), (cells.isna() | cells.isin([""])).to_numpy()
    else:
        texts, codes = rows.texts("id")
        ids = np.array(texts, dtype=object)[codes]
        is_blank, whole = ids == "", "\n".join(["", *ids, ""])
        if (
            not re.search(r"[^0-9\n]|\n(?:0\d|\n|\d{16})", whole)
            and whole.count("\n") == len(ids) + 1
        ):
            ids = ids.astype(np.int64)
    rows.refuse(is_blank, "id", "is blank. Give each member an id.")
    if (is_repeat := pd.Series(ids, dtype=ids.dtype).duplicated().to_numpy()).any():
        first = rows.lines[(ids == ids[is_repeat.argmax()]).argmax()]
        problem = f"repeats that of line {first}. Delete a copy, or give each row its own id."
        rows.refuse(is_repeat, "id", problem)
    return ids


def _sexes(rows: Columns, role: str) -> NDArray[np.int64]:
    """Each row's place in `SEXES`, or -1 where it is blank."""
    is_blank = rows.is_blank(role)

    def place(text: str) -> int:
        try:
            return SEXES.index(labels.parse_sex(text))
        except ValueError:
            return -1

    texts, codes = rows.texts(role)
    sexes = np.array([*map(place, texts)])[codes]
    problem = "is not a sex. Write female or male, F or M, or 2 or 1."
    rows.refuse((sexes < 0) & ~is_blank, role, problem)
    if {"h", "m"} <= (keys := {*map(column_key, texts)}) or (
        "m" in keys and "sexo" in rows.table.columns
    ):
        is_m = np.array([column_key(each) == "m" for each in texts])[codes]
        rows.refuse(is_m, role, "has M, which may be male or mujer here. Write female and male.")
    return sexes


def _ages(rows: Columns, on: date, order: str | None, prefers_dates: bool) -> list[Floats]:
    """The members' exact ages and then their spouses', from ages or from dates of birth."""
    pairs = {"age": "date_of_birth", "spouse_age": "spouse_date_of_birth"}
    given = {role: rows.numbers(role, 0, COHORTS_END - 1, "an age") for role in pairs}
    dated = [
        births
        for role, births in pairs.items()
        if births in rows.places
        and (prefers_dates or (np.isnan(given[role]) & ~rows.is_blank(births)).any())
    ]
    found = exact_ages(rows, dated, on, order)
    if found and not prefers_dates:
        text = f"Dates of birth give the ages on {on}, the start of the year after the run's data."
        advice = f"For another day, give {flag('--date', 'YYYY-MM-DD')}."
        rows.table.notes.append(Note("default_date", text, advice, is_caution=True))
    for role, births in pairs.items():
        if births in found:
            problem = f"gives an age of {COHORTS_END} or more. Correct it."
            rows.refuse(found[births] >= COHORTS_END, births, problem)
            takes_date = ~np.isnan(found[births]) if prefers_dates else np.isnan(given[role])
            given[role] = np.where(takes_date, found[births], given[role])
    problem = "is blank. Give the member's age or date of birth."
    rows.refuse(np.isnan(given["age"]), _age_column(rows, "age"), problem)
    return list(given.values())


def _age_column(rows: Columns, role: str) -> str:
    births = role.replace("age", "date_of_birth")
    return births if role not in rows.places and births in rows.places else role


def _require_ages(rows: Columns, role: str, age: Floats, is_used: Mask, cube: Cube) -> None:
    rows.refuse(
        is_used & (age < cube.ages[0]),
        _age_column(rows, role),
        f"gives an age under {cube.ages[0]}, at which the run starts. Value these members on a run "
        f"that has their ages, such as a nation's: {_nation()}.",
    )


def _nation() -> str:
    return command("forecast", flag("--population", "CODE"), flag("--name", "RUN"))


def _places_of(
    rows: Columns, role: str, sex: NDArray[np.int64], is_used: Mask, cube: Cube
) -> NDArray[np.int64]:
    """The places of these sexes in the run's. A run of the sexes combined serves both."""
    if not set(SEXES) & set(cube.sexes):
        text = "The run has one table for both sexes, so women and men are valued alike."
        rows.table.notes.append(Note("unisex", text, is_caution=True))
        return np.zeros_like(sex)
    places = np.array([cube.sexes.index(x) if x in cube.sexes else -1 for x in SEXES])[sex]
    lacking = next((each for each in SEXES if each not in cube.sexes), "")
    rows.refuse(
        is_used & (places < 0),
        role,
        f"needs {lacking} mortality, which the run lacks. Value these members on a run of both "
        f"sexes, such as a nation's: {_nation()}.",
    )
    return np.maximum(places, 0)


def _spouses(
    rows: Columns, has_spouse: Mask, sex: NDArray[np.int64], age: Floats, given: Floats, cube: Cube
) -> tuple[NDArray[np.int64], Floats]:
    """The spouses' sexes and ages, with the usual assumptions where they are blank."""
    stated = _sexes(rows, "spouse_sex")
    spouse_sex = np.where(stated < 0, 1 - sex, stated)
    assumed = np.clip(age + HUSBAND_OLDER_BY * (spouse_sex - sex), cube.ages[0], COHORTS_END - 1)
    if count := (has_spouse & np.isnan(given)).sum():
        text = (
            f"A spouse's age is not given in {_rows(count)}, so a husband is taken to be "
            f"{HUSBAND_OLDER_BY} years older than his wife."
        )
        rows.table.notes.append(Note("spouse_age_assumed", text, is_caution=True))
    # Systems write 0 for an unknown age, and a newborn's pension would be worth far too much.
    problem = "is 0, though there is a spouse's pension. Give the age, or leave it blank."
    rows.refuse(has_spouse & (given == 0), _age_column(rows, "spouse_age"), problem)
    _require_ages(rows, "spouse_age", given, has_spouse, cube)
    return spouse_sex, np.where(np.isnan(given) | ~has_spouse, assumed, given)


def _terms(rows: Columns, assured: Floats) -> Floats:
    """The years of cover that are left. A blank is whole life."""
    term = rows.numbers("term", 0, COHORTS_END, "a number of years")
    problem = "is 0. Give the years that are left, or leave it blank for whole life."
    rows.refuse((term == 0) & (assured > 0), "term", problem)
    problem = (
        "is blank, though there is a term, which limits only an assurance. Give the sum, or 0."
    )
    rows.refuse((term > 0) & np.isnan(assured), "sum_assured", problem)
    return np.where(term > 0, term, np.inf)


def _check_statuses(rows: Columns, is_in_payment: Mask) -> None:
    """A column of statuses is not read, but it must not contradict what is valued."""

    def says(pattern: str) -> Mask:
        return rows.parsed("status", lambda x: bool(re.match(pattern, x.casefold())), bool)

    rows.refuse(says("dead|died|deceased"), "status", "says that the member died. Delete the row.")
    problem = "says that the pension is deferred, but there is no retirement_age. Give one."
    rows.refuse(says("defer") & is_in_payment, "status", problem)
