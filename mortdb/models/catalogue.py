"""The named specifications. A term's place in the list sets where the search starts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.models.likelihoods import (
    Binomial,
    Gaussian,
    Likelihood,
    Multinomial,
    NegativeBinomial,
    Poisson,
)
from mortdb.models.options import FitOptions
from mortdb.models.terms import (
    CAUSE,
    POPULATION,
    SEX,
    AgeEffect,
    AgePeriod,
    AgeTrend,
    CohortEffect,
    PeriodEffect,
    Term,
)
from mortdb.wording import flag

EACH = (POPULATION, SEX, CAUSE)
LEVEL = AgeEffect("alpha", by=EACH)
OWN_TREND = AgePeriod("beta", "kappa", by=EACH)

# Beside shared terms, a ridge penalty stops two terms from diverging while they cancel. Terms that
# fewer series share are penalised more, so that common variation goes to the common terms.
BOUNDED_TREND = replace(OWN_TREND, ridge=3.0)
DEVIATION = replace(BOUNDED_TREND, is_deviation=True)
POPULATION_TREND = AgePeriod("b_population", "k_population", by=(POPULATION, SEX), ridge=0.5)
# In Renshaw-Haberman, opposite trends in γ and κ can grow without limit while β turns constant.
# This penalty is a normal prior on γ's slope, with a standard deviation of 2% a year.
COHORT_TREND_PENALTY = 1 / 0.02**2

# Names for cancer and for vascular disease in the built-in schemes.
CANCER_AND_VASCULAR = (
    ("cancer", "vascular"),
    ("neoplasms", "circulatory"),
    ("Neoplasms", "Circulatory"),
    ("CH02", "CH07"),
    ("CAN", "CIR"),
)

Terms = Callable[[Cube, FitOptions], list[Term]]


def _shared_axes(cube: Cube) -> tuple[str, ...]:
    """Populations share a trend within each sex. One population's sexes share it instead."""
    return (SEX,) if len(cube.populations) > 1 else ()


def _cause_trend(cube: Cube, is_anchored: bool | None) -> AgePeriod:
    """The term b(x) k(t) of each cause, which populations, or one population's sexes, share."""
    by = (*_shared_axes(cube), CAUSE)
    return AgePeriod("b", "k", by=by, ridge=0.3, is_anchored=bool(is_anchored))


def _global_trend(cube: Cube) -> AgePeriod:
    """The term B(x) K(t) that all causes share, across populations or one population's sexes."""
    return AgePeriod("B", "K", by=_shared_axes(cube), ridge=0.2)


def lee_carter(cube: Cube, options: FitOptions) -> list[Term]:
    """Černín's M0 (eq. 3.14) on log-odds, and Lee and Carter's model on log rates."""
    return [OWN_TREND]


def m1(cube: Cube, options: FitOptions) -> list[Term]:
    """M2, plus a trend that everything shares."""
    return [_global_trend(cube), BOUNDED_TREND, POPULATION_TREND]


def m2(cube: Cube, options: FitOptions) -> list[Term]:
    """Each cause's own trend, plus one that a population's causes share."""
    return [POPULATION_TREND, BOUNDED_TREND]


def m3(cube: Cube, options: FitOptions) -> list[Term]:
    """The whole of Černín's eq. 3.18: M4, plus M2's trend for each population."""
    return [*m4(cube, options), POPULATION_TREND]


def m4(cube: Cube, options: FitOptions) -> list[Term]:
    """M5, plus a trend that everything shares."""
    return [_global_trend(cube), *m5(cube, options)]


def m5(cube: Cube, options: FitOptions) -> list[Term]:
    """Each population's own trend, plus one that populations share within a cause."""
    return [_cause_trend(cube, options.anchor), DEVIATION]


def trend(cube: Cube, options: FitOptions) -> list[Term]:
    """Alai, Arnold and Sherris, §2.2: a linear or quadratic trend in time at each age."""
    slope = AgeTrend("slope", by=EACH)
    return [slope, AgeTrend("curvature", by=EACH, power=2)] if options.quadratic else [slope]


def li_lee(cube: Cube, options: FitOptions) -> list[Term]:
    """Li and Lee's model, or by cause Lyu's CoDLi-Lee: a common trend, and deviations from it."""
    if len(cube.populations) * len(cube.sexes) < 2:
        raise ModelError(
            "A common trend needs two populations, or both sexes of one. Add a "
            f"{flag('--population')} or a {flag('--sex')}, or fit lee-carter."
        )
    common = _cause_trend(cube, is_anchored=options.anchor is not False)
    return [replace(common, name="B", period_name="K"), DEVIATION]


def nested_li_lee(cube: Cube, options: FitOptions) -> list[Term]:
    """Lyu's nested CoDLi-Lee: Li-Lee, with one common trend for cancer and vascular disease."""
    known = [pair for pair in CANCER_AND_VASCULAR if set(pair) <= set(cube.causes)]
    nested = options.shared_causes or next(iter(known), ())
    if len(nested) < 2 or not set(nested) <= set(cube.causes):
        raise ModelError(
            f"Name two or more causes to share a trend, each with {flag('--shared-cause')}, from: "
            f"{', '.join(cube.causes)}."
        )
    pools = {"+".join(nested): nested} | {c: (c,) for c in cube.causes if c not in nested}
    common = _cause_trend(cube, is_anchored=options.anchor is not False)
    return [replace(common, name="B", period_name="K", causes=pools), DEVIATION]


def cbd(cube: Cube, options: FitOptions) -> list[Term]:
    """Cairns, Blake and Dowd: κ₁(t) + (x − x̄) κ₂(t)."""
    return [PeriodEffect("kappa1", by=EACH), PeriodEffect("kappa2", by=EACH, power=1)]


def cbd_m7(cube: Cube, options: FitOptions) -> list[Term]:
    """Cairns and others' M7: CBD + ((x − x̄)² − σ²) κ₃(t) + γ(t − x)."""
    curvature = PeriodEffect("kappa3", by=EACH, power=2)
    return [*cbd(cube, options), curvature, CohortEffect("gamma", by=EACH, degree=2)]


def apc(cube: Cube, options: FitOptions) -> list[Term]:
    """The age-period-cohort model: α(x) + κ(t) + γ(t − x)."""
    return [PeriodEffect("kappa", by=EACH), CohortEffect("gamma", by=EACH)]


def renshaw_haberman(cube: Cube, options: FitOptions) -> list[Term]:
    """α(x) + β(x) κ(t) + γ(t − x)."""
    return [OWN_TREND, CohortEffect("gamma", by=EACH, degree=0, trend_penalty=COHORT_TREND_PENALTY)]


def plat(cube: Cube, options: FitOptions) -> list[Term]:
    """Plat's model for older ages: α(x) + κ₁(t) + (x̄ − x) κ₂(t) + γ(t − x)."""
    return [
        PeriodEffect("kappa1", by=EACH),
        PeriodEffect("kappa2", by=EACH, power=1, scale=-1.0),
        CohortEffect("gamma", by=EACH, degree=2),
    ]


@dataclass(frozen=True)
class Entry:
    """A named model: its terms, and the likelihoods and options that it accepts."""

    terms: Terms
    families: tuple[Likelihood, ...]  # the default first
    options: tuple[str, ...] = ()  # beyond those that every specification takes
    has_level: bool = True  # whether α(x) comes before the terms


ON_LOG_ODDS = (Multinomial(), Binomial())
ON_LOG_RATES = (Poisson(), NegativeBinomial(), Gaussian())
ON_EITHER = (*ON_LOG_ODDS, *ON_LOG_RATES)

CATALOGUE = {
    "mlg-lc": Entry(lee_carter, ON_LOG_ODDS),
    "m1": Entry(m1, ON_LOG_ODDS),
    "m2": Entry(m2, ON_LOG_ODDS),
    "m3": Entry(m3, ON_LOG_ODDS, ("anchor",)),
    "m4": Entry(m4, ON_LOG_ODDS, ("anchor",)),
    "mlg-ll": Entry(m5, ON_LOG_ODDS, ("anchor",)),
    "mlg-trend": Entry(trend, ON_LOG_ODDS, ("quadratic",)),
    "lee-carter": Entry(lee_carter, ON_LOG_RATES),
    "li-lee": Entry(li_lee, ON_LOG_RATES, ("anchor",)),
    "nested-li-lee": Entry(nested_li_lee, ON_LOG_RATES, ("anchor", "shared_causes")),
    "cbd": Entry(cbd, ON_EITHER, has_level=False),
    "cbd-m7": Entry(cbd_m7, ON_EITHER, has_level=False),
    "apc": Entry(apc, ON_EITHER),
    "renshaw-haberman": Entry(renshaw_haberman, ON_EITHER),
    "plat": Entry(plat, ON_EITHER),
}
ALIASES = {"m0": "mlg-lc", "m5": "mlg-ll"}
