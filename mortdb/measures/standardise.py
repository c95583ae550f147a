"""`standardise`: age-standardised death rates."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated

import numpy as np

from mortdb.config.age_tables import UserTable, read_standard
from mortdb.cube import Cube, Floats
from mortdb.demography.standardised import Standard, age_weights, standardised_rates
from mortdb.errors import SelectionError
from mortdb.files import resource_folder
from mortdb.measures.measure import Columns, Measure, Tables, Tally
from mortdb.options import Option
from mortdb.runs.timeline import Timeline, YearDraws
from mortdb.validation import unknown_choice

DEFAULT_STANDARD = "esp2013"

StandardOption = Annotated[
    UserTable,
    Option(
        "The standard population: esp2013, esp2013-85, who, us2000, segi, or a table with the "
        "columns age and population.",
        "NAME|FILE",
    ),
]


@dataclass(frozen=True, kw_only=True)
class StandardisedRates(Measure):
    """Compute age-standardised death rates."""

    standard: StandardOption = DEFAULT_STANDARD

    tables = ("standardised_rates", "standardised_totals")
    keys = ("standard",)

    @cached_property
    def label_and_people(self) -> tuple[str, Standard]:
        return find_standard(self.standard)

    def years(self, timeline: Timeline) -> Sequence[int]:
        age_weights(timeline.run.cube, self.label_and_people[1])  # refuses ages outside it
        return super().years(timeline)

    def of_year(self, draws: YearDraws, tally: Tally) -> tuple[Columns, Columns]:
        cube = tally.cube
        if not tally.carried:
            tally.carried["weights"] = age_weights(cube, self.label_and_people[1])
        # Forecast years have no exposures, so they take the weights of the last fitted year.
        place = min(draws.year, cube.years[-1]) - cube.years[0]
        rates = standardised_rates(draws.rate, tally.carried["weights"][:, :, 0, :, place])
        return draws.columns("rate", rates), draws.columns("rate", rates.sum(axis=-1))

    def rows(self, tally: Tally) -> Tables:
        by_cause, totals = zip(*tally.parts, strict=True)
        frames = tally.frame(by_cause, cause=tally.cube.causes), tally.frame(totals)
        return {
            table: frame.drop(columns="scenario").assign(standard=self.label_and_people[0])
            for table, frame in zip(self.tables, frames, strict=True)
        }

    def of_estimates(self, cube: Cube, rate: Floats) -> Floats:
        """Standardise rates that are shaped as the cube, to [population, sex, cause, year].

        Unlike a pass, it refuses no gap in the ages: such a year is NaN.
        """
        weights = age_weights(cube, self.label_and_people[1])[:, :, 0]
        by_year = [
            standardised_rates(rate[None, ..., place], weights[..., place])[0]
            for place in range(len(cube.years))
        ]
        return np.stack(by_year, axis=-1)


def find_standard(standard: UserTable) -> tuple[str, Standard]:
    """The label that a standard's results are stored under, and its people by age."""
    if not isinstance(standard, str | PathLike):
        people = read_standard(standard)
        # It has no name, so its contents label it, and another standard cannot take its rows.
        digest = hashlib.sha256(json.dumps(people).encode()).hexdigest()
        return f"custom-{digest[:12]}", people
    built_in, label = _built_in_standards(), str(standard).lower()
    if label in built_in:
        return label, built_in[label]
    path = Path(standard).expanduser()
    if not path.exists():
        problem = unknown_choice("--standard", standard, sorted(built_in))
        raise SelectionError(f"{problem} Or name a file.")
    return path.name, read_standard(path)


@cache
def _built_in_standards() -> dict[str, dict[int, float]]:
    """The rows of the view `standard_populations`, read from its file: a worker has no database."""
    text = (resource_folder("data") / "standard_populations.csv").read_text("utf-8")
    _comment, _header, *lines = text.splitlines()
    standards: dict[str, dict[int, float]] = {}
    for name, age, people in (line.split(",") for line in lines):
        standards.setdefault(name, {})[int(age)] = float(people)
    return standards
