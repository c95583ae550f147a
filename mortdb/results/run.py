"""A named fit, as the Python API returns it."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import log

import pandas as pd

from mortdb.cube import Cube
from mortdb.models.protocol import FitOptions, FitSummary, FittedModel
from mortdb.results.frames import cell_frame, parameter_frame, total_frame
from mortdb.selection import Selection


@dataclass(frozen=True, kw_only=True)
class Run(FitSummary):
    """A fit's summary, with its results as frames. It holds its own copy of the data."""

    name: str
    model: str
    selection: Selection
    options: FitOptions
    seconds: float
    warnings: tuple[str, ...] = ()  # findings of `check` that touch the data
    fitted_at: datetime = field(default_factory=lambda: datetime.now(UTC).replace(tzinfo=None))
    fitted_model: FittedModel = field(repr=False, compare=False)

    @property
    def cube(self) -> Cube:
        return self.fitted_model.cube

    @property
    def scheme(self) -> str:
        return self.selection.scheme

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return log(self.n_observations) * self.n_parameters - 2 * self.log_likelihood

    @property
    def parameters(self) -> pd.DataFrame:
        return parameter_frame(self.name, self.cube, self.fitted_model.estimates())

    @property
    def fitted(self) -> pd.DataFrame:
        rates = self.fitted_model.fitted()
        return cell_frame(self.name, self.cube, self.cube.years, rates._asdict())

    @property
    def fitted_totals(self) -> pd.DataFrame:
        rates = self.fitted_model.fitted().total()
        return total_frame(self.name, self.cube, self.cube.years, rates._asdict())


def name_of(run: str | Run) -> str:
    return run.name if isinstance(run, Run) else run
