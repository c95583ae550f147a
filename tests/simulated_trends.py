"""Simulated rates whose trends have known joins, and how well the intervals hold the truth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.demography.joinpoints import find_trend


class Design(NamedTuple):
    deaths: float  # in a typical year
    joins: tuple = ()  # as years from the first
    slopes: tuple = (-0.02,)
    n_years: int = 60
    noise: float = 0.0  # the standard deviation of a year's log rate, beyond Poisson's
    persistence: float = 0.0  # the correlation of that noise from one year to the next
    steps: tuple = ()  # the years of known changes of coding


def simulate(design, random):
    """The years, the true log trend, and a simulated rate with its variance."""
    years = np.arange(design.n_years)
    slopes = np.array(design.slopes)[np.searchsorted(design.joins, years[:-1], side="right")]
    trend = np.append(0, slopes.cumsum())
    noise = random.normal(0, design.noise, len(years))
    for year in years[1:]:
        fresh = np.sqrt(1 - design.persistence**2) * noise[year]
        noise[year] = design.persistence * noise[year - 1] + fresh
    steps = sum(random.normal(0, 0.3) * (years >= each) for each in design.steps)
    deaths = random.poisson(design.deaths * np.exp(trend - trend.mean() + noise + steps))
    return years, trend, deaths / 1e6, deaths / 1e12


def scores(design, count, random):
    """Whether each interval holds the true mean slope between its years, or the true join."""
    held = {"right number": [], "segments": [], "average": [], "joins": []}
    for _ in range(count):
        years, truth, rate, variance = simulate(design, random)
        trend = find_trend(years, rate, variance, design.steps)
        *segments, average = (
            lower <= (truth[last] - truth[first]) / (last - first) <= upper
            for first, last, _, lower, upper in [*trend.segments, trend.average]
        )
        held["segments"] += segments
        held["average"].append(average)
        held["right number"].append(len(trend.join_intervals) == len(design.joins))
        if held["right number"][-1]:
            pairs = zip(design.joins, trend.join_intervals, strict=True)
            held["joins"] += [lower <= join <= upper for join, (lower, upper) in pairs]
    return pd.Series({name: np.mean(each) if each else np.nan for name, each in held.items()})
