"""Processes across causes: a VAR of the yearly changes, and a VECM of the levels."""

from __future__ import annotations

import warnings

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.models.time_series.linear import Equations
from mortdb.wording import flag

MAX_JOHANSEN_SERIES = 12  # its critical values go no further


def var(series: Floats) -> Equations:
    """Fit the vector autoregression Δy(t) = c + Γ Δy(t−1) + ε(t) to [cause, year]."""
    from statsmodels.tsa.vector_ar.var_model import VAR

    _require_years("VAR", series, len(series) + 8)
    fit = VAR(np.diff(series).T).fit(1)
    ar = np.array([np.eye(len(series)) + fit.coefs[0], -fit.coefs[0]])
    return _checked("VAR", fit.intercept, ar, fit.resid.T, np.sqrt(np.diag(fit.sigma_u)))


def vecm(series: Floats) -> tuple[Equations, int]:
    """Fit the vector error-correction model Δy(t) = c + Π y(t−1) + Γ Δy(t−1) + ε(t).

    `series` is [cause, year]. Return the equations and the rank of Π, which Johansen's trace test
    chooses at 5%.
    """
    from statsmodels.tsa.vector_ar.vecm import VECM, select_coint_rank

    _require_years("VECM", series, 3 * len(series) + 6)
    if len(series) > MAX_JOHANSEN_SERIES:
        raise ModelError(
            f"A VECM takes at most {MAX_JOHANSEN_SERIES} causes. Choose a coarser "
            f"{flag('--scheme')}, or {flag('--process', 'var')}."
        )
    with warnings.catch_warnings(action="ignore"):
        rank = min(select_coint_rank(series.T, 0, 1).rank, len(series) - 1)
        if rank == 0:
            return var(series), 0
        fit = VECM(series.T, k_ar_diff=1, coint_rank=rank, deterministic="co").fit()
    sigma = np.sqrt(np.diag(fit.sigma_u))
    return _checked("VECM", fit.det_coef[:, 0], fit.var_rep, fit.resid.T, sigma), rank


def _require_years(name: str, series: Floats, least: int) -> None:
    if series.shape[1] < least:
        raise ModelError(
            f"A {name} of {len(series)} causes needs {least} years, and the fit has "
            f"{series.shape[1]}. Fit more {flag('--years')}, or choose "
            f"{flag('--process', 'random-walk')}."
        )


def _checked(
    name: str, constant: Floats, ar: Floats, residuals: Floats, sigma: Floats
) -> Equations:
    """Return the equations, or raise if their companion matrix has an explosive root."""
    size = len(constant)
    companion = np.vstack([np.hstack(list(ar)), np.eye(size, 2 * size)])
    if not np.isfinite(companion).all() or np.abs(np.linalg.eigvals(companion)).max() > 1.001:
        raise ModelError(f"The fitted {name} is explosive. Choose another {flag('--process')}.")
    return Equations(constant, ar, np.empty((0, size)), residuals, sigma)
