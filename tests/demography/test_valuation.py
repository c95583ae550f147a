"""Valuation on arrays, against a textbook, sums over payments, and simulated lives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortdb.demography.annuities import Terms, flat_discount
from mortdb.demography.members import Members
from mortdb.demography.scheme_risk import scheme_risk
from mortdb.demography.valuation import Projection, Scheme

SEX_LEVELS = np.array([1.0, 1.6])
CAUSE_SHARES = np.array([0.25, 0.75])


def hazard(age, years):
    """The integrated hazard of Makeham's law, as Dickson, Hardy and Waters have it."""
    return 0.00022 * years + 2.7e-6 * 1.124**age * (1.124**years - 1) / np.log(1.124)


def project(members, terms, levels=(1.0,), shock=lambda dying, year: dying):
    """On each path, the law's hazard is multiplied by one of the `levels`."""
    scheme = Scheme(members, terms)
    projection = Projection(scheme, len(levels), 2)
    rates = np.broadcast_to(CAUSE_SHARES[:, None], (len(levels), 2, 1))
    while ages := projection.ages:
        yearly = np.outer(hazard(np.array(ages), 1), levels)
        year = ages[0] - scheme.youngest
        dying = [shock(-np.expm1(-yearly * SEX_LEVELS[sex]), year) for sex in scheme.sexes]
        for each in dying:
            each[120 - ages[0] :] = 1
        projection.add_year(dying, [rates] * len(dying), np.ones((1, len(ages))))
    return projection


def book(count, seed=0):
    random = np.random.default_rng(seed)
    sex, age = random.integers(2, size=count), random.uniform(30, 95, count)
    return Members.of(
        sex=sex,
        age=age,
        pension=random.lognormal(0, 0.7, count) * (random.random(count) < 0.8),
        retirement_age=random.choice([0, 60, 65, 66.5], count),
        escalation=random.uniform(0, 0.04, count),
        spouse_fraction=random.choice([0, 0.5, 1], count),
        spouse_age=age + random.uniform(-8, 8, count),
        spouse_sex=np.where(random.random(count) < 0.9, 1 - sex, sex),
        sum_assured=random.choice([0, 0, 10], count),
        term=random.choice([np.inf, 5, 20], count),
    )


def test_the_textbook_values_are_met():
    members = Members.of(
        age=[65, 65, 65, 40],
        pension=[1, 1, 0, 0],
        spouse_fraction=[0, 1, 0, 0],
        spouse_age=65,
        sum_assured=[0, 0, 1, 1],
        term=[0, 0, np.inf, 20],
    )
    yearly, monthly = (
        project(members, Terms(flat_discount(0.05), x, "advance")).member_values.value
        for x in (1, 12)
    )
    assert [yearly[0], monthly[0], 2 * yearly[0] - yearly[1]] == pytest.approx(
        [13.5498, 13.0870, 11.6831], abs=5e-5
    )
    assert yearly[2] == pytest.approx(0.35477, abs=5e-6)
    assert yearly[3] == pytest.approx(0.014633, abs=5e-7)


@pytest.mark.parametrize("timing", ["arrears", "advance"])
@pytest.mark.parametrize("frequency", [1, 12])
def test_values_and_cash_flows_are_sums_over_the_payments_at_exact_ages(frequency, timing):
    members, levels = book(60), np.array([0.7, 1.0, 1.4])

    def discount(times):
        return np.exp(-(0.01 + 0.03 * times / (times + 10)) * times)

    projection = project(members, Terms(discount, frequency, timing), levels)
    column = Members(*(each[:, None] for each in members))
    starts = np.arange(100 * frequency) / frequency
    times, years = starts + (timing == "arrears") / frequency, np.arange(100)

    def alive(sex, age, times):
        return np.exp(-np.multiply.outer(levels, SEX_LEVELS[sex] * hazard(age, times)))

    own, spouse = (
        alive(column.sex, column.age, times),
        alive(column.spouse_sex, column.spouse_age, times),
    )
    retired = ((starts + column.age - column.retirement_age) * frequency + 1).clip(0, 1)
    amount = column.pension * (1 + column.escalation) ** np.floor(starts) / frequency
    paid = amount * (retired * own + column.spouse_fraction * spouse * (1 - own))
    deaths = alive(column.sex, column.age, years) - alive(column.sex, column.age, years + 1)
    claims = deaths * column.sum_assured * (years < column.term)
    values = paid @ discount(times) + claims @ discount(years + 1)
    timed = paid @ (times * discount(times)) + claims @ ((years + 1) * discount(years + 1))
    flows = (paid.reshape(3, 60, 100, frequency).sum(axis=-1) + claims).sum(axis=1)

    np.testing.assert_allclose(projection.member_values.value, values.mean(axis=0), rtol=2e-3)
    np.testing.assert_allclose(projection.total, values.sum(axis=1), rtol=3e-4)
    found = projection.cash_flows.sum(axis=0).T
    np.testing.assert_allclose(found, flows[:, : found.shape[1]], atol=1e-3 * flows.max())
    assert projection.duration == pytest.approx(timed.sum() / values.sum(), rel=5e-4)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 50), st.integers(0, 99), st.sampled_from([1, 4]))
def test_members_benefits_and_causes_add_up(count, seed, frequency):
    projection = project(book(count, seed), Terms(flat_discount(0.02), frequency), [0.8, 1.3])
    by_benefit = projection.member_values.by_benefit.sum(axis=1)
    np.testing.assert_allclose(by_benefit, projection.centre(projection.by_benefit), rtol=1e-6)
    np.testing.assert_allclose(
        projection.by_cause, np.outer(CAUSE_SHARES, projection.by_benefit[2])
    )


def test_spouses_far_apart_in_age_are_worth_together_what_they_are_alone():
    ages = {"age": [30.5, 95.2, 60, 118.5], "spouse_age": [89.5, 25.7, 60, 121.5]}
    members, terms = Members.of(**ages, pension=1, spouse_fraction=1), Terms(flat_discount(0.03))
    together = project(members, terms)
    alone = [project(members.take([place]), terms).total[0] for place in range(4)]
    np.testing.assert_allclose(together.member_values.value, alone, rtol=1e-6)
    assert together.total == pytest.approx(sum(alone))


def test_a_pension_that_starts_before_the_next_birthday_waits_only_until_then():
    members = Members.of(age=65.5, pension=1, retirement_age=[65.2, 65.51, 65.75, 66])
    value = project(members, Terms(flat_discount(0.0), 12)).member_values.value
    np.testing.assert_allclose(value[0] - value[1:], [0.01, 0.25, 0.5], atol=2e-3)


@pytest.mark.parametrize("age", [0, 119, 119.9])
def test_the_youngest_and_oldest_ages_can_be_valued(age):
    members = Members.of(age=age, sum_assured=1, pension=1, retirement_age=200)
    projection = project(members, Terms(flat_discount(0.0), 12))
    assert projection.total == pytest.approx(1)
    assert scheme_risk(projection, 1)["both"] == pytest.approx((0, 1, 1, 1, 1), abs=1e-6)


def test_each_standard_shock_is_a_valuation_on_the_shocked_table():
    members, terms = book(30), Terms(flat_discount(0.03))
    base = project(members, terms).member_values
    shocks = [
        lambda dying, year: 0.8 * dying,
        lambda dying, year: np.minimum(1.15 * dying, 1),
        lambda dying, year: np.minimum(dying + 0.0015 * (year == 0), 1),
    ]
    for shock, change in zip(shocks, base.shock_changes, strict=True):
        shocked = project(members, terms, shock=shock).member_values.value
        np.testing.assert_allclose(change, shocked - base.value, atol=1e-4)
        assert change.min() < 0 < change.max()


def simulate(members, levels, count, interest):
    """Totals of yearly payments in arrears, each from a path and a death for every life."""
    random, years = np.random.default_rng(5), np.arange(101)
    level, total = random.choice(levels, count), np.zeros(count)

    def whole_years(sex, age):
        endured = random.exponential(size=count) / level / SEX_LEVELS[sex]
        return np.searchsorted(hazard(age, years[1:]), endured)

    for member in map(Members._make, zip(*members, strict=True)):
        paid = member.pension * (1 + member.escalation) ** (years - 1) / (1 + interest) ** years
        paid[0] = 0
        lived = whole_years(member.sex, member.age)
        total += (paid * (member.age + years - member.retirement_age).clip(0, 1)).cumsum()[lived]
        total += member.sum_assured * ((years < member.term) / (1 + interest) ** (years + 1))[lived]
        if member.spouse_fraction:
            last, sums = (
                np.maximum(whole_years(member.spouse_sex, member.spouse_age), lived),
                paid.cumsum(),
            )
            total += member.spouse_fraction * (sums[last] - sums[lived])
    return total


def with_one_huge_pension(members):
    return members._replace(pension=np.concatenate([[200], members.pension[1:]]))


@pytest.mark.parametrize(
    ("members", "spread", "count", "tolerance"),
    [
        (with_one_huge_pension(book(20)), 0.1, 100_000, 0.06),
        (book(300)._replace(pension=np.zeros(300), term=np.full(300, 5.0)), 0.2, 30_000, 0.12),
        (book(2500), 0.02, 6000, 0.2),
    ],
    ids=["one huge pension", "term assurances", "thousands"],
)
def test_simulated_lives_agree_with_the_distribution_of_the_total(
    members, spread, count, tolerance
):
    levels = np.random.default_rng(1).lognormal(0, spread, 200)
    projection = project(members, Terms(flat_discount(0.03)), levels)
    risk, totals = scheme_risk(projection, 1), simulate(members, levels, count, 0.03)
    both, sd = risk["both"], totals.std()
    assert projection.total.mean() == pytest.approx(totals.mean(), abs=tolerance / 3 * sd)
    assert both.sd == pytest.approx(sd, rel=tolerance / 6)
    points = np.quantile(totals, [0.025, 0.5, 0.975, 0.995])
    assert both[1:] == pytest.approx(points, abs=tolerance * sd)
    assert both.sd == pytest.approx(np.hypot(risk["trend"].sd, risk["chance"].sd))
    assert scheme_risk(projection, 1) == risk
