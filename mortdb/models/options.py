"""The choices that shape a fit."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Annotated, Any, TypedDict

from mortdb.errors import ModelError
from mortdb.options import Option, declared
from mortdb.selection import Names, Span, parse_names, parse_span
from mortdb.validation import parse_pairs, require_between, require_choice
from mortdb.wording import flag

BASES = ("actuarial", "january", "midyear")
SAMPLERS = ("nuts", "metropolis")
INFERENCES = ("ml", "normal", "block-normal", "bootstrap", *SAMPLERS)
SAMPLER_OPTIONS = ("chains", "warmup", "target_accept", "priors")
PENALTIES = ("adaptive", "global")
# At the upper bound a penalty holds exactly, so a parameter that runs to infinity just stops there.
LOG_LAMBDA = (-6.0, 20.0)  # the range of a smoothing parameter
MIN_DRAWS, MAX_DRAWS = 10, 100_000
MAX_DRAWN_VALUES = 50_000_000  # draws times parameters: 400 MB
DEFAULT_CHAINS = 4
MAX_SEED = 2**63 - 1

# Two options are kept together, as `year_weights`.
_WEIGHT_FLAGS = f"{flag('--weight')} or {flag('--exclude-years')}"

_model = partial(Option, heading="Model")
_uncertainty = partial(Option, heading="Uncertainty")


class ModelOptions(TypedDict, total=False):
    """The options that shape a fit. `FitOptions.of` reads them."""

    exposure: Annotated[
        str,
        _model(
            f"The basis of the number at risk: {', '.join(BASES)}.",
            "BASIS",
            default=FitOptions.exposure,
        ),
    ]
    family: Annotated[
        str | None,
        _model(
            "The likelihood. Models of log-odds take multinomial (default) or binomial. Models of "
            "log rates take poisson (default), negative-binomial or gaussian.",
            "NAME",
        ),
    ]
    weights: Annotated[
        Mapping[Any, float] | Sequence[str],
        _model(
            f"Weights from 0 to 1 for some years, as in {flag('--weight', ('2020-2021', 0.25))}.",
            "YEARS=W",
            default=(),
        ),
    ]
    exclude_years: Annotated[
        Span | list[Span] | None, _model("Spans of years to give a weight of 0.", "YEARS")
    ]
    quadratic: Annotated[bool, _model("mlg-trend: fit a quadratic trend in time.", default=False)]
    shared_causes: Annotated[
        Names, _model("nested-li-lee: the causes that share the common trend.", "CAUSE", default=())
    ]
    anchor: Annotated[
        bool | None,
        _model(
            "Hold the common term's linear trend to that of the pooled data. Default: on for the "
            "Li-Lee models of rates."
        ),
    ]
    break_year: Annotated[
        int | None, _model("breakpoint: the year of the break. Default: chosen by BIC.", "YEAR")
    ]
    penalty: Annotated[
        str, _model(f"P-splines: {' or '.join(PENALTIES)}.", "NAME", default=FitOptions.penalty)
    ]
    smoothing: Annotated[
        float | None, _model("P-splines: fix every log λ. Default: chosen by BIC.", "LOG")
    ]
    no_crossing: Annotated[
        bool, _model("graduation: female rates never exceed male ones.", default=False)
    ]
    clip_cohorts: Annotated[
        int, _model("Give this many first and last years of birth no weight.", "N", default=0)
    ]
    to_age: Annotated[int | None, _model("pspline: extrapolate to this age, up to 120.", "AGE")]
    inference: Annotated[
        str,
        _uncertainty(
            f"How to estimate: {', '.join(INFERENCES)}.", "NAME", default=FitOptions.inference
        ),
    ]
    draws: Annotated[
        int | None,
        _uncertainty(
            "Bootstrap refits or parameter draws. For a sampler, the draws in each chain.", "N"
        ),
    ]
    seed: Annotated[
        int, _uncertainty("The same seed gives the same numbers.", "N", default=FitOptions.seed)
    ]
    overdispersion: Annotated[
        bool | None,
        _uncertainty(
            "Widen intervals where deaths vary more than the family implies. Default: on, except "
            "for the samplers."
        ),
    ]
    chains: Annotated[int | None, _uncertainty(f"Markov chains. Default: {DEFAULT_CHAINS}.", "N")]
    warmup: Annotated[int | None, _uncertainty("Warm-up draws in each chain.", "N")]
    target_accept: Annotated[
        float | None,
        _uncertainty("The target acceptance rate of NUTS. Raise it if there are divergences.", "P"),
    ]
    priors: Annotated[
        Mapping[str, float] | Sequence[str],
        _uncertainty(
            f"The scales of priors, as in {flag('--prior', ('sigma_kappa', 1))}.",
            "NAME=SCALE",
            default=(),
        ),
    ]


@dataclass(frozen=True)
class FitOptions:
    """The checked options of a fit. They are stored as JSON, so a new one needs a default."""

    exposure: str = "actuarial"
    family: str | None = None  # None means the model's own
    quadratic: bool = False
    shared_causes: tuple[str, ...] = ()
    anchor: bool | None = None
    break_year: int | None = None
    penalty: str = "adaptive"
    smoothing: float | None = None  # every log λ; None means by BIC
    no_crossing: bool = False
    year_weights: tuple[tuple[int, float], ...] = ()
    inference: str = "ml"
    draws: int | None = None
    seed: int = 1
    overdispersion: bool | None = None  # None means the inference's own
    chains: int | None = None
    warmup: int | None = None
    target_accept: float | None = None
    priors: tuple[tuple[str, float], ...] = ()
    to_age: int | None = None
    clip_cohorts: int = 0

    def __post_init__(self) -> None:
        require_choice("--exposure", self.exposure, BASES)
        require_choice("--inference", self.inference, INFERENCES)
        require_choice("--penalty", self.penalty, PENALTIES)
        low, high = LOG_LAMBDA
        if not low <= (self.smoothing or 0) <= high:
            raise ModelError(
                f"{flag('--smoothing')} is the log of λ. Choose one from {low:g} to {high:g}."
            )
        require_between("--seed", self.seed, 0, MAX_SEED)
        require_between("--clip-cohorts", self.clip_cohorts, 0, 100)
        if self.draws is not None:
            require_between("--draws", self.draws, MIN_DRAWS, MAX_DRAWS)
            if self.inference == "ml":
                raise ModelError(
                    f"{flag('--draws')} needs an {flag('--inference')} that draws, such as "
                    "bootstrap."
                )
        if not self.is_bayesian:
            self.require_only(
                set(asdict(self)) - set(SAMPLER_OPTIONS), flag("--inference", self.inference)
            )
        require_between("--chains", self.n_chains, 2, 64)
        if self.warmup is not None:
            require_between("--warmup", self.warmup, 20, MAX_DRAWS)
        if self.target_accept is not None and not 0.5 <= self.target_accept < 1:
            raise ModelError(
                f"Choose a {flag('--target-accept')} from 0.5 to under 1, such as 0.99."
            )

    @property
    def is_bayesian(self) -> bool:
        return self.inference in SAMPLERS

    @property
    def allows_for_dispersion(self) -> bool:
        """A sampler does so only if asked, as NUTS can diverge on the flatter likelihood."""
        return not self.is_bayesian if self.overdispersion is None else self.overdispersion

    def variance_factor(self, dispersion: float) -> float:
        """The factor on the estimates' variances, in a fit with this dispersion."""
        return max(dispersion, 1.0) if self.allows_for_dispersion else 1.0

    @property
    def n_chains(self) -> int:
        return DEFAULT_CHAINS if self.chains is None else self.chains

    @classmethod
    def of(
        cls,
        *,
        shared_causes: Names = (),
        weights: Mapping[Any, float] | Sequence[str] = (),
        exclude_years: Span | list[Span] | None = None,
        priors: Mapping[str, float] | Sequence[str] = (),
        **others: Any,
    ) -> FitOptions:
        """Build options from values as users give them, such as `weights={2020: 0.25}`."""
        spans = exclude_years if isinstance(exclude_years, list) else [exclude_years]
        pairs = [*parse_pairs(weights, "--weight", "2020=0.25").items()]
        pairs += [(span, 0.0) for span in spans if span is not None]
        by_year: dict[int, float] = {}
        for span, weight in pairs:
            if not 0 <= weight <= 1:
                raise ModelError(f"The weight of {span} is {weight:g}. Choose one from 0 to 1.")
            first, last = parse_span(span, _WEIGHT_FLAGS, "2020-2021")
            by_year |= dict.fromkeys(range(first, last + 1), weight)
        for name in ("exposure", "family", "inference"):
            if isinstance(others.get(name), str):
                others[name] = others[name].strip().lower().replace("_", "-")
        return cls(
            shared_causes=parse_names(shared_causes),
            year_weights=tuple(sorted(by_year.items())),
            priors=tuple(parse_pairs(priors, "--prior", "sigma_kappa=1").items()),
            **others,
        )

    def within(self, years: Collection[int]) -> FitOptions:
        """A copy that keeps only the weights of the given years."""
        return replace(self, year_weights=tuple(x for x in self.year_weights if x[0] in years))

    def require_only(self, accepted: Collection[str], model: str) -> None:
        """Refuse an option that the model would otherwise ignore in silence."""
        for each in fields(self):
            if each.name not in accepted and getattr(self, each.name) != each.default:
                option = declared(ModelOptions).get(each.name)
                spelt = flag(option.flag) if option and option.flag else _WEIGHT_FLAGS
                raise ModelError(f"{spelt} does not apply to {model}. Leave it out.")

    def to_json(self) -> str:
        # Leaving out unused later options keeps the signatures of batches that ran before them.
        used = {k: v for k, v in asdict(self).items() if v or k not in ("to_age", "clip_cohorts")}
        used["overdispersion"] = self.allows_for_dispersion
        return json.dumps(used, default=int)  # NumPy's integers

    @classmethod
    def from_json(cls, text: str) -> FitOptions:
        stored = cls(**{name: _as_tuples(value) for name, value in json.loads(text).items()})
        # A run made with the default reads back with it, so that it is recognised and reused.
        default = replace(stored, overdispersion=None)
        return default if default.allows_for_dispersion == stored.overdispersion else stored


def _as_tuples(value: Any) -> Any:
    """Turn JSON's nested lists back into tuples."""
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
