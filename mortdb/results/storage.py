"""How much of a run's rows is stored, where there are too many runs to store them in full."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.results.tables import Tables

DIGITS = 7  # those of single precision, in which the paths are drawn
MOST_DECIMALS = 18  # DuckDB packs a double as a whole number and a power of ten up to this
SIMULATED_CELLS = ("forecasts", "cause_chances", "projected_deaths_by_age")


@dataclass(frozen=True)
class Storage:
    """By default, every table in full."""

    is_rounded: bool = False  # the simulated figures by age and cause, which are most of the bytes
    without_tables: tuple[str, ...] = ()
    without_columns: tuple[str, ...] = ()  # of `forecasts`, where they are then NULL

    def of(self, tables: Tables) -> Tables:
        """The rows to store."""
        kept = {name: rows for name, rows in tables.items() if name not in self.without_tables}
        if self.without_columns and "forecasts" in kept:
            kept["forecasts"] = kept["forecasts"].drop(columns=[*self.without_columns])
        if self.is_rounded:
            kept |= {x: _packable(kept[x]) for x in SIMULATED_CELLS if len(kept.get(x, ()))}
        return kept


def _packable(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows as DuckDB packs them best: with few digits, and figures of like size together."""
    rows = rows.sort_values("age", kind="stable", ignore_index=True)
    is_simulated = rows["basis"] == "forecast" if "basis" in rows else True  # counts stay exact
    figures = {name: rows[name].to_numpy(float) for name in rows.select_dtypes("floating")}
    return rows.assign(**{x: np.where(is_simulated, _rounded(y), y) for x, y in figures.items()})


def _rounded(values: Floats) -> Floats:
    """Each value to `DIGITS` significant digits."""
    power = np.floor(np.log10(np.fmax(np.abs(values), 10.0**-MOST_DECIMALS)))
    scale = 10 ** (DIGITS - 1 - power).clip(0, MOST_DECIMALS)
    return np.asarray(np.round(values * scale) / scale)
