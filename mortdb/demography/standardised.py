"""Age-standardised death rates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import SelectionError
from mortdb.wording import flag

Standard = Mapping[int, float]  # people by the first age of each group; the last is open


def age_weights(cube: Cube, standard: Standard) -> Floats:
    """The weight of each age's rate, as [population, sex, 1, age, year]. They sum to 1 over ages.

    Ages are pooled into the groups that the data and the standard share. An age x with exposure
    E(x), in a pooled group g that has S(g) people in the standard, gets w(x) ∝ S(g) E(x) / E(g).
    """
    first_ages = sorted(standard)
    by_single_age = np.zeros(1000)
    for first, end in zip(first_ages, [*first_ages[1:], first_ages[-1] + 1], strict=True):
        by_single_age[first:end] = standard[first] / (end - first)
    starts_group = np.array([age == cube.ages[0] or age in standard for age in cube.ages])
    in_same_group = np.equal.outer(starts_group.cumsum(), starts_group.cumsum()).astype(float)
    people = in_same_group @ [
        by_single_age[first : last + 1].sum() for first, last in cube.age_groups
    ]
    if not people.any():
        raise SelectionError(
            f"The standard population has no one at these ages. Choose other {flag('--ages')}."
        )
    exposure = np.nan_to_num(cube.exposure) + 1e-9
    weights = people[:, None] * exposure / (in_same_group @ exposure)
    return np.asarray(weights / weights.sum(axis=-2, keepdims=True))


def gamma_interval(rate: Floats, weights: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Fay and Feuer's (1997) 95% limits for Σ w(x) m(x), where the last axis is age.

    The lower limit is that of the gamma distribution with the sum's mean and Poisson variance. The
    upper is the same after one more death, at the age where a death adds most.
    """
    from scipy.special import gammaincinv

    def quantile(mean: Floats, variance: Floats, share: float) -> Floats:
        scale = np.where(mean > 0, variance, 1) / np.where(mean > 0, mean, 1)
        return np.where(mean > 0, scale * gammaincinv(mean / scale, share), mean)

    mean, variance, per_death = poisson_moments(rate, weights, exposure)
    most = per_death.max(axis=-1)
    return quantile(mean, variance, 0.025), quantile(mean + most, variance + most**2, 0.975)


class Moments(NamedTuple):
    """A standardised rate as a weighted sum of Poisson counts."""

    mean: Floats
    variance: Floats
    per_death: Floats  # what one death adds to it, with a last axis of age


def poisson_moments(rate: Floats, weights: Floats, exposure: Floats) -> Moments:
    """The moments of Σ w(x) m(x), where the last axis is age."""
    per_death = weights / np.where(exposure > 0, exposure, np.inf)
    mean, variance = ((each * rate).sum(axis=-1) for each in (weights, weights * per_death))
    return Moments(mean, variance, per_death)


def ratio_interval(own: Moments, reference: Moments) -> tuple[Floats, Floats]:
    """Tiwari, Clegg and Zou's (2006) modified F limits, at 95%, for a ratio of independent rates.

    A rate R with variance v is taken as a gamma variable, so a ratio is F-distributed, with
    2 R² / v degrees of freedom for each. The upper limit gives the numerator one more death, spread
    evenly over the ages, and the lower limit gives it to the denominator.
    """
    from scipy.special import fdtri

    def upper_limit(top: Moments, bottom: Moments) -> Floats:
        n_ages = (top.per_death > 0).sum(axis=-1)
        mean = top.mean + top.per_death.sum(axis=-1) / n_ages
        variance = top.variance + (top.per_death**2).sum(axis=-1) / n_ages
        quantile = fdtri(2 * mean**2 / variance, 2 * bottom.mean**2 / bottom.variance, 0.975)
        return np.where(bottom.mean == 0, np.inf, mean / bottom.mean * quantile)

    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 / upper_limit(reference, own), upper_limit(own, reference)


def standardised_rates(rate: Floats, weights: Floats) -> Floats:
    """The directly standardised rate Σ w(x) m(x), as [draw, population, sex, cause].

    `rate` is [draw, population, sex, cause, age], and `weights` is [population, sex, age], after
    any axis of draws.
    """
    return np.asarray(np.einsum("...ca,...a->...c", rate, weights.astype(rate.dtype, copy=False)))
