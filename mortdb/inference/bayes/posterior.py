"""From any model's best fit to its posterior."""

from __future__ import annotations

from dataclasses import replace

from mortdb.errors import ModelError
from mortdb.inference.bayes.pspline import sample_pspline
from mortdb.inference.bayes.specification import sample_specification
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FitSummary, FittedModel
from mortdb.models.pspline.fitted import FittedPSpline
from mortdb.parallel import Workers


def sample_posterior(
    model: FittedModel, summary: FitSummary, options: FitOptions, workers: Workers
) -> tuple[FittedModel, FitSummary]:
    if isinstance(model, FittedPSpline):
        model, divergences = sample_pspline(model, summary.dispersion, options, workers)
    elif isinstance(model, FittedSpecification):
        model, divergences = sample_specification(model, options, workers)
    else:
        raise ModelError("This model has no sampler. Leave --inference out.")
    return model, replace(summary, divergences=divergences)
