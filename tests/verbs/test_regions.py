"""Many regions in one run: their blocks, their notes, and their sum."""

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.database import populations
from mortdb.errors import ModelError, SelectionError
from mortdb.notes import Note, folded_by_kind
from mortdb.runs import blocks
from mortdb.simulation.regions import NATION, simulated_regions

pytestmark = pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")

CODES = [f"R-00{number}" for number in range(1, 6)]
CELL = ["sex", "year", "age", "cause"]
QUICK = {"to": 2022, "draws": 100}


@pytest.fixture(scope="module")
def data():
    frame = simulated_regions(len(CODES), deaths_a_year=3000)
    return frame[frame["year"] >= 2010]


@pytest.fixture(scope="module")
def db(data, tmp_path_factory):
    """The regions start in different years, and one lacks a year."""
    db = mortdb.connect(tmp_path_factory.mktemp("regions") / "regions.duckdb")
    first = data["population"].map({NATION: 2010, "R-002": 2019}).fillna(2016)
    is_gap = (data["population"] == "R-003") & (data["year"] == 2018)
    db.load(data[(data["year"] >= first) & ~is_gap], scheme="six")
    db.forecast(population=NATION, name="nation", **QUICK)
    db.forecast(population="r-*", reference="nation", name="all", sum_to_reference=True, **QUICK)
    return db


def test_a_pattern_chooses_the_regions_and_each_keeps_its_years(db):
    [run] = db.query("from runs where run = 'all'").itertuples()
    assert (run.populations, run.first_year) == (", ".join(CODES), 2016)
    with pytest.raises(SelectionError, match="like 'X-"):
        db.forecast(population="X-*", reference="nation", **QUICK)


def test_too_many_populations_are_refused(db, monkeypatch):
    monkeypatch.setattr(populations, "MAX_POPULATIONS", 4)
    with pytest.raises(SelectionError, match="These are 5 populations"):
        db.forecast(population="R-*", reference="nation", **QUICK)


@pytest.mark.parametrize(
    "ask",
    [
        lambda db: db.forecast("all", sum_to_reference=True, **QUICK),
        pytest.param(lambda db: db.lifetable("all"), marks=pytest.mark.slow),
        pytest.param(lambda db: db.annuity("all", interest=0.02, age=90), marks=pytest.mark.slow),
        lambda db: db.standardise("all", against="R-004"),
        lambda db: db.decompose("all", years=2022, population=["R-004", "R-001", "R-005"]),
        lambda db: db.draws("all", ages="80-85").to_dataframe().reset_index(),
    ],
    ids=["forecast", "lifetable", "annuity", "ratios", "decompose", "draws"],
)
def test_the_size_of_a_block_changes_no_number(db, monkeypatch, ask):
    found = []
    for size in (5, 2):
        monkeypatch.setattr(blocks, "BLOCK_VALUES", size * 100 * 2 * 6 * 19)
        rows = ask(db)
        keys = [*rows.select_dtypes(exclude="floating")]
        found.append(rows.sort_values(keys, ignore_index=True))
    assert len(found[0])
    pd.testing.assert_frame_equal(*found, rtol=1e-5, atol=1e-5 * ("contribution" in rows))


def test_the_regions_rates_weigh_up_to_the_nations_on_every_path(db, data):
    last = data[(data["year"] == 2019) & (data["cause"] == "other")]
    people = last["exposure"].to_numpy().reshape(-1, 2, 1, 19, 1)
    regions, nation = (db.draws(run).to_numpy() for run in ("all", "nation"))
    assert regions.std(axis=1).min() > 0
    np.testing.assert_allclose((regions * people[:-1]).sum(1), nation[:, 0] * people[-1], rtol=1e-5)


def test_the_regions_deaths_sum_to_the_nations_as_their_people_move(db, data, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 2 * 100 * 2 * 6 * 19)
    last = data.query("year == 2019 and cause == 'other' and population != @NATION")
    last = last[["population", "sex", "age", "exposure"]]
    growth = last["population"].map(dict(zip(CODES, (0.9, 0.95, 1, 1.05, 1.1), strict=True)))
    people = pd.concat(
        last.assign(year=2019 + ahead, exposure=last["exposure"] * growth**ahead)
        for ahead in range(4)
    )
    whole = people.groupby(["sex", "year", "age"], as_index=False)["exposure"].sum()
    db.deaths("all", projection=people)
    db.deaths("nation", projection=whole.assign(population=NATION))
    for table, keys in (
        ("projected_deaths_by_age", CELL),
        ("projected_death_totals_both_sexes", ["year"]),
    ):
        rows = db.query(f"from {table}")
        sums = rows.pivot_table("deaths", keys, "run", "sum")
        np.testing.assert_allclose(sums["all"], sums["nation"], rtol=1e-9)
        assert not (rows["deaths"] < rows["lower_95"]).any()
    changes = db.query("from death_changes")
    parts = changes[["growth", "ageing", "risk"]].sum(axis=1)
    np.testing.assert_allclose(parts, changes["change"], atol=1e-6)


@pytest.mark.slow
def test_a_region_without_the_last_year_takes_its_people_from_the_projection(db, data):
    db.forecast(population=CODES[2:4], years="2016-2018", reference="nation", name="gap", **QUICK)
    last = data.query("year == 2018 and cause == 'other'")[["population", "sex", "age", "exposure"]]
    rows = db.deaths("gap", projection=pd.concat(last.assign(year=x) for x in (2018, 2022)))
    first = rows[rows["year"] == 2018].groupby(["population", "basis"])["deaths"].sum()
    counted = data.query("year == 2018").groupby("population")["deaths"].sum()
    assert first["R-004", "observed"] == pytest.approx(counted["R-004"])
    assert first["R-003", "smoothed"] == pytest.approx(counted["R-003"], rel=0.08)


def test_regions_that_are_not_the_whole_nation_cannot_sum_to_it(db, data):
    people = data.query("year == 2019 and cause == 'other'").groupby("population")["exposure"].sum()
    figures = f"{people[CODES[1:]].sum():,.0f} people, and NATION has {people[NATION]:,.0f}"
    with pytest.raises(SelectionError, match=figures):
        db.forecast(
            population=CODES[1:], reference="nation", name="few", sum_to_reference=True, **QUICK
        )
    assert db.query("from runs where run = 'few'").empty
    with pytest.raises(ModelError, match="is for regions"):
        db.forecast("nation", sum_to_reference=True, **QUICK)


@pytest.mark.slow
def test_the_report_ranks_the_regions(db, tmp_path):
    ranked = db.experience("all").sort_values("credible_ratio")
    page = db.report("all", output=tmp_path / "all.html").read_text()
    lead, ranking = page.split("The populations, from the lowest ratio")
    assert f"The 5 populations had {ranked['actual'].sum():,.0f} deaths in 2016-2019" in lead
    assert "in the grey funnel" in lead
    assert sorted(CODES, key=ranking.index) == ranked["population"].tolist()


def test_the_notes_on_many_populations_are_one_to_a_kind():
    codes = [f"R{number}" for number in range(300)]
    notes = [Note(kind, f"{code} has {kind}.") for code in codes for kind in ("a", "b")]
    assert [note.kind for note in folded_by_kind(notes, codes)] == ["a", "b"]
    assert "299 more" in folded_by_kind(notes, codes)[0]
    assert folded_by_kind(notes[:4], codes[:2]) == notes[:4]
    assert [note.kind for note in blocks.folded([[note] for note in notes])] == ["a", "b"]
