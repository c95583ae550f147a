"""Chooses the years that a forecast treats as shocks, and says why. See docs/forecasting.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortdb.cube import Cube, Floats, Mask
from mortdb.errors import ModelError
from mortdb.forecasting.spikes import find_spikes, standardised_deaths
from mortdb.notes import Note
from mortdb.wording import flag

COVID_YEARS = (2020, 2021, 2022)


@dataclass(frozen=True)
class Shocks:
    """The years whose mortality is left out of a forecast's trend and volatility."""

    mask: Mask  # [population, year]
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
    described, last_shocks = {}, {}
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
        reason = "COVID-19" if shock_years is None else "as named"
        reasons = [f"{_spans(years[shocked])} ({reason})"] if shocked.any() else []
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
        if shocked.any() and shocked[seen][-1]:
            last_shocks[population] = str(years[seen][-1])
    notes = tuple(
        Note(
            "shock_years",
            f"Years treated as shocks{where}: {text}",
            f"To choose others, forecast with {flag('--shock-years')}.",
        )
        for where, text in _group(described, cube)
    )
    cautions = tuple(
        Note(
            "ends_in_shock",
            f"The fit{where} ends in a shock ({year}), so the data cannot yet show how much of it "
            "will last.",
            f"Fit later {flag('--years')} once they are published.",
            is_caution=True,
        )
        for where, year in _group(last_shocks, cube)
    )
    return Shocks(mask, notes, cautions)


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
