"""One year's mortality schedule, for one sex or both: its basis, its penalties and its fit."""

from __future__ import annotations

import numpy as np
import scipy

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.options import FitOptions
from mortdb.models.pspline.basis import OLDEST, AgeBasis
from mortdb.models.pspline.composite import HIGHEST_LOG_RATE, GroupedDeaths, split_exposure
from mortdb.models.pspline.penalties import Penalty, Term, between_sexes, roughness
from mortdb.models.pspline.solver import Solution, maximise_penalised, solve
from mortdb.wording import flag

LEAST_GROUPS = 5
EXTRAPOLATED_FROM = 84  # data that end younger say nothing of the oldest ages
SPLIT_ROUNDS = 4
OLDEST_AGES_LAMBDA = 300.0


class Schedule:
    """The spline basis and the penalties for single-age log rates, with the sexes stacked.

    `members` is [age group, single age], and is 1 where the group holds the age.
    """

    def __init__(self, cube: Cube, options: FitOptions) -> None:
        if len(cube.ages) < LEAST_GROUPS or cube.ages[-1] > OLDEST:
            raise ModelError(
                f"A graduation needs {LEAST_GROUPS} age groups or more, none over {OLDEST}. "
                f"Choose other {flag('--ages')}."
            )
        if options.no_crossing and len(cube.sexes) < 2:
            raise ModelError(
                f"{flag('--no-crossing', True)} compares the sexes. Select both, or leave it out."
            )
        if options.no_crossing and len(cube.causes) > 1:
            raise ModelError(
                f"Women do die more of some causes at some ages, so {flag('--no-crossing', True)} "
                f"is for all causes together. Add {flag('--scheme', 'all')}, or leave it out."
            )
        self._options, self._sexes = options, cube.sexes
        self.last_age = cube.last_age if (cube.last_age or OLDEST) < EXTRAPOLATED_FROM else None
        self.ages = tuple(range(cube.ages[0], (self.last_age or OLDEST) + 1))
        ages = np.array(self.ages, dtype=float)
        self.members = np.array(
            [(ages >= a) & (ages <= b) for a, b in cube.age_groups], dtype=float
        )
        self.basis = AgeBasis.of(ages, infants_apart=cube.ages[:2] == (0, 1))
        self.design = scipy.linalg.block_diag(*[self.basis.values] * len(cube.sexes))
        # For each sex, the matrix that picks its coefficients out of the stacked vector.
        self._selectors = dict(
            zip(cube.sexes, np.split(np.eye(self.design.shape[1]), len(cube.sexes)), strict=True)
        )

        splines = {sex: self.basis.splines @ own for sex, own in self._selectors.items()}
        # Starting values of log λ: one for the youngest age and one for the oldest, or one for all.
        start = (2.0, 12.0) if options.penalty == "adaptive" else (5.0,)
        terms = [Term("age", sex, roughness(each), start) for sex, each in splines.items()]
        if len(splines) == 2:
            terms.append(Term("sexes", None, between_sexes(self.basis, *splines.values()), (-4, 4)))
        # Wide age groups cannot identify curvature at the oldest ages, and spurious curvature
        # would be extrapolated to 120, so it is penalised heavily.
        if cube.ages[-1] - cube.ages[-2] > 1:
            is_top = self.basis.centres[1:-1] > cube.ages[-2]
            terms += [
                Term("top", None, OLDEST_AGES_LAMBDA * roughness(x)[is_top], ())
                for x in splines.values()
            ]
        self.penalty = Penalty.of(terms)

    def fit(self, deaths: Floats, exposure: Floats) -> Solution | None:
        """Fit the curves to deaths as [sex, group] and exposure as [sex, age].

        Return None if a sex has too few age groups with data.
        """
        if not (problem := self.problem(deaths, exposure)):
            return None
        if not self._options.no_crossing:
            return solve(problem, self.penalty, self._options.smoothing)
        excess = self._selectors["male"] - self._selectors["female"]
        found = solve(problem, self.penalty, self._options.smoothing, non_negative=excess)
        # Rounding could leave a female coefficient a hair above the male one.
        found.coefficients[:] += (
            np.minimum(excess @ found.coefficients - 1e-9, 0) @ self._selectors["female"]
        )
        return found

    def split(self, deaths: Floats, exposure: Floats) -> Floats:
        """Exposure by single age, from all-cause deaths and exposure as [sex, group].

        The split depends on the death rates and the rates on the split, so the two are updated in
        turn. The result is [sex, age], and NaN if too few groups have figures.
        """
        if ((exposure > 0).sum(axis=1) < LEAST_GROUPS).any():
            return np.full((len(exposure), len(self.ages)), np.nan)
        penalty = self.penalty.matrix(self.penalty.start)
        # The first guess is a Gompertz curve.
        rates = np.tile(1e-5 * np.exp(0.105 * np.array(self.ages)), (len(exposure), 1))
        for _ in range(SPLIT_ROUNDS):
            people = np.array(
                [split_exposure(e, self.members, m) for e, m in zip(exposure, rates, strict=True)]
            )
            if problem := self.problem(deaths, people):
                coefficients = maximise_penalised(problem, penalty, problem.start(penalty))[0]
                logs = np.minimum(self.design @ coefficients, HIGHEST_LOG_RATE)
                rates = np.exp(logs).reshape(rates.shape)
        return people

    def problem(self, deaths: Floats, exposure: Floats) -> GroupedDeaths | None:
        """Return the likelihood of the groups with data, or None if they are too few."""
        people = scipy.linalg.block_diag(*(self.members * np.nan_to_num(each) for each in exposure))
        is_used = np.isfinite(deaths) & (people.sum(axis=1) > 0).reshape(deaths.shape)
        if (is_used.sum(axis=1) < LEAST_GROUPS).any():
            return None
        return GroupedDeaths(self.design, people[is_used.ravel()], deaths[is_used])
