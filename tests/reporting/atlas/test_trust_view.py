"""What the page says on how far to trust it, against the rows that it was pooled from."""

import re

import pytest

from tests.reporting.atlas.reader import number

XAA = "view=country&country=XAA"


def test_a_country_says_what_set_its_grade_and_what_drives_its_forecast(reader):
    reader.open(XAA)
    deciding = reader.query(
        """select reason from atlas_criteria semi join atlas using (scheme, population, grade)
        where population = 'XAA' and grade > 'A'"""
    )
    shown = reader.page.locator("#trust").inner_text()
    assert deciding and all(reason in shown for (reason,) in deciding)
    assert "was learned from 17 populations" in reader.text("#drivers")
    [gains] = reader.query(
        """select gain, usual_gain, abs(recent_gain) from atlas_drivers
        where scheme = 'six' and population = 'XAA' and sex = 'male'"""
    )
    said = re.search(
        r"gain about (\S+) .* gives (\S+?),? .* (\S+) a year", reader.texts("#drivers li")[1]
    )
    assert [*map(float, said.groups())] == pytest.approx(gains, abs=0.0051)

    reader.press("Men", "#record")
    record = "from atlas_track_record where population = 'XAA' and sex = 'male'"
    [(miss, baseline, held, count)] = reader.query(
        f"""select avg(abs(expectancy - observed)), avg(abs(no_change - observed)),
        count(*) filter (observed between lower_95 and upper_95), count(*) {record}"""
    )
    verdict = reader.text("#record .subtitle")
    assert (
        f"For men alone, the average miss was {miss:.2f} years, against {baseline:.2f}" in verdict
    )
    assert f"held {held} of {count} outcomes" in verdict
    rows = [row for row in reader.download("#record") if row["origin"]]
    assert {(int(x["origin"]), int(x["year"]), float(x["value"])) for x in rows} == set(
        reader.query(f"select origin, year, round(expectancy, 2) {record}")
    )


def test_the_pooled_record_is_that_of_the_outcomes(reader):
    reader.open(XAA)
    reader.press("How far to trust it", "#trust", role="link")
    assert "Simulated data are no evidence" in reader.text("#finding")
    counts = """count(distinct population), count(*),
        100 * avg(if(observed between lower_95 and upper_95, 1, 0))"""
    checks = {
        "horizon": (
            "3",
            "select expectancy - observed as miss, no_change - observed as baseline, * "
            "from atlas_track_record where year = origin + 3",
        ),
        "record-diseases": (
            "Stroke",
            """select 100 * ln((predicted + 0.5) / (observed + 0.5)) as miss,
                100 * ln((no_change + 0.5) / (observed + 0.5)) as baseline, *
            from atlas_cause_record where cause = 'stroke'""",
        ),
    }
    for chart, (row, outcomes) in checks.items():
        [expected] = reader.query(
            f"""select {counts}, avg(abs(miss)), avg(abs(baseline)),
                sum(abs(miss)) / sum(abs(baseline)), avg(miss) from ({outcomes})"""
        )
        for text, value in zip(reader.values(chart)[row], expected, strict=True):
            decimals = len(text.partition(".")[2].rstrip("%"))
            assert number(text) == pytest.approx(value, abs=0.51 * 10**-decimals)
