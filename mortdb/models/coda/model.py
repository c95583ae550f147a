"""`fit coda`: checks that every year makes a life table, fits, and sums up the fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.coda.components import Components, decompose
from mortdb.models.coda.composition import n_parts
from mortdb.models.coda.fitted import FittedCoda
from mortdb.models.options import MAX_DRAWN_VALUES, FitOptions
from mortdb.models.protocol import FitSummary, unprefixed, year_weights
from mortdb.models.rate_likelihoods import Poisson
from mortdb.notes import Note
from mortdb.parallel import Workers, one_thread
from mortdb.selection import describe_years
from mortdb.wording import flag

OPTIONS = ("exposure", "year_weights", "inference", "draws", "seed", "overdispersion")
LEAST_YEARS = 3
DEFAULT_REFITS = 500


@dataclass(frozen=True)
class Coda:
    name: str = "coda"
    rank: int = 3  # the number of components, where the years and parts allow so many

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedCoda, FitSummary]:
        """Fit by least squares on log-ratios. The likelihood is Poisson's, at the fitted rates."""
        if options.inference not in ("ml", "bootstrap"):
            raise ModelError(
                f"{self.name} has no {flag('--inference', options.inference)}. Choose bootstrap, "
                "or leave it out."
            )
        options.require_only(OPTIONS, self.name)
        weights = _unit_weights(cube, options)
        _require_life_tables(cube, weights, self.name)
        n_years, parts = np.count_nonzero(weights, axis=-1), n_parts(cube)
        rank = min(self.rank, int(n_years.min()) - 2, parts - 1)
        with one_thread():
            model = FittedCoda(cube, weights, decompose(cube, cube.deaths, weights, rank))

        # α, then a matrix of that rank whose rows and columns sum to zero, then an open group.
        free = parts - 1 + rank * (parts + n_years - 2 - rank)
        n_parameters = int((free + (cube.last_age is None) * (1 + rank)).sum())
        counts, poisson = model.counts(), Poisson()
        cells, deviance, dispersion = model.residuals().summary(n_parameters)
        if options.overdispersion:
            model = replace(model, dispersion=max(dispersion, 1.0))
        if options.inference == "bootstrap":
            model = _bootstrapped(model, options)
        notes = [
            Note(
                "not_maximum_likelihood",
                f"{self.name} does not maximise the likelihood, so AIC and BIC count against it.",
            )
        ]
        if zeros := np.count_nonzero((counts.deaths == 0) & (counts.weight > 0)):
            notes.append(
                Note(
                    "zero_deaths",
                    f"{zeros:,} of {cells:,} cells have no deaths, and are given up to half a "
                    "death each.",
                    f"A coarser {flag('--scheme')} or wider {flag('--age-groups')} would leave "
                    "fewer.",
                )
            )
        return model, FitSummary(
            family=poisson.name,
            log_likelihood=poisson.kernel(model.predictor(), counts) + poisson.constant(counts),
            n_parameters=n_parameters,
            n_observations=cells,
            deviance=deviance,
            dispersion=dispersion,
            converged=True,
            iterations=1,
            notes=tuple(notes),
        )

    def restore(self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]) -> FittedCoda:
        sample = unprefixed("sample", state)
        return FittedCoda(
            cube,
            _unit_weights(cube, options),
            Components(*(state[name] for name in Components._fields)),
            Components(**sample) if sample else None,
            float(state["dispersion"]),
        )


def _unit_weights(cube: Cube, options: FitOptions) -> Floats:
    """Each year's weight as [population, sex, year], and zero where the year has no data."""
    return np.asarray(cube.observed.any(axis=(2, 3)) * year_weights(cube, options))


def _require_life_tables(cube: Cube, weights: Floats, model: str) -> None:
    """Raise unless each population and sex has enough years, each with every age and cause."""
    if len(cube.ages) < 2:
        raise ModelError(f"{model} needs two age groups or more. Choose more {flag('--ages')}.")
    for unit in np.ndindex(cube.shape[:2]):
        owner, is_used = f"{cube.populations[unit[0]]}, {cube.sexes[unit[1]]}", weights[unit] > 0
        if is_used.sum() < LEAST_YEARS:
            raise ModelError(
                f"{model} needs {LEAST_YEARS} years of data, and has {is_used.sum()} for {owner}. "
                f"Choose more {flag('--years')}."
            )
        if (lacking := ~cube.observed[unit] & is_used).any():
            years = describe_years(np.compress(lacking.any(axis=(0, 1)), cube.years))
            cause, age, _ = np.argwhere(lacking)[0]
            raise ModelError(
                f"{model} needs a whole life table in each year, but {owner} lacks deaths or "
                f"people in {years}, as at age {cube.age_labels[age]} for the cause "
                f"'{cube.causes[cause]}'. Choose other {flag('--ages')}, or use "
                f"{flag('--exclude-years')}."
            )
        if not cube.deaths[unit][..., is_used].any():
            raise ModelError(
                f"There are no deaths for {owner}. Choose other {flag('--ages')} or "
                f"{flag('--years')}."
            )


def _bootstrapped(model: FittedCoda, options: FitOptions) -> FittedCoda:
    """The model with its refits kept. Each is one small SVD, so they need no workers."""
    count = options.draws or DEFAULT_REFITS
    most = MAX_DRAWN_VALUES // sum(each.size for each in model.components)
    if count > most:
        raise ModelError(
            f"A fit of this size can keep {most:,} refits. Choose fewer {flag('--draws')}."
        )
    with one_thread():
        refits = model.refits(count, np.random.default_rng(options.seed))
    return replace(model, sample=Components(*map(np.array, zip(*refits, strict=True))))
