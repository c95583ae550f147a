"""A named fit, as the Python API returns it."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from math import log

import pandas as pd

from mortdb.analysis.fit_intervals import Spread, bounds, spread_of
from mortdb.analysis.frames import cell_frame, parameter_frame, total_frame
from mortdb.cube import Cube, Floats
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FitSummary, FittedModel, Rates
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
    is_stale: bool = False  # whether its data have changed since
    fitted_at: datetime = field(default_factory=lambda: datetime.now(UTC).replace(tzinfo=None))
    fitted_model: FittedModel = field(repr=False, compare=False)
    diagnostics: pd.DataFrame | None = field(default=None, repr=False, compare=False)

    @property
    def cube(self) -> Cube:
        return self.fitted_model.cube

    @property
    def cautions(self) -> list[str]:
        """Reasons not to rely on anything that is made from this run."""
        found = {
            f"The fit of '{self.name}' did not converge.": not self.converged,
            f"The run '{self.name}' is stale: its data have changed.": self.is_stale,
        }
        return [text for text, applies in found.items() if applies]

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
        estimates = self.fitted_model.estimates()
        spreads = self._spread.parameters if self._spread else [None] * len(estimates)
        columns = [
            {"estimate": each.values, "std_error": each.std_errors, **bounds(spread, each.values)}
            for each, spread in zip(estimates, spreads, strict=True)
        ]
        if self._spread and self.options.is_bayesian:
            for each, (median, *_) in zip(columns, self._spread.parameters, strict=True):
                each["estimate"] = median
        return parameter_frame(self.name, self.cube, estimates, columns)

    @property
    def fitted(self) -> pd.DataFrame:
        columns = self._rate_columns(self.fitted_model.fitted(), self._spread and self._spread.rate)
        return _known(cell_frame(self.name, self.cube, self.cube.years, columns))

    @property
    def fitted_totals(self) -> pd.DataFrame:
        rates = self.fitted_model.fitted().total()
        columns = self._rate_columns(rates, self._spread and self._spread.total_rate)
        return _known(total_frame(self.name, self.cube, self.cube.years, columns))

    def _rate_columns(self, rates: Rates, spread: Floats | None) -> dict[str, Floats]:
        """The rates and their bounds. A posterior's median takes the estimate's place."""
        if spread is not None and self.options.is_bayesian:
            rates = Rates(spread[0], self.fitted_model.probabilities(spread[0]))
        return rates._asdict() | bounds(spread, rates.rate)

    @property
    def residuals(self) -> pd.DataFrame:
        """The cells that the fit used."""
        residuals = self.fitted_model.residuals()
        columns = {
            "weight": residuals.weight,
            "observed": self.cube.deaths,
            "expected": residuals.expected,
            "deviance_residual": residuals.deviance,
            "pearson_residual": residuals.pearson,
        }
        frame = cell_frame(self.name, self.cube, self.cube.years, columns)
        return frame[frame["weight"] > 0].reset_index(drop=True)

    @cached_property
    def _spread(self) -> Spread | None:
        return spread_of(self.fitted_model)


def _known(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.dropna(subset=["rate", "probability"]).reset_index(drop=True)


def name_of(run: str | Run) -> str:
    return run.name if isinstance(run, Run) else run
