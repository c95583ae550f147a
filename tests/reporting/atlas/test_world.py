"""The first screen and the ranking in Chromium: each figure shown is the database's."""

from urllib.parse import urlencode

import pytest

from mortdb.reporting.atlas import write_atlas
from tests.reporting.atlas.reader import GAP, HOSTILE, Reader, number

NAMES = ".countries tbody th a"
LIMITS = "#map .legend .limit"


def digits(value):
    """Equal to the value to three significant digits, whichever way a half is rounded."""
    return pytest.approx(
        value, abs=0.5001 * 10 ** (int(f"{value:e}".split("e")[1]) - 2) if value else 0
    )


def land(reader, code):
    return reader.page.locator(f"#map [data-code={code}] .land")


def mapped(reader):
    """The map's download, as each population's basis, value and bounds."""
    columns = ("value", "lower_95", "upper_95")
    return {
        row["population"].lstrip("'"): (row["basis"], *(float(row[x]) for x in columns if row[x]))
        for row in reader.download("#map")
        if row["value"]
    }


def stored(reader, basis, sql):
    rows = reader.query(sql)
    assert rows
    return {code: (basis, *(digits(x) for x in values if x is not None)) for code, *values in rows}


def test_the_map_opens_on_observed_life_expectancy_and_moves_into_the_forecast(reader):
    reader.open("view=table")
    assert reader.text("#map h3").startswith("Life expectancy at birth, women, 2019")
    assert reader.text("#map .basis") == "Observed in 2 countries"
    side = "sex = 'female' and age = 0"
    past = f"select population, expectancy from atlas_observed_expectancy where {side} and year ="
    future = f"""select population, expectancy, lower_95, upper_95 from life_expectancy
        join atlas using (run, population)
        where scheme = 'six' and {side} and year > last_year and year ="""
    observed = stored(reader, "observed", f"{past} 2019")
    opening = mapped(reader)
    assert opening == observed | stored(reader, "forecast", f"{future} 2019")

    # The colour of a country is that of its class in the legend.
    limits = reader.texts(LIMITS)
    boxes = reader.page.locator("#map .legend rect").evaluate_all(
        "x => x.map(y => y.getAttribute('fill'))"
    )
    for code in ("BRA", "MLT"):
        place = sum(opening[code][1] >= number(limit) for limit in limits)
        assert land(reader, code).get_attribute("fill") == boxes[1 + place]

    slider = reader.control("Year", "#map", "slider")
    slider.press("End")
    reader.wait()
    assert reader.text("#map .basis") == "Forecast for 2 countries"
    assert mapped(reader) == stored(reader, "forecast", f"{future} 2030")
    assert reader.texts(LIMITS) == limits
    reader.open(f"view=table&year={GAP}")
    assert reader.values("map")[HOSTILE][0] == "no data"
    assert land(reader, "BRA").get_attribute("fill") == boxes[0]
    land(reader, "BRA").hover()
    assert reader.text("#map .readout") == "BrazilNo dataIts figures are within 2014–2030."


BOUNDS = "{0} * {1}, {0} * lower_95, {0} * upper_95"
OF_SIX = "join atlas using (run, population) where scheme = 'six'"


@pytest.mark.parametrize(
    ("address", "sql"),
    [
        ("map=rate&year=2016", "sum(rate) * 1e5 from atlas_observed_rates where scheme = 'six'"),
        ("map=rate&year=2025", f"{BOUNDS.format(1e5, 'rate')} from standardised_totals {OF_SIX}"),
        (
            "map=rate&cause=stroke&year=2025",
            f"{BOUNDS.format(1e5, 'rate')} from standardised_rates where cause = 'stroke'",
        ),
        (
            "map=deaths&cause=neoplasms&year=2016",
            "sum(deaths) from mortality where scheme = 'six' and cause = 'neoplasms'"
            " and population in ('XAA', 'BRA', 'MLT')",
        ),
        (
            "map=deaths&year=2025",
            f"{BOUNDS.format(1, 'deaths')} from projected_death_totals {OF_SIX}",
        ),
        (
            "map=rate&cause=stroke&year=2026",
            "1e5 * rate from standardised_rates where cause = 'stroke'",
        ),
        ("map=risk&year=2016", "100 * probability from atlas_observed_ncd where true"),
        ("map=target&year=2030", "100 * value from indicators where indicator = 'ncd_target_met'"),
    ],
)
def test_each_measure_is_the_databases(reader, address, sql):
    reader.open(f"view=table&sex=male&{address}")
    year = int(address[-4:])
    query = f"select population, {sql} and sex = 'male' and year = {year} group by all"
    assert mapped(reader) == stored(reader, "observed" if year < 2020 else "forecast", query)


def test_countries_are_read_out_and_opened_by_pointer_and_by_keyboard(reader):
    reader.open("view=table")
    reader.choose("Measure", "Grade of the data")
    [(grade, word)] = reader.query(
        "select grade, grade_name from atlas where population = 'MLT' and scheme = 'six'"
    )
    assert reader.page.locator("#map [data-code]").count() == 2
    assert "Aldoria (simulated), Brevia, Curtia" in reader.text("#map .notes")
    assert land(reader, "MLT").evaluate("x => x.tagName") == "circle"
    land(reader, "MLT").hover()
    assert reader.text("#map .readout") == f"Malta{grade}: {word}"
    reader.click(land(reader, "MLT"))
    assert reader.text("#view h1").startswith("Malta")
    reader.page.go_back()
    reader.wait()
    reader.page.mouse.move(0, 0)
    for key in ("Home", "Enter"):
        reader.page.locator("#map .plot").press(key)
    reader.wait()
    assert reader.text("#view h1").startswith("Brazil")


def test_search_knows_other_names_and_marks_the_map(reader):
    reader.open("view=table")
    reader.type("Find a country", "BRASÍL")
    assert reader.texts(NAMES) == reader.texts("#map .found-mark") == ["Brazil"]
    assert not reader.texts(".left-out")
    reader.press("Brazil", "#map .found", "link")
    assert reader.text("#view h1").startswith("Brazil")
    reader.open("view=table")
    reader.type("Search", "xaA\n")
    assert reader.text("#view h1") == "Aldoria (simulated)"


def test_the_saved_map_carries_its_legend_and_its_credit(reader):
    reader.open("view=table&region=south")
    colour = land(reader, "BRA").get_attribute("fill")
    image, words = reader.picture("map")
    counts = {f"rgb{each}": count for count, each in image.getcolors(1 << 24)}
    assert counts[colour] > 100_000
    assert all(x in words for x in ("women, 2019", "No data", "Observed in", "Natural Earth"))


def test_an_atlas_with_no_shape_opens_on_the_table(reader, tmp_path):
    path = write_atlas(reader.database, tmp_path / "atlas.html", "six", ["Brevia"])
    other = Reader(reader.page.context.new_page(), reader.database, path)
    other.open("view=table")
    assert other.texts(NAMES) == ["Brevia"] and not other.texts("#map") and not other.faults
    other.page.close()


def test_the_table_sorts_and_shows_the_databases_values(reader):
    reader.open("view=table")
    reader.press("In 2030")
    reader.press("Men", "#table")
    rows = reader.query(
        """select name, coalesce(grade, ''), now.expectancy, ahead.expectancy, lower_95, upper_95
        from atlas join populations using (population)
        join atlas_observed_expectancy as now using (scheme, population)
        left join life_expectancy as ahead
            on (ahead.run, ahead.sex, ahead.age, ahead.year) = (atlas.run, 'male', 0, 2030)
        where scheme = 'six' and now.sex = 'male' and now.age = 0 and now.year = atlas.last_year
        order by ahead.expectancy desc nulls last"""
    )
    *forecast, observed = rows
    assert observed[0] == "Brevia" and reader.texts(NAMES) == [row[0] for row in rows]
    assert reader.texts("td.mark")[:-1] == [row[1] for row in forecast]
    assert [x.rstrip("*")[:-4] for x in reader.texts("td.now")] == [f"{x[2]:.1f}" for x in rows]
    ahead = ["{:.1f}{:.1f}–{:.1f}".format(*row[3:]) for row in forecast]
    assert reader.texts("td.ahead") == [*ahead, "Not forecast"]
    assert reader.texts("td.gain") == [*(f"{row[3] - row[2]:+.1f}" for row in forecast), ""]
    saved = [row["forecast"] and float(row["forecast"]) for row in reader.download("#table")]
    assert saved == [*(round(row[3], 2) for row in forecast), ""]
    assert reader.texts("[aria-sort=descending]") == ["In 2030"]
    reader.key("In 2030")
    assert reader.texts(NAMES) == [row[0] for row in [*reversed(forecast), observed]]
    left_out = reader.query("select population, reason, cure from atlas where status = 'left out'")
    assert [tuple(reader.texts(".left-out tbody tr > *, #left-out dd"))] == left_out
    assert reader.page.locator("#left-out dd").is_hidden()


def test_the_leading_causes_are_diseases_and_what_is_skipped_is_said(reader):
    reader.open("view=table&search=Brazil")
    shares = reader.query(
        """select title, sum(deaths) / sum(sum(deaths)) over () as share
        from mortality join scheme_groups using (scheme, cause)
        where scheme = 'diseases' and population = 'BRA' and sex = 'female' and year = 2019
        group by title qualify title not like 'Other%' order by share desc limit 3"""
    )
    assert reader.texts("td.causes > span") == [f"{name} {share:.0%}" for name, share in shares]
    assert "skips what is left over, such as “Other cancers”" in reader.text("#table")


def test_a_ranking_says_that_its_years_differ(reader):
    reader.open("view=disease&cause=all")
    said = "ranges from 2017 to 2020, and is one of the pandemic's in 1 of 6 countries."
    assert said in reader.text("#finding") and said in reader.text("#ranking .notes")


def test_all_countries_are_ranked_on_a_disease_with_cautions(reader):
    reader.open("view=table")
    reader.press("Causes", "nav", "link")
    reader.choose("Cause", "Dementia")
    reader.press("In 2030")
    rows = reader.query(
        """select name, now.year, 1e5 * now.rate, rank() over (order by now.rate desc),
            1e5 * ahead.rate, 1e5 * lower_95, 1e5 * upper_95,
            rank() over (order by ahead.rate desc) as place
        from atlas_observed_rates as now join populations using (population)
        join standardised_rates as ahead using (run, sex, cause)
        where sex = 'female' and cause = 'dementia' and now.year = 2019 and ahead.year = 2030
        order by place"""
    )
    shown = [
        [name, *(number(x) for cell in cells for x in cell.split(" to "))]
        for name, cells in reader.values("ranking").items()
    ]
    assert len(rows) == 2
    assert shown == [[name, year, *map(digits, rest)] for name, year, *rest in rows]
    assert "Some countries name dementia" in reader.text("#caution")
    assert "per 100,000 in 2019" in reader.text("#finding")
    assert "latest year ranges" not in reader.text("#finding")
    [(share,)] = reader.query(
        "select share from ill_defined where population = 'BRA' and sex = 'female' and year = 2019"
    )
    assert reader.texts("#coding dt") == ["Brazil"]
    assert f"{share:.1%} of its deaths are ill-defined" in reader.text("#coding dd")
    assert "Malta" in reader.text("#ranking .notes")
    reader.click(reader.page.locator("#ranking .spot", has_text="†"))
    assert "country=BRA" in reader.page.url and "cause=dementia" in reader.page.url


def test_a_finger_reads_a_dot_out_and_then_opens_it(browser, atlas):
    phone = {"width": 390, "height": 800}
    with browser.new_context(offline=True, has_touch=True, viewport=phone) as context:
        reader = Reader(context.new_page(), *atlas)
        reader.open("view=table")
        box = land(reader, "MLT").bounding_box()
        beside = (box["x"] + box["width"] + 3, box["y"] + box["height"] / 2)
        reader.page.touchscreen.tap(*beside)
        assert reader.text("#map .readout").startswith("Malta") and "MLT" not in reader.page.url
        reader.page.touchscreen.tap(*beside)
        reader.page.wait_for_url("**country=MLT")
        assert not reader.faults


def test_the_views_fit_a_phone_and_survive_a_wrong_address(reader):
    reader.page.set_viewport_size({"width": 360, "height": 700})
    junk = dict.fromkeys(("map", "year", "region", "cause", "rank", "search"), "<img src=x>")
    for view in ("table", "disease"):
        for more in ({"map": "rate", "cause": "external", "year": 9999}, junk):
            reader.open(urlencode({"view": view} | more))
            assert reader.page.locator("figure .drawing").last.is_visible()
            assert reader.page.evaluate("document.documentElement.scrollWidth") == 360
    assert not reader.page.locator("img").count()
