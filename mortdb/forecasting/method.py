"""What every forecasting method offers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from mortdb.cube import Floats
from mortdb.models.protocol import Rates
from mortdb.notes import Note


class Method(Protocol):
    """A method, once it has been estimated from a fit."""

    @property
    def start(self) -> Floats:
        """The rates in the last year fitted from which the draws set out, [..., age, 1]."""

    @property
    def details(self) -> Mapping[str, Sequence[Mapping[str, Any]]]:
        """What was estimated, as rows by table."""

    @property
    def notes(self) -> Sequence[Note]:
        """What the method did that its user should know, such as the years it took for a shock."""

    @property
    def cautions(self) -> Sequence[Note]:
        """Reasons not to rely on the forecast, each with its cure. They are issued as warnings."""

    def simulate(self, years: range, draws: int, random: np.random.Generator) -> Iterator[Rates]:
        """Each year's rates, as [draw, population, sex, cause, age, 1]."""
