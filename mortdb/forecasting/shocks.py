"""Chooses the years that a forecast treats as shocks, and says why.

A spike is a run of years whose all-cause mortality stands far above the years on both sides.
Each broad band of ages gives one series: the log of its standardised mortality ratio, less the
median yearly change. A run's height is its mean above the higher of its two sides, but at most
twice its lowest year's. So a lasting step has no height, and a slow swing has little.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats, Mask
from mortdb.errors import ModelError
from mortdb.notes import Note
from mortdb.wording import flag

COVID_YEARS = (2020, 2021, 2022)

Positions = NDArray[np.intp]  # along the years of a cube

LONGEST = 7  # years in a run
SIDE = 3  # years that give the level on each side of a run
NEARBY = 40  # years about a run that give the usual size of a yearly change
BAND_STARTS = (15, 45, 65)
USUAL_CHANGE, PRIOR_YEARS = 0.025, 2  # the prior for the standard deviation of a yearly change
LEAST_DEATHS = 10.0  # expected in a year: the log of fewer is far from normal
LEAST_SHARE = 0.001  # of all deaths, that a band's excess must reach
# A year of COVID-19 has an excess if it lies this far above the line through the nearest calm
# years, and beyond chance. A year's usual fall is smaller, so a record year seldom has one.
LEAST_EXCESS, LINE_YEARS, USUAL_SLOPE = 0.025, 10, -0.015


@dataclass(frozen=True)
class Shocks:
    """The years whose mortality is left out of a forecast's trend and volatility.

    COVID-19's years are left out everywhere, but are called shocks only where they had an excess.
    One note says which they are. It is a caution if the fit ends in a shock.
    """

    mask: Mask  # [population, year]
    years: dict[str, list[int]]  # of each population, those that are called shocks
    notes: tuple[Note, ...] = ()
    cautions: tuple[Note, ...] = ()


def find_shocks(cube: Cube, weight: Floats, shock_years: Sequence[int] | None = None) -> Shocks:
    """Return the named years, or else COVID-19's and those that stand out in the data.

    `weight` is each cell's weight in the fit. A year with no weight has no data, and is no shock.
    """
    years, has_data = np.array(cube.years), weight.max(axis=(1, 2, 3)) > 0
    mask = has_data & np.isin(years, COVID_YEARS if shock_years is None else shock_years)
    is_seen = (weight > 0).any(axis=2)
    deaths = np.where(weight > 0, cube.deaths, 0).sum(axis=2)
    exposure = np.where(is_seen, cube.exposure[:, :, 0], 0)
    described, last_shocks, without_excess, called = {}, {}, {}, {}
    for index, population in enumerate(cube.populations):
        shocked, seen, kept = mask[index], has_data[index], ""
        if shocked.any() and not (seen & ~shocked).any():
            if shock_years is not None:
                raise ModelError(
                    f"Every year with data for {population} ({_spans(years[seen])}) is named as a "
                    "shock, so none is left to forecast from. Name fewer in "
                    f"{flag('--shock-years')}, or fit more {flag('--years')}."
                )
            lowest = _lowest_year(deaths[index], exposure[index])
            shocked[lowest] = False
            kept = (
                f" No year with data is free of COVID-19, so {years[lowest]}, whose mortality is "
                "lowest, stands for a calm year."
            )
        reason, is_mild = "as named", np.zeros_like(shocked)
        if shock_years is None and shocked.any():
            # Later years may keep some of the excess, so earlier ones are the better standard.
            before = seen & (years < COVID_YEARS[0])
            standard = before if before.any() else seen & ~shocked
            has_excess = _has_excess(deaths[index], exposure[index], standard, seen)
            reason, is_mild = "COVID-19", shocked & ~has_excess
        named = years[shocked & ~is_mild]
        reasons = [f"{_spans(named)} ({reason})"] if named.size else []
        if shock_years is None:
            found: dict[str, list[int]] = {}
            calm = seen & ~shocked
            for spike in find_spikes(deaths[index], exposure[index], calm, cube.sexes, cube.ages):
                shocked[spike.positions] = True
                found.setdefault(spike.band, []).extend(spike.positions)
            reasons += [
                f"{_spans(years[sorted(positions)])} (far above nearby years, most clearly {band})"
                for band, positions in found.items()
            ]
        if reasons or kept:
            described[population] = f"{'; '.join(sorted(reasons)) or 'none'}.{kept}"
        if is_mild.any():
            without_excess[population] = _spans(years[is_mild])
        called[population] = years[shocked & ~is_mild].tolist()
        if called[population] and called[population][-1] == years[seen][-1]:
            last_shocks[population] = str(years[seen][-1])
    said = [f"Years treated as shocks{where}: {x}" for where, x in _group(described, cube)]
    said += [
        f"The data{where} show no clear excess of deaths in {x}, but the trend leaves out "
        "COVID-19's years everywhere."
        for where, x in _group(without_excess, cube)
    ]
    text = " ".join(said)
    for where, year in _group(last_shocks, cube):
        text += (
            f" The fit{where} ends in a shock ({year}), so the data cannot yet show how much of it "
            "will last."
        )
    if last_shocks:
        advice = f"Fit later {flag('--years')} once they are published."
        caution = Note("ends_in_shock", text, advice, is_caution=True)
        return Shocks(mask, called, cautions=(caution,))
    advice = f"To choose others, forecast with {flag('--shock-years')}."
    return Shocks(mask, called, notes=(Note("shock_years", text, advice),) if text else ())


def _has_excess(deaths: Floats, exposure: Floats, is_calm: Mask, has_data: Mask) -> Mask:
    """Whether each year stands above the trend of the last calm ones. Arrays are [sex, age, year].

    The trend is of the standardised mortality ratio, and passes through the last three of them.
    It grows less sure through each later year without data, as a random walk does.
    """
    calm = np.flatnonzero(is_calm)[-LINE_YEARS:]
    time = np.arange(len(is_calm))
    expected = standardised_deaths(deaths, exposure, np.isin(time, calm)).sum(axis=(0, 1))
    counts = deaths.sum(axis=(0, 1)) + 0.5
    logs = np.log(counts / (expected + 0.5))
    slope = np.polyfit(calm, logs[calm], 1)[0] if len(calm) > SIDE else USUAL_SLOPE
    excess = logs - slope * time
    excess -= excess[calm[-SIDE:]].mean()
    unseen = np.cumsum(~has_data & (time > calm[-1]))
    return np.asarray(excess > np.maximum(LEAST_EXCESS * np.sqrt(1 + unseen), 2 / np.sqrt(counts)))


def _lowest_year(deaths: Floats, exposure: Floats) -> int:
    """The position of the lowest standardised mortality ratio, from arrays [sex, age, year]."""
    has_data = exposure.max(axis=(0, 1)) > 0
    expected = standardised_deaths(deaths, exposure, has_data).sum(axis=(0, 1))
    ratio = deaths.sum(axis=(0, 1)) / expected.clip(1e-12)
    return int(np.where(has_data, ratio, np.inf).argmin())


def _group(texts: dict[str, str], cube: Cube) -> list[tuple[str, str]]:
    """Each distinct text, after the populations that share it. None is named if all do."""
    sharing: dict[str, list[str]] = {}
    for population, text in texts.items():
        sharing.setdefault(text, []).append(population)
    return [
        ("" if len(names) == len(cube.populations) else f" for {', '.join(names)}", text)
        for text, names in sharing.items()
    ]


def _spans(years: Floats) -> str:
    """Write increasing years as 1914-1918, 1940."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


class Bar(NamedTuple):
    """The least height of a shock."""

    deviations: float  # in standard deviations of a yearly change, for a long series
    all_ages: float  # in log mortality
    band: float


BOTH_SIDES = Bar(4.0, np.log(1.08), np.log(1.12))
ONE_SIDE = Bar(7.0, np.log(1.25), np.log(2.0))
SHORT_SERIES = 8.0  # with n other yearly changes, the bar is 1 + 8 / n times as many deviations


class Spike(NamedTuple):
    positions: Positions  # of its years
    band: str  # where it stands out most


def standardised_deaths(deaths: Floats, exposure: Floats, is_calm: Mask) -> Floats:
    """The deaths that each cell would have at its mean rate over the calm years."""
    rate = deaths[..., is_calm].sum(axis=-1) / exposure[..., is_calm].sum(axis=-1).clip(1e-12)
    return np.asarray(rate[..., None] * exposure)


def find_spikes(
    deaths: Floats, exposure: Floats, is_calm: Mask, sexes: Sequence[str], ages: Sequence[int]
) -> list[Spike]:
    """Search one population's calm years. Arrays are [sex, age, year], with 0 for no data.

    The clearest run is set aside and the rest searched again, so that a war's first and last
    years are compared with peace, and not with its worst year.
    """
    names, members = _bands(sexes, ages)
    expected = standardised_deaths(deaths, exposure, is_calm)
    counts, expected = (np.tensordot(members, each, 2) for each in (deaths, expected))
    remaining, spikes = np.flatnonzero(is_calm & (expected[0] > 0)), []
    while len(remaining) > SIDE:
        is_usable = expected[:, remaining].min(axis=1) >= LEAST_DEATHS
        if not is_usable[0]:
            break
        cells = np.ix_(is_usable, remaining)
        score, band, first, length = _clearest_run(counts[cells], expected[cells], remaining)
        if score < 1:
            break
        spikes.append(
            Spike(remaining[first : first + length], names[np.flatnonzero(is_usable)[band]])
        )
        remaining = np.setdiff1d(remaining, spikes[-1].positions)
    return spikes


def _bands(sexes: Sequence[str], ages: Sequence[int]) -> tuple[list[str], Floats]:
    """Each band's name, and its cells as [band, sex, age]. The first band holds everyone."""
    band_of = np.searchsorted(BAND_STARTS, ages, side="right")
    names, members = ["at all ages"], [np.ones((len(sexes), len(ages)))]
    for band in np.unique(band_of):
        label = ("under 15", "15-44", "45-64", "65 and over")[band]
        cells = members[0] * (band_of == band)
        names.append(f"at ages {label}")
        members.append(cells)
        if len(sexes) > 1:
            names += [f"at ages {label}, {sex}" for sex in sexes]
            members += [cells * row[:, None] for row in np.eye(len(sexes))]
    return names, np.array(members)


def _clearest_run(
    counts: Floats, expected: Floats, years: Positions
) -> tuple[float, int, int, int]:
    """The greatest height as a share of its bar, with that run's band, start and length."""
    n_years, apart = len(years), np.diff(years)
    logs = np.log((counts + 0.5) / expected)
    logs -= np.median(np.diff(logs) / apart, axis=1, keepdims=True) * years
    # One large change must not hide another, so each counts for three robust deviations at most.
    squares = np.diff(logs) ** 2 / apart
    robust = np.median(squares, axis=1, keepdims=True) / 0.455  # the median of χ² on one degree
    squares = np.minimum(squares, 9 * np.maximum(robust, USUAL_CHANGE**2))
    cumulative = np.pad(squares.cumsum(axis=1), ((0, 0), (1, 0)))
    # A side is its nearest year or its median, whichever is higher: one low year is no baseline.
    padded = np.pad(logs, ((0, 0), (SIDE - 1, SIDE - 1)), mode="edge")
    medians = np.sort(sliding_window_view(padded, SIDE, axis=1))[..., SIDE // 2]
    before, after = np.maximum(logs, medians[:, :n_years]), np.maximum(logs, medians[:, SIDE - 1 :])

    best = (0.0, 0, 0, 0)
    for length in range(1, min(LONGEST, n_years - SIDE) + 1):
        first = np.arange(n_years - length + 1)
        last = first + length - 1
        previous, following = np.maximum(first - 1, 0), np.minimum(last + 1, n_years - 1)
        has_before, has_after = first > 0, last < n_years - 1
        side = np.maximum(
            np.where(has_before, before[:, previous], -np.inf),
            np.where(has_after, after[:, following], -np.inf),
        )
        run = sliding_window_view(logs, length, axis=1)
        height = np.minimum(run.mean(axis=-1) - side, 2 * (run.min(axis=-1) - side))

        earliest = np.clip(first - NEARBY // 2, 0, max(n_years - length - NEARBY, 0))
        latest = np.minimum(earliest + length + NEARBY, n_years) - 1
        others = latest - following + previous - earliest  # nearby changes outside the run
        outside = cumulative[:, latest] - cumulative[:, following]
        outside += cumulative[:, previous] - cumulative[:, earliest]
        variance = (outside + PRIOR_YEARS * USUAL_CHANGE**2) / (others + PRIOR_YEARS)
        gap = np.maximum(years[first] - years[previous], years[following] - years[last])
        usual_deaths = counts[:, first].clip(1) * np.exp(side - logs[:, first])
        deviation = np.sqrt(np.maximum(variance * gap, 2 / usual_deaths))

        bar = Bar(*np.where((has_before & has_after)[:, None], BOTH_SIDES, ONE_SIDE).T)
        least = np.maximum(bar.band, np.log1p(LEAST_SHARE * counts[0, first] / usual_deaths))
        least[0] = bar.all_ages
        needed = bar.deviations * (1 + SHORT_SERIES / others.clip(1)) * deviation
        is_short = years[last] - years[first] < LONGEST
        score = height / np.maximum(needed, least) * is_short
        band, start = np.unravel_index(score.argmax(), score.shape)
        best = max(best, (float(score[band, start]), int(band), int(start), length))
    return best
