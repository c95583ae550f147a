"""How much of a run's rows is stored, where there are too many runs to store them in full."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.forecasting.intervals import BOUNDS
from mortdb.results.tables import Tables

SIMULATED_CELLS = ("forecasts", "forecast_totals", "cause_chances", "projected_deaths_by_age")


@dataclass(frozen=True)
class Rounding:
    """DuckDB packs a double of few digits as a whole number, in a third to a half of the space."""

    digits: int = 7  # significant ones: those of single precision, in which the paths are drawn
    bound_digits: int = 7  # of the bounds of each cause
    decimals: int = 18  # the most that DuckDB packs
    is_by_size: bool = False  # whether series are ordered by their rates, which packs better still

    def of(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rounded rows, in order of age, as figures of like size pack best."""
        key = rows["age"]
        if self.is_by_size and "cause" in rows:
            key = rows.groupby(["sex", "age", "cause"])["rate"].transform("max")
        rows = rows.take(np.argsort(key.to_numpy(), kind="stable")).reset_index(drop=True)
        is_counted = rows["basis"] != "forecast" if "basis" in rows else False
        figures = {name: rows[name].to_numpy(float) for name in rows.select_dtypes("floating")}
        of_causes = BOUNDS if "cause" in rows else ()  # those of all causes keep their digits
        rounded = {x: self._rounded(y, is_bound=x in of_causes) for x, y in figures.items()}
        return rows.assign(**{x: np.where(is_counted, y, rounded[x]) for x, y in figures.items()})

    def _rounded(self, values: Floats, *, is_bound: bool) -> Floats:
        digits = self.bound_digits if is_bound else self.digits
        power = np.floor(np.log10(np.fmax(np.abs(values), 10.0**-self.decimals)))
        scale = 10 ** (digits - 1 - power).clip(0, self.decimals)
        return np.asarray(np.round(values * scale) / scale)


@dataclass(frozen=True)
class Storage:
    """By default, every table in full."""

    rounding: Rounding | None = None  # of `SIMULATED_CELLS`, which are most of the bytes
    without_tables: tuple[str, ...] = ()
    without_columns: tuple[str, ...] = ()  # of the forecast, which are then NULL

    def of(self, tables: Tables) -> Tables:
        """The rows to store."""
        kept = {name: rows for name, rows in tables.items() if name not in self.without_tables}
        for name in kept.keys() & {"forecasts", "forecast_totals"}:
            kept[name] = kept[name].drop(columns=[*self.without_columns], errors="ignore")
        if self.rounding:
            kept |= {x: self.rounding.of(kept[x]) for x in SIMULATED_CELLS if len(kept.get(x, ()))}
        return kept
