import shlex

import duckdb
import pytest

from mortdb.simulation.countries import DISEASES, simulate_country


def rows(sql):
    with duckdb.connect("demo.duckdb", read_only=True) as connection:
        return connection.execute(sql).fetchall()


@pytest.mark.slow
def test_the_demo_does_the_whole_job_and_can_be_repeated(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("mortdb.verbs.demo.ATLAS_DRAWS", 100)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)  # processes take seconds to start
    first = cli("demo")
    assert first.exit_code == 0, first.stderr
    assert "Aldoria (simulated)" in first.stdout
    assert (tmp_path / "demo_forecast.png").read_bytes().startswith(b"\x89PNG")
    assert not (tmp_path / "mortdb.duckdb").exists()

    truth = simulate_country(0, seed=1)
    loaded = dict(rows("select cause, sum(deaths) from deaths where population = 'XAA' group by 1"))
    fitted = dict(
        rows(
            "select cause, rate from fitted "
            "where population = 'XAA' and age = 70 and year = 1990 and sex = 'female'"
        )
    )
    assert len(loaded) == 6
    for cause, deaths in loaded.items():
        members = [disease.cause == cause for disease in DISEASES]
        assert deaths == truth.deaths[:, members].sum()
        true_rate = truth.rates[0, members, 70:75, 30].sum(axis=0).mean()
        assert fitted[cause] == pytest.approx(true_rate, rel=0.15)

    suggestion = next(line for line in first.stdout.splitlines() if " query " in line)
    assert "2040" in cli(*shlex.split(suggestion)[1:]).stdout

    assert cli("demo").stdout == first.stdout
    assert rows("select run, converged from runs where run not like 'atlas-%'") == [("demo", True)]
    runs = [(f"atlas-{x}",) for x in ("diseases-xaa", "diseases-xbb", "xaa", "xbb")]
    assert rows("select run from atlas order by run") == runs
    assert rows("select distinct run from projected_deaths order by run") == runs
    dying = "select count(distinct cause) from atlas_observed_rates where scheme = 'diseases'"
    assert rows(f"{dying} and deaths > 0") == [(38,)]
    assert "simulated" in (tmp_path / "demo_atlas.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("named_by", ["option", "environment"])
def test_a_database_of_real_data_is_left_alone(cli, tmp_path, monkeypatch, named_by):
    names = tmp_path / "country_codes"
    names.write_text("country,name\n4290,Sweden\n")
    assert cli("--db", "real.duckdb", "load", names).exit_code == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    if named_by == "environment":
        monkeypatch.setenv("MORTDB_DB", "real.duckdb")
    outcome = cli(*(["--db", "real.duckdb"] if named_by == "option" else []), "demo")
    assert outcome.exit_code == 1
    assert "holds real data" in outcome.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
