"""A run's rates year by year, as draws: its fitted years, and then its forecast.

Every measure is written once against this, whether the rates are observed, fitted or forecast.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import chain

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.closure import LAST_AGE, Tail, closure_errors
from mortdb.demography.scenarios import BASELINE, Future, Scenario
from mortdb.errors import SelectionError
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.intervals import median, quantiles
from mortdb.forecasting.settings import ForecastSettings
from mortdb.forecasting.versions import is_reproduced
from mortdb.inference.rate_draws import rate_draws
from mortdb.models.protocol import Rates
from mortdb.runs.closing import Closing
from mortdb.runs.future_paths import FutureDraws, describe_future
from mortdb.runs.plausibility import (
    OPEN_FROM,
    Sample,
    describe,
    find_implausible,
    require_possible,
)
from mortdb.runs.run import Run
from mortdb.selection import describe_years
from mortdb.wording import flag

FITTED_DRAWS = 400
MAX_FITTED_VALUES = 12_000_000  # draws times cells; past it, there are fewer draws
FUTURE_PATHS, LEAST_FUTURE_PATHS = 1000, 200
MAX_FUTURE_VALUES = 500_000  # paths times cells; past it, a future has fewer paths
CLOSABLE_FROM = 79  # a last group that is not open must reach this age, to be carried on to 120

YOUNGEST_OPEN_AGE = 30  # below this, a curve through the last groups is fitted to children

ByFuture = dict[Future | None, Rates]


@dataclass(frozen=True)
class YearDraws:
    """One year's draws of the rates, as [draw, population, sex, cause, age].

    In a fitted year, draw 0 is the estimate, and the others reflect the parameters' uncertainty.
    """

    year: int
    is_forecast: bool
    rate: Floats
    tail: Tail | None = None  # the last group by single ages, once it is closed with a curve
    unshocked: YearDraws | None = None  # the same closed draws before a scenario's shocks
    scenario: str = BASELINE
    probability: Floats | None = None  # of dying of each cause; closed draws have none

    def table_rates(self, single_years: int = 0) -> Floats:
        """The rates for a period table, whose last group gives the closure's life expectancy.

        The first `single_years` ages of the last group are split off, as groups of their own.
        """
        last = self.rate.shape[-1] - 1
        # With the draws next to each other in memory, a table's sums and sorts are far quicker.
        rate = np.empty((*self.rate.shape[:-1], last + 1 + single_years), order="F")
        rate[..., :last], rate[..., last:] = self.rate[..., :last], self.rate[..., last:]
        if self.tail:
            if single_years:
                rate[..., last:-1] = self.tail.by_cause()[..., :single_years]
            rate[..., -1] = self.tail.after(single_years).open_rates()
        return rate

    def centre(self, values: Floats) -> Floats:
        """The central value of `interval` alone, which is quicker."""
        return median(values) if self.is_forecast else values[0]

    def interval(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The central value and the 95% bounds of a measure that was computed on each draw.

        The central value is the estimate in a fitted year, and the median in a forecast year.
        """
        middle, lower, upper = quantiles(values, (0.5, 0.025, 0.975))
        return middle if self.is_forecast else values[0], lower, upper

    def columns(self, name: str, values: Floats) -> dict[str, Floats]:
        """The same three values, as the columns `name`, `lower_95` and `upper_95`."""
        return dict(zip((name, "lower_95", "upper_95"), self.interval(values), strict=True))


@dataclass(frozen=True)
class Timeline:
    """A run with the settings of its forecast, if any, from which the same paths are redrawn."""

    run: Run
    forecast: ForecastSettings | None
    # The forecast's notes and reasons for caution. An extended timeline adds to the same lists.
    notes: list[str] = field(default_factory=list, compare=False)
    cautions: list[str] = field(default_factory=list, compare=False)
    is_extended: bool = False  # whether it runs past what was checked when it was stored
    closure: str = "logistic"  # one of CLOSURES
    # Whether the parameters are held at their estimates, which is much quicker. A fitted year or a
    # year of a future then has one draw, and so no interval. A forecast's paths are unchanged.
    is_estimate: bool = False

    @property
    def years(self) -> range:
        """The fitted years, and then the forecast years."""
        fitted = self.run.cube.years
        return range(fitted[0], (self.forecast.to if self.forecast else fitted[-1]) + 1)

    def extended_to(self, year: int) -> Timeline:
        """The same paths, forecast at least to `year`. A model with no trend is not extended."""
        if year <= self.years[-1] or self.run.fitted_model.methods[:1] in ((), ("no-change",)):
            return self
        settings = replace(self.forecast or ForecastSettings(year), to=year)
        return replace(self, forecast=settings, is_extended=True)

    def under(self, convention: str) -> Timeline:
        """The timeline for a life table's convention. Those of the papers keep a flat closure."""
        is_kept = convention == "standard" or self.closure == "flat"
        return self if is_kept else replace(self, closure="flat")

    def closed_by_year(
        self, years: Sequence[int], *scenarios: Scenario
    ) -> Iterator[list[YearDraws]]:
        """Like `rates_by_year`, with the oldest ages closed. Shocks to causes apply afterwards."""
        closing, cube = self._closing, self.run.cube
        is_open_early = cube.last_age is None and 0 < cube.ages[-1] < YOUNGEST_OPEN_AGE
        if is_open_early and self.closure != "flat":
            raise SelectionError(
                f"The last age group is {cube.age_labels[-1]}, so the data say nothing of how "
                "adults' rates rise with age. Load deaths and exposures for the older ages."
            )
        notes, cautions = closing.remarks(list(years), is_flat=self.closure == "flat")
        self.notes.extend(each for each in notes if each not in self.notes)
        self.cautions.extend(each for each in cautions if each not in self.cautions)
        if self.closure == "flat" or cube.ages[-1] >= LAST_AGE:
            yield from self.rates_by_year(years, *scenarios)
            return
        scenarios = scenarios or (Scenario(),)
        unshocked = [
            replace(each, name=BASELINE, shocks=(), method=Scenario.method) for each in scenarios
        ]
        bases = list(dict.fromkeys(unshocked))
        shocked = [each for each in scenarios if each.shocks]
        for draws in self.rates_by_year(years, *bases, *shocked):
            year, after, results = draws[0].year, iter(draws[len(bases) :]), []
            closed = [closing.close(year, each.rate) for each in draws[: len(bases)]]
            for scenario, base in zip(scenarios, map(bases.index, unshocked), strict=True):
                result = replace(draws[base], rate=closed[base][0], tail=closed[base][1])
                if scenario.shocks:
                    rate, tail = closing.shock(
                        year, closed[base], draws[base].rate, next(after).rate
                    )
                    result = replace(result, rate=rate, tail=tail, unshocked=result)
                results.append(result)
            yield results

    def rates_by_year(
        self, years: Sequence[int], *scenarios: Scenario
    ) -> Iterator[list[YearDraws]]:
        """Yield each year in order, as its draws under each scenario (by default, the baseline)."""
        model, fitted = self.run.fitted_model, self.run.cube.years
        if absent := set(years) - set(self.years):
            raise SelectionError(
                f"The run '{self.run.name}' has {describe_years(self.years)}, and not "
                f"{describe_years(absent)}. Choose other years, or forecast it further."
            )

        def by_scenario(year: int, rates: Rates) -> list[YearDraws]:
            shocked = (each.apply(model, year, rates) for each in scenarios or [Scenario()])
            return [YearDraws(year, year > fitted[-1], each.rate[..., 0]) for each in shocked]

        for place, year in enumerate(fitted):
            if year in years:
                yield by_scenario(
                    year, Rates(*(each[..., place, None] for each in self._fitted_draws))
                )
        if self.forecast and max(years) > fitted[-1]:
            draws = self.forecast_draws(replace(self.forecast, to=max(years)))
            sample = Sample()
            for year, rates in draws.in_years(draws.years if self.is_extended else years):
                if self.is_extended:
                    sample.add(rates.rate)
                    if year == draws.years[-1]:
                        self._check_extension(self.forecast, draws, sample)
                if year in years:
                    yield by_scenario(year, rates)

    def require_years(self, years: Sequence[int]) -> None:
        """Refuse years that are neither fitted nor forecast."""
        if absent := set(years) - set(self.years):
            raise SelectionError(
                f"The run '{self.run.name}' has {describe_years(self.years)}, and not "
                f"{describe_years(absent)}. Choose other years, or forecast it further."
            )

    def for_future(self, future: Future) -> Timeline:
        """The fitted years and then those of a future, without the forecast or the notes on it."""
        cells = int(np.prod(self.run.cube.shape[:4]))
        paths = int(np.clip(MAX_FUTURE_VALUES // cells, LEAST_FUTURE_PATHS, FUTURE_PATHS))
        settings = ForecastSettings(future.to, "classic", draws=paths)
        return Timeline(self.run, settings, is_estimate=self.is_estimate)

    def draws_by_year(
        self, years: Sequence[int], scenarios: Sequence[Scenario], to_close: Container[int] = ()
    ) -> Iterator[tuple[list[YearDraws], list[YearDraws]]]:
        """Yield each year's draws under each scenario: as the model has them, and closed to 120.

        Only the years `to_close` are closed. The others have the same draws twice.
        """
        self.require_years(years)
        model, cube = self.run.fitted_model, self.run.cube
        futures = list(dict.fromkeys(each.future for each in scenarios))
        for year, by_future in chain(self._past(years, futures), self._future(years, futures)):
            own = dict(zip(futures, by_future, strict=True))

            @cache
            def under(scenario: Scenario, year: int = year, own: ByFuture = own) -> YearDraws:
                # A future's own paths have its change of trend already.
                changes = replace(scenario, trend_change=None) if scenario.future else scenario
                rate, probability = (
                    each[..., 0] for each in changes.apply(model, year, own[scenario.future])
                )
                is_forecast = year > cube.years[-1]
                return YearDraws(year, is_forecast, rate, None, None, scenario.name, probability)

            unclosed = [under(each) for each in scenarios]
            is_closed = year in to_close and cube.ages[-1] < LAST_AGE
            yield unclosed, self._closed(scenarios, under) if is_closed else unclosed

    def _past(
        self, years: Sequence[int], futures: Sequence[Future | None]
    ) -> Iterator[tuple[int, Sequence[Rates]]]:
        """The draws of the years fitted, which every future shares."""
        for place, year in enumerate(self.run.cube.years):
            if year in years:
                rates = Rates(*(each[..., place, None] for each in self._fitted_draws))
                yield year, [rates] * len(futures)

    def _future(
        self, years: Sequence[int], futures: Sequence[Future | None]
    ) -> Iterator[tuple[int, Sequence[Rates]]]:
        """The draws of the later years: each future's paths, or for None the forecast's."""
        if later := [year for year in years if year > self.run.cube.years[-1]]:
            by_year = zip(*(self._paths(later, each) for each in futures), strict=True)
            yield from zip(later, by_year, strict=True)

    def _paths(self, years: Sequence[int], future: Future | None) -> Iterator[Rates]:
        assert self.forecast is not None
        model, settings = self.run.fitted_model, replace(self.forecast, to=years[-1])
        if future:
            draws: Draws = FutureDraws(model, settings, future, is_estimate=self.is_estimate)
        else:
            draws = self.paths if settings == self.forecast else Draws(model, settings)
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
                yield rates

    def _closed(
        self, scenarios: Sequence[Scenario], under: Callable[[Scenario], YearDraws]
    ) -> list[YearDraws]:
        """One year's draws with the oldest ages closed. Shocks to causes apply afterwards."""
        closed: dict[Scenario, tuple[Floats, Tail]] = {}
        results = []
        for scenario in scenarios:
            unshocked = replace(scenario, name=BASELINE, shocks=(), method=Scenario.method)
            base = under(unshocked)
            if unshocked not in closed:
                closed[unshocked] = self.closing.close(base.year, base.rate)
            rate, tail = closed[unshocked]
            result = YearDraws(base.year, base.is_forecast, rate, tail, scenario=scenario.name)
            if scenario.shocks:
                after = under(scenario).rate
                rate, tail = self.closing.shock(base.year, (rate, tail), base.rate, after)
                result = replace(result, rate=rate, tail=tail, unshocked=result)
            results.append(result)
        return results

    @cached_property
    def paths(self) -> Draws:
        """The forecast's paths, to its last year."""
        assert self.forecast is not None
        return Draws(self.run.fitted_model, self.forecast)

    @cached_property
    def closing(self) -> Closing:
        """The closure of the oldest ages."""
        # One error to each fitted draw, so that a path that spans the last year fitted keeps it.
        model, most = self.run.fitted_model, self._most_fitted_draws
        count = len(self._fitted_draws.rate)
        if self.is_estimate:  # the paths take the errors in turn, so they need the usual number
            count = 1 + min(model.n_stored_draws or most, most)
        return Closing(model, closure_errors((count, *model.cube.shape[:2]), self.run.options.seed))

    def forecast_draws(self, settings: ForecastSettings) -> Draws:
        """The paths after the last year fitted."""
        return Draws(self.run.fitted_model, settings)

    def complete_years(
        self,
        first_age: int = 0,
        *,
        needs_open_group: bool = True,
        years: Sequence[int] | None = None,
        closure: str | None = None,
    ) -> list[int]:
        """The years that have rates, after checking that a measure over ages can be computed.

        It refuses a gap at or above `first_age` in any of `years` (by default, all of them). With
        `needs_open_group`, it also refuses ages that stop too early for a life table.
        """
        cube = self.run.cube
        closure = closure or self.closure
        lowest = OPEN_FROM if closure == "flat" else CLOSABLE_FROM
        if needs_open_group and cube.last_age is not None and cube.last_age < lowest:
            raise SelectionError(
                f"These ages end at {cube.last_age}, and a life table must run to the oldest. "
                f"Choose {flag('--ages')} that take in the open group, or that reach "
                f"{CLOSABLE_FROM} under the standard convention with "
                f"{flag('--closure', 'logistic')}."
            )
        is_missing = np.isnan(self._fitted_draws.rate[0]).any(axis=2)
        is_absent = is_missing.all(axis=2, keepdims=True)
        is_needed = np.array([last >= first_age for _, last in cube.age_groups])[:, None]
        is_needed = is_needed & np.isin(cube.years, years or cube.years)
        for population, sex, age, year in np.argwhere(is_missing & ~is_absent & is_needed)[:1]:
            raise SelectionError(
                f"There is a gap in the ages: {cube.populations[population]} {cube.sexes[sex]} "
                f"has no rate at {cube.age_labels[age]} in {cube.years[year]}. Choose other "
                f"{flag('--years')} or {flag('--ages')}, load the missing figures, or use a "
                "fitted run."
            )
        is_open_early = cube.last_age is None and 0 < cube.ages[-1] < YOUNGEST_OPEN_AGE
        if needs_open_group and is_open_early and closure != "flat":
            raise SelectionError(
                f"The last age group is {cube.age_labels[-1]}, so the data say nothing of how "
                "adults' rates rise with age. Load deaths and exposures for the older ages."
            )
        empty = np.compress(is_absent.all(axis=(0, 1, 2)), cube.years)
        return [year for year in self.years if year not in empty]

    def _check_extension(self, settings: ForecastSettings, draws: Draws, sample: Sample) -> None:
        """Guard paths that no stored forecast covers. Those of an older version only warn."""
        findings = find_implausible(draws, sample.intervals)
        if is_reproduced(settings):
            # A cohort of pensioners does not rest on life expectancy at birth, so that only warns.
            require_possible(draws, [each for each in findings if each.is_of_rates], has_end=False)
        self.notes.extend(draws.notes)
        self.cautions.extend([*draws.cautions, *describe(draws, findings, has_end=False)])

    @cached_property
    def _closing(self) -> Closing:
        # One error to each fitted draw, so that a path that spans the last year fitted keeps it.
        shape = self._fitted_draws.rate.shape[:3]
        return Closing(self.run.fitted_model, closure_errors(shape, self.run.options.seed))

    @cached_property
    def _fitted_draws(self) -> Rates:
        """The fitted rates and then draws of them, as [draw, population, sex, cause, age, year]."""
        if self.is_estimate:
            return Rates(*(each[None] for each in self.run.fitted_model.smoothed_top()))
        random = np.random.default_rng(self.run.options.seed)
        return rate_draws(self.run.fitted_model, self._most_fitted_draws, random)

    @property
    def _most_fitted_draws(self) -> int:
        """The number of draws to ask for. A model with a stored sample may have fewer."""
        cells = self.run.fitted_model.cube.deaths.size
        return int(np.clip(MAX_FITTED_VALUES // cells, 100, FITTED_DRAWS))


def match_draw_counts(*arrays: Floats) -> list[Floats]:
    """Repeat the draws of the shorter arrays, so that fitted and forecast years can be combined."""
    count = max(map(len, arrays))
    return [each if len(each) == count else each[np.arange(count) % len(each)] for each in arrays]
