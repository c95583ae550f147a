"""One small atlas of simulated countries, and headless Chromium with the network off."""

import os
import shutil
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import mortdb
from mortdb.forecasting.draws import MIN_DRAWS
from mortdb.reporting.findings import names
from tests.reporting.atlas.reader import GAP, HOSTILE, HOSTILE_CAUSE, Reader

QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
)


def small_country(name, years):
    """Simulated deaths from all causes, with ten-year age groups and none at all at ages 5-14."""
    firsts = [0, 1, *range(5, 95, 10)]
    labels = ["0", "1-4", *(f"{age}-{age + 9}" for age in firsts[2:-1]), "85+"]
    index = pd.MultiIndex.from_product([years, ["female", "male"], range(len(firsts))])
    rows = index.to_frame(index=False, name=["year", "sex", "group"])
    age = np.take(firsts, rows["group"])
    rate = (0.004 * (age == 0) + 6e-5 * np.exp(0.09 * (age + 3))) * 0.98 ** (rows["year"] - 2010)
    rate *= np.where(rows["year"] == 2020, 1.3, 1)
    deaths = np.random.default_rng(1).poisson(50_000 * rate)
    deaths[(age == 5) & (rows["year"] == years[-1])] = 0
    table = rows.assign(population=name, age=np.take(labels, rows["group"]), cause="all")
    return table.drop(columns="group").assign(deaths=deaths, exposure=50_000)


@pytest.fixture(scope="session")
def atlas(simulated_database, built_once):
    """A database and its page.

    XAA is long, HOSTILE has a gap, Curtia ends in a shock, and Brevia is left out.
    """

    def build(folder):
        database = mortdb.connect(shutil.copy(simulated_database.path, folder / "atlas.duckdb"))
        years = [year for year in range(2010, 2018) if year != GAP]
        spans = {HOSTILE: years, "Curtia": range(2016, 2021), "Brevia": [2018, 2019]}
        countries = [small_country(name, span) for name, span in spans.items()]
        pd.concat(countries).to_csv(folder / "small.csv", index=False)
        database.load(folder / "small.csv", simulated=True)
        chosen = ["XAA", "Curtia", HOSTILE, "Brevia"]
        with (
            patch.dict(names._IN_FULL, external=HOSTILE_CAUSE),
            patch("mortdb.jobs.atlas.plan.DRAWS", MIN_DRAWS),
        ):
            database.atlas(to=2030, output=folder / "atlas.html", population=chosen, workers=1)

    folder = built_once("atlas", build)
    return mortdb.connect(folder / "atlas.duckdb"), folder / "atlas.html"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        reason = "chromium, in which the atlas's page is tested, is not on PATH"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def tab(browser, atlas):
    """One tab serves every test, because starting Plotly takes a second."""
    context = browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"])
    return Reader(context.new_page(), *atlas)


@pytest.fixture
def reader(tab):
    """Someone who reads the page. Any request or error fails the test."""
    tab.page.set_viewport_size({"width": 1200, "height": 900})
    tab.open("view=about")
    yield tab
    faults, tab.faults[:] = tab.faults[:], []
    assert not faults
