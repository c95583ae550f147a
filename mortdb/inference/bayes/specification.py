"""From a specification's maximum-likelihood fit to its posterior.

Whether a sampler suits the specification is checked before any time goes into the fit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.inference.bayes import chains, priors
from mortdb.inference.bayes.density import Density
from mortdb.inference.bayes.hierarchy import Hierarchical
from mortdb.inference.bayes.linear import linear_scales, sample_linear
from mortdb.inference.bayes.metropolis import BlockedPosterior, metropolis
from mortdb.inference.bayes.sparse import restart_zero_terms
from mortdb.inference.bayes.whitening import Whitened
from mortdb.inference.constraints import Constraints
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.catalogue import OWN_TREND
from mortdb.models.options import FitOptions
from mortdb.models.specification import Specification
from mortdb.models.terms import AgeEffect, AgePeriod, AgeTrend, CohortEffect, PeriodEffect
from mortdb.parallel import Workers, one_thread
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


def sample_specification(
    model: FittedSpecification, options: FitOptions, workers: Workers
) -> tuple[FittedSpecification, int]:
    """Sample the posterior of each part, by NUTS or Metropolis, starting from the fit.

    Returns the model with its draws and posterior medians, and the number of divergences.
    """
    problem, specification = model.problem(), model.specification
    scales = checked_scales(specification, model.cube, options)
    if is_linear(specification):
        return sample_linear(model, scales, options, workers)
    objectives = [problem.objective(part) for part in problem.parts]
    starts = [
        restart_zero_terms(x, x.constraints.normalise(x.part.pack(model.parameters)))
        for x in objectives
    ]
    dispersion = model.error_scale**2 if options.allows_for_dispersion else 1.0
    pairs, densities = list(zip(objectives, starts, strict=True)), []
    n_parameters = sum(map(len, starts))
    if options.inference == "metropolis":
        plan = chains.METROPOLIS.with_options(options, n_parameters)
        blocks = [BlockedPosterior(*pair, scales, dispersion) for pair in pairs]
        samples = chains.run_chains(metropolis, blocks, plan, workers)
    else:
        trends = sum(isinstance(term, AgePeriod) for term in specification.terms)
        defaults = chains.SHARED_TRENDS if trends > 1 else chains.ONE_TREND
        plan = defaults.with_options(options, n_parameters)
        with one_thread():
            densities = [Density(*pair, scales, dispersion) for pair in pairs]
            targets = [Whitened(density) for density in densities]
        samples = chains.run_chains(chains.nuts, targets, plan, workers)

    count = plan.chains * plan.draws
    draws, centre = problem.empty_parameters(count), problem.empty_parameters()
    for objective, (points, _) in zip(objectives, samples, strict=True):
        median, drawn = _median_and_draws(
            objective.constraints, points[:, : objective.part.arrow.size]
        )
        objective.part.unpack(median, centre)
        objective.part.unpack(drawn, draws)
    for density, (points, _) in zip(densities, samples, strict=False):
        if isinstance(density.prior, Hierarchical):
            _restore_missing_years(density.objective.constraints, points, draws)
        for kind, term, placed, values in density.prior.report(points):
            name = f"{kind}_{term}"
            draws.setdefault(name, np.full((count, len(centre[term]), 1), np.nan))
            draws[name][:, placed.groups, 0] = values
            centre[name] = np.median(draws[name], axis=0)
    posterior = replace(model, parameters=centre).with_sample(draws)
    return posterior, sum(each.divergences for each in samples)


def _median_and_draws(constraints: Constraints, thetas: Floats) -> tuple[Floats, Floats]:
    """The posterior median and the draws, rescaled to Σβ = 1.

    The median is taken before dividing by Σβ, so that it obeys the constraints and fits the data.
    """
    drawn = np.empty(thetas.shape)
    for each, theta in zip(drawn, thetas, strict=True):
        each[:] = constraints.normalise(theta)
    median = constraints.as_published(constraints.normalise(np.median(drawn, axis=0)))
    for each in drawn:
        each[:] = constraints.as_published(each)
    return median, drawn


def _restore_missing_years(
    constraints: Constraints, points: Floats, draws: dict[str, Floats]
) -> None:
    """Keep the sampled κ of years without data, which the ARIMA prior imputes.

    `Constraints.as_published` has set them to NaN.
    """
    for placed, age, period, informed in constraints.terms:
        if not informed.all():
            kappa = points[:, period.of_group]
            kappa -= (kappa * informed).sum(2, keepdims=True) / informed.sum(1, keepdims=True)
            kappa *= points[:, age.of_group].sum(axis=2, keepdims=True)
            draws[period.name][:, placed.groups] = kappa
