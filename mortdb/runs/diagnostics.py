"""A posterior's draws for ArviZ, and its diagnostics from ArviZ."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortdb.cube import AXES, Floats
from mortdb.errors import RunError
from mortdb.inference.bayes.chains import load_arviz, require_extra
from mortdb.models.protocol import Estimates
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.runs.frames import cell_frame, parameter_frame
from mortdb.runs.run import Run
from mortdb.wording import flag

# The limits on R-hat and the effective sample size are those of Vehtari et al. (2021).
MOST_R_HAT, LEAST_EFFECTIVE, MOST_DIVERGENT = 1.01, 400, 0.001
COLUMNS = ("r_hat", "ess_bulk", "ess_tail")
MAX_RATE_VALUES = 100_000_000  # draws times cells; past it, only some years' rates are checked
QUANTITIES_PER_TASK = 250
MOST_ADVISED_DRAWS = 10_000
EASIER_POSTERIOR = f"more years, a coarser {flag('--scheme')} or a simpler model"


def diagnosed(run: Run, workers: Workers) -> Run:
    """The run with its diagnostics. It has converged only if it passes them."""
    model, count = run.fitted_model, run.fitted_model.n_stored_draws
    step = count * run.cube.deaths.size // MAX_RATE_VALUES + 1
    terms, rates = _draws(run, step)
    n_chains = run.options.n_chains
    chains = [each.reshape(n_chains, count // n_chains, -1) for each in (*terms, rates)]
    pieces = [
        x[..., i : i + QUANTITIES_PER_TASK]
        for x in chains
        for i in range(0, x.shape[2], QUANTITIES_PER_TASK)
    ]
    found = np.hstack(workers.map(_chain_diagnostics, pieces, "Checking the chains"))
    columns = [
        dict(zip(COLUMNS, part.reshape(3, *each.shape[1:]), strict=True))
        for each, part in zip(
            (*terms, rates),
            np.split(found, np.cumsum([x[0].size for x in terms]), axis=1),
            strict=True,
        )
    ]
    frames = [
        parameter_frame(run.name, run.cube, model.estimates(), columns[:-1]),
        cell_frame(run.name, run.cube, run.cube.years[::step], columns[-1]).assign(term="rate"),
    ]
    frame = (
        pd.concat(frames, ignore_index=True)
        .dropna(subset="r_hat")
        .assign(divergences=run.divergences)
    )

    notes, r_hat, effective = [], frame["r_hat"].max(), frame["ess_bulk"].min()
    if not (r_hat <= MOST_R_HAT and effective >= LEAST_EFFECTIVE):
        advice = _advice_on_mixing(count // n_chains, r_hat, effective)
        notes.append(
            Note(
                "chains_not_mixed",
                f"The chains have not mixed: R-hat reaches {r_hat:.3f} (limit {MOST_R_HAT}), and "
                f"the least effective size is {effective:.0f} (at least {LEAST_EFFECTIVE}).",
                f"Try {advice}.",
            )
        )
    if run.divergences >= MOST_DIVERGENT * count:
        advice = (
            flag("--target-accept", "0.99")
            if (run.options.target_accept or 0) < 0.99
            else EASIER_POSTERIOR
        )
        notes.append(
            Note("divergences", f"{run.divergences} of {count:,} draws diverged.", f"Try {advice}.")
        )
    return replace(run, diagnostics=frame, converged=not notes, notes=(*run.notes, *notes))


def _advice_on_mixing(draws: int, r_hat: float, effective: float) -> str:
    """Advise how many draws would pass, taking ESS as proportional to n and R-hat - 1 to 1/n."""
    needed = 1.5 * draws * max(LEAST_EFFECTIVE / effective, (r_hat - 1) / (MOST_R_HAT - 1))
    return (
        flag("--draws", math.ceil(needed / 100) * 100)
        if needed < MOST_ADVISED_DRAWS
        else EASIER_POSTERIOR
    )


def inference_data(run: Run) -> Any:
    """The parameters and rates as ArviZ's InferenceData."""
    if not run.options.is_bayesian:
        raise RunError(
            f"The run '{run.name}' has no posterior. Fit it with {flag('--inference', 'nuts')}."
        )
    require_extra()
    terms, rates = _draws(run, 1)
    arrays, dims = {"rate": rates}, {"rate": list(AXES)}
    coords: dict[str, Any] = {axis: list(labels) for axis, labels in run.cube.labels.items()}
    estimates = run.fitted_model.estimates()
    uses = Counter(each.term for each in estimates)
    for each, values in zip(estimates, terms, strict=True):
        name = each.term if uses[each.term] == 1 else f"{each.term}_{each.groups[0].sex}"
        arrays[name] = values if each.axis else values[..., 0]
        dims[name] = [f"{name}_of", *filter(None, [each.axis])]
        coords |= _coordinates(name, each)
    by_chain = {
        name: x.reshape(run.options.n_chains, -1, *x.shape[1:]) for name, x in arrays.items()
    }
    return load_arviz().from_dict(posterior=by_chain, coords=coords, dims=dims)


def _coordinates(name: str, term: Estimates) -> dict[str, Any]:
    """The labels of a term's dimensions, for ArviZ."""
    owners = {f"{name}_of": [" ".join(filter(None, group)) for group in term.groups]}
    return owners | ({str(term.axis): term.labels} if term.labels else {})


def _draws(run: Run, year_step: int) -> tuple[list[Floats], Floats]:
    """Stack the posterior draws of each term, and of the rates in every `year_step`-th year."""
    draws = run.fitted_model.draws(run.fitted_model.n_stored_draws, np.random.default_rng(0))
    stacks: list[Floats] = []
    for number, draw in enumerate(draws):  # filled in place, as a list of rates would double them
        values = [*(each.values for each in draw.estimates()), draw.fitted().rate[..., ::year_step]]
        stacks = stacks or [np.empty((len(draws), *each.shape), np.float32) for each in values]
        for stack, each in zip(stacks, values, strict=True):
            stack[number] = each
    return stacks[:-1], stacks[-1]


def _chain_diagnostics(chains: Floats) -> Floats:
    """R-hat, bulk ESS and tail ESS from [chain, draw, quantity]. A fixed quantity gets NaN."""
    arviz, found = load_arviz(), np.full((3, chains.shape[2]), np.nan)
    moves = np.ptp(chains, axis=(0, 1)) > 1e-12
    if moves.any():
        data = arviz.convert_to_dataset(chains[..., moves].astype(float))
        measures = arviz.rhat(data), arviz.ess(data, method="bulk"), arviz.ess(data, method="tail")
        found[:, moves] = [each["x"] for each in measures]
    return found
