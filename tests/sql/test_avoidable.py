"""Avoidable deaths: the list, what is left unresolved, and the standardised rates."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gamma

from tests.who_files import death_row, pairs, population_row, write_deaths, write_population

# At 65-69: 200 preventable, 300 half and half, 100 treatable, and 50 that are not avoidable.
USUAL = {"C349": 200, "I219": 300, "C509": 100, "G309": 50}
TOTALS = """select year, [sum(preventable), sum(treatable), sum(unresolved)] from avoidable_deaths
    where population = '{}' group by year"""


def year_of(year, *more, total=650, **keys):
    rows = [death_row(code, n, year=year, **keys) for code, n in {"AAA": total, **USUAL}.items()]
    return [*rows, *(death_row(code, n, year=year, **keys) for code, n in more)]


def without_age_65(row):
    cells = row.split(",")
    cells[27] = cells[22] = ""
    return ",".join(cells)


def table(year, counts, ages=("0-64", "65-74", "75+")):
    """The counts are in the second age group, and again in the last."""
    return [
        f"XAA,{year},female,{age},{code},{count if age != ages[0] else 0}"
        for code, count in counts.items()
        for age in ages
    ]


@pytest.fixture(scope="module")
def cases(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("avoidable")
    rows = [
        *year_of(2000, ("C159", {0: 1, 70: 2, 75: 9}), total={0: 1, 65: 650, 70: 2, 75: 9}),
        *year_of(2001, ("I42", 7), ("A41", 3), ("A413", 2), ("U07", 4), total=666, list="10M"),
        *year_of(2002, ("K74", 90), total=740, list="10M"),
        *year_of(2003, total=655),
        *year_of(2004, unknown=2)[1:],
        death_row("AAA", 650, year=2004, unknown=8),
        *year_of(2005, total=654),
        without_age_65(death_row("X700", 4, year=2005)),
        *year_of(2006, ("Y34", 80), total=730),
        *year_of(2007, ("T71", 5), total=655),
        *year_of(2008, frmat="07"),
        *year_of(2009, frmat="09"),
        death_row("X850", 5, year=2010),
        death_row("1000", 50, year=2011, list="101"),
        death_row("1067", 50, year=2011, list="101"),
    ]
    whole = {"All causes": 660, **USUAL}
    lines = [
        *table(2000, whole | {"X70": 10}),
        *table(2001, whole | {"X70": ""}),
        *table(2002, dict.fromkeys([*USUAL, "A419", "J189", "W19"], 1) | {"X70": ""}),
    ]
    header = "population,year,sex,age,cause,deaths"
    (folder / "own.csv").write_text("\n".join([header, *lines]))
    wide = table(2003, whole | {"X70": 10}, ("0-59", "60-79", "80+"))
    (folder / "wide.csv").write_text("\n".join([header, *wide]))
    ranges = table(2004, whole | {"X60-X84": 6, "K70-K77": 4})
    (folder / "ranges.csv").write_text("\n".join([header, *ranges]))
    write_deaths(folder / "deaths", rows)
    people = [population_row(year=year) for year in range(2000, 2005)]
    write_population(folder / "people", [*people, population_row(year=2008)])
    files = sorted(folder.iterdir())
    db = new_database(folder / "cases.duckdb")
    db.load(*files)
    return db


def test_who_deaths_that_cannot_be_classed_are_never_hidden(cases):
    assert pairs(cases, TOTALS.format("SWE")) == {
        2000: [353, 250, 0],
        2001: [356, 253, 7],  # the list splits I42, but has a rule for A41
        2002: [None, None, 90],  # too many are split
        2003: [350, 250, 5],  # under no code
        2004: [350, 250, 6],  # of unknown age, less those of a cause that is not avoidable
        2005: [350, 250, 4],  # suppressed
        2006: [None, None, 80],  # one code for all external causes
        2007: [350, 250, 5],  # an injury with no external cause
        2008: [350, 250, 0],
    }  # No ages, an extract and a condensed list have no rows.


def test_a_users_table_gives_what_its_codes_and_ages_allow(cases):
    assert pairs(cases, TOTALS.format("XAA")) == {
        2000: [360, 250, 0],
        2001: [350, 250, 10],
        2002: [None, None, 0],  # a blank cell with no total
        2004: [356, 250, 4],
    }


def test_rates_are_standardised_under_75_with_gamma_intervals(cases):
    rates = cases.query("from dashboard_avoidable_rates").set_index("year")
    assert sorted(rates.index) == [2000, 2001, 2003, 2004, 2008]
    per_death = 100 / 91_000  # in an age group of 1,000 people
    weights, deaths = per_death * np.array([1000, 5500, 5000]), np.array([1, 600, 2])
    rate, variance, top = weights @ deaths, weights**2 @ deaths, per_death * 7000
    lower = gamma.ppf(0.025, rate**2 / variance, scale=variance / rate)
    mean, variance = rate + top, variance + top**2
    upper = gamma.ppf(0.975, mean**2 / variance, scale=variance / mean)
    shown = rates.loc[2000, ["avoidable_per_100k", "lower_95", "upper_95"]].tolist()
    assert shown == pytest.approx([rate, lower, upper], rel=1e-5)
    assert rates.loc[2008, "treatable_per_100k"] == pytest.approx(250 * per_death * 10_500 / 2)
    assert rates.loc[2004, "unresolved_per_100k"] == pytest.approx(6 * per_death * 5500)


def test_the_report_of_observed_data_shows_the_first_and_last_years(cases, tmp_path):
    cases.report(population="SWE", sex="female", years=(2000, 2004), output=tmp_path / "page.html")
    part = (tmp_path / "page.html").read_text().rpartition("people under 75<")[2]
    part = part.partition("</table>")[0]
    assert all(text in part for text in (">2000<", ">2004<", ">3,626<")) and ">2001<" not in part


@pytest.mark.skipif("OLD_DUCKDB" not in os.environ, reason="needs DuckDB 1.2.2 in $OLD_DUCKDB")
def test_the_views_run_in_duckdb_1_2(cases):
    sql = """select sum(avoidable), sum(unresolved),
        (select round(sum(upper_95), 3) from dashboard_avoidable_rates) from avoidable_deaths"""
    program = """import duckdb, sys
with duckdb.connect(sys.argv[1], read_only=True) as client:
    print(duckdb.__version__, *client.sql(sys.argv[2]).fetchone())"""
    environment = os.environ | {"PYTHONPATH": os.environ["OLD_DUCKDB"]}
    command = [sys.executable, "-c", program, cases.path, sql]
    version, *figures = subprocess.check_output(command, env=environment, text=True).split()
    assert version == "1.2.2"
    assert list(map(float, figures)) == cases.query(sql).iloc[0].tolist()


@pytest.mark.slow
def test_whos_file_equals_a_calculation_by_longest_prefix(shared, db):
    file = shared / "data/who/morticd10_part6.zip"
    db.load(file)
    raw = pd.read_csv(file, dtype={"List": str, "Cause": str, "Admin1": str, "SubDiv": str})
    raw = raw[raw["Admin1"].isna() & raw["SubDiv"].isna() & (raw["List"] != "101")]
    listed = pd.read_csv(shared / "lists/avoidable.csv", index_col="prefix")
    code = raw["Cause"].replace("U07", "U071")
    shares = listed.reindex(code.where(code.isin(listed.index), code.str[:3])).set_index(raw.index)
    young = raw[[f"Deaths{n}" for n in range(2, 21)]].sum(axis=1)
    expected = shares.mul(young, axis=0).groupby([raw["Country"], raw["Sex"], raw["Year"]]).sum()
    ours = db.query(
        """select who_country, who_sex, year, sum(preventable) as preventable,
            sum(treatable) as treatable
        from avoidable_deaths join holdings using (population, sex, year) join ref_sexes using (sex)
        where measure = 'deaths' and avoidable > 0 and not lumps_external group by all"""
    ).set_index(["who_country", "who_sex", "year"])
    assert len(ours) > 0.9 * len(expected.query("Sex < 3"))
    assert (ours - expected.loc[ours.index].to_numpy()).abs().max(axis=None) == 0
