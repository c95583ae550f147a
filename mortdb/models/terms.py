"""The terms of a predictor. Those with a fixed function of age are in `linear_terms`.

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
from mortdb.models.protocol import Group
from mortdb.notes import Note
from mortdb.wording import flag

Integers = NDArray[np.intp]

POPULATION, SEX, CAUSE = "population", "sex", "cause"
ABSENT = -1  # the group of a series that a term does not touch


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
