"""The parametric bootstrap (Černín, §4.3.2): refit deaths drawn from the fitted model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.stages import fit_as_published
from mortdb.parallel import Workers

REFITS_PER_TASK = 10


def bootstrap(
    model: FittedSpecification, count: int, seed: int, workers: Workers
) -> tuple[dict[str, Floats], list[str]]:
    """The refitted parameters, as [draw, group, age or year], and notes.

    Each refit has a random stream of its own, so the number of workers changes nothing.
    """
    streams = np.random.SeedSequence(seed).spawn(count)
    tasks = [streams[first : first + REFITS_PER_TASK] for first in range(0, count, REFITS_PER_TASK)]
    results = workers.map(partial(_refits, model), tasks, f"Bootstrapping {count:,} refits")
    refits = [refit for result in results for refit in result]
    if len(refits) < count / 2:
        raise ModelError(
            f"Only {len(refits)} of {count} bootstrap refits converged. "
            "Try a simpler model, a coarser --scheme, or --inference normal."
        )
    failed = (
        f"{count - len(refits)} of {count} bootstrap refits did not converge, and are left out."
    )
    draws = {name: np.array([refit[name] for refit in refits]) for name in model.parameters}
    return draws, [failed] if len(refits) < count else []


def _refits(
    model: FittedSpecification, streams: list[np.random.SeedSequence]
) -> list[dict[str, Floats]]:
    specification, counts, eta = model.specification, model.counts(), model.fitted_predictor()
    expected = specification.likelihood.expected(eta, counts)
    # The people at risk stay as they were, whatever the basis would make of the new deaths.
    at_risk = np.where(counts.weight > 0, counts.at_risk, 0).max(axis=2, keepdims=True)
    refits = []
    for stream in streams:
        deaths = specification.likelihood.simulate(eta, counts, np.random.default_rng(stream))
        if model.error_scale > 1:
            deaths = _widened(deaths, expected, model.error_scale, at_risk)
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


def _widened(deaths: Floats, expected: Floats, scale: float, at_risk: Floats) -> Floats:
    """Errors `scale` times as large, as far as counts can be."""
    deaths = np.maximum(expected + scale * (deaths - expected), 0)
    total, usual = deaths.sum(axis=2, keepdims=True), expected.sum(axis=2, keepdims=True)
    is_too_many = (total > at_risk) & (usual <= at_risk)
    return deaths * np.where(is_too_many, 0.999 * at_risk / np.maximum(total, 1e-300), 1)
