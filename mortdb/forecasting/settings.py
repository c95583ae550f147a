"""What a forecast is asked for. Light enough for the command line to import at start-up."""

from __future__ import annotations

from dataclasses import dataclass

DEFAULT_METHOD = "classic"
DEFAULT_SEED = 1
DEFAULT_DRAWS = 5000


@dataclass(frozen=True)
class ForecastSettings:
    """With the fitted model, these determine every draw."""

    to: int
    method: str = DEFAULT_METHOD
    seed: int = DEFAULT_SEED
    draws: int = DEFAULT_DRAWS
