"""The options that choose a forecasting method, for every command that forecasts."""

from typing import Annotated

from mortdb.forecasting.settings import PROCESSES

from .options import option, option_group

PANEL = "Forecast"


def _method_options(
    method: Annotated[
        str | None,
        option(
            "--method",
            "NAME",
            "calibrated (default) or classic. Only classic forecasts the period effects.",
            PANEL,
        ),
    ] = None,
    process: Annotated[
        str | None,
        option(
            "--process",
            "NAME",
            f"The classic method's time-series model: {', '.join(PROCESSES)}.",
            PANEL,
        ),
    ] = None,
    order: Annotated[
        list[str] | None,
        option(
            "--order",
            "[CAUSE=]P,D,Q",
            "The classic method's ARIMA orders, as in 0,1,1 or other=1,1,0,no-drift. Repeatable.",
            PANEL,
        ),
    ] = None,
    jump_off: Annotated[
        str | None,
        option(
            "--jump-off",
            "fitted|observed",
            "The starting rates. Default: fitted for classic, filtered for calibrated.",
            PANEL,
        ),
    ] = None,
    target_improvement: Annotated[
        list[str] | None,
        option(
            "--target-improvement",
            "[AGE=]RATE",
            "The long-term yearly improvement, such as 0.012. Repeatable.",
            PANEL,
        ),
    ] = None,
    converge_over: Annotated[
        int | None, option("--converge-over", "N", "Years to reach the target. Default: 25.", PANEL)
    ] = None,
    target_error: Annotated[
        float | None,
        option("--target-error", "SD", "The target's standard error, as in 0.006.", PANEL),
    ] = None,
    shock_years: Annotated[
        list[str] | None,
        option(
            "--shock-years",
            "YEARS|none",
            "Years to treat as a shock, such as 2020-2022. Repeatable. Default: found in the data.",
            PANEL,
        ),
    ] = None,
) -> None:
    """Declare the forecasting options. Only the signature is used."""


with_method_options = option_group("method_options", _method_options)
