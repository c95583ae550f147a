import random
import shutil

import pandas as pd
import pytest

import mortdb
from mortdb.database import views
from tests.who_files import complete_year, death_row, population_row, write_deaths, write_population

COUNTRIES = {4290: "SWE", 4050: "DNK", 4220: "NOR", 4070: "FIN"}
CAUSES = [("I21", "C34", "J18"), ("I21", "C50", "X70"), ("C00-C97", "I00-I99"), ("cancer", "other")]


def stored_rows(connection):
    tables = [name for name, each in views.relations().items() if each.is_stored]
    frames = {name: connection.execute(f"from {name} order by all").df() for name in tables}
    return {name: frame.round(7) for name, frame in frames.items()}


def assert_equals_a_full_refresh(db):
    with pytest.raises(InterruptedError), db.writing() as connection:
        kept = stored_rows(connection)
        views.install(connection)
        for name, fresh in stored_rows(connection).items():
            pd.testing.assert_frame_equal(kept[name], fresh, obj=name)
        raise InterruptedError  # roll back, so that any drift builds up


def test_only_the_lists_of_codes_read_raw_rows_that_no_holding_names():
    """A refresh would never make any other such table again."""
    reads = views.lineage()
    raw = {name for names in reads.values() for name in names if name.startswith("raw_")}
    of_codes = views._made_from(reads, set(views._CODES_IN_USE))
    others = views._made_from(reads, raw) - views._made_from(reads, {"holdings"}) - of_codes
    assert {x for x in others if views.relations()[x].is_stored} == set(views._CODES_IN_USE)


@pytest.fixture(scope="module")
def four_countries(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    places = [{"country": x, "year": year} for x in COUNTRIES for year in (2000, 2001, 2002)]
    deaths = write_deaths(folder / "deaths", [row for x in places for row in complete_year(**x)])
    people = write_population(folder / "people", [population_row(**x) for x in places])
    db = new_database(folder)
    db.load(deaths, people, accept="all")
    return db.path


def change(db, step, rng, file):
    country, year = rng.choice(list(COUNTRIES)), rng.randrange(2000, 2005)
    place = {"country": country, "year": year}
    if step == "who":
        db.load(write_deaths(file, complete_year(rng.randrange(2, 9), **place)), replace=True)
    elif step == "new code":
        rows = [death_row(code, 0, **place) for code in ("A09", "I20")]
        db.load(write_deaths(file, [*complete_year(**place), *rows]))
    elif step == "region":
        db.load(write_deaths(file, complete_year(country=4080, year=year, admin1=901)))
    elif step == "people":
        db.load(write_population(file, [population_row(777, frmat="04", **place)]), replace=True)
    elif step == "scheme":
        file = file.with_suffix(".csv")
        file.write_text("cause,icd10\nlung,C33-C34\nrest,\n")
        db.add_scheme(file, name=f"own{rng.randrange(1000)}")
    else:
        cells = [(age, cause) for age in ("0-49", "50+") for cause in CAUSES[step]]
        frame = pd.DataFrame(cells, columns=["age", "cause"])
        frame = frame.assign(sex="female", year=year, deaths=rng.randrange(1, 9), exposure=500)
        population = rng.choice(["XAA", "XBB", COUNTRIES[country]])
        scheme = "names" if "other" in CAUSES[step] else None
        db.load(frame, population=population, scheme=scheme, replace=True, accept="all")


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.slow
def test_any_run_of_changes_leaves_what_a_full_refresh_would(
    four_countries, tmp_path, monkeypatch, seed
):
    db, rng = mortdb.connect(shutil.copy(four_countries, tmp_path)), random.Random(seed)
    parts, select_part = [], views.select_part
    monkeypatch.setattr(views, "select_part", lambda *x: parts.append(x[0]) or select_part(*x))
    steps = ["who", "new code", "region", "people", "scheme", *range(len(CAUSES))]
    for number, step in enumerate(rng.sample(steps, len(steps))):
        change(db, step, rng, tmp_path / f"file{number}")
        assert_equals_a_full_refresh(db)
    assert parts.count("stg_placed_deaths") >= 3


def test_a_change_maps_again_only_what_it_can_alter(four_countries, tmp_path, monkeypatch):
    db = mortdb.connect(shutil.copy(four_countries, tmp_path))
    whole, create = [], views._create
    monkeypatch.setattr(
        views, "_create", lambda *x, **y: whole.append(x[1].name) or create(*x, **y)
    )
    # France's gap cannot be prostate cancer while C61 is a segment alone, which C619 then joins.
    for country, code in ((4080, "C61"), (4085, "C619")):
        place = {"country": country, "year": 2003, "sex": 1}
        rows = [death_row("AAA", 90, **place), death_row(code, 9, **place)]
        db.load(write_deaths(tmp_path / code, rows), accept="all")
    (tmp_path / "own.csv").write_text("cause,icd10\ncirculatory,I00-I99\nrest,\n")
    db.add_scheme(tmp_path / "own.csv")
    assert "stg_holding_causes" in whole
    assert not {"stg_who_segments", "stg_exposure", "stg_age_cells"} & set(whole)
    assert_equals_a_full_refresh(db)
