"""The three ways to count the people at risk in a model of probabilities."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.selection import describe_years
from mortdb.wording import command, flag


def people_at_risk(cube: Cube, basis: str) -> Floats:
    """Return the initial exposure, with a cause axis of length one.

    For mid-year population P and deaths D, it is P + D/2 on the actuarial basis, the mean of this
    year's and last year's P on the january basis, and P on the midyear basis.
    """
    if basis == "actuarial":
        return cube.exposure + np.nansum(cube.deaths, axis=2, keepdims=True) / 2
    if basis == "january":
        return (cube.exposure + _previous_exposure(cube)) / 2  # Černín, eq. 3.4
    return cube.exposure


def first_exposed_age(cube: Cube) -> int:
    """The first age of the youngest group that has people in some year."""
    return cube.ages[np.any(cube.exposure > 0, axis=(0, 1, 2, 4)).argmax()]


def central_rates(probability: Floats, basis: str) -> Floats:
    """Turn probabilities of death, [..., cause, age, year], into deaths per person-year."""
    if basis == "actuarial":
        return probability / (1 - probability.sum(axis=-3, keepdims=True) / 2)
    return probability


def annual_probabilities(rate: Floats, basis: str) -> Floats:
    """The inverse of `central_rates`, with the causes' sum capped at one."""
    total = rate.sum(axis=-3, keepdims=True)
    return rate / np.maximum(1 + total / 2 if basis == "actuarial" else 1, total)


def constant_force_probabilities(rate: Floats) -> Floats:
    """Return q = (m / M)(1 − exp(−M)), for a cause's rate m and the all-cause rate M."""
    total = np.maximum(rate.sum(axis=-3, keepdims=True), 1e-300)
    return rate * (-np.expm1(-total) / total)


def constant_force_rates(probability: Floats) -> Floats:
    """The inverse of `constant_force_probabilities`."""
    total = probability.sum(axis=-3, keepdims=True).clip(1e-300, 1 - 1e-12)
    return probability * (-np.log1p(-total) / total)


def _previous_exposure(cube: Cube) -> Floats:
    """Return the exposure of the year before each year, or raise if it is missing."""
    previous = cube.previous_exposure
    if previous is None:
        previous = np.full_like(cube.exposure, np.nan)
        previous[..., 1:] = cube.exposure[..., :-1]
    lacking = (cube.observed & np.isnan(previous)).sum(axis=(1, 2, 3)) > 0
    for population, in_year in zip(cube.populations, lacking, strict=True):
        if in_year.any():
            years = describe_years(np.array(cube.years)[in_year] - 1)
            raise ModelError(
                f"No population figures for {population} in {years}, and "
                f"{flag('--exposure', 'january')} needs the year before each year fitted. Choose "
                f"other {flag('--years')} or {flag('--exposure', 'actuarial')}, or add them: "
                f"{command('load', 'FILE', flag('--population', population))}"
            )
    return previous
