"""Draws of the fitted rates that stay sensible where deaths are few.

A normal error δ in a log rate multiplies the rate by exp(δ), whose mean is exp(s² / 2) for a
standard error s. In a cell with few deaths s can pass 3, and that one cell then swamps any sum that
it enters. So δ is turned into a factor with a mean of one and a tail like a gamma distribution's.

The draws are also corrected for bias. Where deaths are few, a fit departs from the data in ways
that its standard errors do not show. The ridge penalty flattens trends, empty ages gain half a
death, `breakpoint` sets rare causes to zero, and a log-linear trend through a handful of deaths is
too high at its ends. Each leaves a smooth pattern in the residuals, which is measured here on the
scale of deaths, where it has no bias.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.cohorts import held_at_ends
from mortdb.models.observed import ObservedRates
from mortdb.models.period import fill_gaps, with_gap_errors
from mortdb.models.protocol import FittedModel, Rates
from mortdb.models.pspline.fitted import FittedPSpline
from mortdb.models.pspline.graduation import Graduated

LEAST_RATE = 1e-300  # stands in for a rate of zero, so that it has a log

LARGE_POPULATION = 5000  # deaths a year in one sex; the correction fades to nothing at this size
DEGREE = 2  # of the polynomial in time that smooths each age and cause's residuals
LEAST_SHARE = 0.01  # of the fitted rate, so that a corrected rate has a log


def rate_draws(model: FittedModel, count: int, random: np.random.Generator) -> Rates:
    """The fitted rates and up to `count` draws, as [draw, population, sex, cause, age, year].

    In a small population, a quarter of the normal draws are centred on the estimate and the rest on
    the estimate less its bias, so that an interval spans both. A graduation takes the rest from
    draws of the deaths.
    """
    draws = model.draws(count, random)
    if isinstance(model, ObservedRates):
        rates = (each.smoothed_top() for each in (model, *draws))
        return Rates(*map(np.array, zip(*rates, strict=True)))
    rate = _drawn_rates(model, draws, random)
    moved = 1 + np.flatnonzero(np.arange(len(draws)) % 8 > 1)  # antithetic pairs stay together
    if not (len(moved) and _has_normal_draws(model)) or not (strength := smallness(model)).any():
        return Rates(rate, model.probabilities(rate))
    if isinstance(model, Graduated):
        is_redrawn = np.linspace(0, 1, len(moved), endpoint=False).reshape(-1, *[1] * 5) < strength
        rate[moved] = np.where(is_redrawn, model.redrawn(len(moved), random), rate[moved])
    else:
        corrected = corrected_rates(model, strength)
        factors = rate[moved] / np.maximum(rate[0], LEAST_RATE)
        is_zero = rate[0] == 0
        if is_zero.any():
            noise = random.standard_normal((len(moved), is_zero.sum()))
            factors[:, is_zero] = error_factors(noise * corrected.log_error[is_zero])
        rate[moved] = corrected.rate * factors
    return Rates(rate, model.probabilities(rate))


def _drawn_rates(
    model: FittedModel, draws: Sequence[FittedModel], random: np.random.Generator
) -> Floats:
    """The fitted rates and then each draw's. Normal errors are turned into `error_factors`.

    A year or a cohort without data has no effect to draw, so it takes the error of filling it in.
    """
    years, is_normal = model.cube.years, _has_normal_draws(model)
    has_gaps = has_filled_effects(model)
    values = np.empty((1 + len(draws), *model.cube.shape))

    def period(draw: FittedModel) -> Floats:
        return with_gap_errors(draw.period_effects(), fill_gaps, random)

    def cohort(draw: FittedSpecification) -> Floats | None:
        effects = draw.cohort_effects()
        hold = partial(held_at_ends, length=effects.shape[1])
        return with_gap_errors(effects, hold, random) if effects.size else None

    if not isinstance(model, FittedSpecification):
        values[0] = model.fitted().rate
        for place, each in enumerate(draws, 1):
            values[place] = (each.rates_at(years, period(each)) if has_gaps else each.fitted()).rate
        if is_normal:
            logs = np.log(np.maximum(values, LEAST_RATE))
            values[1:] = values[0] * error_factors(logs[1:] - logs[0])
        return values

    # On log-odds, so that a wild draw of one cause does not crowd out the other causes.
    values[0] = model.fitted_predictor()
    for place, draw in enumerate(cast(Sequence[FittedSpecification], draws), 1):
        if has_gaps:
            values[place] = draw.predictor(years, period(draw), cohort(draw))
        else:
            values[place] = draw.fitted_predictor()
    # The predictors turn into rates an age at a time, which keeps the work in the cache.
    for age in range(len(model.cube.ages)):
        eta = values[..., age : age + 1, :].copy()
        if is_normal:
            eta[1:] = eta[0] + np.log(error_factors(eta[1:] - eta[0]))
        rates = model.specification.likelihood.rates(eta, model.exposure)
        values[..., age : age + 1, :] = rates.rate
    return values


def has_filled_effects(model: FittedModel) -> bool:
    """Whether the model fills in the effect of some year or cohort from its neighbours."""
    effects = (each.values for each in model.estimates() if each.axis in ("year", "cohort"))
    return bool(model.methods) and any(np.isnan(each).any() for each in effects)


def error_factors(errors: Floats) -> Floats:
    """Turn errors δ in log rates, as [draw, ...], into positive factors with a mean of one.

    The factor is exp(2 asinh(δ / 2)) over its mean. That is exp(δ) for a small error, and grows
    only as δ² for a large one. Up to s = 1, its standard deviation is close to the delta method's.
    """
    factors = np.square(errors)
    factors += 4
    np.sqrt(factors, out=factors)
    factors += errors
    np.square(factors, out=factors)
    factors /= factors.mean(axis=0)
    return factors


def _has_normal_draws(model: FittedModel) -> bool:
    """The bootstrap and a posterior already respect the counts."""
    if isinstance(model, FittedSpecification):
        return model.is_sample_normal or not model.sample
    return not (isinstance(model, FittedPSpline) and model.sample)


class Corrected(NamedTuple):
    """Arrays of the cube's shape."""

    rate: Floats
    log_error: Floats  # the standard error of its log, where the fitted rate is zero; else 0


def smallness(model: FittedModel) -> Floats:
    """From 1 with no deaths to 0 in a large population, as [population, sex, 1, 1, 1]."""
    is_used = _used_cells(model)
    n_years = is_used.any(axis=(2, 3), keepdims=True).sum(axis=-1, keepdims=True)
    deaths = np.where(is_used, model.cube.deaths, 0.0).sum(axis=(2, 3, 4), keepdims=True)
    return np.asarray(np.maximum(1 - (deaths / np.maximum(n_years, 1) / LARGE_POPULATION) ** 2, 0))


def _used_cells(model: FittedModel) -> NDArray[np.bool_]:
    in_fitted_year = (model.residuals().weight > 0).any(axis=(2, 3), keepdims=True)
    return np.asarray(model.cube.observed & np.isfinite(model.fitted().rate) & in_fitted_year)


def corrected_rates(model: FittedModel, strength: Floats) -> Corrected:
    """The fitted rates, plus their smoothed residuals times `strength`."""
    cube, rate, is_used = model.cube, model.fitted().rate, _used_cells(model)
    deaths, exposure = (np.where(is_used, each, 0.0) for each in (cube.deaths, cube.exposure))
    residuals = deaths - exposure * np.nan_to_num(rate)
    shift, precision = _smooth_over_years(residuals, exposure)
    shifted = rate + strength * shift * is_used

    # Raising a negative rate to zero would add deaths, so the age's other causes give them back.
    positive = np.maximum(shifted, 0)
    wanted, total = (each.sum(axis=2, keepdims=True) for each in (shifted, positive))
    corrected = np.maximum(positive * wanted / np.where(total > 0, total, 1), LEAST_SHARE * rate)
    is_restored = (rate == 0) & (corrected > 0) & is_used
    information = np.where(is_restored, corrected * precision, np.inf)
    return Corrected(corrected, 1 / np.sqrt(information))


def _smooth_over_years(residuals: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Regress residual deaths over exposure on time, with the exposures as weights.

    Return the fitted values, and the exposure from which a crude rate would be as precise.
    """
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, residuals.shape[-1]), DEGREE)
    normal_matrix = (basis.T * exposure[..., None, :]) @ basis
    loadings = basis @ np.linalg.pinv(normal_matrix, 1e-10, hermitian=True)
    smoothed = (loadings @ (residuals @ basis)[..., None])[..., 0]
    return smoothed, 1 / np.maximum((loadings * basis).sum(axis=-1), 1e-300)
