"""The two ends of a forecast that has just been made, for measures that need no second pass."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from mortdb.demography.closure import closure_errors
from mortdb.demography.scenarios import Scenario
from mortdb.forecasting.calibrated.method import Calibrated
from mortdb.forecasting.draws import Draws
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.inference.rate_draws import estimated_rates
from mortdb.models.protocol import Rates
from mortdb.runs.closing import Closing
from mortdb.runs.timeline import Timeline, YearDraws


@dataclass(frozen=True)
class ForecastEnds(Timeline):
    """A timeline of the last year fitted and the last year forecast, whose draws were kept.

    Its measures equal those of the whole timeline in these two years, except that the fitted year
    has its estimate and no interval. It has only the baseline.
    """

    horizon: YearDraws = field(kw_only=True, compare=False)

    def complete_years(
        self,
        first_age: int = 0,
        *,
        needs_open_group: bool = True,
        years: Sequence[int] | None = None,
        closure: str | None = None,
    ) -> list[int]:
        """The last fitted year that has rates, and the horizon."""
        found = super().complete_years(first_age, needs_open_group=needs_open_group, years=years)
        return [max(year for year in found if year in self.run.cube.years), self.horizon.year]

    def rates_by_year(
        self, years: Sequence[int], *scenarios: Scenario
    ) -> Iterator[list[YearDraws]]:
        """The fitted year's estimate, and then the draws that were kept."""
        yield from super().rates_by_year([x for x in years if x != self.horizon.year], *scenarios)
        yield [self.horizon]

    @cached_property
    def _fitted_draws(self) -> Rates:
        return estimated_rates(self.run.fitted_model)

    @cached_property
    def _closing(self) -> Closing:
        # The paths take the closure's errors in turn, so there must be as many as a timeline has.
        model, most = self.run.fitted_model, self._most_fitted_draws
        shape = (1 + min(model.n_stored_draws or most, most), *model.cube.shape[:2])
        return Closing(model, closure_errors(shape, self.run.options.seed))


def shock_years(draws: Draws) -> dict[str, list[int]]:
    """Each population's shock years. For a method that looks for none, they are COVID-19's."""
    cube = draws.model.cube
    if not isinstance(draws.method, Calibrated):
        named = draws.settings.shock_years
        return {each: list(COVID_YEARS if named is None else named) for each in cube.populations}
    return {
        population: [year for year, is_shock in zip(cube.years, mask, strict=True) if is_shock]
        for population, mask in zip(cube.populations, draws.method.shocks.mask, strict=True)
    }
