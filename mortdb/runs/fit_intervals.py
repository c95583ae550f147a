"""95% intervals of a fit's parameters and rates, from the draws that it kept."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.forecasting.intervals import quantiles
from mortdb.inference.rate_draws import has_filled_effects, rate_draws, smallness
from mortdb.models.protocol import FittedModel

MAX_VALUES = 20_000_000  # draws times cells; past it, the draws are thinned

SHARES = (0.5, 0.025, 0.975)


class Spread(NamedTuple):
    """Each array stacks the median, the lower bound and the upper bound."""

    parameters: Sequence[Floats]  # in the order of the model's estimates
    rate: Floats
    total_rate: Floats


def spread_of(model: FittedModel) -> Spread | None:
    """Quantiles over the bootstrap or posterior draws, or None if the model kept no draws."""
    if not model.n_stored_draws:
        return None
    count = max(MAX_VALUES // model.cube.deaths.size, 200)
    draws = model.draws(count, np.random.default_rng(0))
    terms = zip(*(draw.estimates() for draw in draws), strict=True)
    if not (smallness(model).any() or has_filled_effects(model)):
        rates = np.array([draw.fitted().rate for draw in draws])
    else:  # the plain draws are wild in sparse cells, and too narrow in gaps
        rates = rate_draws(model, count, np.random.default_rng(0)).rate[1:]
    return Spread(
        [quantiles(np.array([each.values for each in term]), SHARES) for term in terms],
        quantiles(rates, SHARES),
        quantiles(rates.sum(axis=-3, keepdims=True), SHARES),
    )


def bounds(stacked: Floats | None, like: Floats) -> dict[str, Floats]:
    """The two interval columns, NaN where there were no draws."""
    _, lower, upper = np.full((3, *like.shape), np.nan) if stacked is None else stacked
    return {"lower_95": lower, "upper_95": upper}
