"""A small population's rates, as its reference's times a ratio that is fitted to its own deaths.

The run has the reference's age groups and causes, whatever those of its own data. Its past, its
paths and its closure of the oldest ages are the reference's, each times draws of the ratio.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Cube, Floats, Mask
from mortdb.demography.closure import Tail
from mortdb.errors import ModelError, SelectionError
from mortdb.forecasting.settings import DEFAULT_SEED, ForecastSettings
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.inference.ratio import Ratio, fit_ratio, middle_ages, narrowing
from mortdb.models.likelihoods import Poisson
from mortdb.models.protocol import (
    RELATIVE,
    Estimates,
    FitSummary,
    FittedModel,
    Rates,
    Residuals,
    prefixed,
    unprefixed,
)
from mortdb.notes import Note
from mortdb.runs.age_changes import with_same_correction
from mortdb.runs.reference import Central, Reference, with_count
from mortdb.runs.summing import WeightedMeans, require_same_people
from mortdb.runs.timeline import TiedMethod, YearDraws
from mortdb.selection import describe_years
from mortdb.wording import flag

ADULT_AGE = 15  # a run of adults reaches down to here, to value deferred members and spouses
MOST_DOUBLED = 10  # populations; the paths of more stay in single precision, for speed


@dataclass(frozen=True, kw_only=True)
class FittedRelative(FittedModel):
    """The ratio of some populations' mortality to one reference's."""

    data: Cube  # as they were read
    cube: Cube  # the same, on the reference's ages and causes
    expected: Floats  # deaths on the cells of `data`, at the reference's rates
    reference: Reference
    central: Central  # the reference's estimates in the cube's years
    ratio: Ratio
    by: str = "lives"
    whole: FittedRelative | None = None  # the run, if this is one block of its regions

    methods = (RELATIVE,)
    is_separable = True

    @classmethod
    def restore(
        cls, cube: Cube, data: Cube, reference: Reference, state: Mapping[str, Any]
    ) -> FittedRelative:
        return cls(
            data=data,
            cube=cube,
            expected=state["expected"],
            reference=reference,
            central=Central(**unprefixed("central", state)),  # type: ignore[arg-type]
            ratio=Ratio(**unprefixed("ratio", state)),  # type: ignore[arg-type]
            by=str(state["by"]),
        )

    def state(self) -> Mapping[str, Floats]:
        return {
            "expected": self.expected,
            "by": np.array(self.by),
            **prefixed("central", self.central._asdict()),
            **prefixed("ratio", self.ratio.arrays()),
        }

    @property
    def reference_name(self) -> str:
        return self.reference.name

    @property
    def trend_years(self) -> Sequence[int]:
        return self.reference.run.fitted_model.trend_years

    def at_observed_ages(self) -> FittedRelative:
        ages = self.first_observed_age, self.cube.ages[-1]
        if ages[0] == self.cube.ages[0]:
            return self
        return replace(self, cube=self.cube.select(ages=ages))

    def with_reference_sexes(self) -> FittedRelative:
        own, sexes = self.cube, self.reference.run.cube.sexes
        if len(own.sexes) == len(sexes):
            return self
        deaths, exposure = (
            np.where(np.isin(sexes, own.sexes)[:, None, None, None], each, np.nan)
            for each in (own.deaths, own.exposure)
        )
        labels = (own.populations, sexes, own.causes, own.ages, own.years)
        groups: dict[str, Any] = {"wider_groups": own.wider_groups, "chapters": own.chapters}
        return replace(self, cube=Cube(*labels, deaths, exposure, own.last_age, **groups))

    def part(self, places: Sequence[int]) -> FittedRelative:
        return replace(
            self,
            data=self.data.part(places),
            cube=self.cube.part(places),
            expected=self.expected[list(places)],
            ratio=self.ratio.select(list(places)),
            whole=self.whole or self,
        )

    def own_method(self, settings: ForecastSettings) -> Relative:
        return (Summed if settings.sum_to_reference else Relative)(self, settings)

    @cached_property
    def weighted_means(self) -> WeightedMeans:
        """What `Summed` divides by. It refuses regions that do not make up the reference."""
        self.require_whole_nation()
        return WeightedMeans(self.cube)

    def require_whole_nation(self) -> None:
        require_same_people(self.cube, self.reference.run.cube.part([self.reference.place]))

    def estimates(self) -> Sequence[Estimates]:
        return []

    def fitted(self) -> Rates:
        rate = np.where(self.known_cells()[0], self.filled_rates, np.nan)
        return Rates(rate, self.probabilities(rate))

    @cached_property
    def filled_rates(self) -> Floats:
        """The central rates in every year, even where the reference has a gap."""
        ratio = self.ratio.central(self.mean_ages, self.cube.years)[:, :, self.ratio_causes]
        reference = self.own_cells(self.central.rate)
        return np.where(self.has_ratio[:, None, None, None], reference * ratio, reference)

    @cached_property
    def has_ratio(self) -> Mask:
        """For each sex, whether it has data. One that has none keeps the reference's rates."""
        return np.isin(self.cube.sexes, self.data.sexes)

    def known_cells(self) -> tuple[Mask, Mask]:
        """The reference's cells that have a figure, and those of them that are placeholders."""
        has_figure, is_placeholder = (
            np.broadcast_to(self.own_cells(each), self.cube.shape) for each in self.central[1:]
        )
        return has_figure, is_placeholder

    def residuals(self) -> Residuals:
        rate = self.fitted().rate
        counted = replace(self.cube, deaths=np.where(rate > 0, self.cube.deaths, np.nan))
        return _residuals(counted.as_counted(), rate)

    def rates_at(self, years: Sequence[int], period_effects: Floats) -> Rates:
        raise ModelError("This run has no period effects, since its trend is its reference's.")

    def draws(self, count: int, random: np.random.Generator) -> Sequence[FittedModel]:
        raise ModelError("This run has no draws of parameters. Its paths hold the ratio's error.")

    def probabilities(self, rate: Floats) -> Floats:
        return self.reference.run.fitted_model.probabilities(rate)

    def central_rates(self, probability: Floats) -> Floats:
        return self.reference.run.fitted_model.central_rates(probability)

    @property
    def cautions(self) -> list[Note]:
        return [of_reference(self.reference, each) for each in self.reference.run.cautions]

    @cached_property
    def mean_ages(self) -> Floats:
        return middle_ages(self.cube.ages, self.cube.last_age)

    @cached_property
    def ratio_causes(self) -> NDArray[np.intp] | slice:
        """The place of each of the run's causes in the ratio, which may be by wider group."""
        is_member = self.reference.cause_membership(self.data)
        is_by_group = not is_member.all() and self.data.causes != self.cube.causes
        return is_member.argmax(axis=0) if is_by_group else slice(None)

    def own_cells(self, values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """The run's part of one of the reference's arrays, whose populations are at `axis`."""
        population, sexes = self.reference.series(self.cube)
        ages = slice(self.reference.run.cube.ages.index(self.cube.ages[0]), None)
        in_order = slice(sexes[0], sexes[-1] + 1) if sexes == sorted(sexes) else sexes
        return values[(*[slice(None)] * axis, population, in_order, slice(None), ages)]


class Relative(TiedMethod):
    """The reference's paths, with its own seed unless another is given, times the ratio's."""

    def __init__(self, model: FittedRelative, settings: ForecastSettings) -> None:
        reference, self.model = model.reference, model
        assert reference.settings is not None
        seed = reference.settings.seed if settings.seed == DEFAULT_SEED else settings.seed
        self._reference = reference.paths(seed, settings.draws, settings.to)
        self._reference.is_shared |= model.whole is not None
        self._seed = settings.seed
        self._ratios: dict[int, Any] = {}
        self.details: Mapping[str, Sequence[Mapping[str, Any]]] = {}

    @property
    def start(self) -> Floats:
        return self.model.filled_rates[..., -1:]

    @property
    def start_without_shock(self) -> Floats:
        """In a year of the reference's shock, the lowest of the rates that the paths return to."""
        model, last = self.model, self.model.cube.years[-1]
        if last not in self.shock_years[model.cube.populations[0]] and last not in COVID_YEARS:
            return self.start
        [following] = self._reference.in_years([last + 1])
        calm = model.own_cells(following.mean(axis=0)[..., None])
        now = model.own_cells(model.central.rate)[..., -1:]
        return np.asarray(self.start * np.minimum(_ratio(calm, now), 1))

    @property
    def shock_years(self) -> dict[str, list[int]]:
        years = self._reference.timeline.paths.shock_years[self.model.reference.population]
        return dict.fromkeys(self.model.cube.populations, years)

    @property
    def notes(self) -> Sequence[Note]:
        return ()

    @property
    def cautions(self) -> Sequence[Note]:
        found = self._reference.timeline.paths.cautions
        return [of_reference(self.model.reference, each) for each in found]

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        return self.simulate_some(years, years, draws, random)

    def simulate_some(
        self, years: range, wanted: Container[int], draws: int, random: np.random.Generator
    ) -> Iterator[Rates]:
        return map(self._rates, self.drawn([year for year in years if year in wanted], draws))

    def past(self, positions: Sequence[int], draws: int) -> Iterator[Floats]:
        return self.drawn([self.model.cube.years[place] for place in positions], draws)

    def drawn(self, years: Sequence[int], draws: int) -> Iterator[Floats]:
        """Each year's rates. In a past year, draw 0 is the estimate."""
        held = self.model.cube.years
        if draws == 1:
            yield from (self.model.filled_rates[None, ..., held.index(year)] for year in years)
            return
        for year, reference in zip(years, self._reference.in_years(years), strict=True):
            rate = self._scaled(with_count(reference, draws), year)
            if year in held:
                rate = rate.astype(float)
                rate[0] = self.model.filled_rates[..., held.index(year)]
            yield rate

    def close(self, draws: YearDraws) -> YearDraws:
        """The reference's closed draws times the ratio, which narrows along the tail."""
        model, unclosed = self.model, self._reference_of(draws)
        closed = self._reference.closed(replace(draws, rate=unclosed))
        plain = closed.change.before if closed.change else closed
        assert isinstance(plain.tail, Tail)
        rate, before = draws.rate, model.own_cells(unclosed, 1)
        if plain.rate is not unclosed:  # the reference's thin ages were smoothed
            rate = rate * _ratio(model.own_cells(plain.rate, 1), before)
        population, sexes = model.reference.series(model.cube)
        curve, first, limit = (each[:, population, sexes] for each in plain.tail)

        by_cause = _ratio(draws.rate[..., -1], before[..., -1])
        total = _ratio(draws.rate[..., -1].sum(axis=-1), before[..., -1].sum(axis=-1))
        ages = model.cube.ages[-1] + np.arange(curve.shape[-1]) + 0.5
        power = narrowing(ages) / max(narrowing(model.mean_ages[-1:])[0], 1e-9)
        curve = curve * np.exp(np.log(total)[..., None] * power.astype(total.dtype))
        tail = Tail(curve, _shares(first * by_cause), _shares(limit * by_cause ** power[-1]))
        own = YearDraws(draws.year, draws.is_forecast, rate, tail)
        return with_same_correction(own, closed, (population, sexes), model.cube.ages)

    def ratios(self, draws: int) -> Iterator[Floats]:
        """The last observed year's rates over the reference's, by cause and then for all causes.

        Each is [draw, population, sex, cause, age], and draw 0 is the estimate.
        """
        model = self.model
        reference = model.central.rate[None, ..., -1].clip(1e-12)
        rate = self._scaled(with_count(reference, draws), model.cube.years[-1]).astype(float)
        reference = model.own_cells(reference, 1)
        estimate = model.ratio.central(model.mean_ages, model.cube.years[-1:])[..., 0]
        rate[0] = reference[0] * estimate[:, :, model.ratio_causes]
        yield rate / reference
        yield rate.sum(axis=3, keepdims=True) / reference.sum(axis=3, keepdims=True)

    def _reference_of(self, draws: YearDraws) -> Floats:
        """The reference's draws that lie behind these."""
        if draws.is_forecast:
            return with_count(next(self._reference.in_years([draws.year])), len(draws.rate))
        estimate = self.model.central.rate[None, ..., draws.year - self.model.cube.years[0]]
        if len(draws.rate) == 1:
            return estimate
        drawn = with_count(next(self._reference.in_years([draws.year])), len(draws.rate))
        return np.concatenate([estimate, drawn[1:]])

    def _scaled(self, reference: Floats, year: int) -> Floats:
        """One year's draws of the whole reference, as the run's own populations have them."""
        model, count = self.model, len(reference)
        if count not in self._ratios:
            self._ratios[count] = model.ratio.paths(count, self._seed)
        paths, reference = self._ratios[count], model.own_cells(reference, 1)
        own = reference if model.has_ratio.all() else reference[:, :, model.has_ratio]
        if isinstance(model.ratio_causes, slice):
            rate = paths.rates(own, model.mean_ages, year)
        else:
            ones = np.ones((1, 1, *model.data.shape[1:3], len(model.cube.ages)), np.float32)
            rate = own * paths.rates(ones, model.mean_ages, year)[:, :, :, model.ratio_causes]
        if own is reference:
            return rate
        return np.where(model.has_ratio[:, None, None], rate, reference)

    def _rates(self, rate: Floats) -> Rates:
        if len((self.model.whole or self.model).cube.populations) <= MOST_DOUBLED:
            rate = rate.astype(float, copy=False)
        return Rates(rate[..., None], self.model.probabilities(rate[..., None]))


class Summed(Relative):
    """The same, scaled so that on every path the regions' deaths sum to the reference's."""

    def __init__(self, model: FittedRelative, settings: ForecastSettings) -> None:
        super().__init__(model, settings)
        self._whole, self._settings = model.whole or model, settings
        self._means = self._whole.weighted_means

    def drawn(self, years: Sequence[int], draws: int) -> Iterator[Floats]:
        def unscaled(places: Sequence[int], years: Sequence[int]) -> Iterator[Floats]:
            return Relative(self._whole.part(places), self._settings).drawn(years, draws)

        model, key = self.model, (self._seed, self._settings.draws, draws)
        means = self._means.in_years(years, key, unscaled)
        for year, rate, mean in zip(years, super().drawn(years, draws), means, strict=True):
            nation = self._reference_of(YearDraws(year, year > model.cube.years[-1], rate))
            yield rate * _ratio(model.own_cells(nation, 1), mean)


def fit_relative(
    data: Cube, reference: Reference, weighted: Cube | None = None, by: str = "lives"
) -> tuple[FittedRelative, FitSummary]:
    """Fit the ratio to the data's deaths, or to those of `weighted`, which has the same cells.

    The data's causes are all the reference's, all their wider groups, or all causes as one.
    """
    counts, rates = (weighted or data).as_counted(), reference.rates_on(data)
    unforeseen, notes = _unforeseen_shock(counts, reference)
    deaths = np.where(counts.observed & np.isfinite(rates) & ~unforeseen, counts.deaths, np.nan)
    if not (is_used := np.isfinite(deaths)).any():
        raise SelectionError(
            f"The reference '{reference.name}' has no rates to compare with these data. It has "
            f"{_extent(reference.run.cube.part([reference.place]))}, and they have "
            f"{_extent(data)}. Choose another {flag('--reference')}, or load what it lacks and "
            "make it again."
        )
    by_cause = reference.rates_by_own_cause(data) if data.causes == ("all",) else rates
    ages = middle_ages(data.ages, data.last_age)
    ratio = fit_ratio(deaths, by_cause * counts.exposure, ages, data.years, data.populations)
    model = FittedRelative(
        data=data,
        cube=_on_reference_cells(data, reference),
        expected=rates * data.exposure,
        reference=reference,
        central=reference.central(data.years),
        ratio=ratio,
        by=by,
    )
    fitted = by_cause * ratio.central(ages, data.years)
    fitted = fitted.sum(axis=2, keepdims=True) if data.causes == ("all",) else fitted
    summary = _summary(replace(counts, deaths=deaths), fitted, ratio)
    notes = [*_borrowing_notes(model, is_used), *notes]
    return model, replace(summary, notes=tuple(notes))


def _extent(cube: Cube) -> str:
    years = np.compress(cube.all_causes().observed.any(axis=(0, 1, 2, 3)), cube.years).tolist()
    return f"ages from {cube.ages[0]} in {describe_years(years)}"


def of_reference(reference: Reference, note: Note) -> Note:
    """A caution on the reference, which holds for whatever borrows from it."""
    text = f"In the reference '{reference.name}': {note.text}"
    advice = f"Once the reference is renewed, give {flag('--reference')} again to take it up."
    return Note(f"reference_{note.kind}", text, advice, is_caution=note.is_caution)


def _on_reference_cells(data: Cube, reference: Reference) -> Cube:
    """The data in the reference's age groups and causes. What they cannot give is missing.

    A group that spans several of the reference's is shared out as the reference's own people and
    deaths are.
    """
    own, single = reference.run.cube, reference.single_ages(data)
    first = max(int(np.searchsorted(own.ages, min(data.ages[0], ADULT_AGE), side="right")) - 1, 0)
    is_in, is_in_own = single.membership(data), single.membership(own)[first:]
    is_in[np.less(data.ages, single.ages[0])] = 0
    overlaps = is_in_own @ is_in.T > 0  # [the reference's group, the data's]

    def moved(counts: Floats, weights: Floats) -> Floats:
        each = np.nan_to_num(counts) / (is_in @ weights + 1e-300)
        is_missing = (overlaps @ np.isnan(counts)) | ~overlaps.any(axis=1, keepdims=True)
        return np.where(is_missing, np.nan, is_in_own @ (is_in.T @ each * weights))

    dying = single.people * single.rate.sum(axis=1, keepdims=True)
    deaths = data.map_deaths(lambda counts: moved(counts, dying))
    if data.causes != own.causes:
        shape = (*data.shape[:2], len(own.causes), len(is_in_own), len(data.years))
        by_group = None if data.causes == ("all",) else deaths["deaths"]
        total = moved(data.all_causes().deaths, dying)
        deaths = {"deaths": np.full(shape, np.nan), "total_deaths": total, "group_deaths": by_group}
    exposure = moved(data.exposure, single.people)
    is_split = (overlaps & (overlaps.sum(axis=0) > 1)).any(axis=1, keepdims=True)
    is_shared = is_split if data.is_shared is None else is_split | (overlaps @ data.is_shared)
    return Cube(
        populations=data.populations,
        sexes=data.sexes,
        causes=own.causes,
        ages=own.ages[first:],
        years=data.years,
        exposure=exposure,
        last_age=own.last_age,
        coding_changes=data.coding_changes,
        is_shared=np.broadcast_to(is_shared, exposure.shape) if is_shared.any() else None,
        wider_groups=own.wider_groups,
        chapters=own.chapters,
        **deaths,
    )


def _unforeseen_shock(data: Cube, reference: Reference) -> tuple[Mask, list[Note]]:
    """The years to leave out of the ratio: those of COVID-19 that the reference only forecasts.

    Its excess would otherwise pass for a lasting difference. They stay if there are no others.
    """
    last = reference.run.cube.years[-1]
    has_data = data.observed.any(axis=(0, 1, 2, 3))
    is_shock = np.isin(data.years, COVID_YEARS) & np.greater(data.years, last) & has_data
    if not is_shock.any():
        return is_shock, []
    years = describe_years(np.compress(is_shock, data.years).tolist())
    text = f"The reference's data end in {last}, so it lacks the deaths of COVID-19 in {years}."
    advice = "Fit the reference to later years if you can."
    if (has_data & ~is_shock).any():
        text += " Those years are left out of the ratio, and their rates have no pandemic."
        return is_shock, [Note("shock_left_out", text, advice)]
    text += " These data have no other years, so the ratio and the forecast are probably too high."
    return np.zeros_like(is_shock), [Note("shock_in_ratio", text, advice, is_caution=True)]


def _borrowing_notes(model: FittedRelative, is_used: Mask) -> Iterator[Note]:
    """What the run takes from its reference, beside the trend."""
    data, cube, reference = model.data, model.cube, model.reference
    own = reference.run.cube
    by = "" if model.by == "lives" else f" by {model.by}"
    yield Note(
        "relative",
        f"The rates are those of the reference '{reference.name}' ({reference.population}, "
        f"{describe_years(own.years)}) times a ratio that is fitted to these deaths{by}. The run "
        "keeps its own copy of the reference.",
    )
    if data.causes != cube.causes:
        whole = "all deaths" if data.causes == ("all",) else "each wider group"
        text = f"These data lack the reference's causes, so their shares of {whole} are its own."
        yield Note("causes_from_reference", text)
    used = np.compress(is_used.any(axis=(0, 1, 2, 4)), data.age_groups, axis=0)
    if used[0, 0] > cube.ages[0] or used[-1, 1] < cube.ages[-1]:
        last = "up" if used[-1, 1] >= cube.age_groups[-1][1] else f"to {used[-1, 1]}"
        text = (
            f"The data run from age {used[0, 0]} {last}, and the run from {cube.ages[0]} up. At "
            "the other ages the ratio is assumed, not measured."
        )
        yield Note("ages_from_reference", text)
    if data.ages[0] < own.ages[0]:
        text = f"The reference starts at age {own.ages[0]}, so younger ages are left out."
        yield Note("ages_left_out", text)
    if later := [year for year in data.years if year > own.years[-1]]:
        text = f"The deaths of {describe_years(later)} are compared with the reference's forecast."
        yield Note("after_reference", text)
    if own.years[-1] > data.years[-1]:
        text = (
            f"The reference's data run to {own.years[-1]}, so until then the forecast follows "
            "them, with any shock such as COVID-19."
        )
        yield Note("follows_reference", text)
    has_rate = np.isfinite(model.expected).any(axis=(0, 1, 2, 3))
    if gaps := np.compress(data.observed.any(axis=(0, 1, 2, 3)) & ~has_rate, data.years).tolist():
        text = f"The reference has no rates in {describe_years(gaps)}, so those years are not used."
        yield Note("reference_gap", text)


def _residuals(cube: Cube, rate: Floats) -> Residuals:
    eta = np.log(np.fmax(rate, 1e-300))
    return Poisson().residuals(eta, Poisson().counts(cube, "midyear", 1.0))


def _summary(cube: Cube, rate: Floats, ratio: Ratio) -> FitSummary:
    """The goodness of fit on the data's own cells."""
    from scipy.special import gammaln, xlogy

    n_parameters = float(ratio.n_parameters)
    cells, deviance, dispersion = _residuals(cube, rate).summary(n_parameters)
    mean = np.fmax(rate * cube.exposure, 1e-300)
    likelihood = float(np.nansum(xlogy(cube.deaths, mean) - mean - gammaln(cube.deaths + 1)))
    return FitSummary("poisson", likelihood, n_parameters, cells, deviance, dispersion, True, 0)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """One where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
