"""`report`: a run, or a selection of data, as one HTML file or as charts."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from mortdb.analysis.run import Run
from mortdb.database.store import Store
from mortdb.errors import OutputError
from mortdb.files import replacing
from mortdb.reporting.report_data import ReportData, add_life_expectancy, read_report_data
from mortdb.selection import SelectionOptions
from mortdb.validation import require_choice
from mortdb.verbs.measure_input import read_measure_input

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report(
    store: Store,
    run: str | Run | None = None,
    *,
    output: str | Path | None = None,
    charts: str | Path | None = None,
    chart_format: str = "png",
    **selected: Unpack[SelectionOptions],
) -> Path:
    """Write the report, by default to RUN.html. `charts` is a folder for each chart's own file.

    db.report("m0", output="m0.html")
    """
    from mortdb.reporting.charts.style import save_chart  # matplotlib is slow to import
    from mortdb.reporting.figures import draw_charts
    from mortdb.reporting.page import page

    require_choice("--chart-format", chart_format, ("png", "svg"))
    if output and Path(output).suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"Cannot write a report to {output}. End the name in .html.")
    material = _material(store, run, selected)
    path = Path(output or f"{_file_name(material.run.name)}.html").expanduser()
    with replacing(path) as file:
        drawn = list(draw_charts(material))
        file.write_text(page(material, drawn), encoding="utf-8")
    if charts:
        folder = Path(charts).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(f"Cannot make {folder}: {error.strerror}. Choose another.") from error
        for name, _, figure in drawn:
            save_chart(figure, folder / f"{_file_name(name)}.{chart_format}")
    return path


def charts(
    store: Store, run: str | Run | None = None, **selected: Unpack[SelectionOptions]
) -> dict[str, Figure]:
    """The report's charts by name, as matplotlib figures.

    db.charts("m0")["fan-xew-female"].savefig("fan.svg")
    """
    from mortdb.reporting.figures import draw_charts

    return {each.name: each.figure for each in draw_charts(_material(store, run, selected))}


def _material(store: Store, run: str | Run | None, selected: SelectionOptions) -> ReportData:
    subject = read_measure_input(store, run, selected)
    scenarios = list(subject.scenarios.values())
    with store.reading() as connection:
        material = read_report_data(
            connection, subject.timeline, scenarios, is_stored=not subject.is_new
        )
    add_life_expectancy(material)
    return material


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)
