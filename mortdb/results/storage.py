"""How much of a run's rows is stored, where there are too many runs to store them in full."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.forecasting.intervals import BOUNDS
from mortdb.results.tables import Tables

# These are most of the bytes. Life tables and splits are left whole, so that their sums hold.
ROUNDED_TABLES = (
    *("forecasts", "forecast_totals", "cause_chances", "standardised_rates", "years_of_life_lost"),
    *("projected_people", "projected_deaths_by_age", "fitted", "residuals", "backtest_cells"),
)
COUNTS = ("observed", "exposure", "weight")  # the columns that hold data, and no result
# Figures of like size pack best, so these tables' rows are stored in the order of a column.
ORDER = {
    "forecasts": "rate",
    "forecast_totals": "age",
    "cause_chances": "probability",
    "projected_deaths_by_age": "age",
}


@dataclass(frozen=True)
class Rounding:
    """DuckDB packs a double of few digits as a whole number, in a third to a half of the space."""

    digits: int = 7  # significant ones: those of single precision, in which the paths are drawn
    quantile_digits: int = 7  # of the medians and bounds in `forecasts`
    decimals: int = 18  # the most that DuckDB packs

    def of(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        """The table's rows, rounded but for what was observed."""
        if table in ORDER:
            rows = rows.take(np.argsort(rows[ORDER[table]].to_numpy(), kind="stable"))
        is_counted = (rows["basis"] == "observed").to_numpy() if "basis" in rows else False
        quantiles = ("rate", "probability", *BOUNDS) if table == "forecasts" else ()
        rounded = {}
        for name in rows.select_dtypes("floating").columns.difference(COUNTS):
            values = rows[name].to_numpy(float)
            digits = self.quantile_digits if name in quantiles else self.digits
            rounded[name] = np.where(is_counted, values, self._rounded(values, digits))
        return rows.assign(**rounded).reset_index(drop=True)

    def _rounded(self, values: Floats, digits: int) -> Floats:
        power = np.floor(np.log10(np.fmax(np.abs(values), 10.0**-self.decimals)))
        scale = 10 ** (digits - 1 - power).clip(0, self.decimals)
        return np.asarray(np.round(values * scale) / scale)


@dataclass(frozen=True)
class Storage:
    """By default, every table in full."""

    rounding: Rounding | None = None  # of `ROUNDED_TABLES`
    without_tables: tuple[str, ...] = ()
    without_columns: tuple[str, ...] = ()  # of the forecast, which are then NULL

    def of(self, tables: Tables) -> Tables:
        """The rows to store."""
        kept = {name: rows for name, rows in tables.items() if name not in self.without_tables}
        for name in kept.keys() & {"forecasts", "forecast_totals"}:
            kept[name] = kept[name].drop(columns=[*self.without_columns], errors="ignore")
        if self.rounding:
            kept |= {
                x: self.rounding.of(x, kept[x]) for x in ROUNDED_TABLES if len(kept.get(x, ()))
            }
        return kept
