"""Draws of future rates: what every model and method ends in, and every measure starts from."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from mortdb.cube import Floats
from mortdb.errors import ModelError
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.calibrated.wider import widest_fit
from mortdb.forecasting.classic.method import Classic
from mortdb.forecasting.cohorts import with_standard_constraints
from mortdb.forecasting.expert import towards_target
from mortdb.forecasting.no_change import NoChange
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.shocks import find_shocks
from mortdb.forecasting.smoothing_method import SmoothingMethod
from mortdb.forecasting.trends import last_observed_rates
from mortdb.forecasting.versions import current_version
from mortdb.models.protocol import FittedModel, Rates
from mortdb.notes import Note
from mortdb.parallel import one_thread, reuse_freed_memory
from mortdb.selection import describe_years
from mortdb.validation import require_between
from mortdb.wording import flag

MAX_HORIZON = 200
MIN_DRAWS = 100
MAX_VALUES_A_YEAR = 30_000_000  # draws times cells: 240 MB an array

METHODS: dict[str, Callable[[FittedModel, ForecastSettings], Method]] = {
    "calibrated": Calibrated,
    "classic": Classic,
    "no-change": NoChange,
}


class PathCountError(ModelError):
    """Too few or too many paths were asked for."""


class Method(Protocol):
    """A method, once it has been estimated from a fit."""

    @property
    def start(self) -> Floats:
        """The rates in the last year fitted from which the draws set out, [..., age, 1]."""

    @property
    def details(self) -> Mapping[str, Sequence[Mapping[str, Any]]]:
        """What was estimated, as rows by table."""

    @property
    def notes(self) -> Sequence[Note]:
        """What the method did that its user should know, such as the years it took for a shock."""

    @property
    def cautions(self) -> Sequence[Note]:
        """Reasons not to rely on the forecast, each with its cure. They are issued as warnings."""

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        """Each year's rates, as [draw, population, sex, cause, age, 1]."""


class Draws:
    """Iterating gives each year's `Rates`, as [draw, population, sex, cause, age, 1].

    One year is in memory at a time. A draw is one path through the years, and every pass
    gives the same numbers. `is_total` gives a calibrated forecast's paths of all causes as one,
    which do not rest on the causes' own, and so cost far less.
    """

    def __init__(
        self, model: FittedModel, settings: ForecastSettings, *, is_total: bool = False
    ) -> None:
        method = settings.chosen_method
        if not model.methods:
            raise ModelError("This run has no trend to carry forward. Fit a model that forecasts.")
        if model.reference_name:
            settings.require_no_method(model.reference_name)
        elif settings.sum_to_reference:
            raise ModelError(
                f"{flag('--sum-to-reference', True)} is for regions that are forecast with a "
                f"{flag('--reference')}."
            )
        if method not in (None, *model.methods):
            choices = " or ".join(model.methods)
            raise ModelError(
                f"This run has no {method} forecast. Choose {flag('--method', choices)}."
            )
        method = method or model.methods[0]
        settings = replace(settings, method=method)
        version = current_version(settings)
        self.model, self.settings = model, replace(settings, method_version=version)

        if outside := set(settings.shock_years or ()).difference(model.cube.years):
            raise ModelError(
                f"The fit has {describe_years(model.cube.years)}, and not "
                f"{describe_years(outside)}. Choose {flag('--shock-years')} among the years "
                "fitted."
            )

        last = model.cube.years[-1]
        # Populations that are separable are drawn a few at a time.
        most_draws = MAX_VALUES_A_YEAR // int(np.prod(model.cube.shape[model.is_separable : 4]))
        require_between(
            "--to", settings.to, last + 1, last + MAX_HORIZON, f"For a fit that ends in {last}"
        )
        require_between(
            "--draws",
            settings.draws,
            MIN_DRAWS,
            most_draws,
            "For a fit of this size",
            PathCountError,
        )
        self.years = range(last + 1, settings.to + 1)
        reuse_freed_memory()
        with one_thread():
            own, standard = model.own_method(self.settings), with_standard_constraints(model)
            if is_total:
                self.model = standard = widest_fit(standard)
            self.method: Method = own or METHODS[method](standard, self.settings)

    @property
    def start(self) -> Floats:
        """The rates in the last year fitted from which the paths set out, as [..., age, 1]."""
        if self.settings.jump_off == "observed":
            return last_observed_rates(self.model)
        if self.settings.jump_off == "fitted":
            return self.model.fitted().rate[..., -1:]
        return self.method.start

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the method did, such as the years that it took for a shock."""
        return tuple(self.method.notes)

    @property
    def cautions(self) -> tuple[Note, ...]:
        """The method's own reasons not to rely on the forecast."""
        return tuple(self.method.cautions)

    @property
    def start_without_shock(self) -> Floats:
        """`start`, less the excess of a shock in which the data end."""
        if isinstance(self.method, SmoothingMethod):
            return np.minimum(self.start, self.method.start_without_shock)
        return self.start

    @property
    def shock_years(self) -> dict[str, list[int]]:
        """Each population's shock years, whether or not the method treats them apart."""
        if isinstance(self.method, SmoothingMethod):
            return self.method.shock_years
        cube = self.model.cube
        return find_shocks(cube, cube.observed * 1.0, self.settings.shock_years).years

    def until(self, year: int) -> Draws:
        """The same paths, to an earlier last year."""
        shorter = copy(self)
        shorter.settings = replace(self.settings, to=year)
        shorter.years = range(self.years[0], year + 1)
        return shorter

    def past(self, positions: Sequence[int], draws: int) -> Iterator[Floats]:
        """The method's smoothed rates, in the years at these places of the cube.

        Draw 0 is the estimate. Each path ends its past as the draw of its own number does,
        counting round again after the last draw.
        """
        assert isinstance(self.method, SmoothingMethod)
        with one_thread():
            yield from self.method.past(positions, draws)

    def __iter__(self) -> Iterator[Rates]:
        settings = self.settings
        random = np.random.default_rng(settings.seed)
        with one_thread():
            paths = self.method.simulate(self.years, settings.draws, random)
            if settings.jump_off:
                paths = self._from_jump_off(paths)
            if settings.targets:  # last, since a jump-off changes each cause's share of the total
                paths = towards_target(paths, self.model, self.start, settings)
            yield from paths

    def in_years(self, wanted: Container[int]) -> Iterator[tuple[int, Rates]]:
        """The `wanted` years with their draws, which is quicker than passing over the others."""
        method, settings = self.method, self.settings
        years = [year for year in self.years if year in wanted]
        is_adjusted = settings.jump_off or settings.targets
        is_whole = is_adjusted or len(years) == len(self.years)
        if not isinstance(method, SmoothingMethod) or is_whole:
            yield from ((x, rates) for x, rates in zip(self.years, self, strict=True) if x in years)
            return
        random = np.random.default_rng(settings.seed)
        with one_thread():
            paths = method.simulate_some(self.years, years, settings.draws, random)
            yield from zip(years, paths, strict=True)

    def _from_jump_off(self, paths: Iterator[Rates]) -> Iterator[Rates]:
        """Scale the paths to the chosen start. A rate that the method holds at zero stays there."""
        own = self.method.start
        shift = np.divide(self.start, own, out=np.ones(own.shape), where=own > 0)
        for rates in paths:
            if np.allclose(shift, 1, rtol=1e-12):
                yield rates
            else:
                yield Rates(rates.rate * shift, self.model.probabilities(rates.rate * shift))
