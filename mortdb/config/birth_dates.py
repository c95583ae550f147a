"""Turns dates of birth, as people write them, into exact ages."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial

import numpy as np

from mortdb.config.columns import BLANKS, Columns
from mortdb.cube import Floats
from mortdb.wording import flag

ORDERS = ("dmy", "mdy")
EXCEL_EPOCH = date(1899, 12, 30)
FIRST_SERIAL = 2200  # a smaller number is more likely a year or an age than a day before 1906
OLDEST = 115  # a two-digit year is in doubt if its earlier century gives this age or less

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_TIME = re.compile(r"[ T]+\d{1,2}:\d\d.*")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)")
_NAMED = re.compile(r"(?:(\d\d?)\D*?)?([a-z]{3})[a-z]*\W*(?:(\d\d?)(?:[a-z]{2})?\W+)?(\d{4}|\d\d)")
_ISO = "Write it as YYYY-MM-DD."


def exact_ages(
    columns: Columns, roles: Sequence[str], on: date, order: str | None
) -> dict[str, Floats]:
    """The ages that each column of dates gives, with NaN where it is blank."""
    order = order or _order_of(columns, roles)
    return {role: columns.parsed(role, partial(_age, on=on, order=order)) for role in roles}


def _order_of(columns: Columns, roles: Sequence[str]) -> str:
    """Whether days or months come first. Any number over 12 settles it for the whole file."""
    counts, doubtful = dict.fromkeys(ORDERS, 0), None
    for role in roles:
        texts, codes = columns.texts(role)
        found = (_YEAR_LAST.fullmatch(_TIME.sub("", each)) for each in texts)
        first, second = np.array([(int(x[1]), int(x[2])) if x else (0, 0) for x in found])[codes].T
        counts["dmy"] += int((first > 12).sum())
        counts["mdy"] += int((second > 12).sum())
        if stated := re.search(r"(dd\W?mm)|mm\W?dd\W?yy", columns.heading(role).casefold()):
            return "dmy" if stated[1] else "mdy"
        if doubtful is None and (first != second).any():
            doubtful = first != second, role
    if doubtful and not any(counts.values()):
        days, months = (flag("--date-order", each) for each in ORDERS)
        problem = f"may have its day or its month first. Say which, with {days} or {months}."
        columns.refuse(*doubtful, problem)
    return max(counts, key=counts.__getitem__)


def _age(text: str, on: date, order: str) -> float:
    if text.casefold() in BLANKS:
        return math.nan
    born = _date(_TIME.sub("", text).casefold(), on, order)
    if born > on:
        raise ValueError(
            f"is after the date of valuation, {on}. Correct it, or give a later {flag('--date')}."
        )
    years = on.year - born.year - (on < _birthday(born, on.year))
    last, coming = (_birthday(born, born.year + years + more) for more in (0, 1))
    return years + (on - last) / (coming - last)


def _birthday(born: date, year: int) -> date:
    is_absent = (born.month, born.day) == (2, 29) and not calendar.isleap(year)
    return date(year, 3, 1) if is_absent else born.replace(year=year)


def _date(text: str, on: date, order: str) -> date:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, found.groups())
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = found.groups() if order == "dmy" else found.group(2, 1, 3)
    elif (found := _NAMED.fullmatch(text)) and found[2] in _MONTHS.split():
        day, year = found[1] or found[3] or "0", found[4]
        month = str(_MONTHS.split().index(found[2]) + 1)
    elif (found := re.fullmatch(r"(\d{4,5})([.,]\d+)?", text)) and int(found[1]) >= FIRST_SERIAL:
        return EXCEL_EPOCH + timedelta(int(found[1]))
    else:
        raise ValueError(f"is not a whole date. {_ISO}")
    if len(year) == 2:
        age = (on.year - int(year)) % 100
        if age + 100 <= OLDEST:
            raise ValueError(f"has a two-digit year that fits a child and a centenarian. {_ISO}")
        year = str(on.year - age)
    try:
        return date(int(year), int(month), int(day))
    except ValueError:
        first = "day" if order == "dmy" else "month"
        how = f", with its {first} first as in the other rows" * (found.re is _YEAR_LAST)
        raise ValueError(f"is not a date{how}. {_ISO}") from None
