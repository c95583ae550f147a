"""The interface that every model implements, and the types that it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats, Mask
from mortdb.models.exposure import constant_force_rates, first_exposed_age
from mortdb.models.options import FitOptions
from mortdb.notes import Note
from mortdb.parallel import Workers

RELATIVE = "relative"  # the model, and the only method, of a run that has a reference


@dataclass(frozen=True)
class FitSummary:
    """The goodness of fit and the convergence of one fit."""

    family: str
    log_likelihood: float
    n_parameters: float  # free ones; a smoother's effective number is fractional
    n_observations: int
    deviance: float
    dispersion: float  # Pearson's χ² over its degrees of freedom
    converged: bool
    iterations: int
    notes: tuple[Note, ...] = ()
    divergences: int = 0  # of a sampler


class Group(NamedTuple):
    """The series that a parameter vector applies to. None marks an axis that shares it."""

    population: str | None
    sex: str | None
    cause: str | None


@dataclass(frozen=True)
class Estimates:
    """One term's parameters, as [group, age or year]. NaN marks what the data cannot give."""

    term: str
    groups: tuple[Group, ...]
    axis: str | None  # age, year or cohort; None for one number to a group
    values: Floats
    std_errors: Floats
    is_deviation: bool = False  # a period effect that deviates from a common trend
    labels: Sequence[int] | None = None  # of an axis that the cube lacks


class Rates(NamedTuple):
    """Central death rates and probabilities of death, [..., population, sex, cause, age, year]."""

    rate: Floats
    probability: Floats

    def total(self) -> Rates:
        """All causes together, on a cause axis of length one."""
        return Rates(*(each.sum(axis=-3, keepdims=True) for each in self))


class Residuals(NamedTuple):
    """Arrays of the cube's shape, NaN where the weight is zero."""

    weight: Floats
    expected: Floats
    deviance: Floats
    pearson: Floats
    observed_probability: Floats

    def summary(self, n_parameters: float) -> tuple[int, float, float]:
        """The number of cells, the deviance, and the dispersion."""
        cells = int(np.count_nonzero(self.weight))
        deviance, chi_squared = (
            float(np.nansum(self.weight * each**2)) for each in (self.deviance, self.pearson)
        )
        return cells, deviance, chi_squared / max(cells - n_parameters, 1)


class FittedModel(ABC):
    """The interface through which every fitted model is stored, measured and forecast."""

    cube: Cube
    methods: tuple[str, ...] = ("calibrated", "classic", "no-change")  # the default first
    classic_draws_parameters = False  # whether classic forecasts include parameter uncertainty
    is_separable = False  # whether it has `part`, so that its populations can be simulated apart

    @property
    def source(self) -> Cube:
        """The data as they were read. `cube` differs only if the model makes ages of its own."""
        return self.cube

    @property
    def reference_name(self) -> str | None:
        """The run whose rates this model scales, if it has one."""
        return None

    @property
    def first_observed_age(self) -> int:
        """The first age of the youngest group for which the population has data of its own."""
        return first_exposed_age(self.cube)

    @property
    def trend_years(self) -> Sequence[int]:
        """The years from which the trend is estimated."""
        return self.cube.years

    def at_observed_ages(self) -> FittedModel:
        """The model without the younger ages at which it only borrows its reference's rates."""
        return self

    def with_reference_sexes(self) -> FittedModel:
        """The model with its reference's own rates for a sex of which it has no data."""
        return self

    @abstractmethod
    def estimates(self) -> Sequence[Estimates]:
        """Every parameter, as its paper reports it."""

    @abstractmethod
    def fitted(self) -> Rates:
        """The rates in the cube's own years."""

    @abstractmethod
    def residuals(self) -> Residuals: ...

    @abstractmethod
    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        """The rates in any years, given period effects as [..., series, year]."""

    @abstractmethod
    def probabilities(self, rate: Floats) -> Floats:
        """The probabilities of death that go with central rates."""

    @abstractmethod
    def draws(self, count: int, random: np.random.Generator) -> Sequence[FittedModel]:
        """The model under up to `count` stored draws, or else under draws made now."""

    @abstractmethod
    def state(self) -> Mapping[str, Floats]:
        """The arrays from which `Model.restore` makes this object again."""

    def part(self, places: Sequence[int]) -> FittedModel:
        """The model of the populations at these places, whose draws are those of the whole."""
        raise NotImplementedError

    def own_method(self, settings: Any) -> Any:
        """The forecasting method for these `ForecastSettings`, in a model that brings its own."""
        return None

    def known_cells(self) -> tuple[Mask, Mask] | None:
        """The past's cells with a figure and its placeholders, if the data do not decide them."""
        return None

    def central_rates(self, probability: Floats) -> Floats:
        """The inverse of `probabilities`."""
        return constant_force_rates(probability)

    def smoothed_top(self) -> Rates:
        """The fitted rates, made usable in a life table where the very old are few."""
        return self.fitted()

    def period_effects(self) -> Floats:
        """The estimates by year, stacked as [series, year]. NaN in years without data."""
        effects = [each.values for each in self.estimates() if each.axis == "year"]
        return np.vstack([np.empty((0, len(self.cube.years))), *effects])

    def relative_scales(self, draw: FittedModel) -> tuple[Floats | float, Floats | float]:
        """Return the scale of a draw's period effects relative to these: trend, then shocks."""
        return 1.0, 1.0

    def linear_slopes(self) -> Floats | None:
        """The yearly change in log rates, as [..., age, 1], in a model that has such a term."""
        return None

    def trend_groups(self) -> NDArray[np.intp] | None:
        """In a coherent model, a label of the trend that each [population, sex, cause] shares."""
        return None

    @property
    def cautions(self) -> list[Note]:
        """Reasons why the model does not suit its data."""
        return []

    @property
    def is_anchored(self) -> bool:
        """Whether the shared terms carry the whole of the shared trend."""
        return True

    @property
    def deviation_process(self) -> str:
        """The classic method's default for the period effects that are deviations."""
        return "arima110"

    @property
    def n_stored_draws(self) -> int:
        """How many draws of the parameters the fit made and kept."""
        return 0


class Model(Protocol):
    """A model before fitting. `restore` rebuilds a fit from its stored arrays."""

    @property
    def name(self) -> str: ...

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedModel, FitSummary]: ...

    def restore(
        self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]
    ) -> FittedModel: ...


def year_weights(cube: Cube, options: FitOptions) -> Floats:
    """Return each year's weight in the likelihood, which is 1 by default."""
    weight_of = dict(options.year_weights)
    return np.array([weight_of.get(year, 1.0) for year in cube.years])


def evenly_spaced(available: int, wanted: int) -> list[int]:
    """Return the indices that thin `available` draws evenly to at most `wanted`."""
    return [int(each) for each in np.linspace(0, available - 1, min(available, wanted)).round()]


def prefixed(prefix: str, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    """Rename each array to `prefix.name`."""
    return {f"{prefix}.{name}": each for name, each in arrays.items()}


def unprefixed(prefix: str, state: Mapping[str, Floats]) -> dict[str, Floats]:
    """Select the arrays named `prefix.name`, and remove the prefix."""
    start = f"{prefix}."
    return {key.removeprefix(start): each for key, each in state.items() if key.startswith(start)}
