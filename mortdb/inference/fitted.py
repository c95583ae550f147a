"""A specification with its parameters: the engine's `FittedModel`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats
from mortdb.inference.normal import normal_draws
from mortdb.inference.problem import Problem
from mortdb.models.cohorts import cohort_grid, held_at_ends
from mortdb.models.likelihoods import Counts, Poisson
from mortdb.models.period import fill_gaps
from mortdb.models.protocol import (
    Estimates,
    FittedModel,
    Rates,
    Residuals,
    evenly_spaced,
    prefixed,
    unprefixed,
)
from mortdb.models.specification import Specification
from mortdb.models.terms import ABSENT, AgePeriod, Grouping, Lookup, Term
from mortdb.notes import Note

# The parameters of each term's prior that a posterior may report.
HYPERPARAMETERS = ("sigma", "drift", "differences", "rho", "rho2", "theta", "theta2")
ZERO_PREDICTOR = -50.0  # a rate of zero to 21 places, whose log is still finite


@dataclass(frozen=True)
class FittedSpecification(FittedModel):
    """The estimates and their standard errors, with a sample of draws if one was made."""

    specification: Specification
    cube: Cube
    exposure: str
    weights: Floats | float
    parameters: Mapping[str, Floats]  # by name, each [group, age or year]
    std_errors: Mapping[str, Floats]
    dispersion: Floats  # [population, sex, cause, 1, 1]
    is_thin: NDArray[np.bool_]  # marks the sparse series, which have a ridge penalty
    error_scale: float  # the factor on the standard errors that allows for overdispersion
    sample: Mapping[str, Floats] = field(default_factory=dict)  # [draw, group, age or year]
    is_sample_normal: bool = False  # whether the sample is from the normal approximation

    @classmethod
    def from_state(
        cls,
        specification: Specification,
        cube: Cube,
        exposure: str,
        weights: Floats | float,
        state: Mapping[str, Floats],
    ) -> FittedSpecification:
        return cls(
            specification,
            cube,
            exposure,
            weights,
            unprefixed("estimate", state),
            unprefixed("std_error", state),
            state["dispersion"],
            state["is_thin"] > 0,
            float(state["error_scale"]),
            unprefixed("sample", state),
        )

    def state(self) -> Mapping[str, Floats]:
        return {
            **prefixed("estimate", self.parameters),
            **prefixed("std_error", self.std_errors),
            **prefixed("sample", self.sample),
            "dispersion": self.dispersion,
            "is_thin": self.is_thin.astype(float),
            "error_scale": np.array(self.error_scale),
        }

    def with_sample(self, sample: Mapping[str, Floats]) -> FittedSpecification:
        """The same estimates, with the sample's standard deviations as standard errors."""
        errors = {name: sample[name].std(axis=0, ddof=1) for name in self.parameters}
        return replace(self, std_errors=errors, sample=sample)

    @property
    def n_stored_draws(self) -> int:
        return len(next(iter(self.sample.values()), ()))

    def draws(self, count: int, random: np.random.Generator) -> list[FittedSpecification]:
        """Models from the stored sample or, if there is none, from the normal approximation."""
        sample = self.sample or normal_draws(
            self.problem(), self.parameters, count, random, scale=self.error_scale, in_pairs=True
        )
        models = []
        for index in evenly_spaced(self.n_stored_draws or count, count):
            drawn = {name: sample[name][index] for name in self.parameters}
            models.append(replace(self, parameters=drawn, sample={}))
            # These are the same for every draw, and slow to find.
            vars(models[-1]).update(_terms=self._terms, _never_occurs=self._never_occurs)
        return models

    def counts(self) -> Counts:
        counts = self.specification.likelihood.counts(self.cube, self.exposure, self.weights)
        return counts._replace(dispersion=np.broadcast_to(self.dispersion, self.cube.shape))

    def problem(self) -> Problem:
        """Rebuild the fitting problem, with the penalties and dispersion that the fit ended on."""
        problem = Problem(self.specification, self.cube, self.counts())
        problem.safeguards.is_sparse = self.is_thin.copy()
        return problem

    def estimates(self) -> list[Estimates]:
        found = []
        for term, grouping in self._terms:
            for name, axis, labels in term.vectors(self.cube):
                arrays = self.parameters[name], self.std_errors[name]
                is_deviation = axis == "year" and term.is_deviation
                cohorts = list(labels) if axis == "cohort" else None
                found.append(Estimates(name, grouping.groups, axis, *arrays, is_deviation, cohorts))
        for each, kind in product([*found], HYPERPARAMETERS):
            if (name := f"{kind}_{each.term}") in self.parameters:
                found.append(
                    Estimates(name, each.groups, None, self.parameters[name], self.std_errors[name])
                )
        if self.specification.likelihood.has_dispersion:
            values, series = self.dispersion.reshape(-1, 1), self._terms[0][1].groups
            found.append(Estimates("dispersion", series, None, values, values * np.nan))
        return found

    def relative_scales(self, draw: FittedModel) -> tuple[Floats, Floats]:
        """The scale of each κ in a draw, relative to the estimate: for its trend, and its shocks.

        Σβ = 1 sets a draw's scale, and even its sign where Σβ is near zero. The trend's scale is
        the coefficient of the draw's κ regressed on the estimate. Under an ARIMA prior the median κ
        is smoother than any draw, so the shocks' scale is the ratio of the standard deviations of
        Δκ.
        """
        centre, drawn = (fill_gaps(each.period_effects()) for each in (self, draw))
        trend = _ratio((drawn * centre).sum(axis=1), (centre * centre).sum(axis=1))
        if not any(name.startswith("differences_") for name in self.parameters):
            return trend, trend
        shocks = _ratio(np.diff(drawn).std(axis=1), np.diff(centre).std(axis=1))
        return trend, np.copysign(shocks, trend)

    def trend_groups(self) -> NDArray[np.intp] | None:
        """The common trend that each [population, sex, cause] follows, or None if there is none."""
        return self._common[1].of_series if self._common else None

    @property
    def is_anchored(self) -> bool:
        return bool(self._common and self._common[0].is_anchored)

    @property
    def deviation_process(self) -> str:
        """The default for deviations: AR(1) for log rates (Lyu), else ARIMA(1,1,0) (Černín)."""
        return "ar1" if isinstance(self.specification.likelihood, Poisson) else "arima110"

    def fitted(self) -> Rates:
        return self.specification.likelihood.rates(self.fitted_predictor(), self.exposure)

    def residuals(self) -> Residuals:
        return self.specification.likelihood.residuals(self.fitted_predictor(), self.counts())

    def rates_at(
        self, years: Sequence[int], period_effects: Floats, cohort_effects: Floats | None = None
    ) -> Rates:
        eta = self.predictor(years, period_effects, cohort_effects)
        return self.specification.likelihood.rates(eta, self.exposure)

    def cohort_effects(self) -> Floats:
        """The estimates by cohort, stacked as [series, knot]. NaN for cohorts without data."""
        effects = [each.values for each in self.estimates() if each.axis == "cohort"]
        return np.vstack(effects) if effects else np.empty((0, 0))

    @property
    def cautions(self) -> list[Note]:
        found = (note for term in self.specification.terms for note in term.cautions(self.cube))
        return list(dict.fromkeys(found))

    def probabilities(self, rate: Floats) -> Floats:
        return self.specification.likelihood.probabilities(rate, self.exposure)

    def central_rates(self, probability: Floats) -> Floats:
        return self.specification.likelihood.central_rates(probability, self.exposure)

    def fitted_predictor(self) -> Floats:
        return self.predictor(self.cube.years, fill_gaps(self.period_effects()))

    def predictor(
        self, years: Sequence[int], period_effects: Floats, cohort_effects: Floats | None = None
    ) -> Floats:
        """η as [..., population, sex, cause, age, year], from effects as [..., series, year].

        `cohort_effects` are [..., series, knot]. By default, a cohort with no estimate takes the
        effect of the nearest that has one.
        """
        effects, taken = {"year": period_effects, "cohort": cohort_effects}, Counter[str]()
        eta = np.zeros((*period_effects.shape[:-2], *self.cube.shape[:4], len(years)))
        for term, grouping in self._terms:
            group, count, by_series = grouping.of_series, len(grouping.groups), {}
            for name, axis, _ in term.vectors(self.cube):
                if (given := effects.get(axis)) is not None:
                    values = given[..., taken[axis] : taken[axis] + count, :]
                    taken[axis] += count
                elif axis == "cohort":
                    length = len(cohort_grid(self.cube).knots([*years, self.cube.years[-1]]))
                    values = held_at_ends(self.parameters[name], length)
                else:
                    values = self.parameters[name]
                by_series[name] = values[..., group, :]
            is_present = (group != ABSENT)[..., None, None]
            for left, right in term.products(self.cube, years):
                other = (
                    by_series[right.name][..., right.place] if isinstance(right, Lookup) else right
                )
                part = by_series[left.name][..., left.place] * is_present * other
                eta = eta + part if part.ndim > eta.ndim else np.add(eta, part, out=eta)
        # Such a series has parameters only to keep the fit finite.
        np.copyto(eta, ZERO_PREDICTOR, where=self._never_occurs)
        return eta

    @cached_property
    def _never_occurs(self) -> NDArray[np.bool_]:
        return self.cube.never_occurs

    @cached_property
    def _terms(self) -> list[tuple[Term, Grouping]]:
        return [(term, term.grouping(self.cube)) for term in self.specification.terms]

    @property
    def _common(self) -> tuple[AgePeriod, Grouping] | None:
        """The common term, which is the age-period term just before a deviation, or None."""
        for (term, grouping), (following, _) in pairwise(self._terms):
            is_followed = isinstance(following, AgePeriod) and following.is_deviation
            if is_followed and isinstance(term, AgePeriod):
                return term, grouping
        return None


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, or 1 where the bottom is zero, as for a term that has shrunk to zero."""
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)
