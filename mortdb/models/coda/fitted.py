"""The compositional model once it is fitted.

The life-table deaths are d(x, c, t) ∝ exp(α(x, c) + Σₖ βₖ(x, c) κₖ(t)), and sum to one each year.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.models.coda.components import Components, decompose
from mortdb.models.coda.composition import n_parts, to_rates
from mortdb.models.exposure import constant_force_probabilities
from mortdb.models.likelihoods import Counts
from mortdb.models.period import fill_gaps
from mortdb.models.protocol import (
    Estimates,
    FittedModel,
    Group,
    Rates,
    Residuals,
    evenly_spaced,
    prefixed,
)
from mortdb.models.rate_likelihoods import Poisson


@dataclass(frozen=True)
class FittedCoda(FittedModel):
    cube: Cube
    weights: Floats  # [population, sex, year]; zero in a year without data
    components: Components
    sample: Components | None = None  # the bootstrap's refits, along a first axis
    dispersion: float = 1.0  # the variance of the refits' deaths, over their mean
    # The calibrated method keeps only a model's trend, so it would not be Oeppen's forecast.
    methods: tuple[str, ...] = ("classic", "calibrated", "no-change")

    @property
    def rank(self) -> int:
        return int(self.components.beta.shape[2])

    @property
    def n_stored_draws(self) -> int:
        return 0 if self.sample is None else len(self.sample.alpha)

    def estimates(self) -> list[Estimates]:
        cube, values = self.cube, self.components
        if self.sample is None:
            errors = Components(*(each * np.nan for each in values))
        else:
            errors = Components(*(each.std(axis=0, ddof=1) for each in self.sample))
        units = tuple(Group(*each, None) for each in product(cube.populations, cube.sexes))
        series = tuple(Group(*each) for each in product(cube.populations, cube.sexes, cube.causes))
        last = "open" if cube.last_age is None else "survivors"

        def term(name: str, axis: str | None, *arrays: Floats) -> Estimates:
            groups = series if axis == "age" else units
            value, error = (each.reshape(len(groups), -1) for each in arrays)
            return Estimates(name, groups, axis, value, error)

        vectors = {"alpha": (values.alpha, errors.alpha)}
        periods = []
        for k in range(self.rank):
            vectors[f"beta{k + 1}"] = (values.beta[:, :, k], errors.beta[:, :, k])
            periods.append(
                term(f"kappa{k + 1}", "year", values.kappa[:, :, k], errors.kappa[:, :, k])
            )
        return [
            *(term(name, "age", v[..., :-1], e[..., :-1]) for name, (v, e) in vectors.items()),
            *periods,
            *(term(f"{n}_{last}", None, v[..., -1], e[..., -1]) for n, (v, e) in vectors.items()),
        ]

    def period_effects(self) -> Floats:
        return np.moveaxis(self.components.kappa, 2, 0).reshape(-1, len(self.cube.years))

    def fitted(self) -> Rates:
        return self.rates_at(self.cube.years, fill_gaps(self.period_effects()))

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        alpha, beta, _ = self.components
        shape = (*period_effects.shape[:-2], self.rank, *self.cube.shape[:2], len(years))
        kappa = np.moveaxis(period_effects.reshape(shape), -4, -2)
        rate = to_rates(alpha[..., None] + beta.mT @ kappa, self.cube)
        return Rates(rate, self.probabilities(rate))

    def probabilities(self, rate: Floats) -> Floats:
        return constant_force_probabilities(rate)

    def counts(self) -> Counts:
        """The deaths as they were observed, zeros included."""
        return Poisson().counts(self.cube, "midyear", self.weights[:, :, None, None])

    def predictor(self) -> Floats:
        """The log rates in the years fitted."""
        return np.log(self.fitted().rate)

    def residuals(self) -> Residuals:
        return Poisson().residuals(self.predictor(), self.counts())

    def draws(self, count: int, random: np.random.Generator) -> list[FittedCoda]:
        """The stored refits or, if there are none, refits made now."""
        if self.sample is None:
            drawn = self.refits(count, random)
        else:
            kept = evenly_spaced(self.n_stored_draws, count)
            drawn = [Components(*(each[index] for each in self.sample)) for index in kept]
        return [replace(self, components=each, sample=None) for each in drawn]

    def refits(self, count: int, random: np.random.Generator) -> list[Components]:
        """The parametric bootstrap: fit again to deaths drawn from the fitted rates."""
        expected, parts = Poisson().expected(self.predictor(), self.counts()), n_parts(self.cube)
        simulated = (_simulate(expected, self.dispersion, random) for _ in range(count))
        refits = (decompose(self.cube, deaths, self.weights, self.rank) for deaths in simulated)
        return [each.aligned_with(self.components, parts) for each in refits]

    def state(self) -> Mapping[str, Floats]:
        sample = {} if self.sample is None else self.sample._asdict()
        dispersion = np.asarray(self.dispersion)
        return {**self.components._asdict(), "dispersion": dispersion, **prefixed("sample", sample)}


def _simulate(expected: Floats, dispersion: float, random: np.random.Generator) -> Floats:
    """Draw Poisson deaths. A gamma-distributed mean adds any variance beyond Poisson's."""
    if (excess := dispersion - 1) > 0:
        expected = random.gamma(expected / excess, excess)
    return np.asarray(random.poisson(expected), dtype=float)
