"""How closely a fit follows the data, for each population, sex and cause."""

from __future__ import annotations

import numpy as np

from mortdb.cube import Floats, Mask
from mortdb.models.period import fill_gaps, is_deviation
from mortdb.models.protocol import FittedModel

CELLS = (-2, -1)  # the axes of age and year


def goodness(model: FittedModel) -> dict[str, Floats]:
    """Measures of fit as [population, sex, cause], with all causes together as one more cause.

    `mse` is the mean squared error of the probabilities of death. The explanation ratio is

        1 − Σ (log m − log m̂)² / Σ (log m − mean of log m at that age)²,

    for observed rates m and fitted rates m̂, where a cell with no deaths counts as half a death.
    `common_explanation_ratio` takes m̂ from the shared trends alone, and is NaN unless the model
    has both shared trends and deviations from them.
    """
    cube, residuals, fitted = model.cube, model.residuals(), model.fitted()
    used = _with_total(np.where(residuals.weight > 0, 1.0, np.nan)) > 0
    # A survival probability's error is minus the causes' summed error (Černín, eq. 6.10).
    errors = _with_total(fitted.probability - residuals.observed_probability)
    deaths = _with_total(cube.deaths)
    observed = np.log(np.where(deaths > 0, deaths, 0.5) / np.where(used, cube.exposure, np.nan))
    variance = _mean((observed - _mean(observed, used, -1)) ** 2, used, CELLS)

    def explanation_ratio(rate: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 1 - _mean((observed - np.log(_with_total(rate))) ** 2, used, CELLS) / variance

    measures = {
        "mse": _mean(errors**2, used, CELLS),
        "explanation_ratio": explanation_ratio(fitted.rate),
    }
    deviations = is_deviation(model)
    measures["common_explanation_ratio"] = np.full_like(variance, np.nan)
    if deviations.any() and not deviations.all():
        common = fill_gaps(model.period_effects()) * ~deviations[:, None]
        measures["common_explanation_ratio"] = explanation_ratio(
            model.rates_at(cube.years, common).rate
        )
    return {name: values[..., 0, 0] for name, values in measures.items()}


def _with_total(values: Floats) -> Floats:
    """Append the sum over causes as one more cause."""
    return np.concatenate([values, values.sum(axis=2, keepdims=True)], axis=2)


def _mean(values: Floats, used: Mask, axis: int | tuple[int, ...]) -> Floats:
    """The mean of the cells that are used, or NaN if there are none."""
    count = used.sum(axis=axis, keepdims=True)
    total = np.where(used, values, 0).sum(axis=axis, keepdims=True)
    return total / np.where(count > 0, count, np.nan)
