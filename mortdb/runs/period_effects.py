"""The forecast period effects of the classic method, as rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortdb.forecasting.classic.method import Classic
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import BOUNDS, quantiles
from mortdb.models.period import period_series
from mortdb.parallel import one_thread


def period_effect_frame(draws: Draws) -> pd.DataFrame:
    """The rows of `forecast_period_effects`: quantiles of the very paths that made the rates.

    It is empty for the other methods, which forecast rates without period effects.
    """
    series, settings = period_series(draws.model), draws.settings
    if not series or not isinstance(draws.method, Classic):
        return pd.DataFrame()
    random = np.random.default_rng(settings.seed)
    with one_thread():
        paths = draws.method.period_effects(draws.years, settings.draws, random)
        found = np.stack([quantiles(each, [0.5, *BOUNDS.values()]) for each in paths], axis=-1)
    labels = pd.DataFrame(
        {"term": term.term, **group._asdict(), "year": year}
        for term, group in series
        for year in draws.years
    )
    columns = zip(("estimate", *BOUNDS), found, strict=True)
    return labels.assign(**{name: values.ravel() for name, values in columns})
