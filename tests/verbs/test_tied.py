"""`forecast --reference`, on simulated people whose true rates are known at every single age."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.demography.scenarios import Scenario
from mortdb.errors import MortdbError
from mortdb.runs.ungrouping import single_year_rates
from mortdb.verbs.measure import read_measure_input
from mortdb.verbs.tied import read_comparison

pytestmark = pytest.mark.filterwarnings("ignore::mortdb.MortdbWarning")

GROUPS = [0, 1, *range(5, 90, 5)]
CAUSES = {"neoplasms": 0.3, "circulatory": 0.3}
CAUSES |= dict.fromkeys(("infectious", "respiratory", "external", "other"), 0.1)
FORECAST = {"to": 2018, "draws": 100}
KEYS = ["sex", "year", "age", "cause"]


def simulated(code, edges, years, size, ratio=1.0, sexes=("male",), causes=None):
    """Expected deaths under Gompertz's law, in the age groups that start at `edges`."""
    axes = [sexes, years, range(edges[0], 111), causes or ["all"]]
    cells = pd.MultiIndex.from_product(axes, names=KEYS).to_frame(index=False)
    force = 3e-5 * np.exp(0.095 * (cells.age + 0.5))
    cells["exposure"] = size * np.exp(-force / 0.095 - 0.02 * cells.age)
    level = np.where(cells.sex == "male", 1, 0.7) * np.exp(-0.02 * (cells.year - 2005))
    share = cells.cause.map(causes) if causes else 1
    cells["deaths"] = ratio * cells.exposure * force * level * share
    labels = [f"{a}-{b - 1}" for a, b in pairwise(edges)] + [f"{edges[-1]}+"]
    cells["age"] = np.array(labels)[np.searchsorted(edges, cells.age, side="right") - 1]
    cells = cells.groupby(KEYS, as_index=False, sort=False).sum().assign(population=code)
    return cells if causes else cells.drop(columns="cause")


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    db = mortdb.connect(tmp_path_factory.mktemp("tied") / "tied.duckdb")
    both = ("female", "male")
    nation = simulated("NAT", GROUPS, range(2000, 2015), 1e6, 1, both, CAUSES)
    db.load(nation, scheme="six", simulated=True)
    small = [
        simulated("scheme", range(60, 96), range(2008, 2013), 1e6, 0.8),
        simulated("wide", [0, 42, 65, 80], [2016], 1e6),
        simulated("tiny", range(60, 96), [2014], 5, 0),
    ]
    db.load(pd.concat(small), simulated=True)
    db.forecast(population="NAT", name="nation", seed=7, target_improvement=0.05, **FORECAST)
    db.forecast(population="scheme", reference="nation", name="scheme", **FORECAST)
    return db


def expected_of(db, code):
    return read_comparison(db, {"population": code}, "nation")


def test_expected_deaths_on_finer_ages_are_the_true_ones(db):
    found = expected_of(db, "scheme")
    assert found.cube.deaths[..., :30, :] / found.expected[..., :30, :] == pytest.approx(0.8, 0.05)
    assert found.cube.deaths.sum() / found.expected.sum() == pytest.approx(0.8, rel=0.005)


def test_wider_ages_after_the_reference_are_compared_with_its_forecast(db):
    found = expected_of(db, "wide")
    assert found.cube.deaths / found.expected == pytest.approx(1, abs=0.03)


def test_a_run_of_all_causes_is_compared_with_another_reference(db):
    db.standardise(population="NAT", name="observed")
    assert db.experience("scheme", reference="observed").ratio.item() == pytest.approx(0.8, 0.01)
    with pytest.raises(MortdbError, match="0 in 2000-2014, and they have ages from 0 in 2016"):
        db.experience(population="wide", reference="observed")


def test_a_scheme_that_only_the_reference_has_may_be_named(db):
    found = read_comparison(db, {"population": "scheme", "scheme": "six"}, "nation")
    assert found.cube.causes == ("all",)
    assert "compared_scheme" in {note.kind for note in found.notes}


def test_each_path_is_the_references_times_the_ratio(db):
    own, nation = (
        db.draws(run, years=2018).sel(sex="male", age=70).sum("cause").to_numpy().ravel()
        for run in ("scheme", "nation")
    )
    assert np.median(own / nation) == pytest.approx(0.8, abs=0.01)
    assert np.log(own / nation).std() < np.log(own).std()


def test_the_ratio_is_stored_and_narrows_with_age(db):
    ratios = db.query("from reference_ratio_totals where run = 'scheme'").set_index("age")
    assert ratios.ratio[70] == pytest.approx(0.8, abs=0.01)
    width = ratios.upper_95 - ratios.lower_95
    assert width[30] > 3 * width[70]
    own, nation = (
        db.table(run).query("sex == 'male' and year == 2018").groupby("age").rate.mean()
        for run in ("scheme", "nation")
    )
    assert own[90] / nation[90] < 0.9 < own[103] / nation[103] < 1
    assert own[115] == pytest.approx(nation[115], rel=0.02)


def test_adults_alone_value_a_deferred_member_but_give_no_expectancy_at_birth(db):
    assert db.lifetable("scheme").age.min() == 60
    own, nation = (db.annuity(x, age=45, year=2015, interest=0.03) for x in ("scheme", "nation"))
    assert 1.01 < own.value.item() / nation.value[nation.sex == "male"].item() < 1.06


def test_sums_over_ages_keep_to_those_with_data(db):
    rates = db.standardise("scheme", standard={0: 9, 60: 1, 65: 0}).query("year == 2010")
    data = simulated("scheme", [60, 65], [2010], 1e6, 0.8).iloc[0]
    assert rates.rate.sum() == pytest.approx(data.deaths / data.exposure, rel=0.03)
    assert db.decompose("scheme", years="2008-2012").age.min() == 60
    found = db.indicators("scheme")
    assert any("under age 60" in note.text for note in found.attrs["notes"])


@pytest.mark.slow
def test_data_of_both_sexes_together_follow_the_cure(db):
    both = ("female", "male")
    rows = [
        simulated("mixed", GROUPS, [2014], 1e6, 0.9, both),
        simulated("whole", GROUPS, range(2005, 2015), 1e6, 1, both),
    ]
    rows = pd.concat(rows).groupby(["population", "year", "age"], as_index=False).sum()
    db.load(rows.assign(sex="both"), simulated=True)
    with pytest.raises(MortdbError, match="summed over the sexes"):
        db.forecast(population="mixed", reference="nation", **FORECAST)
    db.forecast(population="mixed", reference="whole", name="mixed", **FORECAST)
    ratios = db.query("from reference_ratio_totals where run = 'mixed' and age = 70")
    assert ratios.ratio.item() == pytest.approx(0.9, abs=0.01)


def test_a_sex_without_data_can_take_the_references_own_paths(db):
    def closed(timeline):
        [(_, [draws])] = timeline.draws_by_year([2018], [Scenario()], {2018})
        return single_year_rates(draws, timeline.run.cube.ages, range(60, 111))

    own, nation = (read_measure_input(db, run, {}).timeline for run in ("scheme", "nation"))
    both, men, national = map(closed, (own.with_reference_sexes(), own, nation))
    np.testing.assert_allclose(both[:, :, 0], national[:, :, 0], rtol=1e-4)
    np.testing.assert_allclose(both[:, :, 1], men[:, :, 0], rtol=1e-5)


def test_a_widow_is_valued_on_the_references_rates(db):
    members = pd.DataFrame({"id": [1, 2], "sex": ["male", "female"], "age": 70, "pension": 1})
    members = members.assign(spouse_fraction=[0.5, 0], spouse_age=67)
    own, nation = (db.value(run, members, interest=0.03, year=2015) for run in ("scheme", "nation"))
    assert own.value[1] == pytest.approx(nation.value[1], rel=1e-3)
    assert own.pension_value[0] > nation.pension_value[0]
    assert 0 < own.spouse_pension_value[0] < nation.spouse_pension_value[0]
    assert "sex_from_reference" in {note.kind for note in own.attrs["notes"]}


def test_deaths_are_counted_at_the_ages_that_have_people(db):
    people = simulated("scheme", range(60, 96), range(2012, 2019), 1e6, 0.8)
    db.deaths("scheme", projection=people.drop(columns="deaths"), as_projected=True)
    found = db.query("from projected_death_totals where run = 'scheme' and year = 2014").deaths
    assert found.item() == pytest.approx(people.deaths[people.year == 2014].sum(), rel=0.02)


@pytest.mark.slow
def test_the_run_outlives_its_reference_and_is_reported_with_it(db, tmp_path):
    db.fit("lee-carter", population="NAT", sex="male", name="gone")
    first = db.forecast(population="tiny", reference="gone", name="tiny", **FORECAST)
    db.forecast(population="tiny", reference="gone", name="tiny", **FORECAST)  # finds its own run
    db.delete_runs("gone")
    later = db.forecast("tiny", to=2020, draws=100)
    np.testing.assert_allclose(later.rate[later.year <= 2018], first.rate, rtol=1e-6)
    assert set(later.cause) == set(CAUSES) and db.runs("tiny").reference.item() == "gone"
    db.report("tiny", output=tmp_path / "tiny.html")
    page = (tmp_path / "tiny.html").read_text()
    assert page.index("--name gone") < page.index("--reference gone")


@pytest.mark.slow
def test_a_small_population_alone_is_told_of_the_option(db):
    db.load(simulated("town", GROUPS, range(2005, 2015), 1000), simulated=True)
    notes = db.forecast(population="town", **FORECAST).attrs["notes"]
    assert "--reference" in {note.kind: note.message for note in notes}["small_population"]
    with pytest.raises(MortdbError, match="reference="):
        db.forecast(population="tiny", **FORECAST)


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        ({"reference": "nowhere"}, "neither a run nor a population"),
        ({"reference": "nation:SWE"}, "nation:NAT"),
        ({"method": "classic"}, "Forecast the reference with them"),
        ({"model": "cbd"}, "fit the reference with it"),
        ({"name": "nation", "replace": True}, "reference's own name"),
        ({"population": "tiny", "name": "scheme"}, "already a run"),
        ({"population": "NAT", "reference": "scheme"}, "only male rates"),
    ],
)
def test_a_bad_combination_is_refused_with_a_cure(db, given, cure):
    with pytest.raises(MortdbError, match=cure):
        db.forecast(**{"population": "scheme", "reference": "nation", **FORECAST, **given})
