"""`mortdb forecast`."""

from typing import Annotated

import typer

from mortdb.forecasting.settings import DEFAULT_DRAWS, DEFAULT_METHOD, DEFAULT_SEED

from .options import store_of
from .output import show_notes


def forecast(
    context: typer.Context,
    run: Annotated[str, typer.Argument(metavar="RUN", help="The name of a fit.")],
    to: Annotated[int, typer.Option(metavar="YEAR", help="The last year to forecast.")],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="classic: a correlated random walk with drift.")
    ] = DEFAULT_METHOD,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The same seed gives the same numbers.")
    ] = DEFAULT_SEED,
    draws: Annotated[int, typer.Option(metavar="N", help="Paths to simulate.")] = DEFAULT_DRAWS,
) -> None:
    """Forecast a run, in place of any earlier forecast of it.

    Example: mortdb forecast m0 --to 2014
    """
    from mortdb.verbs.forecast import forecast

    frame = forecast(store_of(context), run, to=to, method=method, seed=seed, draws=draws)
    typer.echo(
        f"Forecast '{run}' for {frame['year'].min()}-{to} by the {method} method, "
        f"with {draws:,} draws from seed {seed}.\n"
        f"Stored {len(frame):,} rows in forecasts, and all-cause rates in forecast_totals."
    )
    show_notes(frame.attrs["notes"])
