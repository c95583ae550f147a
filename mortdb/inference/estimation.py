"""The one entry to every kind of inference: point estimates, bootstraps and MCMC."""

from __future__ import annotations

from dataclasses import replace

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.inference.bayes.chains import require_extra
from mortdb.inference.bayes.pspline import sample_pspline
from mortdb.inference.bayes.specification import sample_specification
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FitSummary, FittedModel, Model
from mortdb.models.pspline.fitted import FittedPSpline
from mortdb.parallel import Workers


def estimate(
    model: Model, cube: Cube, options: FitOptions, workers: Workers
) -> tuple[FittedModel, FitSummary]:
    """Fit the model to the cube by the method that `options.inference` names.

    The model's own `fit` gives the point estimate, with its normal approximation or bootstrap.
    NUTS and Metropolis start from that estimate.
    """
    if not options.is_bayesian:
        return model.fit(cube, options, workers)
    require_extra()  # A missing package should be reported before any time goes into the fit.
    fitted_model, summary = model.fit(cube, options, workers)
    return sample_posterior(fitted_model, summary, options, workers)


def sample_posterior(
    model: FittedModel, summary: FitSummary, options: FitOptions, workers: Workers
) -> tuple[FittedModel, FitSummary]:
    """Add posterior draws to a fitted model, and the count of divergences to its summary."""
    if isinstance(model, FittedPSpline):
        model, divergences = sample_pspline(model, summary.dispersion, options, workers)
    elif isinstance(model, FittedSpecification):
        model, divergences = sample_specification(model, options, workers)
    else:
        raise ModelError("This model has no sampler. Leave --inference out.")
    return model, replace(summary, divergences=divergences)
