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
from typing import NamedTuple, cast

import numpy as np

from mortdb.cube import Floats
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.observed import ObservedRates
from mortdb.models.protocol import FittedModel, Rates
from mortdb.models.pspline.fitted import FittedPSpline

LEAST_RATE = 1e-300  # stands in for a rate of zero, so that it has a log

LARGE_POPULATION = 5000  # deaths a year in one sex; the correction fades to nothing at this size
DEGREE = 2  # of the polynomial in time that smooths each age and cause's residuals
LEAST_SHARE = 0.01  # of the fitted rate, so that a corrected rate has a log


def rate_draws(model: FittedModel, count: int, random: np.random.Generator) -> Rates:
    """The fitted rates and up to `count` draws, as [draw, population, sex, cause, age, year].

    In a small population, a quarter of the normal draws are centred on the estimate and the rest on
    the estimate less its bias, so that an interval spans both.
    """
    draws = model.draws(count, random)
    if not _has_normal_draws(model):
        rates = (each.smoothed_top() for each in (model, *draws))
        return Rates(*map(np.array, zip(*rates, strict=True)))
    rate = _tempered_rates(model, draws)
    if (corrected := corrected_rates(model)) is not None:
        moved = 1 + np.flatnonzero(np.arange(len(draws)) % 8 > 1)  # antithetic pairs stay together
        factors = rate[moved] / np.maximum(rate[0], LEAST_RATE)
        is_zero = rate[0] == 0
        if is_zero.any() and len(moved):
            noise = random.standard_normal((len(moved), is_zero.sum()))
            factors[:, is_zero] = error_factors(noise * corrected.log_error[is_zero])
        rate[moved] = corrected.rate * factors
    return Rates(rate, model.probabilities(rate))


def _tempered_rates(model: FittedModel, draws: Sequence[FittedModel]) -> Floats:
    """The fitted rates and then each draw's, with its errors turned into `error_factors`."""
    models = [model, *draws]
    if isinstance(model, FittedSpecification):
        # On log-odds, so that a wild draw of one cause does not crowd out the other causes.
        values = np.empty((len(models), *model.cube.shape))
        for place, each in enumerate(models):
            values[place] = cast(FittedSpecification, each).fitted_predictor()
        # The predictors turn into rates an age at a time, which keeps the work in the cache.
        for age in range(len(model.cube.ages)):
            eta = values[..., age : age + 1, :].copy()
            eta[1:] = eta[0] + np.log(error_factors(eta[1:] - eta[0]))
            rates = model.specification.likelihood.rates(eta, model.exposure)
            values[..., age : age + 1, :] = rates.rate
        return values
    rate = np.array([each.fitted().rate for each in models])
    logs = np.log(np.maximum(rate, LEAST_RATE))
    rate[1:] = rate[0] * error_factors(logs[1:] - logs[0])
    return rate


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
    """Redrawn deaths, the bootstrap and a posterior already respect the counts."""
    if isinstance(model, FittedSpecification):
        return model.is_sample_normal or not model.sample
    if isinstance(model, FittedPSpline):
        return not model.sample
    return not isinstance(model, ObservedRates)


class Corrected(NamedTuple):
    """Arrays of the cube's shape."""

    rate: Floats
    log_error: Floats  # the standard error of its log, where the fitted rate is zero; else 0


def corrected_rates(model: FittedModel) -> Corrected | None:
    """The fitted rates plus their smoothed residuals, or None if every population is large."""
    cube, rate = model.cube, model.fitted().rate
    is_used = cube.observed & np.isfinite(rate)
    is_used &= (model.residuals().weight > 0).any(axis=(2, 3), keepdims=True)
    deaths, exposure = (np.where(is_used, each, 0.0) for each in (cube.deaths, cube.exposure))
    n_years = is_used.any(axis=(2, 3), keepdims=True).sum(axis=-1, keepdims=True)
    size = deaths.sum(axis=(2, 3, 4), keepdims=True) / np.maximum(n_years, 1)
    strength = np.maximum(1 - (size / LARGE_POPULATION) ** 2, 0)
    if not strength.any():
        return None

    residuals = deaths - exposure * np.nan_to_num(rate)
    if model.methods:
        shift, precision = _smooth_over_years(residuals, exposure)
    else:  # a model with no trend fits each year apart
        shift, precision = residuals / np.where(is_used, exposure, 1), exposure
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
