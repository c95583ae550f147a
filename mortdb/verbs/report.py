"""`report`: a run, or a selection of data, as one HTML file or as charts."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

from mortdb.cautions import warn_of
from mortdb.database.outputs import guarding
from mortdb.database.store import Store
from mortdb.errors import OutputError
from mortdb.files import replacing
from mortdb.notes import Note
from mortdb.options import Option, verb
from mortdb.progress import OnProgress, Progress, no_progress
from mortdb.reporting.report_data import ReportData, read_report_data
from mortdb.runs.run import Run
from mortdb.selection import ObservedOptions
from mortdb.validation import require_choice
from mortdb.verbs.measure import read_measure_input
from mortdb.wording import flag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ShownRun = Annotated[
    str | Run | None, Option("A stored run. Leave it out to select observed data instead.", "RUN")
]


@verb
def report(
    store: Store,
    run: ShownRun = None,
    *,
    output: Annotated[
        str | Path | None, Option("The file to write. Default: RUN.html.", "FILE", short="-o")
    ] = None,
    charts: Annotated[
        str | Path | None, Option("Save each chart as a file in this folder too.", "FOLDER")
    ] = None,
    chart_format: Annotated[str, Option("The format of those files.", "png|svg")] = "png",
    progress: OnProgress = None,
    **selected: Unpack[ObservedOptions],
) -> Path:
    """Write a run, or a selection of data, as one HTML file, and return its path.

    db.report("m0", output="m0.html")
    """
    return write_report(store, run, output, charts, chart_format, selected, progress)[0]


def write_report(
    store: Store,
    run: str | Run | None,
    output: str | Path | None,
    charts: str | Path | None,
    chart_format: str,
    selected: ObservedOptions,
    progress: Progress | None = None,
) -> tuple[Path, list[Note]]:
    """Do the work of `report`, and return the reasons for caution with the path."""
    from mortdb.reporting.page import cautions_of, page_of, subject_of  # Jinja2 is slow to import

    progress = progress or no_progress
    require_choice("--chart-format", chart_format, ("png", "svg"))
    if chart_format != "png" and not charts:
        raise OutputError(
            f"{flag('--chart-format')} is that of the files of {flag('--charts')}. Add "
            f"{flag('--charts', 'FOLDER')}."
        )
    if output and Path(output).suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"Cannot write a report to {output}. End the name in .html.")
    progress("Reading the results")
    data = _read_data(store, run, selected)
    default = Path(f"{_file_name(data.run.name)}.html")
    path = Path(output or default).expanduser()
    chosen = [path] if path.name == default.name else []
    with guarding(store, named=path if output else None, chosen=chosen), replacing(path) as file:
        subject = subject_of(data, progress)
        progress("Drawing the report")
        file.write_text(page_of(subject), encoding="utf-8")
    if charts:
        _save_charts(store, data, Path(charts).expanduser(), chart_format, progress)
    cautions = cautions_of(subject)
    warn_of(cautions)
    return path, cautions


def _save_charts(
    store: Store, data: ReportData, folder: Path, chart_format: str, progress: Progress
) -> None:
    from mortdb.charts.figures import save  # matplotlib is slow to import
    from mortdb.reporting.named_charts import named_charts

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"Cannot make {folder}: {error.strerror}. Choose another.") from error
    progress("Saving the charts")
    plots = {
        folder / f"{_file_name(name)}.{chart_format}": plot
        for name, plot in named_charts(data).items()
    }
    with guarding(store, chosen=list(plots)):
        for done, (path, plot) in enumerate(plots.items(), 1):
            save(plot, path)
            progress("Saving the charts", done, len(plots))


@verb
def charts(
    store: Store, run: ShownRun = None, **selected: Unpack[ObservedOptions]
) -> dict[str, Figure]:
    """A run's charts by name, as matplotlib figures.

    db.charts("m0")["fan-xew-female"].savefig("fan.svg")
    """
    from mortdb.charts.figures import draw  # matplotlib is slow to import
    from mortdb.reporting.named_charts import named_charts

    data = _read_data(store, run, selected)
    warn_of(data.run.cautions, data.cautions)
    return {name: draw(plot) for name, plot in named_charts(data).items()}


def _read_data(store: Store, run: str | Run | None, selected: ObservedOptions) -> ReportData:
    """Read all that a report shows, for a run or for selected data."""
    source = read_measure_input(store, run, selected)
    scenarios = list(source.scenarios.values())
    with store.reading() as connection:
        data = read_report_data(connection, source.timeline, scenarios, is_stored=not source.is_new)
    return replace(data, run=replace(data.run, notes=(*data.run.notes, *source.timeline.notes)))


def _file_name(name: str) -> str:
    """The name with an underscore for whatever is unsafe in a file name."""
    return re.sub(r"[^\w-]+", "_", name)
