"""Runs MCMC chains in parallel, and adapts nutpie's No-U-Turn Sampler (NUTS) to our densities."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.inference.specified import require_room_for_draws
from mortdb.models.options import DEFAULT_CHAINS, FitOptions
from mortdb.parallel import Workers


@dataclass(frozen=True)
class Plan:
    """A sampler's settings. The fields are named as in `FitOptions`."""

    draws: int  # in each chain
    warmup: int
    target_accept: float = 0.85
    chains: int = DEFAULT_CHAINS
    seed: int = 1

    def with_options(self, options: FitOptions, n_parameters: int) -> Plan:
        """These defaults, overridden by the user's options. Refuses too many draws to keep."""
        choices = {name: getattr(options, name) for name in asdict(self)}
        plan = replace(self, **{name: x for name, x in choices.items() if x is not None})
        require_room_for_draws(plan.draws, n_parameters, plan.chains)
        return plan


# The largest of thousands of R-hats exceeds 1.01 by chance with fewer draws than these.
ONE_TREND = Plan(1600, 200)
SHARED_TRENDS = Plan(2500, 400, 0.9)  # trends that are nearly confounded mix more slowly
PSPLINE = Plan(1600, 400)
METROPOLIS = Plan(1000, 400)


Posterior = TypeVar("Posterior", covariant=True)


class Target(Protocol):
    """A posterior in the `size` unconstrained coordinates z that NUTS samples."""

    size: int

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """The log density and its gradient."""

    def point(self, z: Floats) -> Floats:
        """The model's parameters for each row of z."""


@dataclass(frozen=True)
class Chain(Generic[Posterior]):
    """One chain's work, as it is sent to a worker."""

    target: Posterior
    plan: Plan
    seed: int


class Sample(NamedTuple):
    """The draws from one posterior, and the number of divergent transitions among them."""

    points: Floats  # [draw, parameter], one chain after another
    divergences: int


def require_extra() -> None:
    """Raise an error that says how to install nutpie and ArviZ, if either is missing."""
    if not (find_spec("nutpie") and find_spec("arviz")):
        raise ModelError(
            "Bayesian fits need the extra named bayes. Install it: pip install 'mortdb[bayes]', "
            "or in a clone: pip install -e '.[bayes]'"
        )


def load_arviz() -> ModuleType:
    """Import ArviZ, which is slow to load, without its warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its notice of a coming release
        # The day's first import renames a file of a fixed name, to date that notice. If several
        # processes do so at once, some fail, and then find the date already written.
        for _ in range(3):
            with suppress(OSError):
                return import_module("arviz")
        return import_module("arviz")


def run_chains(
    sampler: Callable[[Chain[Posterior]], Sample],
    targets: Sequence[Posterior],
    plan: Plan,
    workers: Workers,
) -> list[Sample]:
    """Run `plan.chains` chains on each independent posterior, and pool each one's draws."""
    count = plan.chains
    seeds = iter(np.random.SeedSequence(plan.seed).generate_state(count * len(targets)).tolist())
    chains = [Chain(target, plan, next(seeds)) for target in targets for _ in range(count)]
    found = workers.map(sampler, chains, "Sampling")
    return [
        Sample(np.vstack([each.points for each in own]), sum(each.divergences for each in own))
        for own in (found[first : first + count] for first in range(0, len(found), count))
    ]


def nuts(chain: Chain[Target]) -> Sample:
    """Run one chain of NUTS, from a random start with each coordinate between −1 and 1."""
    load_arviz()
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    target, plan = chain.target, chain.plan

    def log_density(z: Floats) -> tuple[float, Floats]:
        try:
            with np.errstate(all="ignore"):
                return target(z)
        except np.linalg.LinAlgError:  # a step far into the tails, which counts as a divergence
            return -np.inf, np.zeros_like(z)

    model = from_pyfunc(
        target.size,
        lambda: log_density,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype(float)],
        [(target.size,)],
        ["z"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1, 1, target.size),
    )
    sampler = nutpie.sample(
        model,
        draws=plan.draws,
        tune=plan.warmup,
        chains=1,
        seed=chain.seed,
        save_warmup=False,
        progress_bar=False,
        target_accept=plan.target_accept,
        blocking=False,  # or else nutpie answers Ctrl-C by returning a short chain
    )
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    points = target.point(trace["posterior"]["z"].to_numpy()[0])
    return Sample(points, int(trace["sample_stats"]["diverging"].sum()))
