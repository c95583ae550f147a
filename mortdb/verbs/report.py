"""`report`: a run, or a selection of data, as one HTML file or as charts."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from mortdb.analysis.run import Run
from mortdb.cautions import warn_of
from mortdb.database.store import Store
from mortdb.errors import OutputError
from mortdb.files import replacing
from mortdb.reporting.report_data import ReportData, add_life_expectancy, read_report_data
from mortdb.selection import SelectionOptions
from mortdb.signatures import explicit_keywords
from mortdb.validation import require_choice
from mortdb.verbs.measure_input import read_measure_input

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@explicit_keywords
def report(
    store: Store,
    run: str | Run | None = None,
    *,
    output: str | Path | None = None,
    charts: str | Path | None = None,
    chart_format: str = "png",
    **selected: Unpack[SelectionOptions],
) -> Path:
    """Write a run, or a selection of data, as one HTML file, and return its path.

        db.report("m0", output="m0.html")

    Args:
        run: A stored run, or its name. Leave it out to select observed data instead.
        output: The HTML file to write. None means RUN.html.
        charts: A folder in which to save each chart as a file too.
        chart_format: The format of those files: "png" or "svg".
    """
    return write_report(store, run, output, charts, chart_format, selected)[0]


def write_report(
    store: Store,
    run: str | Run | None,
    output: str | Path | None,
    charts: str | Path | None,
    chart_format: str,
    selected: SelectionOptions,
) -> tuple[Path, list[str]]:
    """Do the work of `report`, and return the reasons for caution with the path."""
    from mortdb.reporting.charts.style import save_chart  # matplotlib is slow to import
    from mortdb.reporting.figures import draw_charts
    from mortdb.reporting.page import page

    require_choice("--chart-format", chart_format, ("png", "svg"))
    if output and Path(output).suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"Cannot write a report to {output}. End the name in .html.")
    data, cautions = _read_data(store, run, selected)
    path = Path(output or f"{_file_name(data.run.name)}.html").expanduser()
    with replacing(path) as file:
        drawn = list(draw_charts(data))
        file.write_text(page(data, drawn), encoding="utf-8")
    if charts:
        folder = Path(charts).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(f"Cannot make {folder}: {error.strerror}. Choose another.") from error
        for name, _, figure in drawn:
            save_chart(figure, folder / f"{_file_name(name)}.{chart_format}")
    warn_of(cautions)
    return path, cautions


@explicit_keywords
def charts(
    store: Store, run: str | Run | None = None, **selected: Unpack[SelectionOptions]
) -> dict[str, Figure]:
    """The report's charts by name, as matplotlib figures.

        db.charts("m0")["fan-xew-female"].savefig("fan.svg")

    Args:
        run: A stored run, or its name. Leave it out to select observed data instead.
    """
    from mortdb.reporting.figures import draw_charts

    data, cautions = _read_data(store, run, selected)
    warn_of(cautions)
    return {each.name: each.figure for each in draw_charts(data)}


def _read_data(
    store: Store, run: str | Run | None, selected: SelectionOptions
) -> tuple[ReportData, list[str]]:
    """Gather all that a report shows, for a run or selected data, and the reasons for caution."""
    source = read_measure_input(store, run, selected)
    scenarios = list(source.scenarios.values())
    with store.reading() as connection:
        data = read_report_data(connection, source.timeline, scenarios, is_stored=not source.is_new)
    add_life_expectancy(data)
    notes = (*data.run.notes, *source.timeline.notes, *source.timeline.cautions)
    return replace(data, run=replace(data.run, notes=notes)), source.cautions


def _file_name(name: str) -> str:
    """The name with an underscore for whatever is unsafe in a file name."""
    return re.sub(r"[^\w-]+", "_", name)
