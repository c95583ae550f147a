"""The UN's populations fill gaps and are joined. All but the last test use simulated figures."""

import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest

import mortdb
from tests.un_files import un_layout, who_populations, write_un_file

SEXES = ["female", "male"]
COLUMNS = ["population", "year", "sex", "age", "exposure"]
SINGLE_AGES = [*map(str, range(100)), "100+"]
GROUPS = ["0-39", *(f"{age}-{age + 4}" for age in range(40, 85, 5)), "85+"]
WIDTHS = dict(zip(GROUPS, [40, *[5] * 9, 16], strict=True))


def held(code, year, factor, oldest=1):
    """Figures that are `factor` times the UN's 10,000 a year of age, and more at 85+."""
    return [
        (code, year, sex, age, 10_000 * width * factor * (oldest if age == "85+" else 1))
        for sex, (age, width) in product(SEXES, WIDTHS.items())
    ]


@pytest.fixture(scope="module")
def filled(tmp_path_factory, new_database):
    """Sweden has gaps, Denmark another territory, Norway no common year, Italy only the UN's."""
    database = new_database(tmp_path_factory.mktemp("un") / "un.duckdb")
    cells = product(["SWE", "DNK", "NOR", "ITA", "FRA"], range(2015, 2026), SEXES, SINGLE_AGES)
    un = un_layout(pd.DataFrame([(*cell, 10_000) for cell in cells], columns=COLUMNS))
    others = held("SWE", 2017, 1.01) + held("SWE", 2021, 1.05, oldest=1.2)
    others += held("DNK", 2015, 0.8) + held("NOR", 2010, 1)
    deaths = [
        (code, year, sex, age, 100 if code == "ITA" else 2000)
        for code, year, sex, age in product(
            ["SWE", "DNK", "NOR", "ITA"], range(2015, 2025), SEXES, GROUPS
        )
    ]
    database.load(
        un,
        pd.DataFrame(others, columns=COLUMNS),
        pd.DataFrame(deaths, columns=[*COLUMNS[:-1], "deaths"]),
        accept=["level", "shape"],  # The deaths are the same at every age.
    )
    return database


def sweden(database, age):
    return database.query(
        f"""select year, exposure from mortality
        where population = 'SWE' and sex = 'male' and scheme = 'all' and age = {age}"""
    ).set_index("year")["exposure"]


def test_gaps_are_joined_backwards_across_and_forwards(filled):
    overall = 1.05 * (85 + 16 * 1.2) / 101
    factors = sweden(filled, 85).sort_index() / 160_000
    assert factors.loc[2015:2017].tolist() == pytest.approx([1.01] * 3)
    assert factors.loc[2017:2021].tolist() == pytest.approx(np.geomspace(1.01, 1.26, 5))
    assert factors[2022] == pytest.approx(1.26)
    assert factors[2024] == pytest.approx(overall * (1.26 / overall) ** 0.95**2)


def test_findings_name_each_doubt(filled):
    found = filled.check()
    years = found.groupby(["kind", "population"])["year"].agg(set)
    assert years["population_mismatch"].to_dict() == {"DNK": set(range(2016, 2025))}
    assert list(years["population_step"].index) == ["NOR"]
    assert list(years["low_rates"].index) == ["ITA"]
    assert years["projected_population"].tolist() == [{2024}] * 4
    assert years["un_population", "SWE"] == set(range(2015, 2025)) - {2017, 2021}


def test_the_un_is_credited_where_its_figures_are_used(filled):
    credited = filled.query("from credits where source = 'un' order by population")
    assert credited["population"].tolist() == ["DNK", "ITA", "NOR", "SWE"]
    assert credited["first_year"].tolist() == [2016, 2015, 2015, 2015]


def test_every_exposure_has_its_source(filled):
    rows = filled.query("from exposure_sources")
    shown = filled.query("select count(*) as n, sum(exposure) as people from exposure")
    assert shown.iloc[0].tolist() == pytest.approx([len(rows), rows["exposure"].sum()])
    assert np.allclose(rows["published"] * rows["factor"], rows["exposure"])
    assert set(rows[rows["source"] == "un"]["published"]) == {10_000}
    # With no deaths, France has the UN's estimates, no projection, and no place in populations.
    assert rows[rows["population"] == "FRA"]["year"].max() == 2023
    assert "FRA" not in set(filled.query("from populations")["population"])


def test_a_later_source_takes_its_year_and_joining_can_be_turned_off(filled, tmp_path):
    database = mortdb.connect(shutil.copy(filled.path, tmp_path))
    with pytest.warns(mortdb.errors.MortdbWarning) as cautions:
        database.fit("lee-carter", population="SWE", scheme="all", years="2022-2024", name="late")
    assert any("projected population" in str(each.message) for each in cautions)

    later = pd.DataFrame(held("SWE", 2021, 1.03) + held("SWE", 2019, 1.02), columns=COLUMNS)
    notes = " ".join(database.load(later, replace=True).notes)
    assert "SWE 2019 is no longer the UN's" in notes
    assert sweden(database, 40)[[2019, 2024]].tolist() == pytest.approx([51_000, 51_500])
    assert database.query("select is_stale from runs")["is_stale"].all()  # by the join alone

    assert "not joined" in " ".join(database.load(later, join=False).notes)
    assert sweden(database, 40)[[2019, 2024]].tolist() == pytest.approx([51_000, 50_000])


def test_joining_recovers_whos_hidden_populations_at_85_and_over(db, shared, tmp_path):
    who = who_populations(shared)
    who[who["Year"].between("2000", "2005")].to_csv(tmp_path / "pop", index=False)
    db.load(tmp_path / "pop", write_un_file(shared, tmp_path))
    ours = db.query(
        """select who_number::varchar as Country, if(sex = 'male', '1', '2') as Sex,
            sum(exposure) as joined, sum(published) as published
        from exposure_sources join ref_countries using (population)
        where year = 2006 and age >= 85 and year_before = 2005 group by all"""
    )
    hidden = who.query("Year == '2006' and Admin1 == '' and SubDiv == '' and Pop23 != ''")
    oldest = hidden[["Pop23", "Pop24", "Pop25"]].replace("", "0").astype(float).sum(axis=1)
    both = ours.merge(hidden.assign(truth=oldest)).groupby("Country")
    sums = both[["joined", "published", "truth"]].sum()
    errors = (sums[["joined", "published"]].div(sums["truth"], axis=0) - 1).abs()
    assert len(errors) >= 40
    assert errors["joined"].median() < 0.01 < 0.02 < errors["published"].median()
    assert errors["joined"].quantile(0.9) < 0.05 < 0.1 < errors["published"].quantile(0.9)
