"""The findings of a fit and of a forecast, which need measures that neither of them stores."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from mortdb.database.store import Connection
from mortdb.database.titles import read_titles
from mortdb.errors import SelectionError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.measures.forecast import ForecastQuantiles
from mortdb.measures.lifetable import LifeExpectancy
from mortdb.measures.measure import Measure, Tables, measure_all
from mortdb.measures.standardise import StandardisedRates
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.notes import Note
from mortdb.progress import Progress
from mortdb.reporting.findings import DisplayNames, outlooks, sentences_of, trends
from mortdb.reporting.findings.outlook import range_sentences
from mortdb.reporting.findings.phrases import MOST_SERIES
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recodings
from mortdb.runs.frames import measure_frame
from mortdb.runs.run import Run
from mortdb.runs.timeline import Timeline

_ON_LIFE_TABLES = ("early_open_group", "thin_oldest_ages", "end_of_table")


def read_names(connection: Connection, scheme: str) -> DisplayNames:
    """The names of the populations, and of a scheme's causes."""
    return DisplayNames(*read_titles(connection, scheme))


def fit_findings(
    run: Run, names: DisplayNames, recodings: Recodings = NO_RECODINGS
) -> tuple[str, ...]:
    """How the fitted age-standardised rates moved, after the break year if the model has one."""
    model, cube, timeline = run.fitted_model, run.cube, Timeline(run, None)
    said = []
    if not run.converged:
        said.append("The fit did not converge, so do not rely on these figures.")
    if isinstance(model, FittedBreakpoint):
        said.append(f"The trends change in {model.break_year}.")
    with suppress(SelectionError):  # the standard has no one at the oldest ages
        rates = StandardisedRates().of_estimates(cube, timeline.past_rates)
        has_data = np.isfinite(cube.deaths).sum(axis=(2, 3))[:, :, None] > 0
        labels = {"population": cube.populations, "sex": cube.sexes, "cause": cube.causes}
        columns = {
            "rate": np.where(has_data, rates, np.nan),
            "is_placeholder": np.asarray(timeline.is_placeholder.any(axis=3)),
        }
        rows = measure_frame({**labels, "year": cube.years}, [columns])
        said += sentences_of(trends(rows, names, timeline.past_basis, recodings))
    return tuple(said)


def forecast_with_findings(
    run: Run, settings: ForecastSettings, names: DisplayNames, progress: Progress
) -> tuple[Tables, list[Note]]:
    """A forecast's tables and its reasons for caution, from one simulation.

    The rows of `forecasts` have its notes and findings in `attrs`. The findings' figures are those
    that `lifetable` and `standardise` give by default, in the last years of data and of forecast.
    """
    timeline, cube = Timeline(run, settings, is_estimate=True), run.cube
    measures: list[Measure] = [ForecastQuantiles()]
    notes = []
    for measure in (
        LifeExpectancy(ages=[run.fitted_model.first_observed_age]),
        StandardisedRates(),
    ):
        if not (refusal := measure.refusal(timeline)):
            last = max(set(measure.years(timeline)) & set(cube.years), default=settings.to)
            measures.append(measure.only_in((*timeline.last_years, last, settings.to)))
        elif isinstance(measure, LifeExpectancy):
            notes.append(Note("no_life_table", "No life expectancy is given.", refusal.text))
    tables = measure_all(timeline, measures, progress=progress)
    expectancy, rates = tables.pop("life_expectancy", None), tables.pop("standardised_rates", None)
    totals, attrs = tables.pop("standardised_totals", None), tables["forecasts"].attrs
    if len(cube.populations) > MOST_SERIES:
        attrs["findings"] = range_sentences(expectancy, totals, names)
    else:
        found = outlooks(expectancy, rates, cube.years[-1], names, timeline.paths.shock_years)
        attrs["findings"] = sentences_of(found)
    attrs["notes"] = tuple(dict.fromkeys([*attrs["notes"], *notes, *timeline.cautions]))
    # Those on the life table are left out, since the forecast's rates do not rest on it.
    cautions = [each for each in timeline.cautions if each.kind not in _ON_LIFE_TABLES]
    return tables, [*run.cautions, *cautions]
