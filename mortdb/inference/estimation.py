"""The one entry to every kind of inference: point estimates, bootstraps and MCMC."""

from __future__ import annotations

from dataclasses import replace

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.inference.bayes.chains import require_extra
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.specified import SpecifiedModel
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FitSummary, FittedModel, Model
from mortdb.models.pspline.fitted import FittedPSpline
from mortdb.models.pspline.model import PSpline
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.wording import flag

OVERDISPERSED = 2.0  # past this dispersion, a posterior that ignores it says so


def estimate(
    model: Model, cube: Cube, options: FitOptions, workers: Workers
) -> tuple[FittedModel, FitSummary]:
    """Fit the model to the cube by the method that `options.inference` names.

    The model's own `fit` gives the point estimate, with its normal approximation or bootstrap.
    NUTS and Metropolis start from that estimate.
    """
    if not options.is_bayesian:
        return model.fit(cube, options, workers)
    # The samplers are slow to import.
    from mortdb.inference.bayes.pspline import require_spline_options
    from mortdb.inference.bayes.specification import checked_scales

    # What cannot work is refused before any time goes into the fit.
    if isinstance(model, SpecifiedModel):
        checked_scales(model.specify(cube, options), cube, options)
    elif isinstance(model, PSpline) and options.inference == "nuts":
        require_spline_options(options)
    require_extra()
    fitted_model, summary = model.fit(cube, options, workers)
    return sample_posterior(fitted_model, summary, options, workers)


def sample_posterior(
    model: FittedModel, summary: FitSummary, options: FitOptions, workers: Workers
) -> tuple[FittedModel, FitSummary]:
    """Add posterior draws to a fitted model, and the count of divergences to its summary."""
    from mortdb.inference.bayes.pspline import sample_pspline
    from mortdb.inference.bayes.specification import sample_specification

    if isinstance(model, FittedPSpline):
        model, divergences = sample_pspline(model, summary.dispersion, options, workers)
    elif isinstance(model, FittedSpecification):
        model, divergences = sample_specification(model, options, workers)
    else:
        raise ModelError(f"This model has no sampler. Leave {flag('--inference')} out.")
    notes = list(summary.notes)
    if summary.dispersion > OVERDISPERSED and not options.allows_for_dispersion:
        notes.append(
            Note(
                "overdispersed",
                f"The fit's dispersion is {summary.dispersion:.1f}, and the sampler assumes 1. The "
                "intervals of parameters and fitted years may be up to "
                f"{summary.dispersion**0.5:.1f} times too narrow.",
                f"{flag('--overdispersion', True)} allows for that.",
            )
        )
    return model, replace(summary, divergences=divergences, notes=tuple(notes))
