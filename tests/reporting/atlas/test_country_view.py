"""One country's view in Chromium: each figure shown is the database's."""

import re

import pytest

from tests.reporting.atlas.reader import HOSTILE_CAUSE, number

XAA = "view=country&country=XAA"
BY_DISEASE = "run = 'atlas-diseases-xaa'"
IS_NAMED = "cause not like 'other%' and cause not like 'unresolved%'"


def digits(rate):
    """A rate per 100,000, to three significant digits."""
    return float(f"{rate * 1e5:.3g}")


def numbers(cells):
    return [number(x) for cell in cells if cell for x in cell.split(" to ")]


def by_year(reader, chart, columns=slice(None)):
    return {int(year): numbers(cells[columns]) for year, cells in reader.values(chart).items()}


def titles(reader):
    return dict(reader.query("select cause, title from scheme_groups where scheme = 'diseases'"))


def test_a_country_opens_with_how_long_people_will_live_and_what_they_will_die_of(reader):
    reader.open(XAA)
    side = "population = 'XAA' and sex = 'male'"
    stored = reader.query(
        f"""select year, [expectancy] from atlas_observed_expectancy where {side} and age = 0
        union all select year, [expectancy, lower_95, upper_95] from life_expectancy
        where run = 'atlas-xaa' and {side} and age = 0 and year > 2019"""
    )
    years = {year: [round(value, 1) for value in values] for year, values in stored}
    assert by_year(reader, "expectancy", slice(2, 4)) == years
    finding = reader.text("#finding")
    assert "from {} to {} ({} to {})".format(*years[2019], *years[2030]) in finding
    assert "shock" not in finding
    leaders = reader.query(
        f"""select arg_max(cause, deaths) from projected_deaths
        where {BY_DISEASE} and year = 2030 and {IS_NAMED} group by sex order by sex"""
    )
    named = list(dict.fromkeys(titles(reader)[cause].lower() for (cause,) in leaders))
    assert "In 2030 the leading cause of death" in finding
    assert reader.texts("#finding p:nth-child(2) strong") == named

    theirs = dict(reader.query(f"select year, expectancy from un_life_expectancy where {side}"))
    shown = by_year(reader, "expectancy", slice(5, 6))
    assert {year: x for year, x in shown.items() if x} == {
        year: [round(value, 1)] for year, value in theirs.items()
    }
    beside = f"{theirs[2030]:.1f} years for men, against {years[2030][0]} here"
    assert beside in reader.text("#expectancy .subtitle")


@pytest.mark.parametrize("code", ["XAA", "BRA"])
def test_a_first_place_is_doubted_where_its_interval_overlaps_the_next(reader, code):
    reader.open(f"view=country&country={code}")
    for sex, people in (("female", "women"), ("male", "men")):
        (_, lower, _), (second, _, upper) = reader.query(
            f"""select cause, lower_95, upper_95 from projected_deaths
            where run = ? and sex = ? and year = 2030 and {IS_NAMED}
            order by deaths desc limit 2""",
            *(f"atlas-diseases-{code.lower()}", sex),
        )
        rival = f"{titles(reader)[second]} for (women and )?{people}"
        is_doubted = re.search(rival, reader.text("#finding .subtitle"), re.IGNORECASE)
        assert bool(is_doubted) == (upper > lower)


def test_leading_diseases_are_ranked_now_and_at_the_horizon(reader):
    reader.open(XAA)
    reader.press("Men", "#leading")
    stored = reader.query(
        f"""select cause, rank() over (order by ahead.deaths desc),
            rank() over (order by now.deaths desc), now.deaths, ahead.deaths, lower_95, upper_95
        from projected_deaths as ahead
        join (
            select cause, sum(deaths) as deaths from mortality where scheme = 'diseases'
                and population = 'XAA' and sex = 'male' and year = 2019 group by cause
        ) as now using (cause)
        where {BY_DISEASE} and sex = 'male' and year = 2030 and {IS_NAMED} and now.deaths > 0
        order by 2 limit 10"""
    )
    names, shown = titles(reader), reader.values("leading")
    for cause, will, was, *deaths in stored:
        heading = f"{will}. {names[cause]}{f' (was {was})' if was != will else ''}"
        assert numbers(shown[heading][:3]) == [round(each) for each in deaths]
    ends = [end for _, (end, _) in reader.drawn("leading", "bar")]
    assert ends[:20] == pytest.approx([x for row in stored for x in row[3:5]], abs=2, rel=1e-3)
    [(skipped,)] = reader.query(
        f"""select sum(deaths) filter (not ({IS_NAMED})) / sum(deaths) from mortality
        where scheme = 'diseases' and population = 'XAA' and sex = 'male' and year = 2019"""
    )
    subtitle = reader.text("#leading .subtitle")
    assert "“Other cancers”" in subtitle and f"{skipped:.0%} of deaths in 2019" in subtitle

    reader.press("Groups", "#leading")
    assert any(re.fullmatch(r"\d\. Cancer.*", name) for name in reader.values("leading"))
    assert "skips what is left over or ill-defined: “Other causes”" in reader.text("#leading")
    assert re.search("Other causes: Everything outside .* COVID-19", reader.text("#leading"))


def test_deaths_are_counted_and_their_change_is_split(reader):
    reader.open(XAA)
    stored = reader.query(
        """select year, [sum(deaths)] from mortality
        where scheme = 'all' and population = 'XAA' group by year
        union all select year, [deaths, lower_95, upper_95] from projected_death_totals_both_sexes
        where run = 'atlas-xaa' and year > 2019"""
    )
    assert by_year(reader, "deaths", slice(2)) == {
        year: [round(each) for each in deaths] for year, deaths in stored
    }
    [totals] = reader.query(
        """select sum(growth), sum(ageing), sum(risk) from death_changes
        where run = 'atlas-xaa' and year = 2030"""
    )
    said = re.findall(r"(adds|takes away) ([\d,]*\d)", reader.text("#deaths .subtitle"))
    signed = [number(size) * (1 if verb == "adds" else -1) for verb, size in said]
    assert signed == [round(each) for each in totals]
    assert "projected population 2020–2030" in reader.text("#deaths .notes")

    [stroke] = reader.query(
        f"""select growth, ageing, risk, change from death_changes
        where {BY_DISEASE} and sex = 'female' and year = 2030 and cause = 'stroke'"""
    )
    assert numbers(reader.values("change")["Stroke"]) == [round(each) for each in stroke]


def test_the_chance_of_meeting_the_sdg_target(reader):
    reader.open(f"{XAA}&sex=male")
    side = f"{BY_DISEASE} and sex = 'male'"
    stored = reader.query(
        f"""select year, [probability] from atlas_observed_ncd where {side}
        union all select year, [value, lower_95, upper_95] from indicators
        where {side} and indicator = 'ncd_30_70' and year > 2019"""
    )
    assert by_year(reader, "sdg") == {
        year: [round(100 * each, 1) for each in risks] for year, risks in stored
    }
    at_target = dict(
        reader.query(f"select indicator, value from indicators where {side} and year = 2030")
    )
    chance = at_target["ncd_target_met"]
    odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
    subtitle = reader.text("#sdg .subtitle")
    assert f"and {odds} for men" in subtitle
    assert f"is put at {at_target['ncd_fall_since_2015']:.0%} (95%" in subtitle


def test_rates_follow_sex_age_and_cause(reader):
    reader.open(XAA)
    reader.press("Men", "#rates")
    reader.choose("Age", "60-64")
    cell = "population = 'XAA' and sex = 'male' and age = 60"
    stored = reader.query(
        f"""select year, [rate] from mortality where scheme = 'all' and {cell}
        union all select year, [rate, lower_80, upper_80, lower_95, upper_95] from forecast_totals
        where run = 'atlas-xaa' and {cell} order by year"""
    )
    expected = {year: [digits(rate) for rate in rates] for year, rates in stored}
    assert {int(year): numbers(x) for year, x in reader.values("rates").items()} == expected
    drawn = [point for line in reader.drawn("rates") for point in line]
    assert [round(year) for year, _ in drawn] == list(expected) == list(range(1960, 2031))
    assert [y for _, y in drawn] == pytest.approx([x[0] for x in expected.values()], abs=0.1)
    for band, bounds in zip(reader.drawn("rates", "band"), (slice(3, 5), slice(1, 3)), strict=True):
        at_end = sorted(y for x, y in band if round(x) == 2030)
        assert at_end == pytest.approx(expected[2030][bounds], abs=0.1)
    columns = ("value", "lower_80", "upper_80", "lower_95", "upper_95")
    rows = reader.download("#rates")
    assert {int(row["year"]): numbers(row[x] for x in columns) for row in rows} == expected
    assert "3 significant digits" in rows[0]["unit"] and "Simulated" in rows[0]["source"]
    hovered = reader.hover("rates", 2025)
    assert all(cell in hovered for cell in reader.values("rates")["2025"])

    changes = reader.query("select distinct to_revision from icd_changes where population = 'XAA'")
    marks = reader.texts("#rates .annotation")
    assert changes and all(f"ICD-{revision}" in marks for (revision,) in changes)
    reader.press("Log")
    drawn = [y for line in reader.drawn("rates", log=True) for _, y in line]
    assert drawn == pytest.approx([rates[0] for rates in expected.values()], rel=1e-3)

    reader.choose("Cause", "Circulatory diseases")
    cell += " and cause = 'circulatory'"
    stored = reader.query(
        f"""select year, [rate] from mortality where scheme = 'six' and {cell}
        union all select year, [rate, lower_95, upper_95] from forecasts
        where run = 'atlas-xaa' and {cell}"""
    )
    assert by_year(reader, "rates") == {year: list(map(digits, rates)) for year, rates in stored}


def test_standardised_rates_for_all_causes_and_for_each(reader):
    reader.open(XAA)
    side = "run = 'atlas-xaa' and sex = 'female'"
    stored = reader.query(
        f"""select year, [sum(rate)] from atlas_observed_rates where {side} group by year
        union all select year, [rate, lower_95, upper_95] from standardised_totals
        where {side} and year > 2019"""
    )
    assert {int(year): numbers(x) for year, x in reader.values("rates").items()} == {
        year: [digits(rate) for rate in rates] for year, rates in stored
    }
    reader.choose("Cause", "Each group, side by side")
    stored = reader.query(
        f"select cause, rate from standardised_rates where {side} and year = 2030"
    )
    rows = [row for row in reader.download("#rates") if row["year"] == "2030"]
    assert len(rows) == 6
    assert {x["cause"]: float(x["value"]) for x in rows} == {c: digits(rate) for c, rate in stored}
    assert HOSTILE_CAUSE.replace(" ", "") in "".join(reader.texts("#rates .annotation")).replace(
        " ", ""
    )
    assert not reader.page.locator("main svg a").count()


def test_the_years_that_causes_add(reader):
    reader.open(XAA)
    reader.press("Men", "#causes")
    reader.press("Groups", "#causes")
    parts = reader.query(
        """select cause, sum(contribution) as years from decompositions
        where run = 'atlas-xaa' and to_sex = 'male' group by cause order by years desc"""
    )
    shown = [float(years.replace("−", "-")) for [years] in reader.values("causes").values()]
    assert len(parts) == 6 and shown == [round(years, 2) for _, years in parts]
    [(gain,)] = reader.query(
        """select ahead.expectancy - now.expectancy
        from life_expectancy as ahead join atlas_observed_expectancy as now using (run, sex, age)
        where run = 'atlas-xaa' and sex = 'male' and age = 0
            and now.year = 2019 and ahead.year = 2030"""
    )
    assert reader.text("#causes .subtitle").count(f"{gain:+.1f}") == 1
    ends = [end for _, (end, _) in reader.drawn("causes", "bar")]
    assert ends == pytest.approx([years for _, years in parts], abs=1e-3)
    assert [row["cause"] for row in reader.download("#causes")] == [cause for cause, _ in parts]


def test_a_disease_has_its_rates_at_each_age(reader):
    reader.open(XAA)
    reader.choose("Cause", "Stroke")
    reader.choose("Age", "70-74")
    cell = "population = 'XAA' and sex = 'female' and age = 70 and cause = 'stroke'"
    stored = reader.query(
        f"""select year, [rate] from mortality
        where scheme = 'diseases' and {cell} and (year % 10 = 0 or year >= 2017)
        union all select year, [rate, lower_95, upper_95] from forecasts
        where {BY_DISEASE} and {cell} and year = 2030"""
    )
    assert by_year(reader, "rates") == {year: list(map(digits, rates)) for year, rates in stored}
    assert "one year in ten" in reader.text("#rates") and "I60-I69" in reader.text("#rates")


def test_every_cause_is_defined(reader):
    reader.open(XAA)
    reader.click(reader.page.get_by_text("What the causes mean"))
    terms = dict(zip(*(reader.texts(f"#definitions {x}") for x in ("dt", "dd")), strict=True))
    assert set(reader.texts("#choose-cause option")[2:]) == set(terms)
    assert {"Cancer", "Other causes", "Lung cancer", HOSTILE_CAUSE} <= set(terms)
    assert all(len(meaning) > 20 for meaning in terms.values())


def test_a_country_with_two_years_shows_what_was_observed(reader):
    reader.open("view=country&country=Brevia&age=65-74")
    [(reason, years)] = reader.query(
        """select reason, expectancy from atlas join atlas_observed_expectancy using (population)
        where population = 'Brevia' and sex = 'female' and year = 2019 and age = 0"""
    )
    assert f"was {years:.1f} years in 2019" in reader.text("#finding")
    assert reason in reader.text("#finding")
    stored = reader.query(
        """select year, rate from mortality
        where scheme = 'all' and population = 'Brevia' and sex = 'female' and age = 65"""
    )
    assert by_year(reader, "rates") == {year: [digits(rate)] for year, rate in stored}
    assert [end for _, (end, _) in reader.drawn("rates", "bar")] == pytest.approx(
        [digits(rate) for _, rate in sorted(stored)], rel=1e-3
    )
    assert not reader.page.locator("#trust, #record, #change, [data-mark=band]").count()


def test_a_country_without_diseases_or_a_projection_says_so(reader):
    reader.open("view=country&country=MLT")
    rates = dict(
        reader.query(
            """select cause, rate from standardised_rates
            where run = 'atlas-mlt' and sex = 'female' and year = 2030"""
        )
    )
    rows = [row for row in reader.download("#leading") if row["series"] == "2030"]
    assert {x["cause"]: float(x["value"]) for x in rows} == {c: digits(x) for c, x in rates.items()}
    assert "highest standardised death rate" in reader.text("#finding")
    assert "do not name single diseases" in reader.text("#leading")
    assert "no projection" in reader.text("#deaths") and "deaths by disease" in reader.text("#sdg")
