"""How soon a link to a country shows its first chart, in the released page and in this one.

python benchmarks/atlas_page.py RELEASED.html NEW.html CODE
"""

import shutil
import statistics
import sys
from pathlib import Path

from measure import show
from playwright.sync_api import Browser, sync_playwright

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


if __name__ == "__main__":
    compare_first_charts(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
