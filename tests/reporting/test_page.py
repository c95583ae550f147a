"""The report's sentences and charts, against the tables that the other verbs store."""

import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.charts.blocks import Section, Text
from mortdb.measures.standardise import StandardisedRates
from mortdb.notes import Note
from mortdb.reporting.sections.subject import for_readers

SMALL = {"population": "XAA", "sex": "female", "ages": "60-85", "years": "1995-2010"}
NUMBER = r"(-?\d[\d,]*(?:\.\d+)?)"


@pytest.fixture(scope="module")
def db(simulated_database, tmp_path_factory):
    return mortdb.connect(shutil.copy(simulated_database.path, tmp_path_factory.mktemp("report")))


def read(db, *run, **keywords):
    """The page, and the text of its findings."""
    page = db.report(*run, output=db.path.with_suffix(".html"), **keywords).read_text("utf-8")
    findings = re.search('<ul class="findings">(.*?)</ul>', page, re.DOTALL)[1]
    return page, html.unescape(re.sub("<.*?>", "", findings))


def figures(text, pattern):
    """The numbers that stand where the pattern has #."""
    found = re.search(re.escape(pattern).replace(r"\#", NUMBER), text)
    assert found, text
    return [float(each.replace(",", "")) for each in found.groups()]


def test_a_forecast_leads_with_the_figures_of_its_tables_whatever_is_stored(db):
    db.fit("m0", name="m", **SMALL)
    db.forecast("m", to=2021, draws=200)
    db.scenario("m", name="cure", shock={"neoplasms": 0}, closure="flat")
    steps = []
    page, computed = read(db, "m", progress=lambda step, *_: steps.append(step))
    assert "stored life tables use the flat closure" in page.split("<main>")[0]
    assert "Simulating paths" in steps and "<script" not in page
    assert "Neoplasms (cancer): All cancers" in page and "Other causes: Everything outside" in page

    rows = db.lifetable("m").query("age == 60").set_index(["scenario", "year"])
    now, then = rows.loc["baseline", 2010], rows.loc["baseline", 2021]
    expected = [now["expectancy"], *then[["expectancy", "lower_95", "upper_95"]]]
    said = figures(computed, "from # years in 2010 (smoothed) to # in 2021 (95% interval # to #)")
    assert said == pytest.approx(expected, abs=0.051)
    gain = rows.loc[("cure", 2010), "gain"]
    assert figures(computed, "at 60 by # years") == pytest.approx([gain], abs=0.051)
    rates = db.standardise("m").query("cause == 'circulatory'").set_index("year")["rate"]
    said = figures(computed, "circulatory diseases (# to #,")
    assert said == pytest.approx(1e5 * rates[[2010, 2021]].to_numpy(), abs=0.51)

    gain, usual = figures(
        page, "forecast to gain about # years a year to 2021. The usual trend gives #"
    )
    assert gain == pytest.approx((then["expectancy"] - now["expectancy"]) / 11, abs=0.011)
    assert 0.05 < usual < 0.21 and "It was learned from 17 populations" in page
    observed = db.lifetable(**SMALL).query("age == 60 and year > 1995")
    slope = np.polyfit(observed["year"], observed["expectancy"], 1)[0]
    assert figures(page, "From 1996 to 2010 it gained #") == pytest.approx([slope], abs=0.0051)

    page, from_stored = read(db, "m")
    assert from_stored == computed and "flat closure" not in page
    assert page.count('type="radio"') == 6 and page.count(" checked>") == 1


def test_data_alone_lead_with_their_trend(db):
    page, findings = read(db, **SMALL)
    rates = 1e5 * db.standardise(**SMALL).groupby("year")["rate"].sum()
    said = figures(findings, "from # per 100,000 in 1995 to # in 2010")
    assert said == pytest.approx(rates[[1995, 2010]].to_numpy(), abs=0.51)
    assert 'class="fitted"' not in page and 'class="forecast"' not in page


def test_a_reader_gets_only_a_readers_notes_without_their_advice(db):
    notes = [Note("a", "A leap year.", "Avoid it."), Note("b", "Two tries.", is_for_reader=False)]
    assert for_readers(notes) == ["A leap year."]
    page, _ = read(db, **SMALL | {"ages": "40-60"})
    assert "has no life expectancy" in page and "closure" not in page


def test_a_stored_measure_adds_its_own_section(db, monkeypatch):
    def section(rows, names):
        return Section("Counted", [Text([f"{len(rows)} rows."] if len(rows) else [])])

    monkeypatch.setattr(StandardisedRates, "section", section)
    selection = SMALL | {"years": "2009-2010"}
    assert "Counted" not in read(db, **selection)[0]
    rows = db.standardise(**selection)
    assert f"Counted</h2>\n<p>{len(rows)} rows.</p>" in read(db, **selection)[0]


def test_each_model_of_a_backtest_leads_with_its_verdict(db):
    result = db.backtest(["m0", "lee-carter"], holdout="2011-2012", paths=100, name="b", **SMALL)
    page, findings = read(db, "b-lee-carter")
    totals = result.scores.query("breakdown == 'all causes'").set_index("run")
    errors = 100 * totals.loc[["b-lee-carter", "b-no-change"], "weighted_error"].to_numpy()
    assert figures(findings, "miss of #% against #%") == pytest.approx(errors, rel=0.06)
    held = 100 * totals.loc["b-lee-carter", "coverage_95"]
    assert figures(findings, "held #%") == pytest.approx([held], abs=0.51)
    assert 'class="outcome"' in page and "usual trend" in page
    assert "stays where it was last seen" in read(db, "b-no-change")[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"method": "classic"}, "those data alone"), ({"target_improvement": 0.01}, "author chose")],
)
def test_another_kind_of_forecast_says_what_drives_it(db, options, words):
    db.fit("lee-carter", name="other", replace=True, **SMALL | {"scheme": "all"})
    db.forecast("other", to=2012, draws=100, **options)
    page, _ = read(db, "other")
    assert words in page and "usual trend gives" not in page


def test_an_incomplete_year_and_a_cause_of_one_sex_spoil_nothing(db):
    axes = {"sex": ["female", "male"], "year": range(2005, 2011), "age": range(60, 90, 5)}
    axes["cause"] = ["prostate", "rest"]
    frame = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    frame["deaths"] = (1e5 * np.exp(-11 + 0.1 * frame["age"])).round()
    frame.loc[(frame["sex"] == "female") & (frame["cause"] == "prostate"), "deaths"] = 0
    frame = frame.query("not (sex == 'male' and year == 2007 and age == 70)")
    labels = frame["age"].map(lambda age: "85+" if age == 85 else f"{age}-{age + 4}")
    own = mortdb.connect(shutil.copy(db.path, db.path.with_name("incomplete.duckdb")))
    own.load(frame.assign(age=labels, exposure=1e5), population="XAI", scheme="two", simulated=True)
    own.fit("lee-carter", population="XAI", scheme="two", name="gap")
    for page, _ in (read(own, "gap"), read(own, population="XAI", scheme="two")):
        chart = page.split("Period life expectancy, in years")[1]
        chart = chart.split('class="panels')[1].split("</svg>")[0]
        assert "Some ages have no figure in 2007" in page
        assert len(re.findall('class="observed"', chart)) == 2
        assert len(re.findall(">Prostate</td>", page)) == 1
        assert not re.search(r" --[a-z]", page.split("<body>")[1].split("<pre>")[0])


def test_a_breakpoint_run_leads_with_its_year_and_every_share(db):
    db.fit("breakpoint", name="break", break_year=2004, **SMALL)
    page, findings = read(db, "break")
    assert figures(findings, "The break year is #.") == [2004]
    rows = db.slowdown("break", draws=100).query("measure == 'standardised rate'")
    shown = re.findall(r"</div>(−?\d+)%</div>", page.split("<nav>")[0])
    expected = sorted(100 * rows["contribution"], reverse=True)
    assert [int(each.replace("−", "-")) for each in shown] == pytest.approx(expected, abs=0.51)


def test_populations_share_a_chart_and_their_trend_is_drawn_once(db):
    db.fit("li-lee", name="two", **SMALL | {"population": ["XAA", "XBB"], "scheme": "all"})
    page, findings = read(db, "two")
    years = db.lifetable("two").query("age == 60 and year == 2010")["expectancy"]
    assert figures(findings, "is # years higher") == pytest.approx(
        [years.max() - years.min()], abs=0.051
    )
    together, common = re.findall('<svg viewBox="0 0 540.*?</svg>', page, re.DOTALL)[:2]
    assert (together.count('class="fitted"'), common.count('class="fitted"')) == (2, 1)


def test_a_model_that_reaches_older_ages_than_its_data_has_a_report(db):
    cells = [(age, year) for age in range(60, 96) for year in range(2000, 2012)]
    frame = pd.DataFrame(cells, columns=["age", "year"]).assign(sex="male", exposure=1e5)
    frame["deaths"] = (1e5 * np.exp(-10 + 0.09 * frame["age"])).round()
    frame["age"] = frame["age"].astype(str).replace("95", "95+")
    own = mortdb.connect(db.path.with_name("single_ages.duckdb"))
    own.load(frame, population="XAB", simulated=True)
    run = own.fit("pspline", population="XAB", ages="60-94", to_age=110, smoothing=8, name="long")
    assert run.fitted["age"].max() == 110
    page, _ = read(own, "long")
    assert "standardised" in page
