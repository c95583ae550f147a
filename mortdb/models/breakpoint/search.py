"""Where the trend in a log standardised rate changes (Yiu, Kleinow and Streftaris, section 4)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats, Mask
from mortdb.errors import ModelError
from mortdb.wording import flag

LEAST_YEARS = 7
MARGIN = 2  # years on each side of a candidate
GAP = 2  # missing years in a row, after which the line has a level of its own


class Candidate(NamedTuple):
    """A linear trend with no break, a change of slope, or a change of slope and level."""

    form: str  # none, continuous or discontinuous
    break_year: int | None
    bic: float
    slope: float
    slope_change: float | None
    slope_change_error: float | None
    level_change: float | None

    @property
    def first_year_of_new_line(self) -> int | None:
        """The year for a regression, whose level steps at t ≥ ε (eq. 9), not at t > ε (eq. 5)."""
        return self.break_year and self.break_year + (self.form == "discontinuous")


def candidates(years: Floats, log_rates: Floats) -> list[Candidate]:
    """Fit a straight line, and both kinds of break at each year (eqs. 3 to 5). Sort by BIC.

    A break at ε adds (t − ε)₊ to the line. A discontinuous one adds [t > ε] as well.

    Years whose rate is NaN are passed over, as shocks must be. Nothing shows how the rate moved in
    a gap, so every candidate has a new level after one, and a step there is no break.
    """
    years, log_rates = years[np.isfinite(log_rates)], log_rates[np.isfinite(log_rates)]
    is_used, stretch = long_stretches(years)
    years, log_rates = years[is_used], log_rates[is_used]
    if len(years) < LEAST_YEARS + max(len(set(stretch)) - 1, 0):
        raise ModelError(
            f"Finding a break needs {LEAST_YEARS} years, and one more for each gap, without shocks "
            f"such as 2020-2022. Choose more {flag('--years')}."
        )
    levels = [1.0 * (stretch == each) for each in np.unique(stretch)[1:]]
    line = [np.ones(len(years)), years - years[0]]
    found = [_regress("none", None, line, levels, log_rates)]
    for place, year in enumerate(years[MARGIN:-MARGIN], MARGIN):
        if stretch[place - MARGIN] == stretch[place + MARGIN]:
            hinge = [*line, np.maximum(years - year, 0)]
            found.append(_regress("continuous", int(year), hinge, levels, log_rates))
            step = [*hinge, 1.0 * (years > year)]
            found.append(_regress("discontinuous", int(year), step, levels, log_rates))
    return sorted(found, key=lambda each: each.bic)


def long_stretches(years: NDArray[Any]) -> tuple[Mask, NDArray[np.intp]]:
    """Which years lie in a stretch between gaps that can show a trend, and the stretch of each."""
    stretch = (np.diff(years, prepend=years[:1]) > GAP).astype(np.intp).cumsum()
    is_used = np.bincount(stretch)[stretch] > MARGIN
    return is_used, stretch[is_used]


def _regress(
    form: str, year: int | None, columns: list[Floats], levels: list[Floats], values: Floats
) -> Candidate:
    """Fit one candidate by ordinary least squares, and compute its Gaussian BIC."""
    design = np.column_stack([*columns, *levels])
    count, size = design.shape
    estimates = np.linalg.lstsq(design, values, rcond=None)[0]
    squares = max(float(((values - design @ estimates) ** 2).sum()), 1e-20)
    bic = count * (np.log(2 * np.pi * squares / count) + 1) + (size + 1) * np.log(count)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / (count - size))
    change, error = (estimates[2], errors[2]) if len(columns) > 2 else (None, None)
    return Candidate(
        form, year, bic, estimates[1], change, error, estimates[3] if len(columns) > 3 else None
    )
