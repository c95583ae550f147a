"""Shares the deaths of an age group that is wider in some years among the ages within it.

For a cause with D deaths in the wide group, the part x gets D · m(x) E(x) / Σ m E. The rates m are
those of the nearest years that have the parts, and E is the year's own exposure. Where that is wide
too, it is shared as in the nearest year. So every total is exact.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortdb.cube import Floats
from mortdb.database.age_grid import (
    AgeGroups,
    Formats,
    crossing,
    edges_of,
    groups_between,
    shared_groups,
)

NEAREST_YEARS = 5  # enough to steady the pattern of rare causes, and too few for it to drift
_COUNTS = ("deaths", "reported_deaths", "deaths_error")


def with_wide_groups_shared(
    cells: pd.DataFrame, exposures: pd.DataFrame, formats: Formats, groups: AgeGroups
) -> pd.DataFrame:
    """Split the cells that cross an edge of `groups`, and mark the parts as `is_shared`.

    Only the years of `cells` give the pattern, so a backtest's holdout cannot. A cell stays whole
    if none of them has its parts. `exposures` are at their own ages, which may be finer.
    """
    cells = cells.assign(is_shared=False).reset_index(drop=True)
    replaced, shares = [], []
    for (population, sex, parts), years in _splits(formats, groups).items():
        own, people = (
            rows[
                (rows["population"] == population)
                & (rows["sex"] == sex)
                & (rows["age"] >= parts[0][0])
                & (rows["last_age"] <= parts[-1][1])
            ]
            for rows in (cells, exposures)
        )
        for year, rows in _shares(own, people, parts, years):
            replaced += own.index[own["year"] == year].tolist()
            shares.append(rows.assign(population=population, sex=sex, year=year, is_shared=True))
    return pd.concat([cells.drop(replaced), *shares], ignore_index=True) if shares else cells


def _splits(formats: Formats, groups: AgeGroups) -> dict[tuple[str, str, AgeGroups], list[int]]:
    """The years in which a population and sex needs one span of ages split into these parts."""
    edges = edges_of(groups)
    splits: dict[tuple[str, str, AgeGroups], list[int]] = {}
    for (population, sex, year), wide in crossing(formats, edges).items():
        # Groups that overlap in part, as 3-7 does 5-9, are summed until their ends agree.
        for first, last in shared_groups([groups, formats[population, sex, year]]):
            if any(first <= start <= last for start, _ in wide):
                cuts = sorted({first, last + 1, *(x for x in edges if first < x <= last)})
                splits.setdefault((population, sex, groups_between(cuts)), []).append(year)
    return splits


def _shares(
    cells: pd.DataFrame, exposures: pd.DataFrame, parts: AgeGroups, wide_years: list[int]
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each wide year's rows by cause and part, from one series' rows within the parts' span."""
    causes, years = pd.Index(cells["cause"].unique()), pd.Index(sorted(set(cells["year"])))
    span = ((parts[0][0], parts[-1][1]),)

    def summed(rows: pd.DataFrame, value: str, into: AgeGroups) -> Floats:
        """As [year, cause, part], with NaN where the rows do not fill a part."""
        firsts, lasts = np.array(into).T
        part = np.searchsorted(firsts, rows["age"], side="right") - 1
        at = (years.get_indexer(rows["year"]), causes.get_indexer(rows["cause"]), part)
        fits = (at[0] >= 0) & (rows["last_age"].to_numpy() <= lasts[part])
        total, width = np.zeros((2, len(years), len(causes), len(into)))
        for sums, values in ((total, rows[value]), (width, rows["last_age"] - rows["age"] + 1)):
            np.add.at(sums, tuple(each[fits] for each in at), values.to_numpy(float)[fits])
        return np.where(width == lasts - firsts + 1, total, np.nan)

    if cells.empty:
        return
    exposed = cells.drop_duplicates(["year", "age"]).assign(cause=causes[0])
    deaths, exposure = summed(cells, "deaths", parts), summed(exposed, "exposure", parts)[:, 0]
    finer = summed(exposures.assign(cause=causes[0]), "exposure", parts)[:, 0]
    whole_exposure = summed(exposed, "exposure", span)[:, 0, 0]
    wholes = {name: summed(cells, name, span) for name in _COUNTS if name in cells}
    has_parts = np.any(np.isfinite(deaths.sum(axis=2)), axis=1) & (exposure.sum(axis=1) > 0)
    donors = np.flatnonzero(has_parts)
    for at in years.get_indexer(pd.Index(wide_years)):
        if at < 0 or not donors.size or not whole_exposure[at] > 0:
            continue
        nearest = donors[np.argsort(abs(years[donors] - years[at]), kind="stable")[:NEAREST_YEARS]]
        people = finer[at] if finer[at].sum() > 0 else exposure[nearest[0]]
        people = people * whole_exposure[at] / people.sum()
        seen = np.nansum(deaths[nearest].clip(0), axis=0)
        at_risk = exposure[nearest].sum(axis=0)
        # One more death, spread as those of all causes are, gives a pattern to a cause with none.
        usual = seen.sum(axis=0) + at_risk / at_risk.sum()
        expected = (seen + usual / usual.sum()) * people / np.where(at_risk > 0, at_risk, np.inf)
        if not expected.any():
            continue
        share = expected / expected.sum(axis=1, keepdims=True)
        columns = {
            "cause": causes.repeat(len(parts)),
            "age": [first for first, _ in parts] * len(causes),
            "last_age": [last for _, last in parts] * len(causes),
            "exposure": np.tile(people, len(causes)),
            **{name: (whole[at] * share).ravel() for name, whole in wholes.items()},
        }
        yield int(years[at]), pd.DataFrame(columns).dropna(subset="deaths")
