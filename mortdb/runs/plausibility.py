"""The last guard on any method's forecast: which results are doubtful, and which impossible."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats
from mortdb.demography.life_table import life_table
from mortdb.errors import ModelError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import INTERVAL, Intervals, join_years, quantiles
from mortdb.notes import Note
from mortdb.wording import flag

# The highest possible median, in deaths per person-year, from each age. No one lives five weeks at
# a rate of 10, but from 100 a death in a few days of exposure gives such rates in the data too.
HIGHEST_RATES = {0: 1.0, 80: 10.0, 100: 200.0}
DOUBTFUL_RATE = 20.0
RUNAWAY = 20  # a cause's median rate that rises by more than this factor is not plausible
RUNAWAY_PACE, LEAST_RUNAWAY_RATE = 0.04, 0.001  # unless it is slower than this, or stays this low
# An all-cause median may halve or double, and move by this much more in each year ahead.
FASTEST_FALL, FASTEST_RISE = 0.07, 0.02
WIDEST_CAUSE_INTERVAL = 10_000  # the upper 95% bound over the lower
LEAST_WIDE_BOUND = 0.1  # a cause's wide interval does no harm while it stays below this rate
LEAST_DEATHS = 20  # a year, below which an age's all-cause rate may move far by chance
SPARSE_FROM = 100  # from this age, even a fit's own rates are erratic

# Life expectancy may gain some years at once, and more in each year ahead.
GAIN_AT_ONCE, FASTEST_GAIN = 3.0, 0.4
DOUBTFUL_LOSS, IMPOSSIBLE_LOSS, LEAST_LOSS_IN_YEARS = 0.05, 0.2, 1.0
OPEN_FROM = 95  # a last group that reaches this age may stand for all older ones

SAMPLED_PATHS = 200
ENOUGH_YEARS = 30  # a fit of fewer may be cured by more

Flags = NDArray[np.bool_]


class ImpossibleForecastError(ModelError):
    """A forecast has a result that cannot be. `note` says which, and what to try."""

    def __init__(self, note: Note) -> None:
        super().__init__(f"{note.text} {note.advice} Nothing was stored.")
        self.note = note

    def __reduce__(self) -> tuple[type, tuple[Note]]:
        """A worker pickles its error, which is then made again from the note."""
        return type(self), (self.note,)


class Implausibility(NamedTuple):
    """Something implausible in a forecast, with the first year and the youngest age to show it."""

    text: str
    year: int
    age: int
    is_impossible: bool
    is_of_rates: bool = True  # or else of life expectancy at the first age


class Sample:
    """Quantiles of a few paths, year by year, to check draws that no one summarises in full."""

    def __init__(self) -> None:
        self._by_cause: list[dict[str, Floats]] = []
        self._all_causes: list[dict[str, Floats]] = []

    def add(self, rate: Floats) -> None:
        """Take in the next year's draws."""
        few = rate[:: max(len(rate) // SAMPLED_PATHS, 1)]
        total = few.sum(axis=-3, keepdims=True)
        for years, values in ((self._by_cause, few), (self._all_causes, total)):
            with np.errstate(invalid="ignore"):
                found = quantiles(values, INTERVAL)
            years.append(dict(zip(("rate", "lower_95", "upper_95"), found, strict=True)))

    @property
    def intervals(self) -> Intervals:
        return Intervals(join_years(self._by_cause), join_years(self._all_causes))


def find_implausible(draws: Draws, intervals: Intervals) -> list[Implausibility]:
    """Check the medians and bounds of rates, and life expectancy. The impossible comes first."""
    columns = [*intervals.by_cause.values(), *intervals.all_causes.values()]
    is_broken = np.any([~np.isfinite(each).all(axis=2, keepdims=True) for each in columns], axis=0)
    if is_broken.any():
        return [*_rates_found(draws, is_broken, "has no finite value", is_impossible=True)]
    with np.errstate(all="ignore"):
        found = [*_in_rates(draws, intervals), *_in_life_expectancy(draws, intervals)]
    return sorted(found, key=lambda each: not each.is_impossible)


def require_possible(draws: Draws, findings: list[Implausibility], *, has_end: bool = True) -> None:
    """Refuse a forecast with an impossible result. `has_end` says whether the user chose `--to`."""
    if impossible := [each for each in findings if each.is_impossible]:
        [note] = describe(draws, impossible, has_end=has_end)
        raise ImpossibleForecastError(note)


def describe(draws: Draws, findings: list[Implausibility], *, has_end: bool = True) -> list[Note]:
    """All the findings as one caution, or no caution if there are none."""
    if not findings:
        return []
    verdict = "impossible" if findings[0].is_impossible else "not plausible"
    *others, last = [*_remedies(draws, findings, has_end)] or ["another model"]
    remedies = f"{', '.join(others)} or {last}" if others else last
    text = f"The forecast is {verdict}. {' '.join(each.text for each in findings)}"
    return [Note("implausible", text, f"Try {remedies}.", is_caution=True)]


def _in_rates(draws: Draws, intervals: Intervals) -> Iterator[Implausibility]:
    cube, (causes, total) = draws.model.cube, intervals
    start = draws.start.sum(axis=2, keepdims=True)
    ahead = np.arange(1, total["rate"].shape[-1] + 1)
    is_sparse = np.array(cube.ages)[:, None] >= SPARSE_FROM
    exposure = np.nan_to_num(cube.exposure).mean(axis=-1, keepdims=True)
    is_well_known = (start * exposure >= LEAST_DEATHS) & ~is_sparse

    band = np.searchsorted([*HIGHEST_RATES], cube.ages, side="right") - 1
    highest = np.array([*HIGHEST_RATES.values()])[band, None]
    for limit, is_impossible in ((highest, True), (DOUBTFUL_RATE, False)):
        if (is_too_high := total["rate"] > np.maximum(limit, 2 * start)).any():
            what = f"has a median of up to {total['rate'][is_too_high].max():,.1f} a person-year"
            yield from _rates_found(draws, is_too_high, what, is_impossible=is_impossible)
            break

    most = np.maximum(RUNAWAY, np.exp(RUNAWAY_PACE * ahead))
    runs_off = causes["rate"] > np.maximum(most * draws.start, LEAST_RUNAWAY_RATE)
    runs_off &= ~is_sparse
    yield from _rates_found(draws, runs_off, f"has a median that rises over {RUNAWAY}-fold")
    change = np.log(total["rate"] / start)
    if not runs_off.any():
        is_steep = is_well_known & (change > np.log(2) + FASTEST_RISE * ahead)
        what = f"more than doubles, at over {FASTEST_RISE:.0%} a year,"
        yield from _rates_found(draws, is_steep, what)
    fall = np.log(draws.start_without_shock.sum(axis=2, keepdims=True) / total["rate"])
    is_steep = is_well_known & (fall > np.log(2) + FASTEST_FALL * ahead)
    yield from _rates_found(draws, is_steep, f"falls by over {FASTEST_FALL:.0%} a year")

    # An interval of log rates widens with the root of the horizon, as a random walk's does.
    # How much of a shock will last is unknown, which may widen it by as much as the shock's size.
    calm = draws.start_without_shock.sum(axis=2, keepdims=True)
    shock = np.divide(start, calm, out=np.ones(calm.shape), where=calm > 0)
    widest = np.exp(1 + np.sqrt(ahead)) * shock
    is_wide = is_well_known & (total["upper_95"] > widest * total["lower_95"])
    if not is_wide.any():
        widest = np.maximum(widest**2, WIDEST_CAUSE_INTERVAL)
        is_wide = is_well_known & (causes["upper_95"] > widest * causes["lower_95"])
        is_wide &= causes["upper_95"] > np.maximum(start, LEAST_WIDE_BOUND)
    yield from _rates_found(draws, is_wide, "has a 95% interval too wide to be of use")


def _in_life_expectancy(draws: Draws, intervals: Intervals) -> Iterator[Implausibility]:
    """Check the life expectancy of the median rates, if the ages can make a life table."""
    cube = draws.model.cube
    if cube.last_age is not None and cube.last_age < OPEN_FROM:
        return
    starts = [each.sum(axis=2) for each in (draws.start, draws.start_without_shock)]
    rates = np.concatenate([*starts, intervals.all_causes["rate"][:, :, 0]], -1)
    table = life_table(np.moveaxis(rates, -1, 0), cube.ages, cube.sexes)
    (start, recovered), later = table.expectancy[:2, ..., 0], table.expectancy[2:, ..., 0]
    gain, ahead = later - start, np.arange(1, len(later) + 1)[:, None, None]
    for flags, verb, is_impossible in (
        (-gain > np.maximum(IMPOSSIBLE_LOSS * start, LEAST_LOSS_IN_YEARS), "falls", True),
        (-gain > np.maximum(DOUBTFUL_LOSS * start, LEAST_LOSS_IN_YEARS), "falls", False),
        (later - recovered > GAIN_AT_ONCE + FASTEST_GAIN * ahead, "rises", False),
    ):
        if flags.any():
            year, population, sex = np.unravel_index((flags * np.abs(gain)).argmax(), flags.shape)
            text = (
                f"Life expectancy at {cube.ages[0]} for {cube.populations[population]} "
                f"{cube.sexes[sex]} {verb} from {start[population, sex]:.1f} to "
                f"{later[year, population, sex]:.1f} by {draws.years[year]}."
            )
            first = draws.years[flags.any(axis=(1, 2)).argmax()]
            yield Implausibility(text, first, cube.ages[0], is_impossible, is_of_rates=False)
            return


def _rates_found(
    draws: Draws, flags: Flags, what: str, *, is_impossible: bool = False
) -> Iterable[Implausibility]:
    """A finding that names the earliest of the flagged cells, if there are any."""
    if not flags.any():
        return []
    cube, cells = draws.model.cube, np.argwhere(flags)
    population, sex, cause, age, year = cells[cells[:, -1].argmin()]
    rate = f"rate of {cube.causes[cause]}" if flags.shape[2] > 1 else "all-cause rate"
    text = (
        f"A rate {what} in {len(cells):,} of {flags.size:,} cells, first the {rate} for "
        f"{cube.populations[population]} {cube.sexes[sex]} at {cube.age_labels[age]} in "
        f"{draws.years[year]}."
    )
    return [Implausibility(text, draws.years[year], cube.ages[cells[:, -2].min()], is_impossible)]


def _remedies(draws: Draws, findings: list[Implausibility], has_end: bool) -> Iterator[str]:
    """What might help, leaving out whatever has been done already."""
    cube, settings = draws.model.cube, draws.settings
    if settings.method != "calibrated" and "calibrated" in draws.model.methods:
        yield flag("--method", "calibrated")
    if settings.method == "calibrated" and settings.shock_years is not None:
        yield f"other {flag('--shock-years')}"
    if settings.targets:
        yield f"another {flag('--target-improvement')}"
    if len(cube.years) < ENOUGH_YEARS:
        yield f"a fit to more {flag('--years')}"
    if len(cube.causes) > 1:
        yield f"a coarser {flag('--scheme')}"
    if (youngest := min(each.age for each in findings)) >= OPEN_FROM and youngest > cube.ages[0]:
        yield f"{flag('--ages')} that stop before {youngest}"
    if has_end and (first := min(each.year for each in findings)) > draws.years[0]:
        yield flag("--to", first - 1)
