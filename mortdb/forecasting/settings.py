"""What a forecast is asked for. Light enough for the command line to import at start-up."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import TypedDict

from mortdb.errors import ModelError
from mortdb.models.options import MAX_SEED, require_between, require_choice

DEFAULT_SEED = 1
DEFAULT_DRAWS = 5000

METHODS = ("calibrated", "classic", "no-change")
PROCESSES = ("random-walk", "ar1", "arima110", "arima", "var", "vecm")
JUMP_OFFS = ("fitted", "observed")


class MethodOptions(TypedDict, total=False):
    """The keywords with which verbs take a forecasting method."""

    method: str | None
    process: str | None
    jump_off: str | None


@dataclass(frozen=True)
class ForecastSettings:
    """With the fitted model, these determine every draw. None leaves the choice to the model."""

    to: int
    method: str | None = None
    seed: int = DEFAULT_SEED
    draws: int = DEFAULT_DRAWS
    process: str | None = None
    jump_off: str | None = None

    def __post_init__(self) -> None:
        require_between("--seed", self.seed, 0, MAX_SEED)
        for option, value, choices in (
            ("--method", self.method, METHODS),
            ("--process", self.process, PROCESSES),
            ("--jump-off", self.jump_off, JUMP_OFFS),
        ):
            if value is not None:
                require_choice(option, value, choices)
        if self.process and self.method not in (None, "classic"):
            raise ModelError("--process belongs to the classic method. Choose --method classic.")

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=int)  # NumPy's integers

    @classmethod
    def from_json(cls, text: str) -> ForecastSettings:
        return cls(**json.loads(text))
