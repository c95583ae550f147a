"""`value` as users meet it: its figures, what it stores, and what it must never store."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.errors import OutputError, SelectionError
from mortdb.measures.registry import VALUATION_TABLES

# Old members keep the paths short.
MEMBERS = pd.DataFrame(
    {
        "id": [f"=zq{n}x" for n in range(6)],
        "sex": ["male", "female"] * 3,
        "age": [100, 101.5, 102, 103, 104, 105],
        "pension": 7919.37 + 1013 * np.arange(6),
        "sum_assured": 54321.5,
    }
)


@pytest.fixture(scope="module")
def valued(simulated_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("value")
    db = mortdb.connect(shutil.copy(simulated_database.path, folder))
    db.forecast(name="m", population="XAA", years="2000-2009", to=2011, draws=100)
    db.scenario("m", name="half", shock={"all": 0.5})
    MEMBERS.to_csv(folder / "scheme.csv", index=False)
    return db, db.value("m", folder / "scheme.csv", interest=0.03)


@pytest.fixture
def db(valued, tmp_path):
    return mortdb.connect(shutil.copy(valued[0].path, tmp_path))


def stored(db, table="valuations"):
    return db.query(f"from {table}")


def test_the_stored_totals_are_the_members_sums(valued):
    db, rows = valued
    assert rows["id"].tolist() == MEMBERS["id"].tolist()
    assert rows.filter(like="_value").sum(axis=1).tolist() == pytest.approx(rows["value"].tolist())
    total = rows["value"].sum()
    assert stored(db, "dashboard_valuations")["value"].tolist() == pytest.approx([total])
    assert stored(db, "valuation_causes")["value"].sum() == pytest.approx(
        rows["assurance_value"].sum()
    )
    flows = stored(db, "dashboard_cash_flows")
    assert (flows["payments"] * 1.03 ** (2009 - flows["year"])).sum() == pytest.approx(total)
    assert sum(rows.attrs["cash_flows"]["payments"]) == pytest.approx(flows["payments"].sum())
    assert stored(db, "valuation_changes")["scenario"].tolist() == ["half"]
    assert len(pd.concat([rows, rows])) == 12 and json.dumps(rows.attrs)


def test_nothing_of_a_member_is_in_the_database_or_the_report(valued, tmp_path):
    db, rows = valued
    db.report("m", output=tmp_path / "report.html")
    page, file = (tmp_path / "report.html").read_text(), db.path.read_bytes()
    assert f"are worth {rows['value'].sum():,.0f} on 1 January 2010" in page
    assert "mortdb value m scheme.csv --interest 0.03" in page
    amounts = [*MEMBERS["pension"], *MEMBERS["sum_assured"], *rows["value"]]
    assert "zq" + "0x" not in page and not any(f"{x:,.0f}" in page for x in amounts)
    assert not any(each.encode() in file for each in [*MEMBERS["id"], "7919.37"])
    assert not any(np.float64(each).tobytes() in file for each in amounts)
    for table in VALUATION_TABLES:  # DuckDB compresses numbers, so its bytes are not proof enough
        figures = stored(db, table).select_dtypes(float).to_numpy()
        assert not np.isclose(figures[..., None], amounts, rtol=1e-9).any()


def test_totals_of_very_few_are_not_stored(db):
    one = MEMBERS[:1].assign(pension=1, sum_assured=0)
    with pytest.warns(mortdb.MortdbWarning, match="individual members"):
        alone = db.value("m", one, curve={1: 0.03})
    annuity = db.annuity("m", age=100, interest=0.03).set_index("sex")["value"]["male"]
    assert alone["value"][0] == pytest.approx(annuity, rel=0.02)
    assert len(stored(db)) == 1

    # The catastrophe's charge would be a known multiple of the one sum assured.
    db.value(
        "m", MEMBERS.assign(sum_assured=[9, 0, 0, 0, 0, 0]), interest=0.03, name="scheme at 3%"
    )
    assert len(stored(db)) == 1 and stored(db, "valuation_causes").empty
    assert stored(db, "valuation_shocks")["charge"].isna().all()


def test_no_figure_outlives_its_scenario_or_forecast(db):
    notes = db.scenario("m", name="half", shock={"all": 0.6}).attrs["notes"]
    assert any("'scheme at 3%' under 'half'" in each for each in notes)
    assert stored(db, "valuation_changes").empty and len(stored(db)) == 1
    with pytest.warns(mortdb.MortdbWarning, match="mortdb value m scheme.csv --interest 0.03"):
        db.forecast("m", to=2011, draws=100, seed=3)
    assert all(stored(db, table).empty for table in VALUATION_TABLES)
    assert "value" not in set(stored(db, "commands")["verb"])


def test_the_command_shows_totals_and_writes_members_safely(db, cli):
    MEMBERS.to_csv("scheme.csv", index=False)
    command = ("--db", db.path, "value", "m", "scheme.csv", "--interest", 0.03, "--frequency", 12)
    shown = cli(*command, "--output", "values.csv")
    assert shown.exit_code == 0 and "99.5% point" in shown.stdout and "zq" not in shown.stdout
    assert pd.read_csv("values.csv")["id"][0] == "'=zq0x"
    assert set(stored(db)["valuation"]) == {"scheme at 3%", "scheme at 3%, monthly"}
    with pytest.raises(OutputError, match="is an input"):
        db.value("m", "scheme.csv", interest=0.03, output="scheme.csv")
    with pytest.raises(SelectionError, match="Say which the members belong to"):
        db.value("m", MEMBERS, interest=0.03, population="XBB")


def test_a_doubtful_tail_is_pointed_out(valued, db):
    assert any("only 100 paths" in each for each in valued[1].attrs["notes"])
    db.standardise(name="observed", population="XAA", years="2008-2009")
    with pytest.warns(mortdb.MortdbWarning, match="understates the risk in the trend"):
        db.value("observed", MEMBERS, interest=0.03)
