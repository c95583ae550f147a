"""log m(x, t) = α(x) + β(x) t + κ(t) + γ(t − x), with smooth α, β and γ (Tang, chapters 5, 6)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.likelihoods import Counts, NegativeBinomial, Poisson, choose_family
from mortdb.models.options import FitOptions
from mortdb.models.period import fill_gaps
from mortdb.models.protocol import (
    Estimates,
    FittedModel,
    Group,
    Rates,
    Residuals,
    evenly_spaced,
    year_weights,
)
from mortdb.models.pspline.basis import OLDEST
from mortdb.models.pspline.composite import HIGHEST_LOG_RATE
from mortdb.models.pspline.joint import LEAST_AGES, LEAST_YEARS, Joint
from mortdb.models.pspline.surface import Effects, Grid
from mortdb.sampling import antithetic
from mortdb.wording import command, flag

FAMILIES = (Poisson(), NegativeBinomial())
MAX_SERIES = 12  # populations times sexes: the work grows with the cube of this

LOWEST_LAST_AGE = 84  # younger data say too little about the oldest ages
LOWEST_OPEN_AGE = 105  # from here, an open group's rate is close to that of its first age
SINGLE_AGES_NEEDED = 10  # at the top of the data


class Layout:
    """The likelihood and the penalty of each cause, which is fitted separately."""

    def __init__(self, cube: Cube, options: FitOptions) -> None:
        if len(cube.ages) < LEAST_AGES or len(cube.years) < LEAST_YEARS:
            raise ModelError(
                f"pspline needs {LEAST_AGES} ages and {LEAST_YEARS} years. Choose more "
                f"{flag('--ages')} or {flag('--years')}, or for one year fit graduation."
            )
        if len(cube.populations) * len(cube.sexes) > MAX_SERIES:
            raise ModelError(
                f"pspline joins at most {MAX_SERIES} populations times sexes. Choose fewer."
            )
        self.data, self.cube = cube, extend_ages(cube, options.to_age)
        cube, self.likelihood = self.cube, choose_family(FAMILIES, options.family, "pspline")
        self.grid = Grid(cube, is_extended=options.to_age is not None)
        self.counts = self.likelihood.counts(cube, "midyear", year_weights(cube, options))
        by_series = self.counts.map(lambda each: each.reshape(-1, *cube.shape[2:]))
        self.problems = [
            Joint(
                cube, self.grid, self.likelihood, Counts(*(each[:, [cause]] for each in by_series))
            )
            for cause in range(len(cube.causes))
        ]
        self.penalties = [
            each.penalty(adaptive=options.penalty == "adaptive") for each in self.problems
        ]


@dataclass(frozen=True)
class FittedPSpline(FittedModel):
    cube: Cube
    layout: Layout
    coefficients: Sequence[Floats]  # of each cause
    covariance: Sequence[Floats]
    smoothing: Floats  # [cause, parameter]
    dispersion: Floats  # [population, sex, cause]
    is_draw: bool = False
    sample: Sequence[Floats] = ()  # of each cause: [draw, the coefficients, smoothing, σ and ρ]
    process: Floats | None = None  # a posterior's σ and ρ of κ, as [cause, 2 × series]

    classic_draws_parameters = True  # §5.3

    @property
    def source(self) -> Cube:
        return self.layout.data

    @cached_property
    def effects(self) -> Effects:
        """α and β by age, κ by year and γ by spline, each as [population, sex, cause, index]."""
        pairs = zip(self.layout.problems, self.coefficients, strict=True)
        terms = zip(*(problem.effects(own) for problem, own in pairs), strict=True)
        return Effects(
            *(np.stack(each, axis=1).reshape(*self.cube.shape[:3], -1) for each in terms)
        )

    def period_effects(self) -> Floats:
        has_year = (self.layout.counts.weight > 0).any(axis=3)
        return np.where(has_year, self.effects.kappa, np.nan).reshape(-1, len(self.cube.years))

    def estimates(self) -> list[Estimates]:
        cube, grid, (alpha, beta, _, gamma) = self.cube, self.layout.grid, self.effects
        groups = tuple(Group(*each) for each in product(cube.populations, cube.sexes, cube.causes))
        terms = alpha, beta, self.period_effects(), gamma @ grid.by_cohort.T
        values = [each.reshape(len(groups), -1) for each in terms]
        errors = values if self.is_draw else self._std_errors
        found = [
            Estimates("alpha", groups, "age", values[0], errors[0]),
            Estimates("beta", groups, "age", values[1], errors[1]),
            Estimates("kappa", groups, "year", values[2], errors[2], is_deviation=True),
            Estimates(
                "gamma", groups, "cohort", values[3], errors[3], labels=grid.cohorts.tolist()
            ),
        ]
        labels = self.layout.penalties[0].labels
        of_smoothing, of_process = self._hyperparameter_errors()
        for (name, sex), each, error in zip(labels, self.smoothing.T, of_smoothing.T, strict=True):
            owners = tuple(Group(None, sex, cause) for cause in cube.causes)
            found.append(Estimates(name, owners, None, each[:, None], error[:, None]))
        if self.process is not None:
            columns = (each.T.reshape(2, -1, 1) for each in (self.process, of_process))
            for name, each, error in zip(("sigma", "rho"), *columns, strict=True):
                found.append(Estimates(f"{name}_kappa", groups, None, each, error))
        if self.layout.likelihood.has_dispersion:
            dispersion = self.dispersion.reshape(-1, 1)
            found.append(Estimates("dispersion", groups, None, dispersion, dispersion * np.nan))
        return found

    def _hyperparameter_errors(self) -> list[Floats]:
        """Return the posterior standard deviations of `smoothing` and `process`, or NaN."""
        if not self.sample:
            process = self.smoothing if self.process is None else self.process
            return [self.smoothing * np.nan, process * np.nan]
        pairs = zip(self.sample, self.coefficients, strict=True)
        errors = np.array([each[:, len(own) :].std(axis=0, ddof=1) for each, own in pairs])
        return np.split(errors, [self.smoothing.shape[1]], axis=1)

    def fitted(self) -> Rates:
        return self.rates_at(self.cube.years, fill_gaps(self.period_effects()))

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        kappa = period_effects.reshape(*period_effects.shape[:-2], *self.cube.shape[:3], len(years))
        logs = self.layout.grid.log_rates(self.effects._replace(kappa=kappa), years)
        rate = np.exp(np.minimum(logs, HIGHEST_LOG_RATE))
        return Rates(rate, self.probabilities(rate))

    def probabilities(self, rate: Floats) -> Floats:
        return constant_force_probabilities(rate)

    def linear_slopes(self) -> Floats:
        return self.effects.beta[..., None]

    def predictor_and_counts(self) -> tuple[Floats, Counts]:
        counts = self.layout.counts._replace(dispersion=self.dispersion[..., None, None])
        return self.layout.grid.log_rates(self.effects, self.cube.years), counts

    def residuals(self) -> Residuals:
        return self.layout.likelihood.residuals(*self.predictor_and_counts())

    @property
    def n_stored_draws(self) -> int:
        return len(self.sample[0]) if self.sample else 0

    def at_medians(self) -> FittedPSpline:
        """The model at the posterior medians, with the posterior sample's covariance."""
        pairs = zip(self.sample, self.coefficients, strict=True)
        covariance = [np.cov(x[:, : len(own)].T) + 1e-12 * np.eye(len(own)) for x, own in pairs]
        return self._at([np.median(each, axis=0) for each in self.sample], covariance=covariance)

    def _at(self, points: Sequence[Floats], **changes: Any) -> FittedPSpline:
        """Return the model at one row of each cause's posterior sample."""
        edges = [len(own) + np.array([0, self.smoothing.shape[1]]) for own in self.coefficients]
        coefficients, smoothing, process = zip(*map(np.split, points, edges), strict=True)
        found: dict[str, Any] = {"smoothing": np.array(smoothing), "process": np.array(process)}
        return replace(self, coefficients=coefficients, **(found | changes))

    def draws(self, count: int, random: np.random.Generator) -> list[FittedPSpline]:
        """Thin the posterior sample, or draw antithetic pairs from the normal approximation."""
        if self.sample:
            kept = evenly_spaced(self.n_stored_draws, count)
            return [
                self._at([each[index] for each in self.sample], is_draw=True, sample=())
                for index in kept
            ]
        by_cause = []
        for centre, covariance in zip(self.coefficients, self.covariance, strict=True):
            half = (
                random.standard_normal(((count + 1) // 2, len(centre)))
                @ np.linalg.cholesky(covariance).T
            )
            by_cause.append(centre + antithetic(half, count))
        return [
            replace(self, coefficients=each, is_draw=True) for each in zip(*by_cause, strict=True)
        ]

    def state(self) -> Mapping[str, Floats]:
        by_cause = {
            f"{name}_{cause}": array
            for name in ("coefficients", "covariance", "sample")
            for cause, array in enumerate(getattr(self, name))
        }
        return by_cause | {"smoothing": self.smoothing, "dispersion": self.dispersion}

    @cached_property
    def _std_errors(self) -> list[Floats]:
        """The standard errors of α, β, κ and γ, each as [series, age or year or cohort]."""
        by_cause = []
        for problem, covariance in zip(self.layout.problems, self.covariance, strict=True):
            *others, gamma = problem.effects(np.linalg.cholesky(covariance).T)
            terms = *others, gamma @ self.layout.grid.by_cohort.T
            by_cause.append([np.linalg.norm(each, axis=1) for each in terms])
        stacked = (np.stack(each, axis=1) for each in zip(*by_cause, strict=True))
        return [each.reshape(-1, each.shape[-1]) for each in stacked]


def extend_ages(cube: Cube, to_age: int | None) -> Cube:
    """Add missing cells for each age up to `to_age`. An open group counts as its first age."""
    if to_age is None:
        return cube
    last = cube.ages[-1]
    is_single = cube.ages[-SINGLE_AGES_NEEDED:] == tuple(range(last + 1))[-SINGLE_AGES_NEEDED:]
    if not is_single or last < LOWEST_LAST_AGE or cube.last_age not in (None, last):
        raise ModelError(
            f"{flag('--to-age')} needs single ages up to {LOWEST_LAST_AGE} or more. Leave it out: "
            f"{command('table')} carries any run to age {OLDEST}."
        )
    if cube.last_age is None and last < LOWEST_OPEN_AGE:
        raise ModelError(
            f"{flag('--to-age')} cannot use the open group {last}+. End {flag('--ages')} at "
            f"{last - 1} or before."
        )
    if not last < to_age <= OLDEST:
        raise ModelError(
            f"The data end at age {last}. Choose a later {flag('--to-age')}, up to {OLDEST}."
        )

    added = ((0, 0), (0, 0), (0, 0), (0, to_age - last), (0, 0))
    arrays = {
        name: np.pad(array.astype(float), added, constant_values=np.nan)
        for name, array in vars(cube).items()
        if isinstance(array, np.ndarray) and array.shape[3] == len(cube.ages)
    }
    ages = (*cube.ages, *range(last + 1, to_age + 1))
    return replace(cube, ages=ages, last_age=to_age, **arrays)  # type: ignore[arg-type]
