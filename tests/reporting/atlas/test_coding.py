"""The signs that a country codes a cause in its own way, on simulated series."""

import numpy as np
import pytest

from mortdb.files import reference_rows
from mortdb.reporting.atlas.coding import (
    Coding,
    Observed,
    coding_cautions,
    outlying_shares,
    recent_jump,
)

YEARS = np.arange(2000, 2024)
CAUSES = [
    {"code": code, "group": group, "inSentence": code, "isRemainder": code == "other"}
    for code, group in {
        "all": None,
        "other": None,
        "dementia": "other",
        "covid_19": "other",
    }.items()
]


def jump_in(deaths):
    return recent_jump(deaths / 100, deaths, YEARS.tolist())


def test_a_lasting_jump_is_named_with_its_size():
    assert "rose by 60% from 2016 to 2017" in jump_in(np.where(YEARS >= 2017, 1600.0, 1000))
    assert "fell by 50% from 2013 to 2014" in jump_in(np.where(YEARS >= 2014, 500.0, 1000))


@pytest.mark.parametrize(
    "deaths",
    [
        np.where(YEARS >= 2005, 2000.0, 1000),
        np.where(YEARS == 2017, 2000.0, 1000),
        np.where((YEARS >= 2020) & (YEARS <= 2022), 2000.0, 1000),
        np.where(YEARS >= 2017, 16.0, 10),
        1e6 * 0.75 ** (YEARS - 2000),
        np.where(YEARS >= 2022, 1000, np.nan),
    ],
    ids=["long ago", "one year", "the pandemic", "few deaths", "a steep trend", "two years"],
)
def test_what_is_no_jump(deaths):
    assert jump_in(deaths) == ""


def test_chance_alone_seldom_makes_a_jump():
    rng = np.random.default_rng(0)
    means = np.geomspace(1, 1000, 300)
    assert sum(bool(jump_in(rng.poisson(mean, len(YEARS)) + 0.0)) for mean in means) <= 1


def test_a_share_is_outlying_only_if_far_and_beyond_chance():
    usual = {row: (x, 5000 * x, 5000) for row, x in enumerate([0.17, 0.18, 0.2, 0.2, 0.22, 0.3])}
    odd = {6: (0.02, 100, 5000), 7: (0.6, 3, 5), 8: (0, 0, 5), 9: (0, 0, 5000)}
    found = outlying_shares(usual | odd, "cancer")
    assert list(found) == [6, 9] and "2% of its rate from cancer, against 20% in the" in found[6]
    assert not outlying_shares({0: usual[0], 1: usual[1], 6: odd[6]}, "cancer")


def test_each_country_gets_the_cautions_of_its_own_latest_year():
    def cause(*rates):
        rate = np.array(rates, float)[:, None, None] * [1, 1]
        rate[0, 0, 1] = np.nan
        return Observed(rate, 100 * rate)

    # The last country's group is swollen by COVID-19, which must not make its share an outlier.
    observed = {
        "all": cause(*[900] * 7),
        "other": cause(*[100] * 6, 400),
        "dementia": cause(20, 21, 19, 20, 20, 2, 20),
        "covid_19": cause(*[0] * 6, 300),
    }
    codings = {(row, 0, at): Coding(10, True, 0.02) for row in range(7) for at in (0, 1)}
    codings |= {(0, 0, 0): Coding(9, True), (1, 0, 1): Coding(10, False, 0.05)}
    codings |= {(2, 0, 1): Coding(10, True, 0.25), (3, 0, 0): Coding(9, False, 0.4)}
    found = coding_cautions(observed, CAUSES, codings, [2020, 2021])
    [said] = [[" ".join(each) for each in sex] for sex in found["dementia"]]
    assert [bool(each) for each in said] == [True, True, True, False, False, True, False]
    assert "ICD-9, where others use ICD-10" in said[0] and "short list" in said[1]
    assert said[2].startswith("25.0% of its deaths") and "is 2% of" in said[5]
    assert [bool(each) for each in found["other"][0]] == [True, *[False] * 6]
    assert "all" not in found


def test_the_uneven_causes_are_diseases():
    diseases = {x["cause"] for x in reference_rows("scheme_groups") if x["scheme"] == "diseases"}
    assert {row["cause"] for row in reference_rows("atlas/uneven_causes")} <= diseases
