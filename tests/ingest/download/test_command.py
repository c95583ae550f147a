import gzip
import io
import zipfile

import duckdb
import pandas as pd
import pytest

from mortdb.ingest.download import un
from mortdb.ingest.download.fetch import Cache
from mortdb.progress import no_progress
from mortdb.simulation.countries import simulate_country
from mortdb.simulation.who_files import write_who_files
from tests.un_files import INDICATORS, shared_populations, un_layout, write_un_file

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


def test_download_loads_then_rests_then_follows_a_revision(cli, site, publish):
    deaths = publish(seed=1)
    first = cli("download")
    assert first.exit_code == 0, first.stderr
    assert "non-commercial" in first.stdout
    [absent] = [line for line in first.stderr.splitlines() if "should be at" in line]
    assert "morticd10_part3.zip" in absent and "morticd10_part6.zip" in absent
    assert first.stdout.splitlines()[-1].startswith("Loaded 5 files. The database holds deaths")
    assert "WHO's files are loaded without it" in first.stderr
    assert total_deaths() == deaths

    site.answered.clear()
    assert "5 unchanged" in cli("download", "--no-un").stdout
    assert un.FILE not in dict(site.answered)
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


def test_a_refusal_is_not_taken_for_absence(cli, site):
    site.when_absent = (403, b"")
    outcome = cli("download")
    assert outcome.exit_code == 1
    assert "was refused (HTTP 403)" in outcome.stderr
    assert "None of" not in outcome.stderr


def test_the_uns_file_is_sought_where_the_user_points(site, monkeypatch):
    assert un.choose_url(None, None) == f"{site.url}/{un.FILE}"
    assert un.choose_url(None, f"{site.url}/mirror/") == f"{site.url}/mirror/{un.FILE}"
    assert un.choose_url(f"{site.url}/other", site.url) == f"{site.url}/other/{un.FILE}"
    assert un.choose_url(f"{site.url}/a.csv.gz", None) == f"{site.url}/a.csv.gz"
    monkeypatch.delenv("MORTDB_BASE_URL")
    assert un.choose_url(None, None) == f"{un.DEFAULT_URL}/{un.FILE}"


@pytest.mark.parametrize(
    ("answer", "status"),
    [((403, b""), "refused"), ((503, b""), "failed"), ((200, gzip.compress(b"a")[:-3]), "failed")],
)
def test_a_failure_to_fetch_the_uns_file_is_no_error(site, answer, status):
    site.when_absent = answer
    file = un.fetch_file(f"{site.url}/{un.FILE}", Cache(), no_progress)
    assert file.status == status
    assert file.answer in un.lack_note(site.url, file)


@pytest.mark.slow
def test_whos_files_load_though_the_uns_cannot_be_read(cli, site, publish):
    deaths = publish(seed=1)
    site.files[un.FILE] = gzip.compress(b"This is no table.")
    del site.files["morticd07.zip"]
    site.faults["morticd07.zip"] = [(403, b"")]
    outcome = cli("download")
    assert outcome.exit_code == 1
    assert "could not be read" in outcome.stderr
    assert "morticd07.zip was refused" in outcome.stderr
    assert 0 < total_deaths() < deaths


def test_files_that_the_publisher_itself_lacks_are_a_failure(cli, site, publish, monkeypatch):
    deaths = publish(seed=1)
    site.files = {f"default/{name}": body for name, body in site.files.items()}
    monkeypatch.delenv("MORTDB_BASE_URL")  # The site's fixture has replaced both default addresses.
    outcome = cli("download", "--no-un")
    assert outcome.exit_code == 1
    assert "morticd10_part3.zip" in outcome.stderr.splitlines()[-1]
    assert total_deaths() == deaths


def test_the_projection_is_sought_beside_the_estimates(site):
    projection = "WPP2024_PopulationExposureBySingleAgeSex_Medium_2024-2100.csv.gz"
    folder = f"{site.url}/1950-2023"
    assert un.urls_beside(f"{folder}/{un.FILE}?v=1") == [
        f"{folder}/{projection}?v=1",
        f"{folder}/WPP2024_Demographic_Indicators_Medium.csv.gz?v=1",
    ]
    assert un.urls_beside(f"{folder}/mine.csv") == []


@pytest.mark.slow
def test_the_projection_is_stored_whole_and_fills_only_years_with_deaths(cli, site):
    def un_file(years):
        rows = [("SWE", year, sex, "0+", 5e6) for year in years for sex in ("female", "male")]
        people = pd.DataFrame(rows, columns=["population", "year", "sex", "age", "exposure"])
        return gzip.compress(un_layout(people).to_csv(index=False).encode())

    deaths = io.BytesIO()
    with zipfile.ZipFile(deaths, "w") as archive:
        archive.writestr("deaths.csv", "country,year,sex,age,deaths\nSWE,2024,female,0+,45000\n")
    projection, indicators = un.urls_beside(un.FILE)
    site.files = {"morticd10_part6.zip": deaths.getvalue(), un.FILE: un_file([2023])}
    site.files[projection] = gzip.compress(b"This is no table.")
    site.files[indicators] = gzip.compress(b"Nor is this.")
    lacking = cli("download")
    assert "file of life expectancy" in lacking.stderr
    assert lacking.exit_code == 1
    assert "projected populations" in lacking.stderr.splitlines()[-1]

    site.files[projection] = un_file(range(2024, 2101))
    site.files[indicators] = gzip.compress(INDICATORS.encode())
    outcome = cli("download")
    assert outcome.exit_code == 0, outcome.stderr
    with duckdb.connect("mortdb.duckdb", read_only=True) as connection:
        used = "select year, is_projection from exposure_sources where sex = 'female' order by 1"
        assert connection.execute(used).fetchall() == [(2023, False), (2024, True)]
        assert connection.execute("select max(year) from raw_un_population").fetchone() == (2100,)
        expectancies = """select population, sex, year, expectancy from un_life_expectancy
            where is_projection and credit like 'United Nations%' order by all"""
        assert connection.execute(expectancies).fetchall() == [
            ("NAM", "female", 2024, 71.5),
            ("SWE", "female", 2024, 85.25),
            ("SWE", "male", 2024, 81.625),
        ]
    assert total_deaths() == 45000


def test_whos_own_files_load_with_an_exposure_wherever_the_un_has_one(cli, site, shared, tmp_path):
    files = [*(shared / "data/who").glob("*.zip"), write_un_file(shared, tmp_path)]
    site.files = {path.name: path.read_bytes() for path in files}
    outcome = cli("download")
    assert outcome.exit_code == 0, outcome.stderr
    assert "6 downloaded" in outcome.stdout
    assert "file of life expectancy" in outcome.stderr
    assert total_deaths() > 10_000_000
    with duckdb.connect("mortdb.duckdb", read_only=True) as connection:
        cells = connection.execute(
            """select population, exposure from mortality
            where scheme = 'all' and sex <> 'unknown' and year >= 2021"""
        ).df()
    covered = cells[cells["population"].isin(shared_populations(shared)["population"])]
    assert covered["population"].nunique() > 60
    assert (covered["exposure"] > 0).all()
