"""`mortdb scheme`, from adding to deleting."""

from pathlib import Path

NAME = "o'brien; --"


def test_a_scheme_is_added_used_and_guarded(cli):
    Path("a.csv").write_text("group,icd10\nCrohn's,K50\nother,\n")
    Path("b.csv").write_text("group,icd10\nCrohn's,K50-K51\nother,\n")
    assert cli("scheme", "add", "a.csv", "--name", NAME).exit_code == 0
    assert "Crohn's, other" in cli("scheme", "list").stdout
    assert "--replace" in cli("scheme", "add", "b.csv", "--name", NAME).stderr
    assert cli("scheme", "add", "b.csv", "--name", NAME, "--replace").exit_code == 0
    assert "K50-K51" in cli("scheme", "show", NAME).stdout
    assert "built in" in cli("scheme", "add", "a.csv", "--name", "SIX", "--replace").stderr
    assert "built in" in cli("scheme", "delete", "six").stderr
    assert cli("scheme", "delete", NAME).exit_code == 0
    assert "Unknown scheme" in cli("scheme", "show", NAME).stderr


def test_a_scheme_in_which_deaths_are_coded_stays(cli):
    Path("a.csv").write_text("group,icd10\nlung,C33-C34\nother,\n")
    rows = [f"SWE,female,2000,{age},{cause},5" for age in (0, 1) for cause in ("lung", "other")]
    Path("d.csv").write_text("\n".join(["population,sex,year,age,cause,deaths", *rows]))
    cli("scheme", "add", "a.csv")
    assert cli("load", "d.csv", "--scheme", "a").exit_code == 0
    assert "d.csv are coded in" in cli("scheme", "delete", "a").stderr
    assert "d.csv are" in cli("scheme", "add", "leading_causes", "--name", "a", "--replace").stderr


def test_a_bad_file_shows_the_format_and_leaves_no_database(cli):
    Path("a.toml").write_text("[groups.lung]\ncode = 162\n")
    outcome = cli("scheme", "add", "a.toml")
    assert outcome.exit_code == 1
    assert 'icd10 = "C33-C34"' in outcome.stderr
    assert not Path("mortdb.duckdb").exists()
