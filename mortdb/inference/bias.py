"""Fitted rates with the bias that few deaths cause taken out, for use in intervals.

Where deaths are few, a fit departs from the data in ways that its standard errors do not show. The
ridge penalty flattens trends, empty ages gain half a death, `breakpoint` sets rare causes to zero,
and a log-linear trend through a handful of deaths is too high at its ends. Each leaves a smooth
pattern in the residuals, which is measured here on the scale of deaths, where it has no bias.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.models.protocol import FittedModel

LARGE_POPULATION = 5000  # deaths a year in one sex; the correction fades to nothing at this size
DEGREE = 2  # of the polynomial in time that smooths each age and cause's residuals
LEAST_SHARE = 0.01  # of the fitted rate, so that a corrected rate has a log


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
