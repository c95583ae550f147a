"""Runs chains side by side. NUTS is nutpie's."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from types import ModuleType
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers

MAX_DRAWN_VALUES = 50_000_000  # draws times parameters: 400 MB
TARGET_ACCEPTANCE = 0.85


class Sized(Protocol):
    size: int


Posterior = TypeVar("Posterior", bound=Sized, covariant=True)


class Target(Sized, Protocol):
    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """The log density and its gradient."""

    def point(self, z: Floats) -> Floats:
        """The parameters at each of a stack of positions."""


@dataclass(frozen=True)
class Chain(Generic[Posterior]):
    target: Posterior
    options: FitOptions
    seed: int


class Sample(NamedTuple):
    points: Floats  # [draw, parameter], one chain after another
    divergences: int


def require_extra() -> None:
    if not (find_spec("nutpie") and find_spec("arviz")):
        raise ModelError(
            "Bayesian fits need the extra named bayes. Install it: pip install 'mortdb[bayes]', "
            "or in a clone: pip install -e '.[bayes]'"
        )


def load_arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its notice of a coming release
        import arviz

    return arviz


def run_chains(
    sampler: Callable[[Chain[Posterior]], Sample],
    targets: Sequence[Posterior],
    options: FitOptions,
    workers: Workers,
) -> list[Sample]:
    """One sample for each of the independent targets."""
    count, size = options.n_chains, sum(target.size for target in targets)
    if count * options.draws_a_chain * size > MAX_DRAWN_VALUES:
        most = MAX_DRAWN_VALUES // (count * size)
        raise ModelError(f"That is too many draws of this model. Choose --draws {most} or fewer.")
    seeds = iter(np.random.SeedSequence(options.seed).generate_state(count * len(targets)).tolist())
    chains = [Chain(target, options, next(seeds)) for target in targets for _ in range(count)]
    found = workers.map(sampler, chains, "Sampling")
    return [
        Sample(np.vstack([each.points for each in own]), sum(each.divergences for each in own))
        for own in (found[first : first + count] for first in range(0, len(found), count))
    ]


def nuts(chain: Chain[Target]) -> Sample:
    load_arviz()
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    target, options = chain.target, chain.options

    def log_density(z: Floats) -> tuple[float, Floats]:
        try:
            with np.errstate(all="ignore"):
                return target(z)
        except np.linalg.LinAlgError:  # a wild step, which counts as a divergence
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
    trace = nutpie.sample(
        model,
        draws=options.draws_a_chain,
        tune=options.warmup_a_chain,
        chains=1,
        seed=chain.seed,
        save_warmup=False,
        progress_bar=False,
        target_accept=options.target_accept or TARGET_ACCEPTANCE,
    )
    points = target.point(trace["posterior"]["z"].to_numpy()[0])
    return Sample(points, int(trace["sample_stats"]["diverging"].sum()))
