"""A forecast's own quantiles and guard, as a measure, so that others can share its simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from mortdb.demography.scenarios import Scenario
from mortdb.forecasting.intervals import Intervals, join_years, summarise
from mortdb.measures.measure import Measure, Tables, Tally
from mortdb.models.protocol import Rates
from mortdb.results.tables import forecast_tables
from mortdb.runs.excess import with_excess
from mortdb.runs.forecast import checked_forecast, join_blocks
from mortdb.runs.timeline import Timeline, YearDraws


@dataclass(frozen=True, kw_only=True)
class ForecastQuantiles(Measure):
    """Every table that a forecast stores. The rows of `forecasts` have its notes in `attrs`.

    It refuses an impossible forecast, so it comes first among the measures of a pass.
    """

    def years(self, timeline: Timeline) -> Sequence[int]:
        return timeline.paths.years

    def of_year(self, draws: YearDraws, tally: Tally) -> Intervals:
        assert draws.probability is not None
        return summarise([Rates(draws.rate[..., None], draws.probability[..., None])])

    def of_block(self, tally: Tally) -> Intervals:
        return Intervals(*(join_years([*each]) for each in zip(*tally.parts, strict=True)))

    def joined(
        self, pieces: Sequence[Intervals], timeline: Timeline, under: Sequence[Scenario]
    ) -> Tables:
        run, paths, intervals = timeline.run, timeline.paths, join_blocks(pieces)
        forecast = checked_forecast(run, paths, intervals)
        timeline.cautions.extend(with_excess(forecast.own_cautions, paths))
        return dict(forecast_tables(run, forecast))
