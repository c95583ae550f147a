"""The options that choose a forecasting method, for every command that forecasts."""

from typing import Annotated

from mortdb.forecasting.settings import PROCESSES

from .options import option, option_group

PANEL = "Forecast"


def _method_options(
    method: Annotated[
        str | None, option("--method", "NAME", "calibrated (default) or classic.", PANEL)
    ] = None,
    process: Annotated[
        str | None, option("--process", "NAME", f"For classic: {', '.join(PROCESSES)}.", PANEL)
    ] = None,
    jump_off: Annotated[
        str | None,
        option(
            "--jump-off",
            "fitted|observed",
            "The last rates to start from. Default: fitted for classic, filtered for calibrated.",
            PANEL,
        ),
    ] = None,
) -> None:
    """The options of a method."""


with_method_options = option_group("method_options", _method_options)
