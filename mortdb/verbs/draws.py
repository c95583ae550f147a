"""`draws`: the simulated paths behind a stored forecast, for users' own models."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from mortdb.cautions import warn_of
from mortdb.database.outputs import guarding
from mortdb.database.store import Store
from mortdb.demography.scenarios import BASELINE
from mortdb.errors import OutputError, RunError
from mortdb.notes import Note
from mortdb.options import Option, verb
from mortdb.reporting.export import stream_to_parquet
from mortdb.runs.paths import Paths
from mortdb.runs.run import Run, name_of
from mortdb.selection import Ages, Span
from mortdb.verbs.measure import read_measure_input
from mortdb.wording import command

if TYPE_CHECKING:
    import xarray as xr

ForecastRun = Annotated[str | Run, Option("A run that has a forecast.", "RUN")]
ForecastYears = Annotated[
    Span | None, Option("Such as 2030-2040. Default: every forecast year.", "FIRST-LAST")
]
SingleAges = Annotated[
    bool, Option("Give every single age to 120, as annuities use them. Default: the run's groups.")
]
ScenarioName = Annotated[str, Option("One of the run's stored scenarios.", "NAME")]


@verb
def draws(
    store: Store,
    run: ForecastRun,
    *,
    years: ForecastYears = None,
    ages: Ages = None,
    single_ages: SingleAges = False,
    scenario: ScenarioName = BASELINE,
    quantity: Annotated[str, Option("rate for central death rates, or probability.")] = "rate",
) -> xr.DataArray:
    """The paths of a run's stored forecast, as an xarray DataArray of up to 125 million values.

    Its dimensions are draw, population, sex, cause, age and year. One draw is one path through
    all the years, so a sum over causes or along a cohort keeps their dependence.

        db.draws("m0", years="2010-2014", ages="65-85").sum("cause").quantile(0.995, "draw")
    """
    paths, cautions = _read_paths(store, run, scenario, years, ages, single_ages)
    array = paths.to_array(quantity).assign_attrs(run=name_of(run), notes=tuple(cautions))
    warn_of(cautions)
    return array


@verb
def write_draws(
    store: Store,
    run: ForecastRun,
    output: Annotated[str | Path, Option("The Parquet file to write.", "FILE", flag="--output")],
    *,
    years: ForecastYears = None,
    ages: Ages = None,
    single_ages: SingleAges = False,
    scenario: ScenarioName = BASELINE,
) -> tuple[int, list[Note]]:
    """Stream the same paths to a Parquet file of any size, which is written whole or not at all.

    The columns are draw, population, sex, year, age, cause, rate and probability. Returns the
    number of rows, and the reasons for caution about the run and its forecast.
    """
    target = Path(output).expanduser()
    if target.suffix.lower() != ".parquet":
        raise OutputError(f"Cannot write draws to {target}. Choose a new name ending in .parquet.")
    with guarding(store, named=target):
        paths, cautions = _read_paths(store, run, scenario, years, ages, single_ages)
        n_rows = stream_to_parquet(paths.frames(), target)
    warn_of(cautions)
    return n_rows, cautions


def _read_paths(
    store: Store,
    run: str | Run,
    scenario_name: str,
    years: Span | None,
    ages: Span | None,
    single_ages: bool,
) -> tuple[Paths, list[Note]]:
    """The chosen part of the stored forecast's paths, and the reasons for caution."""
    source = read_measure_input(store, run, {})
    timeline, scenario = source.timeline, source.scenario(scenario_name)
    if scenario.future:
        timeline = timeline.for_future(scenario.future)
    if not timeline.forecast:
        raise RunError(
            f"The run '{name_of(run)}' has no forecast. Make one with {command('forecast')}."
        )
    paths = Paths(timeline, scenario, years, ages, single_ages=single_ages)
    return paths, [*timeline.run.cautions, *timeline.cautions]
