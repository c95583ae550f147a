"""The processes of cohort effects in Villegas, Kaishev and Millossovich, by least squares."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats
from mortdb.models.time_series.univariate import LEAST_ROOT, MOST_PERSISTENT, Arima

VALUES_PER_LAG = 8  # a shorter series gets fewer lags


def autoregression(series: Floats, lags: int, d: int) -> Arima:
    """Fit ARIMA(p, d, 0) about the mean of the differences, for the highest p up to `lags`.

    The order is lowered until the series is long enough for it, and the process is stationary.
    """
    values = np.diff(series, d) if len(series) > d else np.zeros(1)
    centred = values - values.mean()
    for p in range(min(lags, len(values) // VALUES_PER_LAG), -1, -1):
        past = np.lib.stride_tricks.sliding_window_view(centred, p + 1)[:, -2::-1][:, :p]
        ar = np.linalg.lstsq(past, centred[p:])[0] if p else np.empty(0)
        if p == 1:
            ar = ar.clip(-MOST_PERSISTENT, MOST_PERSISTENT)
        if (np.abs(np.roots([1, *-ar])) < 1 / LEAST_ROOT).all():
            break
    residuals = centred[p:] - past @ ar
    sigma = float(np.sqrt(residuals @ residuals / max(len(residuals) - p - 1, 1)))
    return Arima(ar, d, np.empty(0), values.mean() * (1 - ar.sum()), sigma, residuals)
