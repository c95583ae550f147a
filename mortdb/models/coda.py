"""Oeppen's (2008) compositional model of life-table deaths by age and cause.

The life-table deaths are d(x, c, t) ∝ exp(α(x, c) + Σₖ βₖ(x, c) κₖ(t)), and sum to one each year.

The force of mortality is constant within an age group, so rates and life-table deaths convert
exactly both ways. A year's table is one vector of logs: the deaths by cause and then age, and one
last entry. If the last age group is closed, that entry is the share who outlive it. If it is open,
everyone left dies in it whatever its rate, so the entry is that rate, and is no part of the
composition.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.likelihoods import Counts, Poisson
from mortdb.models.options import MAX_DRAWN_VALUES, FitOptions
from mortdb.models.period import fill_gaps
from mortdb.models.protocol import (
    Estimates,
    FitSummary,
    FittedModel,
    Group,
    Rates,
    Residuals,
    evenly_spaced,
    prefixed,
    unprefixed,
    year_weights,
)
from mortdb.notes import Note
from mortdb.parallel import Workers, one_thread
from mortdb.selection import describe_years
from mortdb.wording import flag

ZERO_STAND_IN = 0.5  # deaths
LEAST_LOG_SHARE = -300.0  # relative to the largest part, so that no share underflows to zero
MAX_LOG_RATE = 5.0

OPTIONS = ("exposure", "year_weights", "inference", "draws", "seed", "overdispersion")
LEAST_YEARS = 3
DEFAULT_REFITS = 500


def n_parts(cube: Cube) -> int:
    """How many of a vector's entries belong to the composition, and sum to one."""
    return len(cube.causes) * len(cube.ages) + (cube.last_age is not None)


def without_zeros(deaths: Floats) -> Floats:
    """Replace each zero in [..., year] with half a death, or less where deaths are rarer.

    The limit is the cell's mean over the years, with half a death added to their total. A cause
    that never occurs at an age thus gains half a death in all, and not half a death every year.
    """
    mean = (deaths.sum(axis=-1, keepdims=True) + ZERO_STAND_IN) / deaths.shape[-1]
    return np.where(deaths > 0, deaths, np.minimum(mean, ZERO_STAND_IN))


def to_log_deaths(rate: Floats, cube: Cube) -> Floats:
    """Turn positive rates, [cause, age, year], into each year's vector, as [entry, year]."""
    total, widths = rate.sum(axis=0), _closed_widths(cube)
    hazard = widths * total[: len(widths)]
    log_survivors = -np.vstack([np.zeros_like(total[:1]), hazard.cumsum(axis=0)])
    log_dying = np.zeros_like(total)
    log_dying[: len(widths)] = np.log(-np.expm1(-hazard))
    log_deaths = log_survivors[: len(total)] + log_dying + np.log(rate / total)
    last = np.log(total[-1]) if cube.last_age is None else log_survivors[-1]
    return np.vstack([log_deaths.reshape(-1, rate.shape[-1]), last])


def to_shares(vectors: Floats, cube: Cube) -> Floats:
    """The parts of vectors, [..., entry, year], closed so that they sum to one in each year."""
    logs = vectors[..., : n_parts(cube), :]
    shares = np.exp(np.maximum(logs - logs.max(axis=-2, keepdims=True), LEAST_LOG_SHARE))
    return np.asarray(shares / shares.sum(axis=-2, keepdims=True))


def to_rates(vectors: Floats, cube: Cube) -> Floats:
    """The inverse of `to_log_deaths`: from [..., entry, year] to [..., cause, age, year]."""
    shares, widths = to_shares(vectors, cube), _closed_widths(cube)
    by_cause = (*vectors.shape[:-2], len(cube.causes), len(cube.ages), vectors.shape[-1])
    deaths = shares[..., : len(cube.causes) * len(cube.ages), :].reshape(by_cause)
    by_age = deaths.sum(axis=-3)
    is_open = cube.last_age is None
    exits = by_age if is_open else np.concatenate([by_age, shares[..., -1:, :]], axis=-2)
    # Summing from the oldest age keeps the precision of the few who reach it.
    survivors = np.flip(np.flip(exits, -2).cumsum(axis=-2), -2)
    total = np.log1p(exits[..., :-1, :] / survivors[..., 1:, :]) / widths
    if is_open:
        open_rate = np.exp(np.minimum(vectors[..., -1:, :], MAX_LOG_RATE))
        total = np.concatenate([total, open_rate], axis=-2)
    return np.asarray(deaths * (total / by_age)[..., None, :, :])


def _closed_widths(cube: Cube) -> Floats:
    """The years of age in each closed group, as [age, 1]."""
    end = () if cube.last_age is None else (cube.last_age + 1,)
    return np.diff([*cube.ages, *end]).astype(float)[:, None]


class Components(NamedTuple):
    """A year's vector is α + βᵀκ(t). Each array starts with [population, sex]."""

    alpha: Floats  # [..., entry]
    beta: Floats  # [..., component, entry]; orthonormal over the parts
    kappa: Floats  # [..., component, year]; NaN in a year without weight

    def aligned_with(self, other: Components, parts: int) -> Components:
        """Rotate β and κ to lie nearest another fit's, which leaves the rates as they are.

        A refit's components may change sign or order, and would not be comparable otherwise.
        """
        left, _, right = np.linalg.svd(other.beta[..., :parts] @ self.beta[..., :parts].mT)
        rotation = left @ right
        return Components(self.alpha, rotation @ self.beta, rotation @ self.kappa)


def decompose(cube: Cube, deaths: Floats, weights: Floats, rank: int) -> Components:
    """Fit each population and sex apart, with weights as [population, sex, year]."""
    units, entries = cube.shape[:2], len(cube.causes) * len(cube.ages) + 1
    alpha, beta = np.empty((*units, entries)), np.empty((*units, rank, entries))
    kappa = np.full((*units, rank, len(cube.years)), np.nan)
    for unit in np.ndindex(units):
        used = np.flatnonzero(weights[unit])
        rate = without_zeros(deaths[unit][..., used]) / cube.exposure[unit][..., used]
        alpha[unit], beta[unit], kappa[unit][:, used] = _principal_components(
            to_log_deaths(rate, cube), weights[unit][used], n_parts(cube), rank
        )
    return Components(alpha, beta, kappa)


def _principal_components(vectors: Floats, weights: Floats, parts: int, rank: int) -> Components:
    """Centre the vectors, [entry, year], and take the weighted SVD of their centred log-ratios."""
    alpha = np.average(vectors, axis=1, weights=weights)
    centred, root = vectors - alpha[:, None], np.sqrt(weights)
    alpha[:parts] -= scipy.special.logsumexp(alpha[:parts])
    log_ratios = centred[:parts] - centred[:parts].mean(axis=0)
    beta = np.linalg.svd(log_ratios * root, full_matrices=False)[0][:, :rank].T
    # The signs are arbitrary. These make each κ end below its start, as Lee-Carter's does.
    beta *= np.where(beta @ (log_ratios[:, -1] - log_ratios[:, 0]) > 0, -1, 1)[:, None]
    kappa = beta @ log_ratios
    # An open group's log rate is regressed on κ, and has no say in the components.
    slopes = np.linalg.lstsq((kappa * root).T, (centred[parts:] * root).T, rcond=1e-9)[0]
    return Components(alpha, np.hstack([beta, slopes]), kappa)


@dataclass(frozen=True)
class FittedCoda(FittedModel):
    cube: Cube
    weights: Floats  # [population, sex, year]; zero in a year without data
    components: Components
    sample: Components | None = None  # the bootstrap's refits, along a first axis
    dispersion: float = 1.0  # the variance of the refits' deaths, over their mean
    # The calibrated method keeps only a model's trend, so it would not be Oeppen's forecast.
    methods: tuple[str, ...] = ("classic", "calibrated", "no-change")

    @property
    def rank(self) -> int:
        return int(self.components.beta.shape[2])

    @property
    def n_stored_draws(self) -> int:
        return 0 if self.sample is None else len(self.sample.alpha)

    def estimates(self) -> list[Estimates]:
        cube, values = self.cube, self.components
        if self.sample is None:
            errors = Components(*(each * np.nan for each in values))
        else:
            errors = Components(*(each.std(axis=0, ddof=1) for each in self.sample))
        units = tuple(Group(*each, None) for each in product(cube.populations, cube.sexes))
        series = tuple(Group(*each) for each in product(cube.populations, cube.sexes, cube.causes))
        last = "open" if cube.last_age is None else "survivors"

        def term(name: str, axis: str | None, *arrays: Floats) -> Estimates:
            groups = series if axis == "age" else units
            value, error = (each.reshape(len(groups), -1) for each in arrays)
            return Estimates(name, groups, axis, value, error)

        vectors = {"alpha": (values.alpha, errors.alpha)}
        periods = []
        for k in range(self.rank):
            vectors[f"beta{k + 1}"] = (values.beta[:, :, k], errors.beta[:, :, k])
            periods.append(
                term(f"kappa{k + 1}", "year", values.kappa[:, :, k], errors.kappa[:, :, k])
            )
        return [
            *(term(name, "age", v[..., :-1], e[..., :-1]) for name, (v, e) in vectors.items()),
            *periods,
            *(term(f"{n}_{last}", None, v[..., -1], e[..., -1]) for n, (v, e) in vectors.items()),
        ]

    def period_effects(self) -> Floats:
        return np.moveaxis(self.components.kappa, 2, 0).reshape(-1, len(self.cube.years))

    def fitted(self) -> Rates:
        return self.rates_at(self.cube.years, fill_gaps(self.period_effects()))

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        alpha, beta, _ = self.components
        shape = (*period_effects.shape[:-2], self.rank, *self.cube.shape[:2], len(years))
        kappa = np.moveaxis(period_effects.reshape(shape), -4, -2)
        rate = to_rates(alpha[..., None] + beta.mT @ kappa, self.cube)
        return Rates(rate, self.probabilities(rate))

    def probabilities(self, rate: Floats) -> Floats:
        return constant_force_probabilities(rate)

    def counts(self) -> Counts:
        """The deaths as they were observed, zeros included."""
        return Poisson().counts(self.cube, "midyear", self.weights[:, :, None, None])

    def predictor(self) -> Floats:
        """The log rates in the years fitted."""
        return np.log(self.fitted().rate)

    def residuals(self) -> Residuals:
        return Poisson().residuals(self.predictor(), self.counts())

    def draws(self, count: int, random: np.random.Generator) -> list[FittedCoda]:
        """The stored refits or, if there are none, refits made now."""
        if self.sample is None:
            drawn = self.refits(count, random)
        else:
            kept = evenly_spaced(self.n_stored_draws, count)
            drawn = [Components(*(each[index] for each in self.sample)) for index in kept]
        return [replace(self, components=each, sample=None) for each in drawn]

    def refits(self, count: int, random: np.random.Generator) -> list[Components]:
        """The parametric bootstrap: fit again to deaths drawn from the fitted rates."""
        expected, parts = Poisson().expected(self.predictor(), self.counts()), n_parts(self.cube)
        simulated = (_simulate(expected, self.dispersion, random) for _ in range(count))
        refits = (decompose(self.cube, deaths, self.weights, self.rank) for deaths in simulated)
        return [each.aligned_with(self.components, parts) for each in refits]

    def state(self) -> Mapping[str, Floats]:
        sample = {} if self.sample is None else self.sample._asdict()
        dispersion = np.asarray(self.dispersion)
        return {**self.components._asdict(), "dispersion": dispersion, **prefixed("sample", sample)}


def _simulate(expected: Floats, dispersion: float, random: np.random.Generator) -> Floats:
    """Draw Poisson deaths. A gamma-distributed mean adds any variance beyond Poisson's."""
    if (excess := dispersion - 1) > 0:
        expected = random.gamma(expected / excess, excess)
    return np.asarray(random.poisson(expected), dtype=float)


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
        model = replace(model, dispersion=options.variance_factor(dispersion))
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
