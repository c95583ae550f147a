"""The options that shape a fit, for every command that fits."""

from functools import partial
from typing import Annotated

from mortdb.models.options import BASES, INFERENCES

from .options import option, option_group

MODELS = (
    "mlg-lc (m0), m1, m2, m3, m4, mlg-ll (m5), mlg-trend, lee-carter, li-lee, nested-li-lee, "
    "cbd, cbd-m7, apc, renshaw-haberman, plat, coda, breakpoint, graduation or pspline."
)


_model_option = partial(option, panel="Model")
_uncertainty_option = partial(option, panel="Uncertainty")


def _model_options(
    exposure: Annotated[
        str, _model_option("--exposure", "BASIS", f"The exposure basis: {', '.join(BASES)}.")
    ] = "actuarial",
    family: Annotated[
        str | None,
        _model_option(
            "--family",
            "NAME",
            "The likelihood. Models of log-odds take multinomial (default) or binomial. Models of "
            "log rates take poisson (default), negative-binomial or gaussian.",
        ),
    ] = None,
    weights: Annotated[
        list[str] | None,
        _model_option(
            "--weight", "YEARS=W", "Down-weight years, as in 2020-2021=0.25. Repeatable."
        ),
    ] = None,
    exclude_years: Annotated[
        list[str] | None, _model_option("--exclude-years", "YEARS", "Leave years out. Repeatable.")
    ] = None,
    quadratic: Annotated[
        bool, _model_option("--quadratic", "", "mlg-trend: fit a quadratic trend in time.")
    ] = False,
    shared_causes: Annotated[
        list[str] | None,
        _model_option(
            "--shared-cause",
            "CAUSE",
            "nested-li-lee: a cause that shares the common trend. Repeatable.",
        ),
    ] = None,
    anchor: Annotated[
        bool | None,
        _model_option(
            "--anchor/--no-anchor",
            "",
            "Hold the common term's linear trend to that of the pooled data. "
            "Default: on for the Li-Lee models of rates.",
        ),
    ] = None,
    break_year: Annotated[
        int | None,
        _model_option(
            "--break-year", "YEAR", "breakpoint: the year of the break. Default: chosen by BIC."
        ),
    ] = None,
    penalty: Annotated[
        str, _model_option("--penalty", "NAME", "P-splines: adaptive or global.")
    ] = "adaptive",
    smoothing: Annotated[
        float | None,
        _model_option("--smoothing", "LOG", "P-splines: fix every log λ. Default: chosen by BIC."),
    ] = None,
    no_crossing: Annotated[
        bool, _model_option("--no-crossing", "", "graduation: female rates never exceed male ones.")
    ] = False,
    clip_cohorts: Annotated[
        int, _model_option("--clip-cohorts", "N", "Give the N first and last cohorts no weight.")
    ] = 0,
    to_age: Annotated[
        int | None, _model_option("--to-age", "AGE", "pspline: extrapolate to this age, up to 120.")
    ] = None,
    inference: Annotated[
        str,
        _uncertainty_option("--inference", "NAME", f"How to estimate: {', '.join(INFERENCES)}."),
    ] = "ml",
    overdispersion: Annotated[
        bool,
        _uncertainty_option("--overdispersion", "", "Allow more variance than the family implies."),
    ] = False,
    chains: Annotated[
        int | None, _uncertainty_option("--chains", "N", "Markov chains. Default: 4.")
    ] = None,
    warmup: Annotated[
        int | None, _uncertainty_option("--warmup", "N", "Warm-up draws in each chain.")
    ] = None,
    target_accept: Annotated[
        float | None,
        _uncertainty_option(
            "--target-accept",
            "P",
            "The target acceptance rate of NUTS. Raise it if there are divergences.",
        ),
    ] = None,
    priors: Annotated[
        list[str] | None,
        _uncertainty_option(
            "--prior", "NAME=SCALE", "A prior's scale, as in sigma_kappa=1. Repeatable."
        ),
    ] = None,
) -> None:
    """Declare the model options. Only the signature is used."""


with_model_options = option_group("options", _model_options)
