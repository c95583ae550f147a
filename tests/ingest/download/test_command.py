import duckdb
import pytest

from mortdb.simulation.countries import simulate_country
from mortdb.simulation.who_files import write_who_files

PUBLISHED_AS = {
    "simulated_pop.zip": "mort_pop.zip",
    "simulated_icd07.zip": "morticd07.zip",
    "simulated_icd08.zip": "morticd08.zip",
    "simulated_icd09.zip": "morticd09.zip",
    "simulated_icd10.zip": "morticd10_part7.zip",
}


@pytest.fixture
def publish(site, tmp_path):
    """Put a simulated country on the site, and return its number of deaths."""

    def run(seed):
        for file in write_who_files(tmp_path / "site", countries=1, seed=seed):
            if file.name in PUBLISHED_AS:
                site.files[PUBLISHED_AS[file.name]] = file.read_bytes()
        return simulate_country(0, seed).deaths.sum()

    return run


def total_deaths():
    with duckdb.connect("mortdb.duckdb", read_only=True) as connection:
        return connection.execute("select sum(deaths) from deaths").fetchone()[0]


def test_download_loads_then_rests_then_follows_a_revision(cli, publish):
    deaths = publish(seed=1)
    first = cli("download")
    assert first.exit_code == 0, first.stderr
    assert "non-commercial" in first.stdout
    assert "morticd10_part3.zip should be at" in first.stderr
    assert total_deaths() == deaths

    assert "5 unchanged" in cli("download").stdout
    assert total_deaths() == deaths

    revised = publish(seed=2)
    assert "5 downloaded" in cli("download").stdout
    assert total_deaths() == revised != deaths


def test_one_cut_off_file_stops_the_whole_load(cli, site, publish, tmp_path):
    publish(seed=1)
    site.files["morticd09.zip"] = site.files["morticd09.zip"][:-50]
    outcome = cli("download", "--cache", "kept")
    assert outcome.exit_code == 1
    assert "morticd09.zip in 4 attempts" in outcome.stderr
    assert not (tmp_path / "mortdb.duckdb").exists()
    assert [path.name for path in sorted(tmp_path.glob("kept/morticd*"))] == [
        "morticd07.zip",
        "morticd08.zip",
    ]


def test_an_address_without_the_files_is_an_error(cli, site, publish):
    publish(seed=1)
    outcome = cli("download", "--base-url", f"{site.url}/elsewhere")
    assert outcome.exit_code == 1
    assert "None of WHO's death files" in outcome.stderr


def test_whos_own_files_download_and_load(cli, site, shared):
    site.files = {path.name: path.read_bytes() for path in (shared / "data/who").glob("*.zip")}
    outcome = cli("download")
    assert outcome.exit_code == 0, outcome.stderr
    assert "5 downloaded" in outcome.stdout
    assert total_deaths() > 10_000_000
