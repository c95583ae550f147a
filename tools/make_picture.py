"""Draws docs/atlas.png, the README's picture of the atlas. Every figure in it is simulated.

    python tools/make_picture.py FOLDER

The map's countries get two years of made-up deaths, so they need no forecast. The country shown
beside it is the demo's Aldoria. FOLDER takes the database and the page.
"""

from __future__ import annotations

import shutil
import sys
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from playwright.sync_api import Page, sync_playwright

import mortdb
from mortdb.files import reference_rows
from mortdb.simulation.countries import DISEASES, YEARS, simulate_country
from mortdb.simulation.who_files import write_who_files

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "atlas.png"
FIRST_AGES = (0, 1, *range(5, 90, 5))
WIDTH, HEIGHT, GAP = 1060, 1110, 14  # of each half, and between them
MAP, COUNTRY = "view=table&map=rate&cause=stroke&year=2019", "view=country&country=XAA"


def made_up_deaths(index: int, code: str) -> pd.DataFrame:
    """A simulated country's last two years, under the code of a shape on the map."""
    country = simulate_country(index, seed=2)
    causes = [disease.codes_in("104")[0] for disease in DISEASES]
    cells = pd.MultiIndex.from_product(
        [["female", "male"], causes, FIRST_AGES, YEARS[-2:]], names=["sex", "cause", "age", "year"]
    )
    deaths = np.add.reduceat(country.deaths[..., -2:], FIRST_AGES, axis=2)
    people = np.add.reduceat(country.exposure[..., -2:], FIRST_AGES, axis=1)[:, None]
    return cells.to_frame(index=False).assign(
        population=code,
        deaths=deaths.ravel(),
        exposure=np.broadcast_to(people, deaths.shape).ravel(),
    )


def write_page(folder: Path) -> Path:
    db = mortdb.connect(folder / "simulated.duckdb")
    codes = sorted({row["population"] for row in reference_rows("atlas/shapes")} - {""})
    db.load(write_who_files(folder, countries=1, detailed=True), simulated=True)
    frame = pd.concat(made_up_deaths(*each) for each in enumerate(codes))
    db.load(frame, complete=True, simulated=True)
    db.atlas(output=folder / "atlas.html", workers=1)
    return folder / "atlas.html"


def strip(tab: Page, top: float, height: float) -> Image.Image:
    clip = {"x": 0, "y": top, "width": WIDTH, "height": height}
    return Image.open(BytesIO(tab.screenshot(full_page=True, clip=clip)))


def draw(page: Path) -> None:
    """The first screen, beside a country's opening sentences and its leading causes."""
    picture = Image.new("RGB", (2 * WIDTH + GAP, HEIGHT), "white")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        context = browser.new_context(offline=True, viewport={"width": WIDTH, "height": HEIGHT})
        world, country = context.new_page(), context.new_page()
        for tab, view in ((world, MAP), (country, COUNTRY)):
            tab.goto(f"{page.resolve().as_uri()}#{view}")
            tab.wait_for_selector("figure svg text")
        lead = country.get_by_text("the leading cause of death is forecast").bounding_box()
        causes = country.locator("figure", has_text="Leading causes of death").bounding_box()
        join = round(lead["y"] + lead["height"])
        picture.paste(strip(world, 0, HEIGHT))
        picture.paste(strip(country, 0, join), (WIDTH + GAP, 0))
        picture.paste(strip(country, causes["y"] - 16, HEIGHT - join), (WIDTH + GAP, join))
    picture.quantize(255, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    draw(write_page(Path(sys.argv[1])))
