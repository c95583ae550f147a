"""Scenarios: shocks to causes of death, and changes in their trends."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.demography.competing_risks import reweight, scale_forces
from mortdb.errors import ScenarioError
from mortdb.models.protocol import FittedModel, Rates
from mortdb.validation import unknown_choice
from mortdb.wording import flag

BASELINE = "baseline"
METHODS = ("reweight", "chiang")
FUTURE_YEARS = 10  # the horizon of Yiu, Kleinow and Streftaris's future scenarios
MAX_FACTOR = 1000
MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class Shock:
    """A factor on one cause's mortality: 0 eliminates the cause, and 1 changes nothing."""

    cause: str  # or "all"
    factor: float
    ages: tuple[int, int] | None = None  # the first ages of the first and the last group
    start: int | None = None  # the first year shocked
    phase_in: int = 1  # years, counting the first, until the factor is reached

    def __post_init__(self) -> None:
        if not (math.isfinite(self.factor) and 0 <= self.factor <= MAX_FACTOR):
            raise ScenarioError(
                f"The factor for {self.cause} is {self.factor:g}. It cannot be negative: choose 0 "
                f"to eliminate the cause, 0.8 to cut it by a fifth, and at most {MAX_FACTOR}."
            )
        if self.phase_in < 1 or (self.phase_in > 1 and self.start is None):
            raise ScenarioError(
                f"A phase-in needs a first year ({flag('--from')}), and one year or more."
            )

    def factors(self, cube: Cube, year: int) -> Floats:
        """The factor in `year` on each [cause, age]. It moves linearly from 1 in the phase-in."""
        progress = 1.0
        if self.start is not None:
            progress = np.clip((year - self.start + 1) / self.phase_in, 0, 1)
        first, last = self.ages or (0, 999)
        ages = np.array([first <= age <= last for age in cube.ages])
        causes = np.array([self.cause in (cause, "all") for cause in cube.causes])
        return 1 + np.outer(causes, ages) * progress * (self.factor - 1)


@dataclass(frozen=True)
class Future:
    """One of FS1 to FS5: the rule for a breakpoint run's slopes after its last year."""

    name: str
    to: int  # the last year of its period tables
    cause: str | None = None
    extra_improvement: float | None = None
    targets: tuple[float, ...] | None = None  # a flat [population, sex, cause, age]


@dataclass(frozen=True)
class Scenario:
    """Named changes to a run's mortality. With no arguments it is the baseline, and has none."""

    name: str = BASELINE
    shocks: tuple[Shock, ...] = ()
    method: str = "reweight"
    # Added to each year's change in log rates after the last year fitted, as a flat
    # [population, sex, cause, age].
    trend_change: tuple[float, ...] | None = None
    # The rule that gave `trend_change` at the estimates. Measures apply it to each draw instead.
    future: Future | None = None

    def apply(self, model: FittedModel, year: int, rates: Rates) -> Rates:
        """The rates of one year, [..., cause, age, 1], under this scenario."""
        cube = model.cube
        if self.trend_change is not None and year > cube.years[-1]:
            change = np.reshape(self.trend_change, (*cube.shape[:4], 1)) * (year - cube.years[-1])
            rate = rates.rate * np.exp(change)
            rates = Rates(rate, model.probabilities(rate))
        factors = np.prod([shock.factors(cube, year) for shock in self.shocks], axis=0)
        if (factors == 1).all():
            return rates
        apply_factors = reweight if self.method == "reweight" else scale_forces
        probability = apply_factors(rates.probability, factors[..., None])
        is_shocked = (factors != 1).any(axis=0)[:, None]
        return Rates(
            np.where(is_shocked, model.central_rates(probability), rates.rate), probability
        )

    def to_json(self) -> str:
        """The definition that is stored in `scenarios`."""
        stored = asdict(self)
        if not self.future:
            del stored["future"]
        return json.dumps(stored, default=int)  # NumPy's integers

    @classmethod
    def from_json(cls, text: str) -> Scenario:
        """The scenario that `to_json` wrote."""
        stored = json.loads(text)
        shocks = (
            each | {"ages": each["ages"] and tuple(each["ages"])} for each in stored["shocks"]
        )
        change = stored["trend_change"] and tuple(stored["trend_change"])
        if future := stored.get("future"):
            future = Future(**future | {"targets": future["targets"] and tuple(future["targets"])})
        return cls(
            stored["name"],
            tuple(Shock(**each) for each in shocks),
            stored["method"],
            change,
            future,
        )


def check_name(name: str) -> None:
    """Refuse a scenario's name if it is blank, too long, unprintable, or the baseline's."""
    is_text = name.isprintable() and name == name.strip() and 0 < len(name) <= MAX_NAME_LENGTH
    if not is_text or name.casefold() == BASELINE:
        raise ScenarioError(
            f"Cannot name a scenario {name!r}. Give {flag('--name', 1)} to {MAX_NAME_LENGTH} "
            f"printable characters, other than '{BASELINE}'."
        )


def find_cause(cube: Cube, name: str, *also: str) -> str:
    """The cube's cause, or the name in `also`, that matches `name` regardless of case."""
    for cause in (*cube.causes, *also):
        if cause.casefold() == str(name).strip().casefold():
            return cause
    raise ScenarioError(unknown_choice("cause", name, cube.causes))
