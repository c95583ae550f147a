"""The check of a load's result, on simulated populations."""

import re

import numpy as np
import pandas as pd
import pytest

from mortdb.errors import InputError

AGES = np.array([0, 1, *range(5, 90, 5)])
WIDTHS = np.diff(AGES, append=95)
LABELS = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]
SHARES = {"infectious": 0.04, "neoplasms": 0.25, "circulatory": 0.35, "respiratory": 0.1}
SHARES |= {"external": 0.06, "other": 0.2}


def simulated(people=5e6, years=(2015,), level=1.0, background=0.0002, seed=0, war=None):
    """Poisson deaths under Siler's law, in a population that grows by 0.5% a year."""
    random, middle, parts = np.random.default_rng(seed), AGES + WIDTHS / 2, []
    for sex, excess in (("female", 1), ("male", 1.5)):
        usual = level * excess * 0.008 * np.exp(0.105 * (middle - 67)) + background
        usual += 25 * background * np.exp(-1.5 * middle)
        alive = WIDTHS * np.exp(usual * WIDTHS / 2 - np.cumsum(usual * WIDTHS) - 0.005 * middle)
        exposure = people / 2 * alive / alive.sum()
        for year in years:
            rates = usual + 0.12 * (year == war and sex == "male") * ((AGES >= 15) & (AGES < 40))
            counts = {"deaths": random.poisson(exposure * rates), "exposure": exposure}
            parts.append(pd.DataFrame({"sex": sex, "year": year, "age": LABELS, **counts}))
    return pd.concat(parts, ignore_index=True)


def by_cause(rows, shares=SHARES):
    counts = np.random.default_rng(1).multinomial(rows["deaths"], list(shares.values()))
    return pd.concat(rows.assign(cause=c, deaths=counts[:, i]) for i, c in enumerate(shares))


def is_adult(rows):
    return rows["age"].isin(LABELS[7:13])


def refusal(db, *sources, **options):
    with pytest.raises(InputError) as caught:
        db.load(*sources, population="X", **options)
    return caught.value.message


def held(db, scheme="all"):
    return db.query(f"from mortality where scheme = '{scheme}' order by sex, year, age, cause")


def test_200_varied_populations_load_with_nothing_refused_or_missing(db):
    random, whole, split = np.random.default_rng(2), [], []
    for seed, people in enumerate(np.geomspace(500, 1e8, 200)):
        is_old = seed % 3 == 0
        first = 1850 if is_old else 2010
        rows = simulated(
            people,
            range(first, first + random.integers(1, 5)),
            level=random.uniform(1.5, 3) if is_old else random.uniform(0.8, 2),
            background=random.uniform(0.004, 0.015) if is_old else random.uniform(1e-4, 1e-3),
            seed=seed,
            war=first + 1 if seed % 4 == 0 else None,
        ).assign(population=f"P{seed}")
        if seed % 7 == 0:
            rows = rows[rows["age"].isin(LABELS[5:14] if seed % 2 else LABELS[13:])]
        (split if seed % 5 < 2 else whole).append(rows)
    whole, split = pd.concat(whole), pd.concat(split)
    deaths = [
        rows.query("deaths > 0").drop(columns="exposure") for rows in (whole, by_cause(split))
    ]
    everyone = pd.concat([whole, split])
    report = db.load(*deaths, everyone.drop(columns="deaths"), scheme="six")
    assert not [note for note in report.notes if "has no row" in note]
    assert db.query("select sum(deaths) as n from deaths")["n"][0] == everyone["deaths"].sum()
    assert db.query("from data_quality where kind = 'suppressed_cells'").empty


@pytest.mark.parametrize("is_exposure_first", [False, True])
def test_exposure_in_thousands_is_refused_in_either_order(db, is_exposure_first):
    rows = simulated()
    people = rows.drop(columns="deaths").assign(exposure=rows["exposure"] / 1000)
    first, second = [rows.drop(columns="exposure"), people][:: -1 if is_exposure_first else 1]
    db.load(first, population="X")
    message = refusal(db, second)
    assert "--unit exposure=1000" in message
    assert "--replace" in message
    db.load(people, population="X", units={"exposure": 1000}, replace=True)
    if is_exposure_first:
        db.load(second, population="X")
    assert held(db)["exposure"].sum() == pytest.approx(5e6)


def test_one_cause_is_not_taken_for_all_causes(db):
    cancer = by_cause(simulated()).query("cause == 'neoplasms'").drop(columns="cause")
    assert "--given cause=C00-C97" in refusal(db, cancer)
    db.load(cancer, population="X", given={"cause": "C00-C97"})
    assert held(db).empty
    assert db.query("from deaths")["deaths"].sum() == cancer["deaths"].sum()


def test_what_is_accepted_is_not_asked_again(db):
    rows = simulated(level=0.1)
    assert "level, sex, shape" in refusal(db, rows, accept="everything")
    assert "--accept level" in refusal(db, rows, accept="shape")
    db.load(rows.drop(columns="exposure"), population="X", accept="level")
    db.load(rows.drop(columns="deaths"), population="X")
    assert held(db)["deaths"].sum() == rows["deaths"].sum()


def test_a_last_age_that_cannot_be_open_is_refused(db):
    rows = simulated().assign(age=np.tile(AGES, 2)).query("age <= 75")
    assert "--label age:75=75-79" in refusal(db, rows)
    db.load(rows, population="X", labels={"age:75": "75-79"})
    assert held(db)["age_label"].iloc[-1] == "75-79"


def test_a_last_age_that_is_open_loads(db):
    rows = simulated().assign(age=np.tile(AGES.clip(max=75), 2))
    db.load(rows.groupby(["sex", "year", "age"], as_index=False).sum(), population="X")
    assert held(db)["age_label"].iloc[-1] == "75+"


def test_numbered_age_groups_are_refused_without_exposure(db):
    rows = simulated().drop(columns="exposure").assign(age=np.tile(range(2, 21), 2))
    as_years = {f"age:{i}": str(i) for i in range(2, 21)}  # which the reader takes on trust
    assert "--label age:1=" in refusal(db, rows, labels=as_years)
    db.load(rows, population="X", labels={f"age:{i}": age for i, age in enumerate(LABELS, 2)})
    assert held(db)["age_label"].tolist() == 2 * LABELS


def test_swapped_sexes_are_refused(db):
    rows = pd.DataFrame({"sex": [2, 1], "code": ["C61", "C56"], "deaths": [40, 12]})
    rows = rows.assign(year=2015, age="60-64")
    assert "C61 among females" in refusal(db, rows)
    db.load(rows, population="X", labels={"sex:1": "female", "sex:2": "male"})
    assert db.query("from deaths where sex = 'male'")["deaths"].sum() == 40


@pytest.mark.parametrize(
    ("spoil", "check"),
    [
        (lambda rows: rows.assign(deaths=rows["deaths"] * (rows["age"] != "60-64")), "zeros"),
        (
            lambda rows: rows.assign(deaths=rows["deaths"] * (rows["cause"] != "neoplasms")),
            "causes",
        ),
        (
            lambda rows: rows.assign(
                deaths=rows["deaths"].mask(is_adult(rows), rows["exposure"] / 25)
            ),
            "shape",
        ),
    ],
)
def test_other_impossible_tables_load_only_when_accepted(db, spoil, check):
    rows = spoil(by_cause(simulated()))
    assert re.search(rf"--accept {check}\.$", refusal(db, rows, scheme="six"))
    db.load(rows, population="X", scheme="six", accept=check)
    assert held(db)["deaths"].sum() == pytest.approx(rows["deaths"].sum())


@pytest.mark.parametrize(
    ("years", "absent"),
    [
        ((2013, 2014, 2015), "year == 2015 and age in ('80-84', '85+')"),
        ((2015,), "sex == 'male' and age == '85+'"),
        ((2015,), "cause == 'circulatory' and age == '70-74'"),
    ],
)
def test_an_absent_row_is_missing_where_zero_is_not_credible(db, years, absent):
    rows = by_cause(simulated(years=years)).drop(columns="exposure")
    kept = rows.query(f"not ({absent})")
    assert "absent_rows" in {x.kind for x in db.load(kept, population="X", scheme="six").notes}
    older = "age >= 70"
    assert len(held(db, "six").query(older)) == kept["age"].isin(LABELS[15:]).sum()
    db.load(kept, population="X", scheme="six", complete=True, replace=True)
    assert len(held(db, "six")) == len(rows)
    assert held(db, "six")["deaths"].sum() == kept["deaths"].sum()


@pytest.mark.parametrize("has_sum", [False, True])
def test_leading_causes_are_an_extract_unless_declared_complete(db, has_sum):
    leading = ["A41", "C18", "C34", "E11", "G30", "I21", "I25", "I64", "J18", "X59"]
    rows = by_cause(simulated(), dict.fromkeys(leading, 0.1)).drop(columns="exposure")
    sums = simulated().drop(columns="exposure").assign(cause="total")
    table = pd.concat([rows, sums]) if has_sum else rows
    assert "partial_extract" in {x.kind for x in db.load(table, population="X").notes}
    assert held(db).empty
    db.load(table, population="X", complete=True)
    assert held(db)["deaths"].sum() == rows["deaths"].sum()


def test_a_thin_who_file_does_not_displace_a_full_year(db, shared):
    thin = shared / "cases/misread/who_lung_and_total_2015.csv"
    cancer = "select sum(deaths) from deaths where population = 'SWE' and year = 2015 "
    cancer += "and cause = 'neoplasms'"
    report = db.load(shared / "data/who_extracts/denmark_sweden_1960_2015.zip", thin)
    assert "overlap_thinner" in {note.kind for note in report.notes}
    assert db.query(cancer).iloc[0, 0] > 20_000
    db.load(thin, replace=True)
    assert db.query(cancer).iloc[0, 0] < 4_000
