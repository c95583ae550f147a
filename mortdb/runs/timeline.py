"""A run's rates year by year, as draws: its past, and then its forecast.

Every measure is written once against this, whether the rates are observed, fitted or forecast.
The past of a calibrated forecast is smoothed by the forecast's own model, and runs into it.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats, Mask
from mortdb.demography.closure import LAST_AGE, Tail, closure_errors
from mortdb.demography.scenarios import BASELINE, Future, Scenario
from mortdb.errors import SelectionError
from mortdb.forecasting.calibrated.estimate import PAST_PAIRS
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import INTERVAL, median, quantiles
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.smoothing_method import SmoothingMethod
from mortdb.forecasting.versions import is_reproduced
from mortdb.inference.rate_draws import rate_draws
from mortdb.models.observed import ObservedRates
from mortdb.models.protocol import FittedModel, Rates
from mortdb.notes import Note
from mortdb.runs.age_changes import SingleAgeTargets, shocked
from mortdb.runs.closing import Closing
from mortdb.runs.futures import FutureDraws, describe_future, future_settings
from mortdb.runs.plausibility import (
    OPEN_FROM,
    Sample,
    describe,
    find_implausible,
    require_possible,
)
from mortdb.runs.run import Run
from mortdb.runs.support import Support, find_support
from mortdb.runs.ungrouping import AgeChange, ChangedTail
from mortdb.sampling import antithetic_normal
from mortdb.selection import describe_years
from mortdb.wording import flag

FITTED_DRAWS = 400
MAX_FITTED_VALUES = 12_000_000  # draws times cells; past it, there are fewer draws
CLOSABLE_FROM = 79  # a last group that is not open must reach this age, to be carried on to 120

YOUNGEST_OPEN_AGE = 30  # below this, a curve through the last groups is fitted to children


@dataclass(frozen=True)
class YearDraws:
    """One year's draws of the rates, as [draw, population, sex, cause, age].

    In a past year, draw 0 is the estimate, and a cell that the data do not support is NaN. A cause
    that the year's list cannot give has a placeholder, so that the causes still sum to all causes.
    A measure by cause leaves out the cells of `Timeline.placeholders_in`.

    A calibrated forecast's paths are in single precision, and lie next to each other in memory.
    Arithmetic on them is several times quicker if it keeps both.
    """

    year: int
    is_forecast: bool
    rate: Floats
    tail: Tail | ChangedTail | None = None  # the last group by single ages, once it is closed
    change: AgeChange | None = None  # what a shock or a target does to single ages
    scenario: str = BASELINE
    probability: Floats | None = None  # of dying of each cause, in a forecast's unclosed draws

    def table_rates(self, single_years: int = 0) -> Floats:
        """The rates for a period table, whose last group gives the closure's life expectancy.

        The first `single_years` ages of the last group are split off, as groups of their own.
        """
        last = self.rate.shape[-1] - 1
        # With the draws next to each other in memory, a table's sums and sorts are far quicker.
        rate = np.empty((*self.rate.shape[:-1], last + 1 + single_years), self.rate.dtype, "F")
        rate[..., :last], rate[..., last:] = self.rate[..., :last], self.rate[..., last:]
        if self.tail:
            if single_years:
                rate[..., last:-1] = self.tail.by_cause()[..., :single_years]
            rate[..., -1] = self.tail.after(single_years).open_rates()
        return rate

    def summed(self) -> YearDraws:
        """The draws of all causes as one, if they are unchanged. A change needs its causes."""
        if self.change or isinstance(self.tail, ChangedTail):
            return self
        rate, tail = self.rate.sum(axis=-2, keepdims=True), self.tail and self.tail.summed()
        return replace(self, rate=rate, tail=tail, probability=None)

    def table_totals(self, single_years: int = 0) -> Floats:
        """The sum of `table_rates` over the causes, as [..., age], which is much cheaper."""
        return np.asarray(self.summed().table_rates(single_years).sum(axis=-2))

    def centre(self, values: Floats) -> Floats:
        """The central value of `interval` alone, which is quicker."""
        return median(values) if self.is_forecast else values[0]

    def interval(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The central value and the 95% bounds of a measure that was computed on each draw.

        The central value is the estimate in a fitted year, and the median in a forecast year.
        """
        middle, lower, upper = quantiles(values, INTERVAL)
        return middle if self.is_forecast else values[0], lower, upper

    def columns(self, name: str, values: Floats) -> dict[str, Floats]:
        """The same three values, as the columns `name`, `lower_95` and `upper_95`."""
        return dict(zip((name, "lower_95", "upper_95"), self.interval(values), strict=True))


class TiedMethod(SmoothingMethod):
    """The method of a run that has a reference, from which it takes its oldest ages too."""

    @abstractmethod
    def close(self, draws: YearDraws) -> YearDraws:
        """One year's draws, with a tail."""


@dataclass(frozen=True)
class Timeline:
    """A run with the settings of its forecast, if any, from which the same paths are redrawn."""

    run: Run
    forecast: ForecastSettings | None
    # The forecast's notes and reasons for caution. An extended timeline adds to the same lists.
    notes: list[Note] = field(default_factory=list, compare=False)
    cautions: list[Note] = field(default_factory=list, compare=False)
    is_extended: bool = False  # whether it runs past what was checked when it was stored
    # Whether the parameters are held at their estimates, which is much quicker. A fitted year or a
    # year of a future then has one draw, and so no interval. A forecast's paths are unchanged.
    is_estimate: bool = False
    is_total: bool = False  # whether its draws have all causes as one

    @property
    def years(self) -> range:
        """The fitted years, and then the forecast years."""
        fitted = self.run.cube.years
        return range(fitted[0], (self.forecast.to if self.forecast else fitted[-1]) + 1)

    @property
    def past_basis(self) -> str:
        """Where the past's rates come from: observed, fitted or smoothed."""
        model = self.run.fitted_model
        if isinstance(model, ObservedRates):
            return "observed"
        if model.reference_name:
            return "smoothed"
        methods = (self.forecast.chosen_method, *model.methods) if self.forecast else ()
        return "smoothed" if next(filter(None, methods), None) == "calibrated" else "fitted"

    def basis(self, years: Sequence[int] | pd.Series) -> NDArray[np.str_]:
        """The column `basis` of rows in these years."""
        return np.where(np.greater(years, self.run.cube.years[-1]), "forecast", self.past_basis)

    @cached_property
    def past_rates(self) -> Floats:
        """The estimated rates of the past, in the cube's shape. NaN marks a cell with no figure.

        They hold placeholders, as draws do.
        """
        by_year = self._past_draws(range(len(self.run.cube.years)), is_estimate=True)
        return np.stack([each[0] for each in by_year], axis=-1)

    @cached_property
    def is_placeholder(self) -> Mask:
        """The past's cells that have a figure for all causes, and none for their own."""
        model = self.run.fitted_model
        if known := model.known_cells():
            return known[1]
        if model.source.total_deaths is None and model.source.group_deaths is None:
            return np.zeros(model.cube.shape, bool)
        if self.past_basis == "observed":
            return np.asarray(np.isnan(model.cube.deaths) & np.isfinite(self._observed.rate))
        has_total = self._support_of(model.source.all_causes()).has_figure
        if self.past_basis == "fitted":  # a fit has nothing to put in their place, so the data must
            has_data = model.source is model.cube and np.isfinite(self._observed.rate)
            has_total = has_total & has_data
        return np.asarray(has_total & ~self._support.has_figure)

    def placeholders_in(self, year: int) -> Mask:
        """The same in one year, as [population, sex, cause, age]. A forecast year has none."""
        years = self.run.cube.years
        return self.is_placeholder[..., min(year, years[-1]) - years[0]] & (year <= years[-1])

    @property
    def last_years(self) -> set[int]:
        """The last past year in which each population and sex has a figure for every cell."""
        is_whole = self.has_figure.all(axis=(2, 3))
        years = np.where(is_whole, self.run.cube.years, 0).max(axis=-1)
        return set(years[years > 0].tolist())

    @cached_property
    def paths(self) -> Draws:
        """The forecast's paths, to its last year. With no forecast, they are the default's."""
        settings = self.forecast or ForecastSettings(self.run.cube.years[-1] + 1)
        return Draws(self.run.fitted_model, settings, is_total=self.is_total)

    @cached_property
    def closing(self) -> Closing:
        """The closure of the oldest ages."""
        return Closing(self.run.fitted_model)

    def at_observed_ages(self) -> Timeline:
        """The same paths, without the younger ages at which a run only borrows its rates."""
        return self._of_model(self.run.fitted_model.at_observed_ages())

    def with_reference_sexes(self) -> Timeline:
        """The same paths, and the reference's own for a sex that the run lacks."""
        is_summed = self.forecast and self.forecast.sum_to_reference
        return self if is_summed else self._of_model(self.run.fitted_model.with_reference_sexes())

    def without_causes(self) -> Timeline:
        """The same paths with all causes as one, if they can be drawn without the causes' own."""
        cube, settings = self.run.cube, self.forecast
        if self.past_basis != "smoothed" or self.run.fitted_model.reference_name:
            return self
        assert settings is not None
        # In a year that has only some causes, it is they that make the total.
        is_partial = cube.observed.any(axis=2, keepdims=True) & ~cube.all_causes().observed
        if settings.jump_off or settings.targets or is_partial.any() or len(cube.causes) == 1:
            return self
        return replace(self, is_total=True)

    def _of_model(self, model: FittedModel) -> Timeline:
        is_same = model is self.run.fitted_model
        return self if is_same else replace(self, run=replace(self.run, fitted_model=model))

    def extended_to(self, year: int) -> Timeline:
        """The same paths, forecast at least to `year`. A model with no trend is not extended."""
        if year <= self.years[-1] or self.run.fitted_model.methods[:1] in ((), ("no-change",)):
            return self
        settings = replace(self.forecast or ForecastSettings(year), to=year)
        return replace(self, forecast=settings, is_extended=True)

    def complete_years(
        self, closure: str | None, first_age: int = 0, years: Sequence[int] | None = None
    ) -> list[int]:
        """The years that have rates, after checking that a measure over ages can be computed.

        It refuses a gap at or above `first_age` in any of `years` (by default, all of them). With
        a `closure`, it also refuses ages that stop too early for a life table.
        """
        cube = self.run.cube
        lowest = OPEN_FROM if closure == "flat" else CLOSABLE_FROM
        if closure and cube.last_age is not None and cube.last_age < lowest:
            raise SelectionError(
                f"These ages end at {cube.last_age}, and a life table must run to the oldest. "
                f"Choose {flag('--ages')} that take in the open group, or that reach "
                f"{CLOSABLE_FROM} under the standard convention with "
                f"{flag('--closure', 'logistic')}."
            )
        is_missing = np.asarray((np.isnan(self._estimates.rate) & ~self.is_placeholder).any(axis=2))
        is_missing |= ~np.expand_dims(self.has_figure.any(axis=(2, 4)), -1)
        is_absent = np.asarray(is_missing.all(axis=2, keepdims=True))
        is_younger = np.array([last < first_age for _, last in cube.age_groups])
        is_needed = ~is_younger[:, None] & np.isin(cube.years, years or cube.years)
        for population, sex, age, year in np.argwhere(is_missing & ~is_absent & is_needed)[:1]:
            raise SelectionError(
                f"There is a gap in the ages: {cube.populations[population]} {cube.sexes[sex]} "
                f"has no rate at {cube.age_labels[age]} in {cube.years[year]}. Choose other "
                f"{flag('--years')} or {flag('--ages')}, load the missing figures, or use a "
                "fitted run."
            )
        is_open_early = cube.last_age is None and 0 < cube.ages[-1] < YOUNGEST_OPEN_AGE
        if is_open_early and closure == "logistic":
            raise SelectionError(
                f"The last age group is {cube.age_labels[-1]}, so the data say nothing of how "
                "adults' rates rise with age. Load deaths and exposures for the older ages."
            )
        is_whole = (self.has_figure | is_younger[:, None]).all(axis=3)
        is_whole = is_whole.all(axis=2) if closure else is_whole.any(axis=2)
        empty = np.compress(~(is_whole & ~is_absent[:, :, 0]).any(axis=(0, 1)), cube.years)
        if len(empty) == len(self.years):
            raise SelectionError(
                f"No year has data at every age. Choose other {flag('--ages')}, or load the "
                "missing figures."
            )
        return [year for year in self.years if year not in empty]

    def no_rates_in(self, years: Sequence[int]) -> SelectionError:
        """The refusal of years that the data do not support."""
        cure = "use a fitted run" if self.past_basis == "observed" else "load their data"
        return SelectionError(
            f"There are no rates in {describe_years(years)}. Choose other years, or {cure}."
        )

    def require_years(self, years: Sequence[int]) -> None:
        """Refuse years that are neither fitted nor forecast."""
        if absent := set(years) - set(self.years):
            raise SelectionError(
                f"The run '{self.run.name}' has {describe_years(self.years)}, and not "
                f"{describe_years(absent)}. Choose other years, or forecast it further."
            )

    def for_future(self, future: Future) -> Timeline:
        """The fitted years and then those of a future, without the forecast or the notes on it."""
        settings = future_settings(self.run.cube, future)
        return Timeline(self.run, settings, is_estimate=self.is_estimate)

    def draws_by_year(
        self,
        years: Sequence[int],
        scenarios: Sequence[Scenario],
        to_close: Container[int] = (),
        *,
        needs_unclosed: bool = True,
    ) -> Iterator[tuple[list[YearDraws], list[YearDraws]]]:
        """Yield each year's draws under each scenario: as the model has them, and closed to 120.

        Only those `to_close` are closed. The others have the same draws twice, as they all do
        without `needs_unclosed`.
        """
        self.require_years(years)
        futures = list(dict.fromkeys(each.future for each in scenarios))
        for drawn in chain(self._past(years, futures), self._future(years, futures)):
            under = cache(partial(self._under, dict(zip(futures, drawn, strict=True))))
            is_closed = drawn[0].year in to_close and self.run.cube.ages[-1] < LAST_AGE
            closed = self._closed(scenarios, under) if is_closed else [*map(under, scenarios)]
            yield [*map(under, scenarios)] if needs_unclosed else closed, closed

    def _past(
        self, years: Sequence[int], futures: Sequence[Future | None]
    ) -> Iterator[list[YearDraws]]:
        """The draws of the years fitted, which every future shares."""
        held = self.run.cube.years
        if positions := [place for place, year in enumerate(held) if year in years]:
            by_year = self._past_draws(positions, is_estimate=self.is_estimate)
            for place, rate in zip(positions, by_year, strict=True):
                yield [YearDraws(held[place], False, rate)] * len(futures)

    def _past_draws(self, positions: Sequence[int], *, is_estimate: bool) -> Iterator[Floats]:
        """The draws of the years at these places of the cube, or their estimates alone."""
        by_year = self.filled_past(positions, is_estimate=is_estimate)
        for place, rate in zip(positions, by_year, strict=True):
            has_figure = self.has_figure[..., place]
            if self.is_total:
                has_figure = np.asarray(has_figure.all(axis=2, keepdims=True))
            yield (rate if has_figure.all() else rate * np.where(has_figure, 1, np.nan))

    def filled_past(self, positions: Sequence[int], *, is_estimate: bool) -> Iterator[Floats]:
        """The same, with the model's own rates in gaps that are too long for a figure."""
        if self.past_basis == "smoothed":
            yield from self.paths.past(positions, 1 if is_estimate else self._n_past_draws)
            return
        whole = self._estimates.rate[None] if is_estimate else self._fitted_draws
        for place in positions:
            rate, is_placeholder = whole[..., place], self.is_placeholder[..., place]
            if self.past_basis == "fitted" and is_placeholder.any():
                rate = np.where(is_placeholder, self._observed.rate[..., place], rate)
            yield np.asfortranarray(rate)

    def _future(
        self, years: Sequence[int], futures: Sequence[Future | None]
    ) -> Iterator[list[YearDraws]]:
        """The draws of the later years: each future's paths, or for None the forecast's."""
        if later := [year for year in years if year > self.run.cube.years[-1]]:
            # A tuple that is handed on stays in zip's cache, and keeps an old year in memory.
            yield from map(list, zip(*(self._paths(later, x) for x in futures), strict=True))

    def _paths(self, years: Sequence[int], future: Future | None) -> Iterator[YearDraws]:
        assert self.forecast is not None
        model, settings = self.run.fitted_model, replace(self.forecast, to=years[-1])
        if future:
            draws: Draws = FutureDraws(model, settings, future, is_estimate=self.is_estimate)
        else:
            draws = self.paths.until(settings.to)
        sample = Sample()
        for year, rates in draws.in_years(draws.years if self.is_extended else years):
            if self.is_extended:
                sample.add(rates.rate)
            if self.is_extended and year == years[-1] and future:
                # This only warns, as a cohort outlives the years for which a future was checked.
                findings = find_implausible(draws, sample.intervals)
                self.cautions.extend(describe_future(draws, findings, future))
            elif self.is_extended and year == years[-1]:
                self._check_extension(self.forecast, draws, sample)
            if year in years:
                yield YearDraws(
                    year, True, rates.rate[..., 0], probability=rates.probability[..., 0]
                )

    def _under(self, by_future: Mapping[Future | None, YearDraws], scenario: Scenario) -> YearDraws:
        """One year's draws under a scenario. A future's paths have its change of trend already."""
        model, draws = self.run.fitted_model, by_future[scenario.future]
        factors = None if scenario.future else scenario.trend_factors(model.cube, draws.year)
        if factors is not None:
            rate = draws.rate * factors
            draws = replace(
                draws, rate=rate, probability=model.probabilities(rate[..., None])[..., 0]
            )
        return self._shocked(draws, scenario)

    def _shocked(self, draws: YearDraws, scenario: Scenario) -> YearDraws:
        """The draws after the shocks. A series has none in a year that lacks a cause shocked."""
        cube, is_placeholder = self.run.cube, self.placeholders_in(draws.year)
        is_lost = np.zeros(cube.shape[:2], bool)
        for shock in scenario.shocks if is_placeholder.any() else ():
            is_shocked = (shock.factors(cube, range(LAST_AGE + 1), draws.year) != 1).any(axis=1)
            is_unknown = is_placeholder[:, :, is_shocked].any(axis=(2, 3))
            is_tied = self.run.fitted_model.reference_name and shock.cause in cube.group_names
            if shock.cause in cube.causes or is_tied:
                is_lost |= is_unknown
            elif shock.cause in cube.group_names:
                has_group = self._support_of(self.run.fitted_model.source.by_group()).has_figure
                group, place = cube.group_names.index(shock.cause), draws.year - cube.years[0]
                is_lost |= is_unknown & ~has_group[:, :, group, :, place].all(axis=-1)
        if is_lost.any():
            blank = np.where(is_lost, np.nan, 1)[..., None]
            tail = Tail(*(x * blank for x in draws.tail)) if isinstance(draws.tail, Tail) else None
            draws = replace(draws, rate=draws.rate * blank[..., None], tail=tail)
        return shocked(draws, scenario, self.run.fitted_model)

    def _closed(
        self, scenarios: Sequence[Scenario], under: Callable[[Scenario], YearDraws]
    ) -> list[YearDraws]:
        """One year's draws with the oldest ages closed. Targets and shocks apply afterwards."""
        closed: dict[Scenario, YearDraws] = {}
        results = []
        for scenario in scenarios:
            unshocked = replace(scenario, name=BASELINE, shocks=(), method=Scenario.method)
            if unshocked not in closed:
                closed[unshocked] = self.close(under(unshocked), has_targets=not scenario.future)
            results.append(self._shocked(closed[unshocked], scenario))
        return results

    def close(self, base: YearDraws, *, has_targets: bool = True) -> YearDraws:
        """One year's unshocked draws with a tail, and with any target met at each single age."""
        if self.run.fitted_model.reference_name and isinstance(self.paths.method, TiedMethod):
            return self.paths.method.close(base)
        rate, tail = self.closing.close(base.year, base.rate, self._closure_errors)
        draws = YearDraws(base.year, base.is_forecast, rate, tail)
        if base.is_forecast and has_targets and self._targets:
            return self._targets.applied(draws, base.rate)
        return draws

    @cached_property
    def _targets(self) -> SingleAgeTargets | None:
        if not (self.forecast and self.forecast.targets):
            return None
        return SingleAgeTargets(self.closing, self.forecast, partial(YearDraws, is_forecast=True))

    @cached_property
    def _closure_errors(self) -> Floats:
        """One to each past draw, so that a path that spans the last year fitted keeps its own."""
        shape = (self._n_past_draws, *self.run.cube.shape[:2])
        return closure_errors(shape, self.run.options.seed)

    @property
    def _n_past_draws(self) -> int:
        """How many draws a past year has, unless it is held at its estimate."""
        if self.past_basis == "smoothed":
            return min(self.paths.settings.draws, 2 * PAST_PAIRS)
        if not self.is_estimate:
            return len(self._fitted_draws)
        most = self._most_fitted_draws
        return 1 + min(self.run.fitted_model.n_stored_draws or most, most)

    def _check_extension(self, settings: ForecastSettings, draws: Draws, sample: Sample) -> None:
        """Guard paths that no stored forecast covers. Those of an older version only warn."""
        findings = find_implausible(draws, sample.intervals)
        if is_reproduced(settings):
            # A cohort of pensioners does not rest on life expectancy at birth, so that only warns.
            require_possible(draws, [each for each in findings if each.is_of_rates], has_end=False)
        self.notes.extend(draws.notes)
        self.cautions.extend([*draws.cautions, *describe(draws, findings, has_end=False)])

    @cached_property
    def _support(self) -> Support:
        return self._support_of(self.run.fitted_model.source)

    def _support_of(self, source: Cube) -> Support:
        model = self.run.fitted_model
        is_smoothed, is_forecast = self.past_basis == "smoothed", self.forecast is not None
        return find_support(model, source, is_smoothed=is_smoothed, is_forecast=is_forecast)

    @cached_property
    def has_figure(self) -> Mask:
        """The past's cells that have a figure or a placeholder."""
        if known := self.run.fitted_model.known_cells():
            return known[0]
        if self.past_basis == "observed":
            return np.isfinite(self._estimates.rate)
        return self._support.has_figure | self.is_placeholder

    @cached_property
    def _observed(self) -> Rates:
        return ObservedRates(self.run.fitted_model.source).smoothed_top()

    @cached_property
    def _estimates(self) -> Rates:
        return self.run.fitted_model.smoothed_top()

    @cached_property
    def _fitted_draws(self) -> Floats:
        """The fitted rates and then draws of them, as [draw, population, sex, cause, age, year]."""
        model, random = self.run.fitted_model, np.random.default_rng(self.run.options.seed)
        rates = rate_draws(model, self._most_fitted_draws, random).rate
        if self.past_basis == "observed":
            return rates
        # A fit only interpolates a gap, and its parameters' errors do not show that.
        for place in np.flatnonzero(self._support.gap_error.any(axis=(0, 1, 2, 3))):
            rate = rates[1:, ..., place, None]
            normal = antithetic_normal(random, len(rate), (*rate.shape[1:3], 1, 1, 1))
            rate *= np.exp(self._support.gap_error[..., place, None] * normal)
        return rates

    @property
    def _most_fitted_draws(self) -> int:
        """The number of draws to ask for. A model with a stored sample may have fewer."""
        cells = self.run.fitted_model.cube.deaths.size
        return int(np.clip(MAX_FITTED_VALUES // cells, 100, FITTED_DRAWS))


def match_draw_counts(*arrays: Floats) -> list[Floats]:
    """Repeat the draws of the shorter arrays, so that fitted and forecast years can be combined."""
    count = max(map(len, arrays))
    return [each if len(each) == count else each[np.arange(count) % len(each)] for each in arrays]
