"""ARIMA processes for one period or cohort effect.

The orders are fixed, given by the user (as in Černín's Table 5.7), or chosen automatically (his
chapter 5). Cohort effects follow Villegas, Kaishev and Millossovich, by least squares.
"""

from __future__ import annotations

import warnings
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.models.time_series.linear import Equations
from mortdb.wording import flag

ADF_LEVEL = 0.10
MAX_DIFFERENCES = 2
MAX_ORDER = 2  # of the AR and of the MA part
LEAST_YEARS_FOR_ARIMA = 15
MOST_PERSISTENT = 0.98  # an AR(1) coefficient beyond this would let populations drift apart
LEAST_ROOT = 1.01  # a model with a root nearer the unit circle is passed over, as in auto.arima

SPARE_YEARS = 4  # beyond one for each difference and each coefficient
MAX_ITERATIONS = 500

VALUES_PER_LAG = 8  # a shorter series gets fewer lags


class Arima(NamedTuple):
    """A fitted ARIMA(p, d, q): φ(B) (1 − B)ᵈ y(t) = constant + θ(B) ε(t)."""

    ar: Floats
    d: int
    ma: Floats
    constant: float  # in the equation of the differenced series
    sigma: float
    residuals: Floats
    bic: float | None = None
    log_likelihood: float | None = None

    def equations(self) -> Equations:
        """Multiply out the differences, to give an ARMA equation in levels."""
        lags = polynomial.polymul([1, *-self.ar], polynomial.polypow([1, -1], self.d))
        return Equations(
            np.array([self.constant]),
            -lags[1:, None, None],
            self.ma[:, None],
            self.residuals[None],
            np.array([self.sigma]),
        )

    def row(self) -> dict[str, Any]:
        """Return the orders and the coefficients as one row of a table."""
        orders = {"p": len(self.ar), "d": self.d, "q": len(self.ma)}
        lagged = {f"ar{lag}": each for lag, each in enumerate(self.ar, 1)}
        lagged |= {f"ma{lag}": each for lag, each in enumerate(self.ma, 1)}
        figures = ("constant", "sigma", "bic", "log_likelihood")
        return orders | lagged | {name: getattr(self, name) for name in figures}


class UnitRootTest(NamedTuple):
    """An augmented Dickey-Fuller (ADF) test of a series after `differences` differences."""

    differences: int
    max_lags: int
    lags: int
    statistic: float
    p_value: float


def random_walk(series: Floats) -> Arima:
    """Fit a random walk with drift: Δy(t) = c + ε(t)."""
    steps = np.diff(series)
    return Arima(np.empty(0), 1, np.empty(0), steps.mean(), steps.std(ddof=1), steps - steps.mean())


def ar1(series: Floats) -> Arima:
    """Fit y(t) = c + φ y(t−1) + ε(t) by least squares (Lyu), with its mean in the series' range."""
    before, after = series[:-1], series[1:]
    slope = _least_squares(before - before.mean(), after - after.mean())
    mean = np.clip((after.mean() - slope * before.mean()) / (1 - slope), series.min(), series.max())
    residuals = after - mean - slope * (before - mean)
    return Arima(
        np.array([slope]), 0, np.empty(0), mean * (1 - slope), _sigma(residuals, 2), residuals
    )


def arima110(series: Floats) -> Arima:
    """Fit Δy(t) = φ Δy(t−1) + ε(t), which has no drift (Černín, eq. 7.4)."""
    steps = np.diff(series)
    slope = _least_squares(steps[:-1], steps[1:])
    residuals = steps[1:] - slope * steps[:-1]
    return Arima(np.array([slope]), 1, np.empty(0), 0.0, _sigma(residuals, 1), residuals)


def automatic(series: Floats, least_differences: int = 0) -> tuple[Arima, list[UnitRootTest]]:
    """Difference until an ADF test rejects at 10%, then choose p, q and the drift by BIC."""
    if len(series) < LEAST_YEARS_FOR_ARIMA:
        raise ModelError(
            f"Choosing an ARIMA needs {LEAST_YEARS_FOR_ARIMA} years, and the fit has "
            f"{len(series)}. Fit more {flag('--years')}, or choose "
            f"{flag('--process', 'random-walk')}."
        )
    if np.diff(series).std() < 1e-9:  # a straight line, as of a term that vanished
        return random_walk(series), []
    tests = []
    for d in range(least_differences, MAX_DIFFERENCES + 1):
        tests.append(unit_root_test(series, d))
        if tests[-1].p_value < ADF_LEVEL:
            break
    # With d = 0 there is a mean, with d = 1 a drift is optional, and with d = 2 there is none.
    constants = [(True,), (True, False), (False,)][d]
    orders = product(range(MAX_ORDER + 1), range(MAX_ORDER + 1), constants)
    fits = (fit_arima(series, p, d, q, has_constant) for p, q, has_constant in orders)
    return min(filter(None, fits), key=lambda each: each.bic or 0), tests


def unit_root_test(series: Floats, differences: int) -> UnitRootTest:
    """The ADF test with a constant (eq. 5.9), with lags by BIC up to Schwert's bound (eq. 5.10).

    Every number of lags is fitted to the same years, as in R's CADFtest, which the thesis used.
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.tsa.adfvalues import mackinnonp
    from statsmodels.tsa.tsatools import lagmat

    values = np.diff(series, differences)
    most = min(int(12 * (len(values) / 100) ** 0.25), len(values) // 2 - 3)
    steps = lagmat(np.diff(values), most, trim="both", original="in")
    design = np.column_stack([values[most:-1], np.ones(len(steps)), steps[:, 1:]])
    fits = [OLS(steps[:, 0], design[:, : 2 + lags]).fit() for lags in range(most + 1)]
    lags = int(np.argmin([fit.bic for fit in fits]))
    statistic = float(fits[lags].tvalues[0])
    return UnitRootTest(differences, most, lags, statistic, float(mackinnonp(statistic, "c")))


def fit_arima(series: Floats, p: int, d: int, q: int, has_constant: bool) -> Arima | None:
    """By exact maximum likelihood. None if the fit fails, or sits at the edge of stationarity."""
    model, scale = scaled_model(series, p, d, q, has_constant)
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(cov_type="none")
    except (np.linalg.LinAlgError, ValueError):
        return None
    if (np.abs([*fit.arroots, *fit.maroots]) < LEAST_ROOT).any():
        return None
    return arima_of(fit, d, has_constant, scale)


def scaled_model(series: Floats, p: int, d: int, q: int, has_constant: bool) -> tuple[Any, float]:
    """Return statsmodels' ARMA model of the differences over their scale, and that scale."""
    from statsmodels.tsa.arima.model import ARIMA

    values: Floats = np.diff(series, d)
    scale: float = max(float(np.diff(values).std()), 1e-12)  # the optimiser likes unit sizes
    return ARIMA(values / scale, order=(p, 0, q), trend="c" if has_constant else "n"), scale


def arima_of(fit: Any, d: int, has_constant: bool, scale: float) -> Arima:
    """Turn the fit of a `scaled_model` back into the units of its series."""
    p, _, q = fit.model.order
    ar, ma = np.asarray(fit.arparams if p else []), np.asarray(fit.maparams if q else [])
    constant = fit.params[0] * scale * (1 - ar.sum()) if has_constant else 0.0
    sigma, log_jacobian = np.sqrt(fit.params[-1]) * scale, fit.nobs * np.log(scale)
    bic, log_likelihood = fit.bic + 2 * log_jacobian, fit.llf - log_jacobian
    return Arima(ar, d, ma, constant, sigma, fit.resid * scale, bic, log_likelihood)


def _least_squares(before: Floats, after: Floats) -> float:
    """Return the slope of a regression through the origin, clipped to be stationary."""
    slope = before @ after / (before @ before + 1e-300)
    return float(np.clip(slope, -MOST_PERSISTENT, MOST_PERSISTENT))


def _sigma(residuals: Floats, n_parameters: int) -> float:
    return float(np.sqrt(residuals @ residuals / max(len(residuals) - n_parameters, 1)))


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
