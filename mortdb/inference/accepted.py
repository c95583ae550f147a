"""Which options each named model takes, so that several models can share one set of options."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

from mortdb.inference.specified import COMMON_OPTIONS, SpecifiedModel
from mortdb.models import coda, observed
from mortdb.models.breakpoint import model as breakpoint_model
from mortdb.models.likelihoods import Likelihood, Poisson
from mortdb.models.options import INFERENCES, SAMPLER_OPTIONS, FitOptions
from mortdb.models.protocol import Model
from mortdb.models.pspline import fitted as pspline_fitted
from mortdb.models.pspline import graduation
from mortdb.models.pspline import model as pspline_model


class Accepted(NamedTuple):
    """The fields of `FitOptions` that a model reads, and its choices for two of them."""

    options: Collection[str]
    families: Sequence[Likelihood] = ()
    inferences: Collection[str] = ("ml",)


_OFF_THE_ENGINE = {
    "breakpoint": Accepted(breakpoint_model.OPTIONS, breakpoint_model.FAMILIES),
    "coda": Accepted(coda.OPTIONS, inferences=("ml", "bootstrap")),
    "graduation": Accepted(graduation.OPTIONS, [Poisson()]),
    "pspline": Accepted(pspline_model.OPTIONS, pspline_fitted.FAMILIES, ("ml", "nuts")),
    **dict.fromkeys(("observed", "no-change"), Accepted(observed.OPTIONS)),
}
# These have no period effect for a forecast's time-series process or ARIMA order to apply to.
WITHOUT_PERIOD_EFFECTS = ("mlg-trend", "breakpoint")


def options_for(model: Model, options: FitOptions) -> FitOptions:
    """The options, with the default in place of each that the model does not take.

    A model that is not listed here gets them all, and its fit refuses any that it cannot use.
    """
    if isinstance(model, SpecifiedModel):
        entry = model.entry
        accepted = Accepted((*COMMON_OPTIONS, *entry.options), entry.families, INFERENCES)
    elif model.name in _OFF_THE_ENGINE:
        accepted = _OFF_THE_ENGINE[model.name]
    else:
        return options
    taken = set(accepted.options)
    if options.family not in [each.name for each in accepted.families]:
        taken -= {"family"}
    if options.inference not in accepted.inferences:
        taken -= {"inference", "draws", *SAMPLER_OPTIONS}
    defaults: dict[str, Any] = {x.name: x.default for x in fields(options) if x.name not in taken}
    return replace(options, **defaults)
