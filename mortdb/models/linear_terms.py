"""Terms in which one estimated vector, by year or by cohort, multiplies a fixed function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from mortdb.cube import Cube, Floats, Mask
from mortdb.errors import ModelError
from mortdb.models.cohorts import cohort_grid, middle_ages
from mortdb.models.terms import Lookup, Product, SpecificationError, Term, Vector
from mortdb.notes import Note
from mortdb.wording import flag

ADULT_FROM = 40  # the age from which log-odds are about linear in age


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
