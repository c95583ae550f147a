"""The named specifications."""

from collections.abc import Callable

from mortdb.models.likelihoods import Multinomial
from mortdb.models.specification import Specification
from mortdb.models.terms import CAUSE, POPULATION, SEX, AgeEffect, AgePeriod


def mlg_lee_carter() -> Specification:
    """Černín's M0 (eq. 3.14): a Lee-Carter predictor for the log-odds of each cause."""
    return Specification(
        Multinomial(),
        AgeEffect("alpha", by=(POPULATION, SEX, CAUSE)),
        AgePeriod("beta", "kappa", by=(POPULATION, SEX, CAUSE)),
    )


SPECIFICATIONS: dict[str, Callable[[], Specification]] = {"mlg-lc": mlg_lee_carter}
ALIASES = {"m0": "mlg-lc"}
