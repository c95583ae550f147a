"""A named fit, as the Python API returns it."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from math import log
from typing import TYPE_CHECKING, Annotated, Unpack

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.cube import Cube, Floats
from mortdb.forecasting.settings import DEFAULT_DRAWS, DEFAULT_SEED, ForecastSettings, MethodOptions
from mortdb.models.options import FitOptions
from mortdb.models.protocol import FitSummary, FittedModel, Rates
from mortdb.notes import Note
from mortdb.options import Option, Seed, verb
from mortdb.runs.display import plot_run, summary_of
from mortdb.runs.fit_intervals import Spread, bounds, spread_of
from mortdb.runs.forecast import forecast_run
from mortdb.runs.frames import cell_frame, parameter_frame, total_frame
from mortdb.selection import Selection

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Run(FitSummary):
    """A fit's summary, with its results as frames. It holds its own copy of the data."""

    name: str
    model: str
    selection: Selection
    options: FitOptions
    seconds: float
    warnings: tuple[Note, ...] = ()  # findings of `check` that touch the data
    is_stale: bool = False  # whether its data have changed since
    fitted_at: datetime = field(default_factory=lambda: datetime.now(UTC).replace(tzinfo=None))
    fitted_model: FittedModel = field(repr=False, compare=False)
    diagnostics: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    findings: tuple[str, ...] = field(default=(), compare=False)  # the sentences of `db.fit`

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<Run {self.name!r}: {self.model}, {state}{', stale' if self.is_stale else ''}>"

    def _repr_html_(self) -> str:
        """The summary as a table for notebooks. pandas escapes the text in it."""
        return self.summary().to_frame().to_html(escape=True)

    def summary(self) -> pd.Series:
        """Return the run's data, goodness of fit and notes, one to a row."""
        return summary_of(self)

    @verb
    def forecast(
        self,
        to: Annotated[int, Option("The last year to forecast.")],
        *,
        seed: Seed = DEFAULT_SEED,
        draws: Annotated[int, Option("Paths to simulate.")] = DEFAULT_DRAWS,
        **options: Unpack[MethodOptions],
    ) -> pd.DataFrame:
        """Simulate future rates, and return the frame of `db.forecast`. Nothing is stored."""
        forecast = forecast_run(self, ForecastSettings.of(to, seed=seed, draws=draws, **options))
        # Kept for `plot`, outside the frozen fields, as `cached_property` keeps its values.
        vars(self)["_latest_forecast"] = forecast.frame.copy()
        warn_of(forecast.cautions)
        return forecast.frame

    def plot(
        self,
        forecast: pd.DataFrame | None = None,
        *,
        population: str | None = None,
        sex: str | None = None,
        age: int | None = None,
    ) -> Figure:
        """Chart each cause's observed rate over time, with the forecast or else the fitted rate.

        Args:
            forecast: A frame from `run.forecast` or `db.forecast`. The default is the latest
                that this object's `forecast` returned.
            population: The population to show. The default is the run's first.
            sex: The sex to show. The default is the run's first.
            age: Any age in the group to show. The default is 65, or the nearest in the run.
        """
        shown = vars(self).get("_latest_forecast") if forecast is None else forecast
        return plot_run(self, shown, population, sex, age)

    @property
    def cube(self) -> Cube:
        """The deaths and exposures that were fitted."""
        return self.fitted_model.cube

    @property
    def cautions(self) -> list[Note]:
        """Reasons not to rely on anything that is made from this run."""
        found = []
        if not self.converged:
            text = f"The fit of '{self.name}' did not converge."
            found.append(Note("not_converged", text, is_caution=True))
        if self.is_stale:
            text = f"The run '{self.name}' is stale: its data have changed."
            found.append(Note("stale", text, is_caution=True))
        return found + self.fitted_model.cautions

    @property
    def scheme(self) -> str:
        """The name of the cause grouping."""
        return self.selection.scheme

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2k - 2 log L."""
        return 2 * self.n_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k log n - 2 log L."""
        return log(self.n_observations) * self.n_parameters - 2 * self.log_likelihood

    @property
    def parameters(self) -> pd.DataFrame:
        """One row per parameter, with its estimate, standard error and any 95% interval."""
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
        """The fitted rate and probability of death of each cell."""
        columns = self._rate_columns(self.fitted_model.fitted(), self._spread and self._spread.rate)
        return _known(cell_frame(self.name, self.cube, self.cube.years, columns))

    @property
    def fitted_totals(self) -> pd.DataFrame:
        """The fitted rates and probabilities of all causes together."""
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
        """Observed and expected deaths, with residuals, for each cell that the fit used."""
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
    """Drop the cells for which the model gives no rate."""
    return cells.dropna(subset=["rate", "probability"]).reset_index(drop=True)


def name_of(run: str | Run) -> str:
    """The name of a run that is given either as a `Run` or by name."""
    return run.name if isinstance(run, Run) else run
