"""The terms of a predictor.

A term tells the engine which `vectors` it estimates, and how its part of the predictor is a sum of
`products` of two operands, each a fixed array or a vector read at every cell. The derivatives
follow from that. A vector's axis says how it is forecast: by age it stays, by year it is a period
effect, and by cohort it ages with its cohort.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats, Mask
from mortdb.errors import ModelError
from mortdb.models.cohorts import cohort_grid, middle_ages
from mortdb.models.protocol import Group
from mortdb.notes import Note
from mortdb.wording import flag

Integers = NDArray[np.intp]

POPULATION, SEX, CAUSE = "population", "sex", "cause"
ABSENT = -1  # the group of a series that a term does not touch

ADULT_FROM = 40  # the age from which log-odds are about linear in age


class SpecificationError(ModelError, ValueError):
    """A term or a specification is wrongly written, whatever the data."""


@dataclass(frozen=True)
class Grouping:
    """Which of a term's parameter vectors each series, [population, sex, cause], uses."""

    groups: tuple[Group, ...]
    of_series: Integers


class Vector(NamedTuple):
    """Parameters that a term estimates for each of its groups."""

    name: str
    axis: str  # age, year or cohort
    labels: Sequence[int]


class Lookup(NamedTuple):
    """A vector as the cells read it. `place` broadcasts to [age, year]."""

    name: str
    axis: str
    place: Integers

    @classmethod
    def by_age(cls, name: str, cube: Cube) -> Lookup:
        return cls(name, "age", np.arange(len(cube.ages))[:, None])

    @classmethod
    def by_year(cls, name: str, years: Sequence[int]) -> Lookup:
        return cls(name, "year", np.arange(len(years))[None, :])


Product = tuple[Lookup, Lookup | Floats]


@dataclass(frozen=True)
class Term:
    """`by` names the axes that the term varies by: it is shared across the others.

    `causes` confines the term to some causes. As a mapping, it also pools them under new names.
    """

    name: str
    _: KW_ONLY
    by: tuple[str, ...]
    causes: Sequence[str] | Mapping[str, Sequence[str]] | None = None

    needs_level: ClassVar[bool] = False  # whether only α(x) can go first in a model with this term
    # An `AgePeriod` makes these two its fields. They have no annotation, so as to be none here.
    ridge = 0.0
    is_deviation = False

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its vectors."""
        return (self.name,)

    def vectors(self, cube: Cube) -> tuple[Vector, ...]:
        """What the term estimates. By default, a parameter for each age."""
        return (Vector(self.name, "age", cube.ages),)

    def products(self, cube: Cube, years: Sequence[int]) -> list[Product]:
        """The term's part of the predictor in these years, as a sum of products."""
        return [(Lookup.by_age(self.name, cube), self.basis(cube, years)[None, :])]

    def constraints(self, informed: Mask, *, has_level: bool) -> Floats:
        """The rows C of Cθ = 0 for a vector by year or cohort, as [group, row, parameter].

        `informed` marks the parameters that have data, as [group, parameter].
        """
        return np.zeros((len(informed), 0, informed.shape[1]))

    def shrinkage(self, informed: Mask, ridge: Floats, cube: Cube) -> list[Floats]:
        """The rows R of a penalty ½‖Rθ‖² on that vector. `ridge` is each sparse group's weight."""
        return []

    def cautions(self, cube: Cube) -> list[Note]:
        """Reasons why the term does not suit these data."""
        return []

    def basis(self, cube: Cube, years: Sequence[int]) -> Floats:
        """The fixed function of the year. An `AgePeriod` estimates its own."""
        return np.ones(len(years))

    def unpenalised(self) -> Term:
        """The same term with no ridge penalty and no anchor."""
        return self

    def grouping(self, cube: Cube) -> Grouping:
        """Assign each series to the parameter vector that it uses."""
        pool_of = self._pools(cube)
        numbers: dict[Group, int] = {}
        of_series = []
        for population, sex, cause in product(cube.populations, cube.sexes, cube.causes):
            if cause not in pool_of:
                of_series.append(ABSENT)
                continue
            labels = {POPULATION: population, SEX: sex, CAUSE: pool_of[cause]}
            group = Group(*(label if axis in self.by else None for axis, label in labels.items()))
            of_series.append(numbers.setdefault(group, len(numbers)))
        return Grouping(tuple(numbers), np.reshape(of_series, cube.shape[:3]))

    def _pools(self, cube: Cube) -> dict[str, str]:
        """Map each cause that the term covers to the name under which it is pooled."""
        if isinstance(self.causes, Mapping):
            pool_of = {cause: pool for pool, causes in self.causes.items() for cause in causes}
        else:
            pool_of = {cause: cause for cause in self.causes or cube.causes}
        if unknown := sorted(set(pool_of) - set(cube.causes)):
            raise ModelError(
                f"The term {self.name} needs the causes {', '.join(unknown)}, but the data have "
                f"{', '.join(cube.causes)}. Choose another {flag('--scheme')}."
            )
        return pool_of


@dataclass(frozen=True)
class AgeEffect(Term):
    """α(x): the level at each age."""

    needs_level = True


@dataclass(frozen=True)
class AgeTrend(Term):
    """β(x)·(t − t̄)^power: a trend at each age, about the middle of the years fitted."""

    power: int = 1

    needs_level = True

    def basis(self, cube: Cube, years: Sequence[int]) -> Floats:
        return (np.asarray(years) - np.mean(cube.years)) ** self.power


@dataclass(frozen=True)
class AgePeriod(Term):
    """β(x)·κ(t), both estimated, and reported with Σβ = 1 and Σκ = 0.

    `ridge` subtracts ridge/2 · (‖β‖² + ‖κ‖²) from the log-likelihood. An anchored term is held to
    the common trend of its series in the data. A deviation is a departure from a common trend.
    """

    period_name: str
    _: KW_ONLY
    ridge: float = 0.0
    is_anchored: bool = False
    is_deviation: bool = False

    needs_level = True

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, self.period_name

    def vectors(self, cube: Cube) -> tuple[Vector, ...]:
        return Vector(self.name, "age", cube.ages), Vector(self.period_name, "year", cube.years)

    def products(self, cube: Cube, years: Sequence[int]) -> list[Product]:
        return [(Lookup.by_age(self.name, cube), Lookup.by_year(self.period_name, years))]

    def unpenalised(self) -> Term:
        return replace(self, ridge=0.0, is_anchored=False)


@dataclass(frozen=True)
class PeriodEffect(Term):
    """f(x)·κ(t), for a fixed function of age f. Beside an `AgeEffect`, Σκ = 0.

    f is `scale` times 1, x − x̄ or (x − x̄)² − σ², for a `power` of 0, 1 or 2. Here x̄ and σ² are the
    mean and variance of the groups' middle ages. A `profile` gives f at some ages instead, and is
    interpolated between them.
    """

    _: KW_ONLY
    power: int = 0
    scale: float = 1.0
    profile: Mapping[int, float] | None = None

    def __post_init__(self) -> None:
        if self.power not in (0, 1, 2) or (self.power and self.profile):
            raise SpecificationError(
                f"Give the term {self.name} a power of 0, 1 or 2, or a profile."
            )

    def age_function(self, cube: Cube) -> Floats:
        """f at each of the cube's ages."""
        ages = middle_ages(cube)
        if self.profile:
            points = sorted((float(age), value) for age, value in self.profile.items())
            return self.scale * np.interp(ages, *np.transpose(points))
        values = (ages - ages.mean()) ** self.power
        return self.scale * (values - values.mean() if self.power == 2 else values)

    def vectors(self, cube: Cube) -> tuple[Vector, ...]:
        if len(cube.ages) <= self.power:
            raise ModelError(
                f"The term {self.name} needs {self.power + 1} age groups. Choose more "
                f"{flag('--ages')}."
            )
        return (Vector(self.name, "year", cube.years),)

    def products(self, cube: Cube, years: Sequence[int]) -> list[Product]:
        return [(Lookup.by_year(self.name, years), self.age_function(cube)[:, None])]

    def constraints(self, informed: Mask, *, has_level: bool) -> Floats:
        return _polynomials(informed, degree=0 if has_level else -1)

    def shrinkage(self, informed: Mask, ridge: Floats, cube: Cube) -> list[Floats]:
        """A sparse series' κ is drawn to its own mean, which may be the level of mortality."""
        if not ridge.any():
            return []
        mean = _polynomials(informed, degree=0)
        centring = informed[..., None] * np.eye(informed.shape[1]) - mean.transpose(0, 2, 1) @ mean
        return [np.sqrt(ridge * (self.age_function(cube) ** 2).mean())[..., None] * centring]

    def cautions(self, cube: Cube) -> list[Note]:
        if not self.power or cube.ages[0] >= ADULT_FROM:
            return []
        return [
            Note(
                "unsuited_ages",
                "This model takes mortality, or its change, to be a straight line or a parabola in "
                f"age, which does not hold from age {cube.ages[0]}.",
                f"Choose {flag('--ages')} from {ADULT_FROM} or over, or fit mlg-lc.",
                is_caution=True,
            )
        ]


@dataclass(frozen=True)
class CohortEffect(Term):
    """γ(c) for the year of birth c, with Σ cᵏ γ = 0 for each k up to `degree`.

    The constraints take out what the other terms can express: a line beside α(x) + κ(t), and a
    parabola beside (x − x̄) κ(t) too. `trend_penalty` subtracts half of itself times the square of
    γ's yearly slope from the log-likelihood, for a model in which that slope is barely identified.
    """

    _: KW_ONLY
    degree: int = 1
    trend_penalty: float = 0.0

    def __post_init__(self) -> None:
        if self.degree not in (0, 1, 2, 3) or not self.trend_penalty >= 0:
            raise SpecificationError(
                f"Give {self.name} a degree from 0 to 3, and no negative penalty."
            )

    def vectors(self, cube: Cube) -> tuple[Vector, ...]:
        if len(cube.ages) < self.degree + 2:
            raise ModelError(
                f"A cohort effect needs {self.degree + 2} age groups in this model, to tell it "
                f"from the period effects. Choose more {flag('--ages')}."
            )
        return (Vector(self.name, "cohort", cohort_grid(cube).knots(cube.years)),)

    def products(self, cube: Cube, years: Sequence[int]) -> list[Product]:
        loadings = cohort_grid(cube).loadings(years)
        return [(Lookup(self.name, "cohort", knot), weight) for knot, weight in loadings]

    def constraints(self, informed: Mask, *, has_level: bool) -> Floats:
        return _polynomials(informed, self.degree)

    def shrinkage(self, informed: Mask, ridge: Floats, cube: Cube) -> list[Floats]:
        """A sparse series' γ is drawn to zero."""
        rows = []
        if ridge.any():
            rows.append(np.sqrt(ridge)[..., None] * informed[..., None] * np.eye(informed.shape[1]))
        if self.trend_penalty:
            line = _polynomials(informed, degree=1)[:, 1:]
            births = cohort_grid(cube).spacing * np.arange(informed.shape[1])
            rows.append(np.sqrt(self.trend_penalty) * line / (line @ births)[..., None])
        return rows


def _polynomials(informed: Mask, degree: int) -> Floats:
    """Orthonormal polynomials on each group's informed parameters, as [group, power, parameter]."""
    points = np.linspace(-1, 1, informed.shape[1])
    powers = informed[:, :, None] * points[:, None] ** np.arange(degree + 1)
    if degree < 0:
        return powers.transpose(0, 2, 1)
    return np.linalg.qr(powers)[0].transpose(0, 2, 1) * informed[:, None]
