"""Labels a model's period effects, [series, year], and fills their missing years."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats
from mortdb.models.protocol import Estimates, FittedModel, Group


def fill_gaps(effects: Floats) -> Floats:
    """Interpolate missing years linearly, and extrapolate the ends by the mean drift."""
    filled, times = effects.copy(), np.arange(effects.shape[1])
    for row in np.flatnonzero(np.isnan(effects).any(axis=1)):
        series = effects[row]
        known = np.flatnonzero(np.isfinite(series))
        drift = (series[known[-1]] - series[known[0]]) / (known[-1] - known[0])
        beyond = times - times.clip(known[0], known[-1])
        filled[row] = np.interp(times, known, series[known]) + drift * beyond
    return filled


def with_gap_errors(
    effects: Floats, fill: Callable[[Floats], Floats], random: np.random.Generator
) -> Floats:
    """A draw of effects, [series, year or cohort], with gaps filled by `fill` plus its error.

    The error is that which `fill` makes on a random walk with the same gaps, whose steps vary as
    the series' own do. Inside a gap it is a Brownian bridge, and past an end it keeps growing.
    """
    walks, is_known = np.zeros_like(effects), np.isfinite(effects)
    for row in np.flatnonzero(~is_known.all(axis=1) & (is_known.sum(axis=1) > 2)):
        spans, changes = (
            np.diff(np.flatnonzero(is_known[row])),
            np.diff(effects[row, is_known[row]]),
        )
        drift = changes.sum() / spans.sum()
        variance = ((changes - drift * spans) ** 2 / spans).sum() / (len(spans) - 1)
        walks[row] = random.normal(drift, np.sqrt(variance), effects.shape[1]).cumsum()
    return fill(effects) + walks - fill(np.where(is_known, walks, np.nan))


def period_series(model: FittedModel) -> list[tuple[Estimates, Group]]:
    """The term and the group of each row of the model's period effects."""
    terms = [each for each in model.estimates() if each.axis == "year"]
    return [(term, group) for term in terms for group in term.groups]


def is_deviation(model: FittedModel) -> NDArray[np.bool_]:
    """Return whether each period effect is a deviation from a common trend."""
    return np.array([term.is_deviation for term, _ in period_series(model)], dtype=bool)
