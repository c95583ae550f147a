"""Reads a yield curve, given as spot rates or as discount factors."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortdb.config.age_tables import UserTable
from mortdb.config.columns import Columns, open_table
from mortdb.config.settings_table import MAX_BYTES
from mortdb.cube import Floats
from mortdb.demography.annuities import HIGHEST_INTEREST, LOWEST_INTEREST
from mortdb.ingest.cells.table import column_key

LONGEST_TERM = 200
HEADINGS = {
    "term": r"(term|maturity|tenor|duration|time|t|years?)(in)?(years?|yrs|months)?",
    "rate": r"(annual)?(spot|zero(coupon)?|interest|discount)?(rate|yield|spot|interest)"
    r"(pa)?(in)?(pct|percent)?",
    "factor": r"discount(factor)?|factor|df",
}
_NEEDS = "It needs a column term, in years, and a column rate of spot rates, or discount_factor."


@dataclass(frozen=True)
class Curve:
    """Yearly compounded spot rates, by rising terms in years."""

    terms: Floats
    rates: Floats

    def discount(self, years: Floats) -> Floats:
        """Forward rates are constant between terms. Past the last, its spot rate holds."""
        logs = self.terms * np.log1p(self.rates)
        within = np.interp(years, [0, *self.terms], [0, *logs])
        return np.exp(-np.where(years > self.terms[-1], years * np.log1p(self.rates[-1]), within))

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({"term": self.terms, "rate": self.rates})


def read_curve(source: UserTable) -> Curve:
    """The curve of a file, a frame, or a Series or mapping of spot rates by term."""
    table = open_table(_as_columns(source), _is_header, "a yield curve", _NEEDS, MAX_BYTES)
    places: dict[str, int] = {}
    for place, heading in enumerate(table.headings):
        if (role := _role(heading)) and places.setdefault(role, place) != place:
            raise table.error(table.header_line, f"two columns give the {role}. Keep one.")
    if not _is_header(table.headings):
        raise table.error(table.header_line, f"this is not the header of a curve. {_NEEDS}")
    rows = Columns(table, places, ["rate", "factor"])
    per_year = 12 if "month" in rows.heading("term").casefold() else 1
    terms = rows.parsed("term", lambda text: _years(text, per_year))
    rows.refuse(pd.Series(terms).duplicated().to_numpy(), "term", "repeats a term. Keep one.")
    rows.refuse((terms == 0) & (len(terms) == 1), "term", "is 0. Add a later term.")
    rows.kept = terms > 0  # nothing is discounted over no time
    terms, role = terms[rows.kept], "rate" if "rate" in places else "factor"
    if role == "rate":
        rates = rows.shares(role, LOWEST_INTEREST, HIGHEST_INTEREST, may_be_tiny=True)
    else:
        with np.errstate(divide="ignore", over="ignore"):
            rates = rows.numbers(role, 0, 100, "a discount factor") ** (-1 / terms) - 1
        problem = f"implies a rate outside {LOWEST_INTEREST:.0%} to {HIGHEST_INTEREST:.0%}."
        is_bad = (rates < LOWEST_INTEREST) | (rates > HIGHEST_INTEREST)
        rows.refuse(is_bad, role, f"{problem} Give what 1 due at the term is worth today.")
    rows.refuse(np.isnan(rates), role, "is blank. Give a figure, or delete the row.")
    order = np.argsort(terms)
    return Curve(terms[order], rates[order])


def _as_columns(source: Any) -> UserTable:
    is_by_term = isinstance(source, dict) and not any(isinstance(x, str) for x in source)
    if is_by_term or isinstance(source, pd.Series):
        return pd.DataFrame(list(source.items()), columns=["term", "rate"])
    return source


def _role(heading: str) -> str | None:
    return next((x for x in HEADINGS if re.fullmatch(HEADINGS[x], column_key(heading))), None)


def _is_header(cells: list[str]) -> bool:
    roles = set(map(_role, cells))
    return "term" in roles and bool(roles & {"rate", "factor"})


def _years(text: str, per_year: int) -> float:
    """A term such as 10, 0.5, 10Y or 6 months."""
    found = re.fullmatch(r"(\d*[.,]?\d+) ?(?:(y)(?:r|ear)?s?|(m)(?:o|onth)?s?)?", text.casefold())
    years = math.inf
    if found:
        years = float(found[1].replace(",", ".")) / (
            1 if found[2] else 12 if found[3] else per_year
        )
    if years > LONGEST_TERM:
        raise ValueError(f"is not a term of up to {LONGEST_TERM} years from the valuation.")
    return years
