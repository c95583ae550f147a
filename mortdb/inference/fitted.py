"""A specification with its parameters: the engine's `FittedModel`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.models.protocol import Estimates, Rates
from mortdb.models.specification import Specification
from mortdb.models.terms import ABSENT, AgePeriod, Grouping, Term

ERROR_PREFIX = "std_error."


@dataclass(frozen=True)
class FittedSpecification:
    specification: Specification
    cube: Cube
    exposure: str
    parameters: Mapping[str, Floats]  # by name, each [group, age or year]
    std_errors: Mapping[str, Floats]

    @classmethod
    def from_state(
        cls, specification: Specification, cube: Cube, exposure: str, state: Mapping[str, Floats]
    ) -> FittedSpecification:
        parameters = {name: each for name, each in state.items() if ERROR_PREFIX + name in state}
        errors = {name: state[ERROR_PREFIX + name] for name in parameters}
        return cls(specification, cube, exposure, parameters, errors)

    def state(self) -> Mapping[str, Floats]:
        errors = {ERROR_PREFIX + name: each for name, each in self.std_errors.items()}
        return {**self.parameters, **errors}

    def estimates(self) -> list[Estimates]:
        found = []
        for term, grouping in self._terms:
            axes = {term.name: "age"}
            if isinstance(term, AgePeriod):
                axes[term.period_name] = "year"
            found += [
                Estimates(name, grouping.groups, axis, self.parameters[name], self.std_errors[name])
                for name, axis in axes.items()
            ]
        return found

    def period_effects(self) -> Floats:
        effects = [each.values for each in self.estimates() if each.axis == "year"]
        return np.vstack([np.empty((0, len(self.cube.years))), *effects])

    def fitted(self) -> Rates:
        effects = self.period_effects()
        for series in effects:
            _fill_gaps(series)
        return self.rates_at(self.cube.years, effects)

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        eta = self.predictor(years, period_effects)
        return self.specification.likelihood.rates(eta, self.exposure)

    def predictor(self, years: Sequence[int], period_effects: Floats) -> Floats:
        """η as [..., population, sex, cause, age, year], from effects as [..., series, year]."""
        eta = np.zeros((*period_effects.shape[:-2], *self.cube.shape[:4], len(years)))
        first_series = 0
        for term, grouping in self._terms:
            group = grouping.of_series
            age = self.parameters[term.name][group] * (group != ABSENT)[..., None]
            if isinstance(term, AgePeriod):
                period = period_effects[..., first_series + group, :]
                first_series += len(grouping.groups)
            else:
                period = term.basis(self.cube, years)
            eta += age[..., :, None] * period[..., None, :]
        return eta

    @cached_property
    def _terms(self) -> list[tuple[Term, Grouping]]:
        return [(term, term.grouping(self.cube)) for term in self.specification.terms]


def _fill_gaps(series: Floats) -> None:
    """Fill years without data as a random walk with drift would: straight lines, in place."""
    times = np.arange(len(series))
    known = np.flatnonzero(np.isfinite(series))
    drift = (series[known[-1]] - series[known[0]]) / (known[-1] - known[0])
    beyond = times - times.clip(known[0], known[-1])
    series[:] = np.interp(times, known, series[known]) + drift * beyond
