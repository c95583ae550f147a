"""Smooth single-age rates to age 120, a year at a time (Tang, chapter 4)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.likelihoods import Poisson, choose_family
from mortdb.models.observed import ObservedRates
from mortdb.models.options import FitOptions
from mortdb.models.protocol import Estimates, FitSummary, FittedModel, Group, Rates, Residuals
from mortdb.models.pspline.composite import HIGHEST_LOG_RATE
from mortdb.models.pspline.schedule import LEAST_GROUPS, Schedule
from mortdb.notes import Note
from mortdb.parallel import Workers, one_thread
from mortdb.selection import describe_years
from mortdb.wording import flag

OPTIONS = ("exposure", "family", "seed", "penalty", "smoothing", "no_crossing", "overdispersion")
MAX_CURVES = 2000  # populations times causes times years
MOST_ERROR = 3.0  # of a drawn log rate: the normal approximation fails where there are no deaths
BAND = 5  # years of age, at least, over which redrawn deaths scale the curve
RISING_FROM = 80  # past this age, an all-cause rate that falls with age earns a note


@dataclass(frozen=True)
class Graduated(FittedModel):
    """Arrays lead with [population, cause, year], and are NaN in a year without enough data."""

    data: Cube
    schedule: Schedule
    exposure: Floats  # by single age, on the cube's axes
    coefficients: Floats
    covariance: Floats
    smoothing: Floats
    error: Floats | float = 0.0  # of the log rates, in a draw

    methods = ()

    @property
    def source(self) -> Cube:
        return self.data

    @cached_property
    def cube(self) -> Cube:  # type: ignore[override]
        """The data by single age. A group's deaths are shared among its ages as the fit expects."""
        data, members = self.data, self.schedule.members
        expected = np.nan_to_num(self.exposure * self.fitted().rate)
        scale = data.deaths / np.maximum(members @ expected, 1e-300)
        deaths = expected * scale[..., members.argmax(axis=0), :] + 0 * self.exposure
        labels = data.populations, data.sexes, data.causes, self.schedule.ages, data.years
        return Cube(*labels, deaths, self.exposure, self.schedule.last_age, notes=data.notes)

    def fitted(self) -> Rates:
        rate = np.exp(np.minimum(self._log_rates(self.coefficients) + self.error, HIGHEST_LOG_RATE))
        return Rates(rate, self.probabilities(rate))

    def estimates(self) -> list[Estimates]:
        """Each log smoothing parameter, as [population and cause, year]."""

        def of(place: int, name: str, sex: str | None) -> Estimates:
            groups = (Group(p, sex, c) for p, c in product(self.data.populations, self.data.causes))
            values = self.smoothing[..., place].reshape(-1, len(self.data.years))
            return Estimates(name, tuple(groups), "year", values, values * np.nan)

        return [of(place, *label) for place, label in enumerate(self.schedule.penalty.labels)]

    def residuals(self) -> Residuals:
        counts = Poisson().counts(self.cube, "midyear", np.isfinite(self.fitted().rate) * 1.0)
        return Poisson().residuals(np.log(np.fmax(self.fitted().rate, 1e-300)), counts)

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        raise ModelError("A graduation has no trend. To forecast, fit pspline.")

    def probabilities(self, rate: Floats) -> Floats:
        return constant_force_probabilities(rate)

    @property
    def n_stored_draws(self) -> int:
        return 1000  # made afresh from the covariance, which costs less than keeping them

    def draws(self, count: int, random: np.random.Generator) -> list[Graduated]:
        """Draw from the normal approximation, raising no log rate by more than MOST_ERROR."""
        root, count = np.linalg.cholesky(self.covariance), min(count, self.n_stored_draws)
        noises = (random.standard_normal((*self.coefficients.shape, 1)) for _ in range(count))
        errors = (self._log_rates((root @ noise)[..., 0]) for noise in noises)
        return [replace(self, error=np.minimum(error, MOST_ERROR)) for error in errors]

    def redrawn(self, count: int, random: np.random.Generator) -> Floats:
        """The fitted rates, scaled in bands of age to draws of the deaths, as [draw, ...].

        Where deaths are few, the curve is nearly straight and its errors understate those of a sum
        over ages. These draws have the data's own, and keep the curve's shape within each band.
        """
        data, rate = self.data, self.fitted().rate
        _, first_groups = np.unique(np.array(data.ages) // BAND, return_index=True)
        band = np.searchsorted(np.take(data.ages, first_groups), self.schedule.ages, "right") - 1

        def in_bands(by_group: Floats) -> Floats:
            return np.add.reduceat(np.where(data.observed, by_group, 0), first_groups, axis=-2)

        expected = in_bands(self.schedule.members @ np.nan_to_num(self.exposure * rate))
        deaths = np.array(
            [in_bands(x.cube.deaths) for x in ObservedRates(data).draws(count, random)]
        )
        ratio = np.divide(deaths, expected, out=np.ones_like(deaths), where=expected > 0)
        return np.asarray(np.minimum(rate * ratio[..., band, :], np.exp(HIGHEST_LOG_RATE)))

    def state(self) -> Mapping[str, Floats]:
        names = ("exposure", "coefficients", "covariance", "smoothing")
        return {name: getattr(self, name) for name in names}

    def _log_rates(self, coefficients: Floats) -> Floats:
        """Evaluate the splines, as [population, sex, cause, age, year]."""
        by_sex = coefficients.reshape(*coefficients.shape[:3], len(self.data.sexes), -1)
        return np.asarray(by_sex @ self.schedule.basis.values.T).transpose(0, 3, 1, 4, 2)


@dataclass(frozen=True)
class Graduation:
    name: str = "graduation"

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[Graduated, FitSummary]:
        """Split the exposures into single ages, and smooth each population, cause and year."""
        options.require_only(OPTIONS, self.name)
        family, schedule = (
            choose_family([Poisson()], options.family, self.name),
            Schedule(cube, options),
        )
        shape = (len(cube.populations), len(cube.causes), len(cube.years))
        if np.prod(shape) > MAX_CURVES:
            raise ModelError(
                f"That is {np.prod(shape):,} populations times causes times years, and the limit "
                f"is {MAX_CURVES:,}. Choose fewer {flag('--years')}, or a coarser "
                f"{flag('--scheme')}."
            )
        size, progress = schedule.design.shape[1], (workers or Workers()).progress
        exposure = np.full((*cube.shape[:2], 1, len(schedule.ages), shape[2]), np.nan)
        coefficients, covariance = (
            np.full((*shape, size), np.nan),
            np.tile(np.eye(size), (*shape, 1, 1)),
        )
        smoothing, solutions = np.full((*shape, len(schedule.penalty.labels)), np.nan), []
        with one_thread():
            for done, (population, year) in enumerate(np.ndindex(shape[0], shape[2]), 1):
                deaths = np.where(cube.observed, cube.deaths, np.nan)[population, ..., year]
                people = schedule.split(
                    deaths.sum(axis=1), cube.exposure[population, :, 0, :, year]
                )
                exposure[population, :, 0, :, year] = people
                for cause in range(shape[1]):
                    if found := schedule.fit(deaths[:, cause], people):
                        place = (population, cause, year)
                        coefficients[place], covariance[place] = (
                            found.coefficients,
                            found.covariance,
                        )
                        smoothing[place] = found.smoothing
                        solutions.append(found)
                progress("Graduating", done, shape[0] * shape[2])
        if not solutions:
            raise ModelError(
                f"A graduation needs {LEAST_GROUPS} age groups with data. Choose more "
                f"{flag('--ages')}."
            )

        model = Graduated(cube, schedule, exposure, coefficients, covariance, smoothing)
        effective_df = sum(each.effective_df for each in solutions)
        expected = schedule.members @ np.nan_to_num(exposure * model.fitted().rate)
        counts = family.counts(cube, "midyear", (expected > 0) * 1.0)
        eta = np.log(np.maximum(expected, 1e-300) / counts.at_risk)
        cells, deviance, dispersion = family.residuals(eta, counts).summary(effective_df)
        model = replace(model, covariance=options.variance_factor(dispersion) * covariance)
        return model, FitSummary(
            family=family.name,
            log_likelihood=family.kernel(eta, counts) + family.constant(counts),
            n_parameters=effective_df,
            n_observations=cells,
            deviance=deviance,
            dispersion=dispersion,
            converged=all(each.converged for each in solutions),
            iterations=max(each.steps for each in solutions),
            notes=tuple(_falling_notes(model)),
        )

    def restore(self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]) -> Graduated:
        names = ("exposure", "coefficients", "covariance", "smoothing")
        exposure, coefficients, covariance, smoothing = (state[name] for name in names)
        return Graduated(
            cube, Schedule(cube, options), exposure, coefficients, covariance, smoothing
        )


def _falling_notes(model: Graduated) -> list[Note]:
    """Name the years in which the all-cause rate falls with age among the old."""
    data, old = model.data, np.array(model.schedule.ages) >= RISING_FROM
    falls = (np.diff(model.fitted().rate.sum(axis=2)[:, :, old], axis=2) < -1e-12).any(axis=2)
    return [
        Note(
            "falling_rates",
            f"{data.populations[p]} {data.sexes[s]}: rates fall with age somewhere past "
            f"{RISING_FROM} in {describe_years(np.compress(falls[p, s], data.years))}.",
        )
        for p, s in np.argwhere(falls.any(axis=-1))
    ]
