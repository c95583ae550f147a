"""The parametric bootstrap (Černín, §4.3.2): refit deaths drawn from the fitted model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.stages import fit_as_published
from mortdb.models.likelihoods import Counts
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.wording import flag

REFITS_PER_TASK = 10


def bootstrap(
    model: FittedSpecification, count: int, seed: int, workers: Workers
) -> tuple[dict[str, Floats], list[Note]]:
    """Refit `count` simulated data sets. Return the parameters, and notes on failed refits.

    Each parameter is [draw, group, age or year]. Each refit has a random stream of its own, so the
    result does not depend on the number of workers.
    """
    streams = np.random.SeedSequence(seed).spawn(count)
    tasks = [streams[first : first + REFITS_PER_TASK] for first in range(0, count, REFITS_PER_TASK)]
    results = workers.map(partial(_refits, model), tasks, f"Bootstrapping {count:,} refits")
    refits = [refit for result in results for refit in result]
    if len(refits) < count / 2:
        raise ModelError(
            f"Only {len(refits)} of {count} bootstrap refits converged. Try a simpler model, a "
            f"coarser {flag('--scheme')}, or {flag('--inference', 'normal')}."
        )
    failed = Note(
        "failed_refits",
        f"{count - len(refits)} of {count} bootstrap refits did not converge, and are left out.",
    )
    draws = {name: np.array([refit[name] for refit in refits]) for name in model.parameters}
    return draws, [failed] if len(refits) < count else []


def _refits(
    model: FittedSpecification, streams: list[np.random.SeedSequence]
) -> list[dict[str, Floats]]:
    """Simulate and refit once for each stream. Return the parameters of those that converge."""
    specification, counts, eta = model.specification, model.counts(), model.fitted_predictor()
    # The people at risk stay as they were, though --exposure may derive them from the deaths.
    at_risk = np.where(counts.weight > 0, counts.at_risk, 0).max(axis=2, keepdims=True)
    refits = []
    for stream in streams:
        deaths = _simulate(model, eta, counts, np.random.default_rng(stream))
        cube = replace(
            model.cube, deaths=np.where(counts.weight > 0, deaths, np.nan), exposure=at_risk
        )
        refit, summary = fit_as_published(
            specification,
            cube,
            "midyear",
            weights=model.weights,
            start=model.parameters,
            std_errors=False,
        )
        if summary.converged:
            refits.append(dict(refit.parameters))
    return refits


def _simulate(
    model: FittedSpecification, eta: Floats, counts: Counts, random: np.random.Generator
) -> Floats:
    """Simulate deaths with the family's variance, times the square of the fit's `error_scale`."""
    likelihood, excess = model.specification.likelihood, model.error_scale**2 - 1
    if likelihood.has_dispersion:
        counts = counts._replace(dispersion=counts.dispersion * (1 + excess))
    elif excess > 0:
        # A gamma factor with mean 1 on the odds or the rate adds the extra variance.
        shape = np.maximum(likelihood.expected(eta, counts), 1e-12) / excess
        eta = eta + np.log(np.maximum(random.gamma(shape, 1 / shape), 1e-100))
    return likelihood.simulate(eta, counts, random)
