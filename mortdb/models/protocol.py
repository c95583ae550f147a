"""All that the verbs, the result tables and the forecasting methods know about a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from mortdb.cube import Cube, Floats
from mortdb.models.exposure import check_basis


@dataclass(frozen=True)
class FitOptions:
    """Choices that shape a fit. They are stored as JSON, so a new one needs only a default."""

    exposure: str = "actuarial"

    def __post_init__(self) -> None:
        check_basis(self.exposure)


@dataclass(frozen=True)
class FitSummary:
    log_likelihood: float
    n_parameters: float  # free ones; a smoother's effective number is fractional
    n_observations: int
    converged: bool
    iterations: int
    notes: tuple[str, ...] = ()


class Group(NamedTuple):
    """Whom a vector of parameters belongs to. None marks an axis across which it is shared."""

    population: str | None
    sex: str | None
    cause: str | None


@dataclass(frozen=True)
class Estimates:
    """One term's parameters, as [group, age or year]. NaN marks what the data cannot give."""

    term: str
    groups: tuple[Group, ...]
    axis: str  # "age" or "year"
    values: Floats
    std_errors: Floats


class Rates(NamedTuple):
    """Central death rates and probabilities of death, [..., population, sex, cause, age, year]."""

    rate: Floats
    probability: Floats

    def total(self) -> Rates:
        """All causes together, on a cause axis of length one."""
        return Rates(*(each.sum(axis=-3, keepdims=True) for each in self))


class FittedModel(Protocol):
    @property
    def cube(self) -> Cube: ...

    def estimates(self) -> Sequence[Estimates]:
        """Every parameter, as its paper reports it."""

    def fitted(self) -> Rates:
        """The rates in the cube's own years."""

    def period_effects(self) -> Floats:
        """The series that a forecast carries forward, [series, year]. NaN in years without data."""

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        """The rates in any years, given period effects as [..., series, year]."""

    def state(self) -> Mapping[str, Floats]:
        """The arrays from which `Model.restore` makes this object again."""


class Model(Protocol):
    @property
    def name(self) -> str: ...

    def fit(self, cube: Cube, options: FitOptions) -> tuple[FittedModel, FitSummary]: ...

    def restore(
        self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]
    ) -> FittedModel: ...
