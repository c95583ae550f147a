"""The whole job on simulated files: write them, load, fit, forecast, draw, and make an atlas."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from mortdb.charts.by_cause import fan_plot
from mortdb.database.commands import loading_for
from mortdb.database.outputs import guarding
from mortdb.database.store import Store
from mortdb.errors import DatabaseError, OutputError
from mortdb.files import replacing
from mortdb.options import verb
from mortdb.parallel import Workers
from mortdb.progress import OnProgress, no_progress
from mortdb.runs.run import Run
from mortdb.simulation.countries import YEARS
from mortdb.simulation.who_files import write_who_files
from mortdb.verbs.atlas import make_atlas
from mortdb.verbs.fit import fit
from mortdb.verbs.forecast import forecast
from mortdb.verbs.load import load
from mortdb.verbs.query import query
from mortdb.wording import either

RUN = "demo"
MODEL = "mlg-lc"
POPULATIONS = ("XAA", "XBB")
HORIZON = 2040
SEED = 1
ATLAS_DRAWS = 400  # enough to show the page, at a fraction of the wait

# The one cell that the summary and the chart show.
_SHOWN = "population = 'XAA' and sex = 'female' and age = 70"
_SUBJECT = "Aldoria (simulated), women aged 70-74"


@dataclass(frozen=True)
class DemoReport:
    """What the demo wrote, loaded and forecast."""

    folder: Path  # the simulated files
    countries: pd.DataFrame  # what was loaded
    run: Run
    subject: str  # whom `outlook` and the chart are about
    outlook: pd.DataFrame  # deaths per 100,000 by cause: last observed, and at the horizon
    chart: Path
    atlas: Path | None = None  # the page of both countries


@verb
def demo(store: Store, *, progress: OnProgress = None) -> DemoReport:
    """Simulate two countries, and store their forecast as the run `demo`, in place of any other.

    Their atlas is stored too, from fewer paths than usual. The files, the chart and the atlas's
    page are written beside the database. One with real data is refused.
    """
    _refuse_real_data(store)
    progress = progress or no_progress
    folder = store.path.with_name(f"{store.path.stem}_simulated")
    chart = store.path.with_name(f"{store.path.stem}_forecast.png")
    page = store.path.with_name(f"{store.path.stem}_atlas.html")

    with guarding(store, chosen=[chart, page]):  # refuse them before the work, and not after it
        progress("Simulating two countries")
        files = _write_files(store, folder)
    progress("Loading their files")
    with loading_for("demo"):
        load(store, files, simulated=True, replace=True)  # an older demo's files may differ
    progress(f"Fitting {MODEL}")
    run = fit(
        store, MODEL, population=POPULATIONS, sex="female", years=YEARS, name=RUN, replace=True
    )
    progress(f"Forecasting to {HORIZON}")
    forecast(store, RUN, to=HORIZON, seed=SEED)

    progress("Drawing")
    observed = query(store, f"from mortality where scheme = 'six' and {_SHOWN} order by year")
    predicted = query(store, f"from forecasts where run = '{RUN}' and {_SHOWN} order by rate desc")
    with guarding(store, chosen=[chart, page]):
        _draw(observed, predicted, chart)
        make_atlas(store, HORIZON, page, None, POPULATIONS, Workers(None, progress), ATLAS_DRAWS)
    outlook = _outlook(observed, predicted)
    return DemoReport(folder, _countries(store), run, _SUBJECT, outlook, chart, page)


def _refuse_real_data(store: Store) -> None:
    """Refuse a database of real data now, since loading would do so only after writing files."""
    if store.path.exists() and len(query(store, "from sources where not is_simulated")):
        raise DatabaseError(
            f"{store.path} holds real data, and the demo's are simulated, so nothing was added. "
            "Give the demo a file of its own: "
            + either("mortdb --db demo-only.duckdb demo", 'mortdb.connect("demo.duckdb").demo()')
        )


def _write_files(store: Store, folder: Path) -> list[Path]:
    """Write the simulated files, but for those that an earlier demo wrote and loaded."""
    try:
        with TemporaryDirectory() as scratch:
            made = write_who_files(
                Path(scratch), countries=len(POPULATIONS), seed=SEED, detailed=True
            )
            contents = {folder / file.name: file.read_bytes() for file in made}
        new = [x for x in contents if not x.is_file() or x.read_bytes() != contents[x]]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"Cannot write the simulated files to {folder}: {error.strerror}. Name a database in "
            f"another folder with {either('--db', 'mortdb.connect(FILE)')}."
        ) from error
    with guarding(store, chosen=new):
        for path in new:
            with replacing(path) as file:
                file.write_bytes(contents[path])
    return list(contents)


def _draw(observed: pd.DataFrame, predicted: pd.DataFrame, path: Path) -> None:
    """Save a fan chart of the observed and forecast rates."""
    from mortdb.charts.figures import save  # matplotlib is slow to import

    title = f"{_SUBJECT}: death rates by cause, forecast to {HORIZON}"
    save(fan_plot(title, observed, predicted), path)


def _countries(store: Store) -> pd.DataFrame:
    """Each simulated country's name, years and total deaths."""
    return query(
        store,
        """select population, name, min(year) || '-' || max(year) as years,
                  sum(deaths)::bigint as deaths
           from deaths join ref_countries using (population)
           where population in (?, ?)
           group by population, name
           order by population""",
        list(POPULATIONS),
    )


def _outlook(observed: pd.DataFrame, predicted: pd.DataFrame) -> pd.DataFrame:
    """Each cause's deaths per 100,000 in the last observed year and at the horizon."""
    last = observed[observed["year"] == YEARS[-1]].set_index("cause")
    end = predicted[predicted["year"] == HORIZON].set_index("cause")
    rates = {str(YEARS[-1]): last["rate"], str(HORIZON): end["rate"]}
    table = 100_000 * pd.DataFrame(rates).join(end[["lower_95", "upper_95"]])
    return table.sort_values(str(YEARS[-1]), ascending=False).reset_index()
