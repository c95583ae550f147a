"""What a forecast is asked for."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Annotated, Any, TypedDict

from mortdb.errors import ModelError
from mortdb.forecasting.classic.orders import Order, Orders, order_texts, parse_orders
from mortdb.models.options import MAX_SEED
from mortdb.models.protocol import RELATIVE
from mortdb.options import Option
from mortdb.selection import Span, parse_span
from mortdb.validation import parse_pairs, require_between, require_choice
from mortdb.wording import either, flag

DEFAULT_HORIZON, DEFAULT_PATHS = 10, 4000  # of a backtest
DEFAULT_SEED = 1
DEFAULT_DRAWS = 5000
DEFAULT_CONVERGENCE_YEARS = 25
MAX_IMPROVEMENT = 0.1  # the largest yearly target, which catches 1.2 written for 1.2%

METHODS = ("calibrated", "classic", "no-change")
PROCESSES = ("random-walk", "ar1", "arima110", "arima", "var", "vecm")
JUMP_OFFS = ("fitted", "observed")


_option = partial(Option, heading="Forecast")


class MethodOptions(TypedDict, total=False):
    """The options that choose a forecasting method. `ForecastSettings` reads them."""

    method: Annotated[
        str | None,
        _option(
            f"{', '.join(METHODS)}. Only classic forecasts the period effects. Default: the "
            "model's own, which for most is calibrated.",
            "NAME",
        ),
    ]
    process: Annotated[
        str | None,
        _option(f"The classic method's time-series model: {', '.join(PROCESSES)}.", "NAME"),
    ]
    order: Annotated[
        Orders | None,
        _option(
            "The classic method's ARIMA orders, for every period effect as in 0,1,1, or by cause "
            f"as in other=1,1,0,no-drift{either('', ' in a list, or as a dict of tuples')}.",
            "[CAUSE=]P,D,Q",
        ),
    ]
    jump_off: Annotated[
        str | None,
        _option(
            "Start from the fitted or the observed rates. Default: fitted for classic, filtered "
            "for calibrated.",
            "|".join(JUMP_OFFS),
        ),
    ]
    target_improvement: Annotated[
        float | Mapping[int, float] | Sequence[str] | None,
        _option(
            "The long-term yearly fall in rates, such as 0.012, or one for each of some ages, as "
            f"in {flag('--target-improvement', (90, 0.005))}.",
            "[AGE=]RATE",
        ),
    ]
    converge_over: Annotated[
        int, _option("Years to reach the target.", "N", default=ForecastSettings.converge_over)
    ]
    target_error: Annotated[
        float,
        _option(
            "The target's standard error, as in 0.006.", "SD", default=ForecastSettings.target_error
        ),
    ]
    shock_years: Annotated[
        Span | Iterable[Span] | None,
        _option(
            "Years that the calibrated method treats as a shock, such as 2020-2022, or none. "
            "Default: found in the data.",
            "YEARS|none",
        ),
    ]
    sum_to_reference: Annotated[
        bool,
        _option(
            "Scale the regions' paths so that their deaths sum to the reference's.", default=False
        ),
    ]


@dataclass(frozen=True)
class ForecastSettings:
    """With the fitted model, these determine every draw. None leaves the choice to the model."""

    to: int
    method: str | None = None
    seed: int = DEFAULT_SEED
    draws: int = DEFAULT_DRAWS
    process: str | None = None
    jump_off: str | None = None
    target_improvement: float | Mapping[int, float] | Sequence[str] | None = None
    converge_over: int = DEFAULT_CONVERGENCE_YEARS
    target_error: float = 0.0
    shock_years: tuple[int, ...] | None = None  # None finds them, and () means that there are none
    method_version: int | None = None  # of the draws, once they are made
    order: Orders | None = None  # kept as texts, such as "circulatory=0,2,1,no-drift"
    sum_to_reference: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "shock_years", parse_shock_years(self.shock_years))
        object.__setattr__(self, "order", order_texts(self.orders))
        require_between("--seed", self.seed, 0, MAX_SEED)
        for option, value, choices in (
            ("--method", None if self.method == RELATIVE else self.method, METHODS),
            ("--process", self.process, PROCESSES),
            ("--jump-off", self.jump_off, JUMP_OFFS),
        ):
            if value is not None:
                require_choice(option, value, choices)
        for option, given in (("--process", self.process), ("--order", self.order)):
            if given and self.method not in (None, "classic"):
                raise ModelError(
                    f"{flag(option)} belongs to the classic method. Choose "
                    f"{flag('--method', 'classic')}."
                )
        if self.order and self.process in ("var", "vecm"):
            raise ModelError(
                f"{flag('--order')} models each period effect alone, and "
                f"{flag('--process', self.process)} models them together. Keep one."
            )
        if self.shock_years and self.chosen_method not in (None, "calibrated"):
            raise ModelError(
                f"Only the calibrated method takes {flag('--shock-years')}. For another method, "
                f"leave those years out of the fit with {flag('--exclude-years')}."
            )
        require_between("--converge-over", self.converge_over, 1, 200)
        if not self.targets and (
            self.target_error or self.converge_over != DEFAULT_CONVERGENCE_YEARS
        ):
            raise ModelError(
                f"{flag('--converge-over')} and {flag('--target-error')} need a "
                f"{flag('--target-improvement')}."
            )
        rates = [rate for _, rate in self.targets]
        if not all(abs(each) <= MAX_IMPROVEMENT for each in (*rates, self.target_error)):
            raise ModelError(
                f"A target or its error is at most {MAX_IMPROVEMENT} a year. Write 1.2% as 0.012."
            )

    @classmethod
    def of(cls, to: int, **given: Any) -> ForecastSettings:
        """Build settings from values as users give them, for whom a pair of years is a span."""
        if isinstance(years := given.get("shock_years"), tuple) and len(years) == 2:
            is_span = not any(isinstance(each, str | tuple | range) for each in years)
            given["shock_years"] = [years] if is_span else years
        return cls(to, **given)

    def require_no_method(self, reference: str) -> None:
        """Refuse the options that shape a trend, for a run whose trend is its reference's."""
        plain = ForecastSettings(self.to, seed=self.seed, draws=self.draws)
        method = None if self.method == RELATIVE else self.method
        if replace(self, method=method, method_version=None, sum_to_reference=False) != plain:
            raise ModelError(
                f"The trend comes from the reference '{reference}', so this forecast takes no "
                "method, process, order, jump-off, target or shock years. Forecast the reference "
                f"with them, and then give it as {flag('--reference')}."
            )

    def within(self, years: Sequence[int]) -> ForecastSettings:
        """These settings without the shock years that a fit of `years` does not reach."""
        if not self.shock_years:
            return self
        return replace(self, shock_years=tuple(x for x in self.shock_years if x in years))

    @property
    def chosen_method(self) -> str | None:
        """The method that is named, or that a process or an order implies."""
        return self.method or ("classic" if self.process or self.order else None)

    @property
    def orders(self) -> dict[str | None, Order]:
        """The ARIMA orders by cause. The key None stands for every cause that is not named."""
        return parse_orders(self.order)

    @property
    def targets(self) -> list[tuple[int, float]]:
        """The target improvement at some ages, between which it is interpolated."""
        given = self.target_improvement
        if given is None:
            return []
        if not isinstance(given, Mapping):
            texts = [str(given)] if isinstance(given, float | int | str) else given
            given = [text if "=" in text else f"0={text}" for text in texts]
        pairs = parse_pairs(given, "--target-improvement", "0.012, or by age as 90=0.012").items()
        return sorted((parse_span(age, "a target's age", "90")[0], rate) for age, rate in pairs)

    def to_json(self) -> str:
        values = asdict(self)
        if not self.sum_to_reference:  # a batch knows its unchanged jobs by this text
            del values["sum_to_reference"]
        return json.dumps(values, default=int)  # NumPy's integers

    @classmethod
    def from_json(cls, text: str) -> ForecastSettings:
        return cls(**{"method_version": 1, **json.loads(text)})


def parse_shock_years(given: Span | Iterable[Span] | None) -> tuple[int, ...] | None:
    """Read "none", a year, a span, or several of them, as sorted years. A tuple lists its years."""
    if given is None:
        return None
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    spans: list[Any] = []
    for each in listed:
        spans += each.split(",") if isinstance(each, str) else [each]
    if any(str(span).strip().lower() == "none" for span in spans):
        if len(spans) > 1:
            raise ModelError(f"Give {flag('--shock-years', 'none')} or some years, but not both.")
        return ()
    ends = (parse_span(span, "--shock-years", "2020-2022") for span in spans)
    return tuple(sorted({year for first, last in ends for year in range(first, last + 1)}))
