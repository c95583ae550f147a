"""The page in Chromium: each control works, and each value shown is the database's."""

import shutil
from itertools import combinations
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from PIL import ImageColor

import mortdb
from mortdb.charts.palette import SERIES_COLOURS
from mortdb.reporting.atlas.page import write_atlas
from tests.reporting.atlas.reader import GAP, HOSTILE, Reader

XAA = "view=country&country=XAA"
COMPARED = "view=compare&with=XAA&with=MLT"
MARGINS = (39, 0, 595 - 39, 842)  # the left, bottom, right and top of what A4 shows, in points
NAMES = ".countries tbody th a"


def digits(rate):
    """A rate per 100,000, to three significant digits."""
    return float(f"{rate * 1e5:.3g}")


def numbers(cells):
    return [float(x.replace(",", "")) for cell in cells if cell for x in cell.split(" to ")]


def outlooks(reader, sex):
    """Each population's name, grade, and life expectancy now and ahead with its bounds."""
    return reader.query(
        """select name, grade, now.expectancy, ahead.expectancy, lower_95, upper_95
        from atlas join populations using (population)
        join atlas_observed_expectancy as now using (run)
        join life_expectancy as ahead using (run, sex, age)
        where sex = ? and age = 0 and now.year = atlas.last_year and ahead.year = 2030
        order by ahead.expectancy desc""",
        sex,
    )


def test_a_country_opens_with_its_finding_grade_and_life_expectancy(reader):
    reader.open("view=table")
    reader.press("Aldoria (simulated)", role="link")
    assert reader.text("h1:focus") == "Aldoria (simulated)"
    [(_, grade, *years)] = [row for row in outlooks(reader, "female") if "Aldoria" in row[0]]
    finding = "from {:.1f} years in 2019 to {:.1f} in 2030 (95% interval {:.1f} to {:.1f})"
    assert finding.format(*years) in reader.text("#finding")
    assert "shock" not in reader.text("#finding")
    assert reader.text("#trust h2 .grade") == grade
    reasons = reader.query("select reason from atlas_criteria where population = 'XAA'")
    assert reasons and all(reason in reader.text("#trust") for (reason,) in reasons)


def test_a_change_from_a_shock_is_said_to_include_the_recovery(reader):
    assert reader.query("select population, shock_years from atlas where last_year = 2020") == [
        ("Curtia", "2020")
    ]
    reader.open("view=table")
    assert sorted(reader.texts("td.now small")) == ["2017", *["2019"] * 4, "2020*"]
    assert "A year with * is a shock" in reader.text("#view")
    reader.open("view=country&country=cURTIA")  # a link may be typed in any case
    assert "treats 2020 as a shock, so the change includes" in reader.text("#finding")


def test_countries_are_compared_on_one_chart(reader):
    reader.open("view=table")
    reader.press("Compare Curtia", role="checkbox")
    reader.press(f"Compare {HOSTILE}", role="checkbox")
    reader.press("Compare 2 ticked", role="link")
    reader.choose("Country", "Aldoria (simulated)")
    reader.press("Add to chart")
    ahead = {name: round(years, 1) for name, _, _, years, *_ in outlooks(reader, "female")}
    assert numbers(reader.values("comparison")["2030"][::2]) == [
        ahead[name] for name in ("Curtia", HOSTILE, "Aldoria (simulated)")
    ]
    assert len(reader.drawn("comparison", "band")) == 3
    reader.press("Hide")
    assert len(reader.drawn("comparison")) == 6 and not reader.drawn("comparison", "band")
    reader.press("Remove Curtia")
    reader.press("Death rate")
    reader.choose("Age", "70-74")
    assert f"Not shown, for want of figures for this sex, age or cause: {HOSTILE}" in reader.text(
        "#comparison .subtitle"
    )
    [(rate,)] = reader.query(
        """select rate from forecast_totals
        where run = 'atlas-xaa' and sex = 'female' and age = 70 and year = 2030"""
    )
    assert numbers(reader.values("comparison")["2030"])[0] == digits(rate)


def test_a_link_opens_the_same_view_and_back_undoes_a_choice(reader):
    reader.open(XAA)
    first = reader.values("rates")
    reader.choose("Cause", "Cancer")
    chosen = reader.values("rates")
    reader.press("Copy link", "#rates")
    reader.page.get_by_text("is copied").wait_for()
    link = reader.page.evaluate("navigator.clipboard.readText()")
    reader.page.go_back()
    reader.wait()
    assert reader.values("rates") == first != chosen
    reader.page.goto("about:blank")
    reader.page.goto(link)
    reader.wait()
    assert 0 <= reader.page.locator("#rates").bounding_box()["y"] < 100
    assert reader.values("rates") == chosen


def test_names_stay_text_and_a_gap_is_not_a_zero(reader):
    reader.open(urlencode({"view": "country", "country": HOSTILE, "age": "5-14"}))
    assert reader.text("#view h1").startswith(HOSTILE)
    values = reader.values("rates")
    assert (values[str(GAP)][0], values["2017"][0]) == ("no data", "0")
    past = {round(year): rate for year, rate in reader.drawn("rates")[0]}
    assert GAP not in past and past[2017] == pytest.approx(0, abs=0.01)
    assert reader.hover("rates", GAP).endswith("All causes: no data")
    rows = {int(row["year"]): row for row in reader.download("#rates")}
    assert (rows[GAP]["value"], rows[2017]["value"]) == ("", "0")
    assert rows[GAP]["name"] == rows[GAP]["population"] == f"'{HOSTILE}"
    assert "not forecast by cause" in reader.text("#causes") and "untested" in reader.text(
        "#record"
    )

    reader.open(urlencode({"view": "compare", "with": HOSTILE}))
    assert reader.texts("#comparison .annotation")[-1].startswith("=1+1</script>")
    assert "=1+1</script><img" in reader.hover("comparison", 2015)
    junk = "<img src=x>"
    reader.open(urlencode({"view": "country", "country": junk}))
    assert junk in reader.text("#view")
    reader.open(urlencode(dict.fromkeys(("view", "sex", "sort", "with", "search"), junk)))
    assert "0 of 6 shown" in reader.text("#view")
    assert not reader.page.locator("img").count()


def test_every_view_fits_a_phone_and_says_that_it_is_simulated(reader):
    reader.page.set_viewport_size({"width": 360, "height": 700})
    hostile = urlencode({"view": "compare", "measure": "rate", "with": HOSTILE})
    for fragment in ("view=table", XAA, hostile, "view=country&country=Brevia", "view=about"):
        reader.open(fragment)
        assert reader.page.evaluate("document.documentElement.scrollWidth") == 360, fragment
        assert reader.page.get_by_text("Simulated data.", exact=True).is_visible()
    reader.press("All countries", role="link")
    assert len(reader.texts(NAMES)) == 6


def test_compare_adds_and_removes_just_what_was_asked(reader):
    def chosen():
        return parse_qs(urlsplit(reader.page.url).fragment).get("with", [])

    reader.open("view=table")
    reader.press("Compare", "nav", role="link")
    assert "examples" in reader.text(".chips") and reader.drawn("comparison") and not chosen()
    for name in ("Malta", "Brazil", "Curtia"):
        reader.choose("Country", name)
        reader.click(reader.control("Add to chart"), count=2)
    assert chosen() == ["MLT", "BRA", "Curtia"]
    reader.control("Remove Malta").dblclick(position={"x": 20, "y": 10}, delay=100)
    reader.wait()
    assert chosen() == ["BRA", "Curtia"]
    assert reader.headings("comparison") == [
        *("Year", "Brazil", "Brazil: 95% interval", "Curtia", "Curtia: 95% interval")
    ]
    reader.type("Search", "mt\n")  # its two-letter code, which is not part of its name
    assert chosen() == ["BRA", "Curtia", "MLT"]


def test_countries_are_compared_on_a_disease(reader):
    reader.open(f"{COMPARED}&with=BRA")
    reader.press("Death rate")
    reader.choose("Cause", "Stroke")
    stored = reader.query(
        """select population, rate from standardised_rates
        where cause = 'stroke' and sex = 'female' and year = 2030 and run like 'atlas-%'"""
    )
    rows = [row for row in reader.download("#comparison") if row["year"] == "2030"]
    assert len(rows) >= 1
    assert {x["population"]: float(x["value"]) for x in rows} == {p: digits(x) for p, x in stored}
    assert "age or cause: Malta." in reader.text("#comparison .subtitle")
    assert "certify and code" in reader.text("#comparison .notes")


def test_a_chart_is_read_out_by_pointer_and_by_keyboard(reader):
    reader.open(COMPARED)
    values, plot = reader.values("comparison"), reader.page.locator("#comparison .plot")
    hovered = reader.hover("comparison", 2029)
    assert hovered.startswith("2029") and all(cell in hovered for cell in values["2029"])
    reader.page.mouse.move(0, 0)
    assert not reader.text("#comparison .readout")
    plot.press("End")
    plot.press("ArrowLeft")
    assert reader.text("#comparison .readout") == hovered
    plot.press("Home")
    assert reader.text("#comparison .readout").endswith(f"(simulated): {values['1960'][0]}")
    plot.press("Escape")
    assert not reader.text("#comparison .readout")


def test_a_chart_follows_the_window_and_answers_to_a_finger(reader):
    reader.open(COMPARED)
    reader.page.set_viewport_size({"width": 360, "height": 700})
    reader.page.locator("#comparison .chart-key", has_text="Malta").wait_for()
    assert reader.page.locator("#comparison .plot svg").get_attribute("height") == "330"
    spot = reader.spot("comparison", 2025)
    spot.scroll_into_view_if_needed()
    box = spot.bounding_box()
    finger = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    device = reader.page.context.new_cdp_session(reader.page)
    for kind, points in (("touchStart", [finger]), ("touchEnd", [])):
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    readout = reader.page.locator("#comparison .readout", has_text="2025").bounding_box()
    assert 0 <= readout["x"] <= 360 - readout["width"]


@pytest.mark.parametrize("width", [360, 1200])
def test_no_label_covers_another_or_leaves_its_chart(reader, width):
    reader.page.set_viewport_size({"width": width, "height": 900})
    reader.open(f"{XAA}&cause=*")
    charts = reader.page.locator(".plot svg").evaluate_all(
        """charts => charts.map((chart) => [chart, ...chart.querySelectorAll("text")]
            .map((each) => [each.textContent, each.getBoundingClientRect().toJSON()]))"""
    )
    assert len(charts) >= 3
    for (_, frame), *labels in charts:
        for text, box in labels:
            assert frame["left"] - 1 <= box["left"] and box["right"] <= frame["right"] + 1, text
        for (text, one), (other_text, other) in combinations(labels, 2):
            across = min(one["right"], other["right"]) - max(one["left"], other["left"])
            down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
            assert min(across, down) <= 2, (text, other_text)


def test_a_picture_carries_its_title_key_source_and_the_mark_of_simulation(reader):
    reader.open(f"{COMPARED}&{urlencode({'with': HOSTILE})}")
    image, words = reader.picture("comparison")
    for part in ("h3", ".subtitle", ".notes p:first-child"):
        assert reader.text(f"#comparison {part}").removesuffix(" Simulated") in words
    assert all(each in words for each in ("Simulated data.", "Malta", HOSTILE, "95% interval"))
    held = {colour for count, colour in image.getcolors(2**24) if count > 300}
    assert image.width > 1800
    assert held >= {ImageColor.getrgb(each) for each in ("white", *SERIES_COLOURS[:3])}


def test_a_picture_of_published_data_carries_their_terms(browser, atlas, tmp_path):
    database = mortdb.connect(shutil.copy(atlas[0].path, tmp_path))
    with database.writing() as connection:
        connection.execute("update sources set is_simulated = false")
    path = write_atlas(database, tmp_path / "atlas.html", "six", ["XAA"])
    with browser.new_context(offline=True) as context:
        reader = Reader(context.new_page(), database, path)
        reader.open("view=compare")
        _, words = reader.picture("comparison")
    [(credit, terms)] = reader.query(
        "select credit, terms from ref_publishers where source = 'who'"
    )
    assert f"{credit} {terms}" in words and "Simulated data" not in words and not reader.faults


def test_a_wide_window_prints_every_chart_whole(reader):
    reader.page.set_viewport_size({"width": 1900, "height": 900})
    reader.open(XAA)
    on_screen = reader.texts(".plot svg")
    printed = [page.get_textpage().get_text_bounded(*MARGINS) for page in reader.printed()]
    assert "Simulated data." in printed[0]
    words = " ".join(" ".join(printed).split())
    assert all(" ".join(title.split()[:4]) in words for title in reader.texts(".chart h3"))
    assert "Table of values" not in words
    # The last tick and the labels beyond it are at a chart's right edge.
    lines = "\n".join(printed).splitlines()
    assert {"Women", "Men", "Forecast →"} <= set(lines)
    assert any(line.startswith("1960 1970") and line.endswith("2020 2030") for line in lines)
    assert words.count("Source:") == len(on_screen)
    assert reader.texts(".plot svg") == on_screen


def test_a_click_on_a_reports_age_tab_selects_that_age(browser, atlas, tmp_path):
    atlas[0].report("atlas-curtia", output=tmp_path / "report.html")
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto((tmp_path / "report.html").as_uri())
        tabs = page.locator(".tabs").first
        for age in ("85+", "0"):
            label = tabs.locator("> label").get_by_text(age, exact=True)
            label.scroll_into_view_if_needed()
            box = label.bounding_box()
            page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            assert tabs.locator("input:checked + label").text_content() == age
