"""Scenarios: shocks to causes of death, and changes in their trends."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.demography.closure import LAST_AGE
from mortdb.demography.competing_risks import reweight, scale_forces, scale_probabilities
from mortdb.demography.life_table import TINY
from mortdb.errors import ScenarioError
from mortdb.models.protocol import FittedModel
from mortdb.selection import Span, parse_span
from mortdb.validation import unknown_choice
from mortdb.wording import flag

BASELINE = "baseline"
METHODS = {  # each with what it multiplies
    "reweight": "the odds of dying",
    "chiang": "the force of mortality",
    "probability": "the probability of dying",
}
FUTURE_YEARS = 10  # the horizon of Yiu, Kleinow and Streftaris's future scenarios
MAX_FACTOR = 1000
HIGHEST_SINGLE = 3.0  # past this rate, a chance of dying is too near 1 for single precision
MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class Shock:
    """A factor on one cause's mortality: 0 eliminates the cause, and 1 changes nothing."""

    cause: str  # or one of the causes' wider groups, or "all"
    factor: float
    ages: tuple[int, int] | None = None  # the first and the last age; LAST_AGE leaves it open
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

    def causes(self, cube: Cube) -> Sequence[str]:
        """The causes that it acts on. A cause's name comes before a wider group's."""
        if self.cause in cube.causes and self.cause != "all":
            return [self.cause]
        pairs = zip(cube.causes, cube.wider_groups or cube.causes, strict=True)
        return [cause for cause, group in pairs if self.cause in (group, "all")]

    def factors(self, cube: Cube, ages: Sequence[int], year: int) -> Floats:
        """The factor in `year` on each [cause, age]. It moves linearly from 1 in the phase-in."""
        progress = 1.0
        if self.start is not None:
            progress = np.clip((year - self.start + 1) / self.phase_in, 0, 1)
        first, last = self.ages or (0, LAST_AGE)
        capped = np.minimum(ages, LAST_AGE)
        is_named = (first <= capped) & (capped <= last)
        shocked = self.causes(cube)
        is_cause = [cause in shocked for cause in cube.causes]
        return 1 + np.outer(is_cause, is_named) * progress * (self.factor - 1)

    def in_whole_groups(self, cube: Cube) -> Shock:
        """The shock to those of the cube's groups whose first ages are among its `ages`."""
        if not self.ages:
            return self
        first = min(age for age in cube.ages if age >= self.ages[0])
        end = min((age for age in cube.ages if age > self.ages[1]), default=LAST_AGE + 1)
        return replace(self, ages=(first, end - 1))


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

    @property
    def is_baseline(self) -> bool:
        """Whether it changes nothing, whatever its name."""
        return not (self.shocks or self.trend_change or self.future)

    def trend_factors(self, cube: Cube, year: int) -> Floats | None:
        """What any change in trend does to a year's rates, as [population, sex, cause, age]."""
        if self.trend_change is None or year <= cube.years[-1]:
            return None
        return np.exp(np.reshape(self.trend_change, cube.shape[:4]) * (year - cube.years[-1]))

    def factors(self, cube: Cube, ages: Sequence[int], year: int) -> Floats:
        """The product of the shocks' factors in `year`, on each [cause, age]."""
        factors = np.ones((len(cube.causes), len(ages)))
        for shock in self.shocks:
            factors *= shock.factors(cube, ages, year)
        return factors

    def shock(self, model: FittedModel, year: int, rate: Floats, ages: Sequence[int]) -> Floats:
        """The rates, [..., cause, age], after the shocks of `year` to these ages.

        Every method multiplies each cause by its factor, and then all by one more. So that is
        found for all causes as one, whose factor is the mean of theirs.
        """
        factors = self.factors(model.cube, ages, year)
        shocked = rate * factors.astype(rate.dtype)
        before, after = (x.sum(axis=-2)[..., None, :, None] + TINY for x in (rate, shocked))
        if not all(each.max() < HIGHEST_SINGLE for each in (before, after)):
            before, after = before.astype(float), after.astype(float)
        if self.method == "probability":
            total = scale_probabilities(before, after / before)
        else:
            apply_factors = reweight if self.method == "reweight" else scale_forces
            total = model.central_rates(apply_factors(model.probabilities(before), after / before))
        total /= after
        total[..., (factors == 1).all(axis=0), :] = 1
        shocked *= total[..., 0].astype(rate.dtype, copy=False)
        return shocked

    def to_json(self) -> str:
        """The definition that is stored in `scenarios`."""
        stored = asdict(self)
        if not self.future:
            del stored["future"]
        if any(shock.ages for shock in self.shocks):
            stored["single_ages"] = True
        return json.dumps(stored, default=int)  # NumPy's integers

    @classmethod
    def from_json(cls, text: str, cube: Cube) -> Scenario:
        """The scenario that `to_json` wrote. Without `single_ages`, shocks name whole groups."""
        stored = json.loads(text)
        shocks = [
            Shock(**each | {"ages": each["ages"] and tuple(each["ages"])})
            for each in stored["shocks"]
        ]
        if not stored.get("single_ages"):
            shocks = [each.in_whole_groups(cube) for each in shocks]
        change = stored["trend_change"] and tuple(stored["trend_change"])
        if future := stored.get("future"):
            future = Future(**future | {"targets": future["targets"] and tuple(future["targets"])})
        return cls(
            stored["name"],
            tuple(shocks),
            stored["method"],
            change,
            future,
        )


def parse_shock_ages(span: Span, option: str, example: str) -> tuple[int, int]:
    """The first and the last age to shock. An end that is written with + is open."""
    text = span.strip() if isinstance(span, str) else ""
    first, last = parse_span(text.removesuffix("+") or span, option, example)
    if first > LAST_AGE:
        raise ScenarioError(f"A shock cannot start at age {first}, as tables end at {LAST_AGE}.")
    return first, LAST_AGE if text.endswith("+") else min(last, LAST_AGE)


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
