"""An ARIMA whose orders are given, as in Černín's Table 5.7."""

from __future__ import annotations

import warnings

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.models.time_series.univariate import LEAST_ROOT, Arima, arima_of, scaled_model

SPARE_YEARS = 4  # beyond one for each difference and each coefficient
MAX_ITERATIONS = 500


def fit_given(series: Floats, p: int, d: int, q: int, has_constant: bool) -> Arima:
    """Fit by exact maximum likelihood, or raise an error that says why it cannot be done."""
    least = p + d + q + has_constant + SPARE_YEARS
    if len(series) < least:
        raise ModelError(f"it needs {least} years, and the fit has {len(series)}")
    if np.diff(series).std() < 1e-9:
        raise ModelError("the series is a straight line")
    model, scale = scaled_model(series, p, d, q, has_constant)
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(cov_type="none", method_kwargs={"maxiter": MAX_ITERATIONS})
            if not fit.mle_retvals["converged"]:  # L-BFGS's line search can stall near the maximum
                options = {"method": "powell", "maxiter": MAX_ITERATIONS, "disp": False}
                fit = model.fit(fit.params, cov_type="none", method_kwargs=options)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise ModelError("its likelihood cannot be computed") from error
    if not (fit.mle_retvals["converged"] and np.isfinite([fit.llf, *fit.params]).all()):
        raise ModelError("its likelihood did not reach a maximum")
    # Smoothed shocks give the exact forecast even where the MA part is barely invertible, which
    # one-step errors do not. The disturbance of year t is the shock of year t + 1.
    shocks = fit.smoothed_state_disturbance[0, :-1] * scale
    return arima_of(fit, d, has_constant, scale)._replace(residuals=shocks)


def has_unit_root(process: Arima) -> bool:
    """Whether the AR or the MA part has a root so near the unit circle that its fit is doubtful."""
    inverse_roots = [*np.roots([1, *-process.ar]), *np.roots([1, *process.ma])]
    return bool((np.abs(inverse_roots) > 1 / LEAST_ROOT).any())
