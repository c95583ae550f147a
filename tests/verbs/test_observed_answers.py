"""Measures of observed data: combined sexes, the scheme, findings, and read-only files.

All the figures here are invented.
"""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.database.cubes import read_cube
from mortdb.errors import SelectionError
from mortdb.selection import Selection

AGES = {"0": 1, "1-64": 64, "65+": None}
EXPOSURE = {"female": [1000, 60000, 15000], "male": [1100, 62000, 9000]}
DEATHS = {  # by sex and cause, at each age
    "female": {"heart": [10, 100, 500], "other": [30, 140, 400]},
    "male": {"heart": [10, 300, 400], "other": [45, 200, 300]},
}
HEADINGS = ["population", "sex", "year", "age", "cause", "deaths"]


@pytest.fixture(scope="module")
def source(tmp_path_factory, new_database):
    """England & Wales in 2000-2003 and Ireland in 2001-2004, by two causes with no ICD codes."""
    years = [("XEW", year) for year in range(2000, 2004)]
    years += [("IRL", year) for year in range(2001, 2005)]
    deaths = [
        (population, sex, year, age, cause, count)
        for population, year in years
        for sex, causes in DEATHS.items()
        for cause, counts in causes.items()
        for age, count in zip(AGES, counts, strict=True)
        if (population, sex, year) != ("IRL", "male", 2002)
    ]
    deaths += [
        ("XEW", "unknown", 2001, age, cause, count)
        for cause, counts in {"heart": [0, 8, 0], "other": [2, 0, 0]}.items()
        for age, count in zip(AGES, counts, strict=True)
    ]
    deaths += [("XEW", "unknown", 2002, "unknown", x, n) for x, n in (("heart", 66), ("other", 0))]
    deaths = pd.DataFrame(deaths, columns=HEADINGS)
    totals = deaths.groupby(HEADINGS[:4], as_index=False)["deaths"].sum().assign(cause="total")
    exposure = [
        (population, sex, year, age, count)
        for population, year in years
        for sex, counts in EXPOSURE.items()
        for age, count in zip(AGES, counts, strict=True)
        if (population, year) != ("XEW", 2003)
    ]
    database = new_database(tmp_path_factory.mktemp("invented") / "source.duckdb")
    database.load(
        pd.concat([deaths, totals], ignore_index=True),
        pd.DataFrame(exposure, columns=[*HEADINGS[:4], "exposure"]),
        scheme="mine",
    )
    return database


@pytest.fixture
def copy(source, tmp_path):
    return mortdb.connect(shutil.copy(source.path, tmp_path / "mortdb.duckdb"))


def combined_cube(database, population, years):
    selection = Selection.of(population, "combined", years, scheme="mine")
    with database.reading() as connection:
        return read_cube(connection, selection, whole_years=True)


def test_combined_sexes_hold_every_death_once(source):
    cube = combined_cube(source, "XEW", "2000-2002")
    heart, other = (cube.deaths[0, 0, cube.causes.index(each)].T for each in ("heart", "other"))
    assert cube.sexes == ("combined",)
    assert cube.exposure[0, 0, 0, :, 0].tolist() == [2100, 122000, 24000]
    assert heart == pytest.approx(np.array([[20, 400, 900], [20, 408, 900], [21, 420, 945]]))
    assert other == pytest.approx(np.array([[75, 340, 700], [77, 340, 700], [75, 340, 700]]))
    assert cube.notes == ("Deaths of unknown sex are included for XEW: 76 at all ages.",)


def test_a_year_that_lacks_one_sex_is_missing(source):
    deaths = combined_cube(source, "IRL", "2001-2003").deaths
    assert np.isnan(deaths[..., 1]).all() and np.isfinite(deaths[..., [0, 2]]).all()


def test_a_combined_table_agrees_with_a_hand_computation(copy):
    frame = copy.lifetable(population="XEW", sex="both", years=2000, closure="flat")
    m0, m1, m65 = 95 / 2100, 740 / 122000, 1600 / 24000
    # The HMD's rule: each sex's a0 at its own rate, weighted by its infant deaths.
    a0 = (40 * (0.04667 + 3.88089 * 0.04) + 55 * (0.02832 + 3.26021 * 0.05)) / 95
    q0, q1 = m0 / (1 + (1 - a0) * m0), 64 * m1 / (1 + 32 * m1)
    by_hand = q0 / m0 + (1 - q0) * (q1 / m1 + (1 - q1) / m65)
    assert frame["expectancy"].iloc[0] == pytest.approx(by_hand, abs=0.001)
    assert f"both sexes: life expectancy at birth was {by_hand:.1f}" in frame.attrs["findings"][0]
    assert copy.query("select distinct sex from life_expectancy")["sex"].tolist() == ["combined"]
    assert copy.query("from stg_dashboard_runs").empty  # where sums run over the sexes

    revised = [("XEW", "male", 2000, age, 5000) for age in AGES]
    copy.load(pd.DataFrame(revised, columns=[*HEADINGS[:4], "exposure"]), replace=True)
    assert copy.query("select is_stale from runs")["is_stale"].tolist() == [True]


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"population": "England"}, r"Did you mean XEW \(England and Wales\)\?"),
        ({"population": "Korea"}, "KOR .*with no data loaded"),
        ({"population": "XEW", "scheme": "six"}, "have these schemes: all, mine"),
        ({"population": "XEW", "sex": ["male", "combined"]}, "on its own"),
        ({"population": ["XEW", "IRL"], "years": "1990-2010"}, "Choose years=2001"),
        ({"population": ["XEW", "IRL"], "years": "2000"}, "It has 2001-2004. Choose years=2001"),
        ({"population": ["XEW", "IRL"], "sex": "female", "years": "2000-2004"}, '"2001-2002"'),
    ],
)
def test_a_refusal_offers_what_the_data_have(source, selection, message):
    with pytest.raises(SelectionError, match=message):
        source.standardise(**selection)


def test_a_fit_refuses_the_combined_sexes(source):
    with pytest.raises(SelectionError, match="Only measures of observed data"):
        source.fit("lee-carter", population="XEW", sex="combined")


def test_a_fit_takes_the_only_scheme(copy):
    run = copy.fit("mlg-trend", population="XEW", years="2000-2002", workers=1)
    assert run.scheme == "mine" and run.notes[0].kind == "assumed_scheme"


def test_standardise_names_its_standard_and_total_and_the_only_scheme(cli, copy):
    command = ["standardise", "--population", "XEW", "--sex", "male", "--years", 2000]
    shown = cli(*command, "--ages", "65-65")
    total = f"{100_000 * 700 / 9000:.1f}"
    assert "European Standard Population of 2013, at ages 65+" in shown.stdout
    assert ["XEW", "male", "Total", total] in [line.split() for line in shown.stdout.splitlines()]
    assert total in shown.stdout.splitlines()[-1].replace(",", "")
    assert "truncated to ages 65+" in shown.stderr and "scheme mine is used" in shown.stderr

    tidy = cli(*command, "--format", "csv")
    rows = pd.read_csv(io.StringIO(tidy.stdout))
    assert sorted(rows["cause"]) == ["heart", "other"] and "truncated" not in tidy.stderr
    assert f"{100_000 * rows['rate'].sum():,.1f} per 100,000" in tidy.stderr


@pytest.mark.parametrize("obstacle", ["file", "folder", "dashboard"])
def test_measures_answer_from_a_file_that_cannot_be_written(cli, copy, dashboard, obstacle):
    before = copy.path.read_bytes()
    if obstacle == "dashboard":
        dashboard(copy.path)
    else:
        (copy.path if obstacle == "file" else copy.path.parent).chmod(0o555)
    try:
        outcome = cli("decompose", "--population", "XEW", "--years", 2000, "--format", "json")
    finally:
        copy.path.parent.chmod(0o755)
    total = sum(row["contribution"] for row in json.loads(outcome.stdout))
    assert f"from women to men: life expectancy at birth differs by {total:+.2f}" in outcome.stderr
    assert "Nothing was stored" in outcome.stderr and "Stored in" not in outcome.stderr
    assert copy.path.read_bytes() == before


def test_a_stored_run_is_measured_on_a_read_only_file(copy):
    stored = copy.bounds(population="XEW", years=2000, cause="heart", name="kept")
    copy.path.chmod(0o444)
    with pytest.warns(mortdb.MortdbWarning, match="Nothing was stored"):
        again = copy.bounds("kept", cause="heart")
    assert again.equals(stored) and again.attrs["is_stored"] is False
    assert f"and {100_000 * 900 / 15000:,.1f}, whatever" in again.attrs["findings"][0]


def test_a_scenario_answers_from_a_read_only_file(cli, copy):
    copy.path.chmod(0o444)
    shock = ["--name", "cure", "--shock", "heart=0.5", "--closure", "flat"]
    outcome = cli("scenario", "--population", "XEW", "--years", 2000, *shock)
    assert "'cure' raises life expectancy at birth" in outcome.stdout.splitlines()[-2]
    assert "Nothing was stored" in outcome.stderr and "as the run" not in outcome.stdout


def test_a_batch_says_which_scheme_it_took(copy, tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text('populations = ["XEW"]\nmodels = ["mlg-trend"]\nyears = "2000-2002"\n')
    notes = copy.batch(plan, workers=1).attrs["notes"]
    [note] = (each for each in notes if each.kind == "assumed_scheme")
    assert note.startswith("XEW: ") and "mine" in note
