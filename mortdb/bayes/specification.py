"""From a specification's maximum-likelihood fit to its posterior."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mortdb.bayes import metropolis, priors
from mortdb.bayes.chains import nuts, run_chains
from mortdb.bayes.density import Density
from mortdb.bayes.whitening import Whitened
from mortdb.errors import ModelError
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.catalogue import OWN_TREND
from mortdb.models.options import FitOptions
from mortdb.models.terms import AgePeriod
from mortdb.parallel import Workers, one_thread

# The largest of thousands of R-hats passes 1.01 by chance with fewer draws.
ONE_TREND: dict[str, Any] = {"draws": 1600, "warmup": 200}
# Trends that can stand in for each other make curved ridges, which are slow to cross.
SHARED_TRENDS: dict[str, Any] = {"draws": 3000, "target_accept": 0.96}


def sample_specification(
    model: FittedSpecification, options: FitOptions, workers: Workers
) -> tuple[FittedSpecification, int]:
    """The model with its posterior draws, and the number of divergences."""
    problem, specification = model.problem(), model.specification
    objectives = [problem.objective(part) for part in problem.parts]
    starts = [each.gauge.normalise(each.part.pack(model.parameters)) for each in objectives]
    dispersion = model.error_scale**2 if options.overdispersion else 1.0
    pairs, densities = list(zip(objectives, starts, strict=True)), []
    if options.inference == "metropolis":
        if specification.terms[1:] != (OWN_TREND,) or not specification.likelihood.couples_causes:
            raise ModelError("--inference metropolis is for the multinomial mlg-lc. Choose nuts.")
        scales = priors.chosen(metropolis.SCALES, options.priors)
        blocks = [metropolis.Blocks(*pair, scales, dispersion) for pair in pairs]
        samples = run_chains(metropolis.metropolis, blocks, options, workers)
    else:
        trends = sum(isinstance(term, AgePeriod) for term in specification.terms)
        defaults = SHARED_TRENDS if trends > 1 else ONE_TREND
        unset = {key: value for key, value in defaults.items() if getattr(options, key) is None}
        options = replace(options, **unset)
        scales = priors.chosen(priors.SCALES, options.priors)
        densities = [Density(*pair, scales, dispersion) for pair in pairs]
        with one_thread():
            targets = [Whitened(density) for density in densities]
        samples = run_chains(nuts, targets, options, workers)

    count = len(samples[0].points)
    draws, centre = problem.blank(count), problem.blank()
    for objective, (points, _) in zip(objectives, samples, strict=True):
        thetas, gauge = points[:, : objective.part.arrow.size], objective.gauge
        reported = [gauge.report(gauge.normalise(x)) for x in (np.median(thetas, 0), *thetas)]
        objective.part.unpack(reported[0], centre)
        objective.part.unpack(np.array(reported[1:]), draws)
    for density, (points, _) in zip(densities, samples, strict=False):
        for each in density.hypers:
            for name, values in zip(
                each.prior.names, each.prior.report(points[:, each.own]).T, strict=True
            ):
                key = f"{name}_{each.name}"
                draws.setdefault(key, np.full((count, len(centre[each.name]), 1), np.nan))
                draws[key][:, each.placed.groups, 0] = values.T
                centre[key] = np.median(draws[key], axis=0)
    posterior = replace(model, parameters=centre).with_sample(draws)
    return posterior, sum(each.divergences for each in samples)
