"""Charts of one population and sex, from tidy frames. Most have a panel for each cause."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mortdb.charts.palette import FURTHER_COLOURS, INK, MUTED_INK, cause_colours
from mortdb.forecasting.intervals import LEVELS
from mortdb.reporting.charts.fan import PER
from mortdb.reporting.charts.style import panel_grid

Draw = Callable[[Axes, pd.DataFrame, str], object]
RESIDUAL_LIMIT = 4
AXIS_LABELS = {"age": "Age", "year": "Year", "cohort": "Year of birth"}


def cause_shares(deaths: pd.DataFrame, icd_changes: pd.DataFrame, *, title: str) -> Figure:
    """Each cause's share of deaths by year, stacked, with a line at each ICD change.

    `deaths` needs `cause`, `year` and `deaths`, and `icd_changes` needs `year` and `to_revision`.
    """
    table = deaths.pivot_table("deaths", "year", "cause", "sum", sort=False).sort_index()
    shares = table.div(table.sum(axis=1), axis=0).reindex(
        range(table.index[0], table.index[-1] + 1)
    )
    figure, panel = _one_panel(title, "Year", "Share of deaths")
    colours = cause_colours(shares)
    bands = panel.stackplot(
        shares.index, shares.T, colors=[colours[x] for x in shares], lw=0.4, ec="white"
    )
    for year, revision in icd_changes[["year", "to_revision"]].itertuples(index=False):
        panel.axvline(year - 0.5, color=INK, lw=1, ls="--")
        panel.text(year - 0.5, 1.01, f"ICD-{revision}", ha="center", fontsize=9, color=INK)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.margins(0)
    _key(figure, bands[::-1], list(shares)[::-1])
    return figure


def effects(parameters: pd.DataFrame, axis: str, *, title: str) -> Figure:
    """One term of `parameters` along its age, year or cohort, within two standard errors."""

    def draw(panel: Axes, rows: pd.DataFrame, colour: str) -> None:
        along, centre, error = (rows[x].astype(float) for x in (axis, "estimate", "std_error"))
        panel.fill_between(
            along, centre - 2 * error, centre + 2 * error, color=colour, alpha=0.25, lw=0
        )
        panel.plot(along, centre, color=colour)

    return _by_cause(
        parameters.fillna({"cause": "all"}), draw, title, AXIS_LABELS[axis], "Estimate"
    )


def observed_and_fitted(cells: pd.DataFrame, *, title: str) -> Figure:
    """One year's `observed` and fitted `rate` by `age`, on a log scale, for each `cause`."""

    def draw(panel: Axes, rows: pd.DataFrame, colour: str) -> None:
        panel.plot(
            rows["age"],
            PER * rows["observed"].where(rows["observed"] > 0),
            ".",
            color=MUTED_INK,
            ms=4,
        )
        panel.plot(rows["age"], PER * rows["rate"].where(rows["rate"] > 0), color=colour)
        panel.set_yscale("log")

    return _by_cause(cells, draw, title, "Age", f"Deaths per {PER:,}")


def fitted_over_time(observed: pd.DataFrame, fitted: pd.DataFrame, *, title: str) -> Figure:
    """Observed rates as points and fitted rates as a line, from `cause`, `year` and `rate`."""

    def draw(panel: Axes, rows: pd.DataFrame, colour: str) -> None:
        line = fitted[fitted["cause"] == rows["cause"].iloc[0]]
        panel.plot(rows["year"], PER * rows["rate"], ".", color=MUTED_INK, ms=4)
        panel.plot(line["year"], PER * line["rate"], color=colour)

    return _by_cause(observed, draw, title, "Year", f"Deaths per {PER:,}")


def residual_maps(residuals: pd.DataFrame, *, title: str) -> Figure:
    """A heat map of the deviance residuals by age and year, for each cause."""
    meshes = []

    def draw(panel: Axes, rows: pd.DataFrame, colour: str) -> None:
        grid = rows.pivot(index="age", columns="year", values="deviance_residual")
        grid = grid.reindex(columns=range(grid.columns[0], grid.columns[-1] + 1))
        limits = (-RESIDUAL_LIMIT, RESIDUAL_LIMIT)
        meshes.append(panel.pcolormesh(grid.columns, grid.index, grid, cmap="RdBu_r", clim=limits))
        panel.grid(False)

    figure = _by_cause(residuals, draw, title, "Year", "Age")
    figure.colorbar(meshes[0], ax=figure.axes, label="Deviance residual", extend="both", shrink=0.7)
    return figure


def cohort_residuals(cohorts: pd.DataFrame, *, title: str) -> Figure:
    """Each `cohort`'s `mean_residual`, over a band of two standard errors about zero."""

    def draw(panel: Axes, rows: pd.DataFrame, colour: str) -> None:
        reach = 2 * rows["std_error"]
        panel.fill_between(rows["cohort"], -reach, reach, color=MUTED_INK, alpha=0.2, lw=0)
        panel.plot(rows["cohort"], rows["mean_residual"], ".-", color=colour, lw=0.8, ms=4)

    return _by_cause(cohorts, draw, title, AXIS_LABELS["cohort"], "Mean deviance residual")


def life_expectancy(rows: pd.DataFrame, *, title: str) -> Figure:
    """A panel for each age, and a line for each scenario, from rows of `life_expectancy`."""
    figure, panels = panel_grid(rows["age"].nunique(), title=title, x_label="Year", y_label="Years")
    others = sorted(set(rows["scenario"]) - {"baseline"})
    colours = {"baseline": INK} | {
        x: FURTHER_COLOURS[i % len(FURTHER_COLOURS)] for i, x in enumerate(others)
    }
    for panel, (age, of_age) in zip(panels, rows.groupby("age"), strict=True):
        lines = []
        for name, colour in colours.items():
            own = of_age[of_age["scenario"] == name].sort_values("year")
            panel.fill_between(
                own["year"], own["lower_95"], own["upper_95"], color=colour, alpha=0.2, lw=0
            )
            lines += panel.plot(own["year"], own["expectancy"], ".-", color=colour, ms=2)
        panel.set_title(f"At age {age}", loc="left", fontsize=11)
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    labels, handles = list(colours), list[Artist](lines)
    if (rows["upper_95"] > rows["lower_95"]).any():
        labels.append("95% interval")
        handles.append(Patch(color=MUTED_INK, alpha=0.3, lw=0))
    _key(figure, handles, labels)
    return figure


def coverage(scores: pd.DataFrame, *, title: str) -> Figure:
    """Actual against nominal coverage, from `backtest_scores`. The diagonal is calibration."""
    figure, panel = _one_panel(title, "Interval (%)", "Outcomes inside it (%)")
    panel.plot([45, 100], [45, 100], color=MUTED_INK, ls="--", lw=1)
    colours, lines = cause_colours(scores["cause"]), []
    for _, row in scores.iterrows():
        held = 100 * np.array([row[f"coverage_{level}"] for level in LEVELS])
        lines += panel.plot(LEVELS, held, "o-", color=colours[row["cause"]], ms=4)
    _key(figure, lines, list(scores["cause"]))
    return figure


def _by_cause(frame: pd.DataFrame, draw: Draw, title: str, x_label: str, y_label: str) -> Figure:
    colours = cause_colours(frame["cause"].unique())
    figure, panels = panel_grid(len(colours), title=title, x_label=x_label, y_label=y_label)
    for panel, (cause, rows) in zip(panels, frame.groupby("cause", sort=False), strict=True):
        draw(panel, rows, colours[cause])
        panel.set_title(cause, loc="left", color=INK, fontsize=11, parse_math=False)
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return figure


def _one_panel(title: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure, [panel] = panel_grid(1, title=title, x_label=x_label, y_label=y_label)
    figure.set_figwidth(10.8)
    return figure, panel


def _key(figure: Figure, handles: Sequence[Artist], labels: list[str]) -> None:
    key = figure.legend(
        handles, labels, loc="outside right center", frameon=False, ncols=len(labels) // 15 + 1
    )
    for text in key.get_texts():
        text.set_parse_math(False)
