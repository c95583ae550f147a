"""The size of the atlas's page, and how soon a link to a country shows its first chart.

python benchmarks/atlas_page.py                    makes the atlas of 130 simulated countries
python benchmarks/atlas_page.py ATLAS.duckdb       writes the page of a stored atlas
python benchmarks/atlas_page.py RELEASED.html NEW.html CODE
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from measure import show
from playwright.sync_api import Browser, sync_playwright

import mortdb
from mortdb.reporting.atlas import write_atlas
from mortdb.simulation.who_files import write_who_files

COUNTRIES, MOST_MB = 130, 20
REPEATS = 5
# Notes the milliseconds from the start of loading to the first paint that has a chart's line in it.
STOPWATCH = """window.firstChart = new Promise((resolve) => {
    const look = () => document.querySelector(".plot :is(.js-line, [data-mark=line])")
        ? setTimeout(() => resolve(performance.now()))
        : requestAnimationFrame(look);
    requestAnimationFrame(look);
});"""


def first_chart_seconds(browser: Browser, page: Path, code: str) -> float:
    """From following a link to seeing its first chart, in a browser that has cached nothing."""
    with browser.new_context(offline=True, viewport={"width": 1280, "height": 900}) as context:
        tab = context.new_page()
        tab.add_init_script(STOPWATCH)
        tab.goto(f"{page.resolve().as_uri()}#view=country&country={code}", wait_until="commit")
        return float(tab.evaluate("firstChart")) / 1000


def compare_first_charts(released: Path, new: Path, code: str) -> None:
    """The two pages take turns, so that the machine's other work slows both alike."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        turns = [
            [first_chart_seconds(browser, page, code) for page in (released, new)]
            for _ in range(REPEATS)
        ]
    before, now = map(statistics.median, zip(*turns, strict=True))
    show(
        "First chart, over the released page's",
        now / before,
        0.5,
        "x",
        f"{now:.2f} s, {before:.2f} s",
    )


def simulated_atlas(folder: Path) -> Path:
    """A database that holds the default atlas of simulated countries with every disease."""
    database = mortdb.connect(folder / "simulated.duckdb")
    database.load(write_who_files(folder, countries=COUNTRIES, detailed=True), simulated=True)
    database.atlas(output=None)
    return Path(database.path)


def measure_page(database: Path, folder: Path) -> None:
    started = time.process_time()
    page = write_atlas(mortdb.connect(database), folder / "atlas.html", "six", with_diseases=True)
    seconds, text = time.process_time() - started, page.read_bytes()
    count = text.count(b'id="block-')
    show(
        f"The page of {count} countries", len(text) / 1e6, MOST_MB, "MB", f"{seconds:.1f} s of CPU"
    )


if __name__ == "__main__":
    if len(sys.argv) > 2:
        compare_first_charts(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            stored = Path(sys.argv[1]) if len(sys.argv) > 1 else simulated_atlas(Path(scratch))
            measure_page(stored, Path(scratch))
