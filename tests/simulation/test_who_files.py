import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortdb.simulation.countries import YEARS, simulate_country
from mortdb.simulation.who_files import write_who_files


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_who_files(tmp_path_factory.mktemp("simulated"))


@pytest.fixture(scope="module")
def rows(files):
    text = dict.fromkeys(["List", "Cause", "Frmat"], str)
    return pd.concat(pd.read_csv(file, dtype=text) for file in files if "icd" in file.name)


def test_the_seed_alone_decides_the_bytes(files, tmp_path):
    before = [file.read_bytes() for file in files]
    assert [file.read_bytes() for file in write_who_files(tmp_path)] == before
    assert write_who_files(tmp_path, seed=2)[0].read_bytes() != before[0]


def test_headers_are_whos_own(files, shared):
    ours = {file.stem: list(pd.read_csv(file, nrows=0)) for file in files}
    for name, real in [("icd10", "morticd10_part6"), ("pop", "mort_pop")]:
        whos = pd.read_csv(shared / f"data/who/{real}.zip", nrows=0)
        assert ours[f"simulated_{name}"] == list(whos)


def test_ages_add_up_in_every_row(rows):
    assert (rows.loc[:, "Deaths2":"Deaths26"].sum(axis=1) == rows["Deaths1"]).all()
    assert (rows["Deaths4"].isna() == (rows["Frmat"] == "02")).all()
    assert (rows["Deaths25"].notna() == (rows["Frmat"] == "00")).all()


def test_listed_codes_add_up_to_all_causes_and_the_others_repeat(rows):
    assert set(rows.groupby("Country")["List"].nunique()) == {4}
    is_total = rows["Cause"].isin(["A000", "B00", "AAA"])
    is_repeat = rows["Cause"].str.fullmatch(r"\d+|B\d{3}")
    keys = ["Country", "Year", "Sex"]
    parts = rows[~is_total & ~is_repeat].groupby(keys)["Deaths1"].sum()
    assert parts.equals(rows[is_total].groupby(keys)["Deaths1"].sum())
    assert set(rows.loc[is_repeat, "List"]) == {"07A", "08A", "09B"}


@given(index=st.integers(0, 99), seed=st.integers(0, 1000))
def test_every_country_has_a_plausible_life_table(index, seed):
    country = simulate_country(index, seed)
    survival = np.exp(-np.cumsum(country.rates.sum(axis=1), axis=1))
    female, male = 0.5 + survival.sum(axis=1)
    assert ((male > 55) & (male < female) & (female < 92)).all()
    assert female[-1] > female[0] + 3
    assert country.exposure[:, :90].min() > 0
    assert country.deaths.shape[-1] == len(YEARS)
