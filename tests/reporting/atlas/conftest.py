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
# Each cause's share of deaths in the short countries that have causes.
BY_CODE = {"A41": 2, "C34": 10, "C80": 15, "I21": 20, "I64": 12, "J18": 7, "J44": 5, "W19": 3}
BY_CODE |= {"E14": 4, "F03": 6, "R99": 16}
BY_GROUP = {"infectious": 2, "neoplasms": 25, "circulatory": 30, "respiratory": 8, "external": 4}
BY_GROUP |= {"other": 31}
UN_YEARS = range(2015, 2031)


def small_country(name, years, shares=None, width=10, people=50_000):
    """Simulated deaths, with none at all in the third age group in the last year."""
    shares = shares or {"all": 100}
    firsts = [0, 1, *range(5, 86, width)]
    labels = ["0", "1-4", *(f"{age}-{age + width - 1}" for age in firsts[2:-1]), "85+"]
    index = pd.MultiIndex.from_product([shares, years, ["female", "male"], range(len(firsts))])
    rows = index.to_frame(index=False, name=["cause", "year", "sex", "group"])
    age = np.take(firsts, rows["group"])
    rate = (0.004 * (age == 0) + 6e-5 * np.exp(0.09 * (age + 3))) * 0.98 ** (rows["year"] - 2010)
    rate *= np.where(rows["year"] == 2020, 1.3, 1) * rows["cause"].map(shares) / 100
    deaths = np.random.default_rng(1).poisson(people * rate)
    deaths[(age == 5) & (rows["year"] == years[-1])] = 0
    table = rows.assign(population=name, age=np.take(labels, rows["group"]))
    return table.drop(columns="group").assign(deaths=deaths, exposure=people)


def un_projection(database, codes):
    """A simulated projection in the UN's layout: the last people seen, with more of the old."""
    with database.reading() as connection:
        rows = connection.execute(
            """select population as ISO3_code, 'Medium' as Variant, age as AgeGrpStart,
                coalesce(lead(age) over (partition by population order by age) - age, -1)
                    as AgeGrpSpan,
                sum(exposure / 1000) filter (sex = 'female') as PopFemale,
                sum(exposure / 1000) filter (sex = 'male') as PopMale
            from mortality where scheme = 'all' and year = 2019 and list_contains(?, population)
            group by population, age""",
            [codes],
        ).df()
    rows = rows.merge(pd.Series(UN_YEARS, name="Time"), how="cross")
    growth = (1.002 + rows["AgeGrpStart"] / 8000) ** (rows["Time"] - 2019)
    rows[["PopFemale", "PopMale"]] = rows[["PopFemale", "PopMale"]].mul(growth, axis=0)
    return rows


def un_expectancy(code):
    """Simulated life expectancies in the UN's layout."""
    rows = pd.DataFrame({"ISO3_code": code, "Variant": "Medium", "Time": UN_YEARS})
    gain = 0.13 * (rows["Time"] - UN_YEARS[0])
    return rows.assign(LExFemale=82.02 + gain, LExMale=77.41 + gain)


@pytest.fixture(scope="session")
def atlas(simulated_database, built_once):
    """A database and its page. All the counts are simulated, even those under a real code.

    XAA is long, and has the UN's life expectancy. It and Brazil have diseases and a projection.
    Malta has just the six groups, HOSTILE has a gap, Curtia ends in a shock, Brevia has two years,
    and Senex is left out.
    """

    def build(folder):
        database = mortdb.connect(shutil.copy(simulated_database.path, folder / "atlas.duckdb"))
        tables = {
            "all": [
                small_country(HOSTILE, [year for year in range(2010, 2018) if year != GAP]),
                small_country("Curtia", range(2016, 2021)),
                small_country("Brevia", [2018, 2019]),
                small_country("Senex", range(1980, 1983)),
            ],
            "codes": [small_country("BRA", range(2014, 2020), BY_CODE, width=5, people=500_000)],
            "six": [small_country("MLT", range(2016, 2020), BY_GROUP)],
        }
        for name, countries in tables.items():
            pd.concat(countries).to_csv(folder / f"{name}.csv", index=False)
        database.load([folder / "all.csv", folder / "codes.csv"], complete=True, simulated=True)
        database.load(folder / "six.csv", scheme="six", simulated=True)
        projection = folder / "WPP2020_PopulationExposureBySingleAgeSex.csv"
        un_projection(database, ["XAA", "BRA"]).to_csv(projection, index=False)
        un_expectancy("XAA").to_csv(folder / "WPP2020_Indicators.csv", index=False)
        database.load([projection, folder / "WPP2020_Indicators.csv"], simulated=True)
        chosen = ["XAA", "BRA", "MLT", "Curtia", HOSTILE, "Brevia", "Senex"]
        with (
            patch.dict(names._IN_FULL, injuries=HOSTILE_CAUSE),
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
    """One tab serves every test, because a new one takes a moment."""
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
