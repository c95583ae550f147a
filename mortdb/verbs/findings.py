"""The findings of a fit and of a forecast, which need measures that neither of them stores."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from mortdb.database.store import Connection, Store
from mortdb.database.titles import read_titles
from mortdb.demography.scenarios import Scenario
from mortdb.demography.standardised import Standard, age_weights
from mortdb.errors import SelectionError
from mortdb.forecasting.draws import Draws
from mortdb.models.breakpoint.fitted import FittedBreakpoint
from mortdb.models.observed import ObservedRates
from mortdb.models.protocol import Rates
from mortdb.reporting.findings import Names, outlooks, sentences_of, trends
from mortdb.runs.forecast_ends import ForecastEnds, shock_years
from mortdb.runs.frames import measure_frame
from mortdb.runs.life_tables import period_tables
from mortdb.runs.run import Run
from mortdb.runs.standardised import standardised_frames
from mortdb.runs.timeline import YearDraws

STANDARD = "esp2013"  # as `standardise` has by default


def read_names(connection: Connection, scheme: str) -> Names:
    """The names of the populations, and of a scheme's causes."""
    return Names(*read_titles(connection, scheme))


def names_for(store: Store, run: Run) -> Names:
    """The names of a run's populations and causes."""
    with store.reading() as connection:
        return read_names(connection, run.scheme)


def read_usual_standard(connection: Connection) -> Standard:
    """The standard population of the findings."""
    sql = "select age, people from standard_populations where standard = ?"
    return dict(connection.execute(sql, [STANDARD]).fetchall())


def fit_findings(run: Run, names: Names, standard: Standard) -> tuple[str, ...]:
    """How the fitted age-standardised rates moved, after the break year if the model has one."""
    model, cube = run.fitted_model, run.cube
    said = []
    if not run.converged:
        said.append("The fit did not converge, so do not rely on these figures.")
    if isinstance(model, FittedBreakpoint):
        said.append(f"The trends change in {model.break_year}.")
    with suppress(SelectionError):  # the standard has no one at the oldest ages
        rates = (model.fitted().rate * age_weights(cube, standard)).sum(axis=3)
        has_data = np.isfinite(cube.deaths).sum(axis=(2, 3))[:, :, None] > 0
        labels = {"population": cube.populations, "sex": cube.sexes, "cause": cube.causes}
        rows = measure_frame(
            {**labels, "year": cube.years}, [{"rate": np.where(has_data, rates, np.nan)}]
        )
        said += sentences_of(trends(rows, names, _basis(run)))
    return tuple(said)


def forecast_findings(
    run: Run, draws: Draws, last: Rates, names: Names, standard: Standard
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The outlook's sentences and any notes on them, from the draws of the `last` year forecast.

    The figures are those that `lifetable` and `standardise` give by default.
    """
    horizon = YearDraws(draws.years[-1], True, last.rate[..., 0])
    ends = ForecastEnds(run, draws.settings, horizon=horizon)
    expectancy, rates, notes = None, None, []
    try:
        expectancy = period_tables(ends, [Scenario()], "standard", "as-held")["life_expectancy"]
    except SelectionError as error:
        notes.append(f"No life expectancy is given. {error.text}")
    with suppress(SelectionError):  # a gap in the ages, or no one of these ages in the standard
        rates = standardised_frames(ends, standard)[0].assign(basis=_basis(run))
    found = outlooks(expectancy, rates, run.cube.years[-1], names, shock_years(draws))
    return sentences_of(found), (*notes, *ends.cautions)


def _basis(run: Run) -> str:
    return "observed" if isinstance(run.fitted_model, ObservedRates) else "fitted"
