"""Which sampler works with which specification. It is checked before any time goes into a fit."""

from __future__ import annotations

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.inference.bayes import priors
from mortdb.inference.bayes.linear import linear_scales
from mortdb.models.catalogue import OWN_TREND
from mortdb.models.linear_terms import CohortEffect, PeriodEffect
from mortdb.models.options import FitOptions
from mortdb.models.specification import Specification
from mortdb.models.terms import AgeEffect, AgePeriod, AgeTrend
from mortdb.wording import flag

BY_AGE, LINEAR = (AgeEffect, AgeTrend, AgePeriod), (AgeEffect, PeriodEffect, CohortEffect)


def is_linear(specification: Specification) -> bool:
    """Whether the posterior is that of `linear.py`, and not of Černín's priors."""
    return _is_made_of(specification, LINEAR) and not _is_made_of(specification, BY_AGE)


def checked_scales(
    specification: Specification, cube: Cube, options: FitOptions
) -> dict[str, float]:
    """The scales of the priors. Refuses a sampler or an option that does not suit the model."""
    has_nuts = _is_made_of(specification, LINEAR) or _is_made_of(specification, BY_AGE)
    if options.inference == "metropolis":
        if specification.terms[1:] != (OWN_TREND,) or not specification.likelihood.couples_causes:
            other = (
                "nuts"
                if has_nuts
                else f"{flag('--inference', 'normal')} or {flag('--inference', 'bootstrap')}"
            )
            raise ModelError(
                f"{flag('--inference', 'metropolis')} is for the multinomial mlg-lc. Choose "
                f"{other}."
            )
        if options.target_accept is not None:
            raise ModelError(
                f"{flag('--target-accept')} is for {flag('--inference', 'nuts')}. Leave it out."
            )
        return priors.choose_scales(options.priors, priors.INDEPENDENT)
    if not has_nuts:
        raise ModelError(
            f"{flag('--inference', 'nuts')} cannot sample a model that has both a trend estimated "
            "at each age, such as β(x) κ(t), and a cohort effect or a period effect with a fixed "
            f"age profile. Choose {flag('--inference', 'normal')} or "
            f"{flag('--inference', 'bootstrap')}, or fit cbd, cbd-m7, apc, plat or mlg-lc."
        )
    if is_linear(specification):
        return linear_scales(specification, cube, options)
    return priors.choose_scales(options.priors, priors.HIERARCHICAL, priors.INDEPENDENT)


def _is_made_of(specification: Specification, kinds: tuple[type, ...]) -> bool:
    return all(isinstance(term, kinds) for term in specification.terms)
