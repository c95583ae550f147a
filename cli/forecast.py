"""`mortdb forecast`."""

from typing import Annotated, Any

import typer

from mortdb.forecasting.settings import DEFAULT_DRAWS, DEFAULT_SEED

from .method_options import with_method_options
from .options import RunName, Seed, store_of
from .output import show_notes


@with_method_options
def forecast(
    context: typer.Context,
    run: RunName,
    to: Annotated[int, typer.Option(metavar="YEAR", help="The last year to forecast.")],
    method_options: dict[str, Any],
    seed: Seed = DEFAULT_SEED,
    draws: Annotated[int, typer.Option(metavar="N", help="Paths to simulate.")] = DEFAULT_DRAWS,
) -> None:
    """Forecast a run, in place of any earlier forecast of it.

    Example: mortdb forecast m0 --to 2014
    """
    from mortdb.verbs.forecast import forecast

    frame = forecast(store_of(context), run, to=to, seed=seed, draws=draws, **method_options)
    typer.echo(
        f"Forecast '{run}' for {frame['year'].min()}-{to} by the {frame.attrs['method']} method, "
        f"with {draws:,} draws from seed {seed}.\n"
        f"Stored {len(frame):,} rows in forecasts, and all-cause rates in forecast_totals."
    )
    if frame.attrs["method"] == "classic":
        typer.echo("Any period effects are in forecast_period_effects.")
    show_notes(frame.attrs["notes"])
