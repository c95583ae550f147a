"""The distribution of a scheme's value: the risk in the trend, and the chance in individual lives.

Given a path, lives are independent. The largest are simulated on each path. The sum of the others
is drawn from a shifted gamma distribution, with its mean, variance and third moment.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.demography.members import Members, Places
from mortdb.demography.valuation import Projection, Scheme

OUTCOMES = 100_000  # over all paths, which leaves the 99.5% point within about 0.015 sd
MOST_SIMULATED = 50  # a scheme of no more members is simulated whole
LARGE_SHARE = 0.005  # of the variance, from which a life is simulated
SAMPLED = 1500  # members from whom the others' moments are estimated
BATCHES = 8  # of those members, so that their arrays fit in the processor's cache
STRATA = (0.03, 0.2, 0.8, 0.97)  # quantiles of the total, between which paths share those moments


class Spread(NamedTuple):
    """The standard deviation of a scheme's value, and points of its distribution."""

    sd: float
    lower_95: float
    median: float
    upper_95: float
    point_995: float

    @classmethod
    def of(cls, sd: float, values: Floats) -> Spread:
        return cls(sd, *np.quantile(values, (0.025, 0.5, 0.975, 0.995)).clip(0).tolist())


class Lives(NamedTuple):
    """Some members' present values, [member, year], by the year in which each life ends."""

    own: Floats  # of the member's pension and assurance
    spouse: Floats  # of a spouse's pension from now on. Its rise after the member's death is paid

    @classmethod
    def of(cls, members: Members, scheme: Scheme) -> Lives:
        years, terms = np.arange(scheme.n_years), scheme.terms
        times = terms.payment_times(scheme.n_years)
        payments = terms.discount(times) / terms.frequency
        whole, missed = payments.sum(axis=1), (payments * (times - years[:, None])).sum(axis=1)

        def until_death(paid: Floats) -> Floats:
            """A death is equally likely at any time in its year."""
            return np.asarray((paid * whole).cumsum(axis=1) - paid * missed)

        pension = members.pension[:, None] * (1 + members.escalation[:, None]) ** years
        is_retired = (years + 1 - (members.retirement_age - members.age)[:, None]).clip(0, 1)
        assured = members.sum_assured[:, None] * (members.term[:, None] - years).clip(0, 1)
        return cls(
            until_death(pension * is_retired) + assured * scheme.at_year_end,
            until_death(pension * members.spouse_fraction[:, None]),
        )


def scheme_risk(projection: Projection, seed: int) -> dict[str, Spread]:
    """The spread of the total from the `trend` alone, from `chance` alone, and from `both`.

    Their variances are Var E(X | path), E Var(X | path), and the sum of those two.
    """
    random, total = np.random.default_rng([seed, OUTCOMES]), projection.total
    members, count = projection.scheme.members, -(-OUTCOMES // len(total))
    # This rough variance only chooses whom to simulate and to sample.
    size = (1.5 * members.pension + 0.3 * members.sum_assured) * projection.member_values.value
    large = np.flatnonzero(size > (len(size) > MOST_SIMULATED) * LARGE_SHARE * size.sum())
    large = large[np.argsort(-size[large], kind="stable")[:MOST_SIMULATED]]
    size[large] = 0
    chance, variance = _chance_of_many(projection, size, count, random)
    if len(large):
        simulated = sum(_chance_of_one(projection, x, count, random) for x in large[:, None])
        chance += np.resize(simulated, chance.shape)
        variance += float(np.square(simulated).mean())
    return {
        "trend": Spread.of(float(total.std()), total),
        "chance": Spread.of(variance**0.5, projection.centre(total) + chance),
        "both": Spread.of(float(total.var() + variance) ** 0.5, total[:, None] + chance),
    }


def _chance_of_one(
    projection: Projection, place: Places, count: int, random: np.random.Generator
) -> Floats:
    """One member's simulated present values less their mean on the path, as [path, outcome]."""
    scheme = projection.scheme
    member = scheme.members.take(place)
    own, spouse = (each[0] for each in Lives.of(member, scheme))
    alive = _survival(projection.survivors, scheme, member.sex, member.age)[:, 0]
    death = _years_of_death(alive, count, random)
    chance = own[death] - (alive @ np.diff(own, prepend=0))[:, None]
    if spouse.any():
        partner = _survival(projection.survivors, scheme, member.spouse_sex, member.spouse_age)[
            :, 0
        ]
        chance += np.maximum(spouse[_years_of_death(partner, count, random)] - spouse[death], 0)
        chance -= ((partner * (1 - alive)) @ np.diff(spouse, prepend=0))[:, None]
    return np.asarray(chance)


def _years_of_death(alive: Floats, count: int, random: np.random.Generator) -> Places:
    """Draws, [path, outcome], from survival as [path, t]. They are stratified and shuffled."""
    n_paths, n_years = alive.shape
    living = (count * alive + random.random((n_paths, 1))).astype(np.intp).clip(max=count)
    living[:, 0] = count
    years = np.repeat(np.tile(np.arange(n_years), n_paths), -np.diff(living, append=0).ravel())
    return random.permuted(years.reshape(n_paths, count), axis=1)


def _chance_of_many(
    projection: Projection, size: Floats, count: int, random: np.random.Generator
) -> tuple[Floats, float]:
    """The same for the sum of those members who have a `size`, and its mean variance."""
    scheme, total, kept = projection.scheme, projection.total, projection.survivors.shape[-1]
    if not (size > 0).any():
        return np.zeros((len(total), count)), 0.0
    edges = np.unique(np.quantile(total[:kept], (0, *STRATA), method="lower"))
    stratum = np.searchsorted(edges[1:], total, side="right")
    is_in = np.equal.outer(stratum[:kept], range(len(edges)))
    shares = (is_in / is_in.sum(axis=0)).astype(np.float32)
    survivors = np.tensordot(projection.survivors, shares, 1)
    places, weights = _sample(size, scheme.members.age)
    batches = np.array_split(places, 1 + BATCHES * len(places) // SAMPLED)
    moments = np.concatenate([_moments(survivors, scheme, each) for each in batches], axis=-1)
    variance, third = (moments @ weights)[:, stratum, None]
    variance = variance.clip(0)
    shape = (4 * variance**3 / (third**2 + 1e-300)).clip(1e-6, 1e6)
    standard = (random.standard_gamma(shape, (len(total), count)) - shape) / np.sqrt(shape)
    return np.copysign(np.sqrt(variance), third) * standard, float(variance.mean())


def _sample(size: Floats, age: Floats) -> tuple[Places, Floats]:
    """A systematic sample by age, with chances in proportion to size, and its weights."""
    step = size.sum() / SAMPLED
    is_sure = size > step * (np.count_nonzero(size) > SAMPLED)
    order = np.argsort(age.astype(np.uint8), kind="stable")
    reached = size[order]
    reached[is_sure[order]] = 0
    reached.cumsum(out=reached)
    drawn = order[np.searchsorted(reached, np.arange(step / 2, reached[-1], step))]
    sure = np.flatnonzero(is_sure)
    return np.concatenate([sure, drawn]), np.concatenate([np.ones(len(sure)), step / size[drawn]])


def _moments(survivors: Floats, scheme: Scheme, places: Places) -> tuple[Floats, Floats]:
    """The second and third central moments of these members' present values, as [path, member]."""
    members = scheme.members.take(places)
    own, spouse = Lives.of(members, scheme)
    dying = -np.diff(_survival(survivors, scheme, members.sex, members.age), append=0)
    # The raw moments of the spouse's pension, given the year of the member's death.
    first, second, third = np.zeros((3, *dying.shape))
    if len(married := np.flatnonzero(spouse[:, -1])):
        couples, rises = members.take(married), np.diff(spouse[married]).T
        partner = _survival(survivors, scheme, couples.spouse_sex, couples.spouse_age)
        moments = np.zeros((3, scheme.n_years, *partner.shape[:2]))
        # A death one year earlier adds that year's rise to the pension of a spouse who outlives it.
        for year in reversed(range(scheme.n_years - 1)):
            rise, (m1, m2, m3) = rises[year], moments[:, year + 1]
            added = rise * partner[..., year + 1]
            moments[0, year] = m1 + added
            moments[1, year] = m2 + rise * (2 * m1 + added)
            moments[2, year] = m3 + rise * (3 * m2 + rise * (3 * m1 + added))
        first[:, married], second[:, married], third[:, married] = np.moveaxis(moments, 1, -1)
    centred = own - (dying * (own + first)).sum(axis=-1, keepdims=True)
    squares = centred * (centred + 2 * first) + second
    cubes = centred * (centred * (centred + 3 * first) + 3 * second) + third
    return (dying * squares).sum(axis=-1), (dying * cubes).sum(axis=-1)


def _survival(survivors: Floats, scheme: Scheme, sex: Places, age: Floats) -> Floats:
    """These lives' survival, as [path, life, t], from the cohorts' as [t, sex, cohort, path]."""
    sexes, (_, below, fraction) = scheme.sex_axis(sex).below, scheme.age_axis(age)
    alive = survivors[:, sexes, below].T.astype(float, order="C")
    if fraction is None:
        return alive
    return np.asarray(
        alive * (1 - fraction[:, None]) + survivors[:, sexes, below + 1].T * fraction[:, None]
    )
