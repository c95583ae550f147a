"""What `load` is told, what it says that it understood, and how it ends. Counts are simulated."""

import math

import pandas as pd
import pytest

import mortdb
from mortdb.config.description_file import read_description
from mortdb.errors import InputError
from mortdb.ingest.description import Description
from mortdb.verbs.frame_cube import read_frame

AGES = range(0, 90, 5)


def table(year=2000, sexes=("female", "male")):
    """Gompertz rates in 100,000 people of each sex and age group."""
    rows = [
        (year, sex, f"{age}-{age + 4}" if age < 85 else "85+", round(6 * math.exp(0.09 * age)), 1e5)
        for sex in sexes
        for age in AGES
    ]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "deaths", "exposure"])


def by_cause(**shares):
    frame = table()
    return pd.concat(
        frame.assign(cause=cause, deaths=(frame["deaths"] * share).round())
        for cause, share in shares.items()
    )


def test_the_summary_has_the_tables_total_and_the_life_tables_expectancy(tmp_path):
    db = mortdb.connect(tmp_path / "db.duckdb")
    frame = pd.concat([table(1999), table(2000)])
    report = db.load(frame, population="Mine")
    deaths, people = report.understood.itertuples()
    assert (deaths.total, people.total) == (frame["deaths"].sum(), frame["exposure"].sum())
    assert (deaths.populations, deaths.sexes) == (["Mine"], ["female", "male"])
    assert (deaths.years, deaths.ages, deaths.causes) == ("1999-2000", "0 to 85+", "all together")
    # With a constant force in each group, life expectancy is a sum of exponentials.
    alive, years = 1.0, 0.0
    for age, rate in zip(AGES, frame["deaths"] / 1e5, strict=False):
        dying = 1 if age == 85 else -math.expm1(-5 * rate)
        alive, years = alive * (1 - dying), years + alive * dying / rate
    [line] = [line for line in report.summary if "Life expectancy at birth in Mine, 2000" in line]
    assert float(line.split(": ")[1].split()[0]) == pytest.approx(years, abs=0.2)

    young = table(2001)[lambda rows: rows["age"] != "85+"]
    before = db.query("from sources")
    rehearsed = db.load(young, population="Mine", dry_run=True).understood.iloc[0]
    assert rehearsed["ages"] == "0 to 84" and pd.isna(rehearsed["life_expectancy"])
    pd.testing.assert_frame_equal(db.query("from sources"), before)


def test_a_dry_run_of_many_files_is_brief_and_makes_no_database(cli, tmp_path):
    (folder := tmp_path / "years").mkdir()
    for year in range(2000, 2007):
        table(year).to_csv(folder / f"{year}.csv", index=False)
    outcome = cli("load", folder, "--population", "Mine", "--dry-run")
    assert outcome.exit_code == 0 and list(tmp_path.iterdir()) == [folder]
    assert f"And 4 more tables: {2 * table()['deaths'].sum():,} deaths" in outcome.stdout


def test_a_file_of_statements_equals_the_keywords(tmp_path):
    (path := tmp_path / "spain.toml").write_text(
        'population = "ESP"\naccept = "Level"\ncomplete = true\ngiven.year = 2015\n'
        '[labels]\nsex = { H = "male" }\n"deaths:-" = 0\n'
    )
    assert read_description(path).stating({"given": {"year": 2016}}) == Description(
        population="ESP",
        labels={"sex:H": "male", "deaths:-": "0"},
        given={"year": "2016"},
        complete=True,
        accept=frozenset({"level"}),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("label = 1", "unknown key 'label'"),
        ('complete = "no"', "true or false"),
        ('labels = "sex:H=male"', "must be a table"),
        ("given.year = [1, 2]", "given.year must be one text or number"),
        ("population =", "not valid TOML"),
    ],
)
def test_a_wrong_file_of_statements_is_refused_by_name(tmp_path, text, message):
    (path := tmp_path / "wrong.toml").write_text(text)
    with pytest.raises(InputError, match=f"wrong.toml.*{message}"):
        read_description(path)


def test_wrong_statements_are_refused(cli):
    table().to_csv("table.csv", index=False)
    assert cli("load", "table.csv", "--population", "Mine").exit_code == 0
    for words, message in [
        (["--label", "H=male"], "not ROLE:LABEL=MEANING"),
        (["--label", "sex:H=male", "--label", "sex:H=female"], "Keep one"),
        (["--given", "deaths=1"], "not ROLE=VALUE"),
        (["--unit", "exposure=nan"], "must be a number above 0"),
        (["--within", "a=b", "--within", "B=a"], "inside itself"),
        (["--encoding", "zip"], "no text encoding"),
    ]:
        outcome = cli("load", "table.csv", *words)
        assert outcome.exit_code == 1 and message in outcome.stderr


def test_a_frame_with_nested_codes_is_refused_until_their_nesting_is_stated():
    frame = by_cause(**{"C00-C97": 0.3, "C33-C34": 0.1, "I00-I99": 0.4})
    with pytest.raises(InputError, match=r'within=\{"C33-C34": "C00-C97"\}'):
        read_frame(frame)
    cube = read_frame(frame, within={"C33-C34": "C00-C97"}).cube
    assert cube.deaths.sum() == frame.query("cause != 'C33-C34'")["deaths"].sum()


def test_a_frame_is_checked_and_cured_as_a_load_is():
    frame = table().assign(exposure=100)
    with pytest.raises(InputError, match=r'units=\{"exposure": 1000\}'):
        mortdb.Cube.from_frame(frame)
    assert (mortdb.Cube.from_frame(frame, units={"exposure": 1000}).exposure == 1e5).all()
    with pytest.raises(InputError, match=r"sum of all the others|may include"):
        read_frame(pd.concat([by_cause(a=1, b=2, c=3), by_cause(Yhteensa=6)]))


def test_a_few_causes_of_a_frame_are_not_taken_for_all_deaths():
    frame = by_cause(tuberculosis=0.02, asthma=0.01)
    cube = read_frame(frame).cube
    assert cube.causes == ("asthma", "tuberculosis") and cube.deaths.sum() == frame["deaths"].sum()


def test_a_folder_with_no_readable_deaths_keeps_its_people_and_fails(cli, tmp_path):
    (folder := tmp_path / "data").mkdir()
    table().drop(columns="deaths").to_csv(folder / "people.csv", index=False)
    (folder / "README.txt").write_text("Simulated figures.\n")
    (folder / "deaths.csv").write_text("vuosi,sukupuoli,kuolleet\n2000,1,5\n")
    outcome = cli("load", folder, "--population", "Mine")
    assert outcome.exit_code == 1 and "No deaths were read" in outcome.stderr
    assert "3600000" in cli("query", "select sum(exposure)::int from exposure").stdout
    table().drop(columns=["year", "exposure"]).to_csv(folder / "deaths.csv", index=False)
    assert cli("load", folder, "--population", "Mine").exit_code == 1
    (folder / "deaths.csv").unlink()
    assert cli("load", folder, "--population", "Mine").exit_code == 0
