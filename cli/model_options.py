"""The options that shape a fit, for every command that fits."""

from functools import partial
from typing import Annotated

from mortdb.models.options import BASES, INFERENCES

from .options import option, option_group

MODELS = (
    "mlg-lc (m0), m1, m2, m3, m4, mlg-ll (m5), mlg-trend, lee-carter, li-lee, nested-li-lee, "
    "breakpoint, graduation or pspline."
)


_option = partial(option, panel="Model")
_sampler = partial(option, panel="Uncertainty")


def _model_options(
    exposure: Annotated[
        str, _option("--exposure", "BASIS", f"People at risk: {', '.join(BASES)}.")
    ] = "actuarial",
    family: Annotated[
        str | None,
        _option(
            "--family",
            "NAME",
            "multinomial or binomial on log-odds; poisson, negative-binomial or gaussian on log "
            "rates. Default: the first.",
        ),
    ] = None,
    weights: Annotated[
        list[str] | None,
        _option("--weight", "YEARS=W", "Down-weight years, as in 2020-2021=0.25. Repeatable."),
    ] = None,
    exclude_years: Annotated[
        list[str] | None, _option("--exclude-years", "YEARS", "Leave years out. Repeatable.")
    ] = None,
    quadratic: Annotated[
        bool, _option("--quadratic", "", "mlg-trend: a parabola in time.")
    ] = False,
    shared_causes: Annotated[
        list[str] | None,
        _option("--shared-cause", "CAUSE", "nested-li-lee: causes with one trend. Repeatable."),
    ] = None,
    anchor: Annotated[
        bool | None,
        _option(
            "--anchor/--no-anchor",
            "",
            "Hold the common trend to the pooled one. Default: for the Li-Lee models of rates.",
        ),
    ] = None,
    break_year: Annotated[
        int | None, _option("--break-year", "YEAR", "breakpoint: the year. Default: by BIC.")
    ] = None,
    penalty: Annotated[
        str, _option("--penalty", "NAME", "P-splines: adaptive or global.")
    ] = "adaptive",
    smoothing: Annotated[
        float | None, _option("--smoothing", "LOG", "P-splines: fix every log λ. Default: by BIC.")
    ] = None,
    no_crossing: Annotated[
        bool, _option("--no-crossing", "", "graduation: female rates never exceed male ones.")
    ] = False,
    inference: Annotated[
        str, _option("--inference", "NAME", f"{', '.join(INFERENCES)}.", panel="Uncertainty")
    ] = "ml",
    overdispersion: Annotated[
        bool, _option("--overdispersion", "", "Allow for extra variation.", panel="Uncertainty")
    ] = False,
    chains: Annotated[int | None, _sampler("--chains", "N", "Default: 4.")] = None,
    warmup: Annotated[
        int | None, _sampler("--warmup", "N", "Draws to tune each chain with.")
    ] = None,
    target_accept: Annotated[
        float | None, _sampler("--target-accept", "P", "Raise it against divergences.")
    ] = None,
    priors: Annotated[
        list[str] | None, _sampler("--prior", "NAME=SCALE", "As in sigma_kappa=1. Repeatable.")
    ] = None,
) -> None:
    """The options of a model."""


with_model_options = option_group("options", _model_options)
