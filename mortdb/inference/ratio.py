"""The ratio of a small population's death rates to those of its reference.

    deaths ~ quasi-Poisson(expected * ratio)
    log ratio[sex, cause, age, year] = sum((shared + own[cause]) * x[sex, age, year])

The columns x come from `TERMS`. All causes have the `shared` coefficients, and each adds its `own`.
Both are normal about zero, or about the regions' common pattern where many come together. Their
variances are estimated, and their posterior is Laplace's approximation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mortdb.cube import Floats
from mortdb.parallel import one_thread
from mortdb.sampling import interleaved

# The positions of the patterns in `_patterns`. Those by sex are added for one sex and subtracted
# for the other.
LEVEL, GRADIENT, *BUMPS = range(9)
SEX_LEVEL, SEX_GRADIENT, *SEX_BUMPS = range(9, 18)
BUMP_AGES, BUMP_WIDTH = np.arange(0, 91, 15), 11


class Term(NamedTuple):
    """Patterns by sex and age, their course over the years, and their default spreads."""

    patterns: Sequence[int]
    course: Literal["constant", "walk", "trend", "passing"]
    shared: float  # the standard deviation of a coefficient that all causes share
    own: float  # and of a cause's departure from it


# docs/accuracy.md gives the evidence for these spreads. Those of a walk or a trend are yearly.
TERMS = (
    Term([LEVEL], "constant", 0.15, 0.14),
    Term([GRADIENT], "constant", 0.12, 0.12),
    Term(BUMPS, "constant", 0.05, 0.06),
    Term([SEX_LEVEL, SEX_GRADIENT], "constant", 0.03, 0.04),
    Term(SEX_BUMPS, "constant", 0.02, 0.03),
    Term([LEVEL, GRADIENT], "walk", 0.006, 0.007),
    Term([SEX_LEVEL], "walk", 0.002, 0.003),
    Term([LEVEL], "trend", 0.002, 0.002),
    Term([LEVEL], "passing", 0.01, 0.02),
)
DEFAULT_VARIANCE = np.array([(term.shared, term.own) for term in TERMS]).T ** 2
TREND_DAMPING = 0.97  # the share of a trend that is left after each year ahead
PASSING_YEARS = 3  # one bad winter among the last years must not be carried forward

# The regions' log variances are normal about the defaults, with a variance of 2 / DEFAULT_WEIGHT.
# Each region's variances may depart from theirs: its coefficients are Student's t, with
# REGIONS_WEIGHT degrees of freedom. So a ratio far from 1 is believed where the data are good.
DEFAULT_WEIGHT, REGIONS_WEIGHT = 1, 10
MANY_REGIONS = 8  # fewer would leave too much error in their common pattern to ignore
VARIANCE_STEPS, MOST_STEPS = 10, 100


def middle_ages(first_ages: Sequence[int], last_age: int | None = None) -> Floats:
    """About the mean age at death in each group. `last_age` is None if the last group is open."""
    first = np.asarray(first_ages, float)
    # Those who die above 65 do so at about 82, above 85 at 91, and above 100 at 102.
    lived_in_open = np.interp(first[-1], [0, 65, 85, 100], [78, 17, 6, 2])
    end = first[-1] + 2 * lived_in_open if last_age is None else last_age + 1
    return (first + np.append(first[1:], end)) / 2


def narrowing(ages: ArrayLike, start: float = 90, end: float = 110) -> Floats:
    """The share of a log ratio that is left at each age. It falls smoothly from 1 to 0."""
    gone = np.clip((np.asarray(ages, float) - start) / (end - start), 0, 1)
    return 1 - gone**2 * (3 - 2 * gone)


def _patterns(sexes: int, ages: ArrayLike) -> Floats:
    """The patterns that a log ratio is made of, as [sex, age, pattern]. All are zero from 110."""
    age = np.asarray(ages, float)[:, None]
    # Real populations differ most in middle age, and the gradient has that shape.
    level, gradient = narrowing(age), narrowing(age, 35, 105)
    bumps = np.exp(-0.5 * ((age - BUMP_AGES) / BUMP_WIDTH) ** 2) * (level + gradient) / 2
    by_age = np.hstack([level, gradient, bumps])
    return np.stack([np.hstack([by_age, (-1) ** sex * by_age]) for sex in range(sexes)])


class _Columns:
    """The columns of a fit to these years: each is one pattern times one course over the years."""

    def __init__(self, fitted_years: ArrayLike) -> None:
        self.last_year, self.span = int(np.max(fitted_years)), int(np.ptp(fitted_years))
        counts = {name: each.shape[1] for name, each in self._courses([self.last_year]).items()}
        self.term, self.pattern = np.array(
            [
                (number, pattern)
                for number, term in enumerate(TERMS)
                for pattern in term.patterns
                for _ in range(counts[term.course])
            ]
        ).T
        self.is_lasting = np.array([TERMS[term].course != "passing" for term in self.term])

    def _courses(self, years: ArrayLike) -> dict[str, Floats]:
        ago = self.last_year - np.asarray(years, float)[:, None]
        # The walk runs back from the last year, in straight stretches that double in length.
        lengths = 2 ** np.arange(self.span.bit_length())
        damped = TREND_DAMPING * (1 - TREND_DAMPING ** np.maximum(-ago, 0)) / (1 - TREND_DAMPING)
        return {
            "constant": np.ones_like(ago),
            "walk": np.clip(ago - (lengths - 1), 0, lengths) / np.sqrt(lengths),
            "trend": damped - np.clip(ago, 0, self.span),
            "passing": 1.0 * (ago == np.arange(PASSING_YEARS)),
        }

    def courses(self, years: ArrayLike) -> Floats:
        """Each column's course, as [year, column]."""
        courses = self._courses(years)
        return np.hstack([courses[term.course] for term in TERMS for _ in term.patterns])

    def design(self, sexes: int, ages: ArrayLike, years: ArrayLike) -> Floats:
        """The columns, as [sex, age, year, column]."""
        return _patterns(sexes, ages)[:, :, None, self.pattern] * self.courses(years)


class _Posterior:
    """The coefficients' normal posterior, for each population.

    Causes are independent given the shared coefficients, so the work grows only in step with their
    number. `weights` are Fisher's information in each cell, as [population, sex, cause, age, year],
    and `variance` is the prior's, as [population, shared or own, column].
    """

    def __init__(self, design: Floats, weights: Floats, variance: Floats) -> None:
        rows = design.reshape(-1, design.shape[-1])
        by_cause = weights.swapaxes(1, 2).reshape(len(weights), -1, 1, len(rows))
        self.information = np.array([(rows.T * each) @ rows for each in by_cause])
        self.own = _covariance(self.information, variance[:, 1:])  # given the shared coefficients
        # A cause's own coefficients take up this much of a change in the shared ones.
        self.taken_up = self.own @ self.information
        left = self.information - self.information @ self.taken_up
        self.shared = _covariance(left.sum(axis=1, keepdims=True), variance[:, :1])

    def means(self, score: Floats) -> tuple[Floats, Floats]:
        """The shared and own coefficients, from the score at zero, [population, cause, column]."""
        own = self.own @ score[..., None]
        left = score[..., None] - self.information @ own
        shared = self.shared @ left.sum(axis=1, keepdims=True)
        return shared[..., 0], (own - self.taken_up @ shared)[..., 0]

    def covariances(self) -> tuple[Floats, Floats]:
        """Those of the shared coefficients, and of each cause's own."""
        return self.shared, self.own + self.taken_up @ self.shared @ self.taken_up.swapaxes(-1, -2)


def _covariance(information: Floats, variance: Floats) -> Floats:
    """The inverse of (information + 1 / variance), in a form that allows a variance of zero."""
    scale = np.sqrt(variance[..., None] * variance[..., None, :])
    return np.linalg.inv(np.eye(scale.shape[-1]) + scale * information) * scale


@dataclass(frozen=True, eq=False)
class Ratio:
    """The posterior of each population's ratio. It holds only arrays, so it can be stored."""

    populations: NDArray[np.str_]
    ages: Floats
    years: NDArray[np.int64]
    causes: NDArray[np.int64]  # their number in the reference; the data may have only their total
    coefficients: Floats  # shared plus own, as [population, cause, column]
    variance: Floats  # of the prior, as [population, shared or own, term]
    weights: Floats  # the fitted deaths over their dispersion, on the data's cells
    dispersion: Floats  # the deaths' variance over Poisson's, as [population]

    def arrays(self) -> dict[str, NDArray[Any]]:
        """What `Ratio(**arrays)` restores it from."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def select(self, positions: slice | Sequence[int]) -> Ratio:
        """The ratio of some populations, whose draws stay as they were."""
        by_population = ("populations", "coefficients", "variance", "weights", "dispersion")
        return replace(self, **{name: getattr(self, name)[positions] for name in by_population})

    def central(self, ages: ArrayLike, years: ArrayLike) -> Floats:
        """The ratio at any ages and years, as [population, sex, cause, age, year]."""
        ratio = np.exp(_log_ratio(self._lasting_design(ages, years), self.coefficients))
        return ratio.repeat(self.causes // ratio.shape[2], axis=2)

    def paths(self, count: int, seed: int) -> RatioPaths:
        """Draws of the ratio, each of which is one path through the past and the future."""
        return RatioPaths(self, count, seed)

    def credibility(self, expected: Floats) -> Floats:
        """How far each population's own deaths decide the ratio of a group of cells, from 0 to 1.

        `expected` is as in the fit, with zero or NaN outside the group. The result is the share of
        the prior variance of the group's mean log ratio that the data remove. For one level alone,
        that is Bühlmann's n / (n + k).
        """
        expected = np.nan_to_num(expected)
        if self.weights.shape[2] == 1:
            expected = expected.sum(axis=2, keepdims=True)
        own = _column_sums(self._lasting_design(self.ages, self.years), expected)[..., None]
        shared, posterior = own.sum(axis=1, keepdims=True), self._posterior
        left = shared - (posterior.taken_up.swapaxes(-1, -2) @ own).sum(axis=1, keepdims=True)
        variance, axes = self.variance[..., self._columns.term, None], (1, 2, 3)
        before = (shared**2 * variance[:, :1]).sum(axes) + (own**2 * variance[:, 1:]).sum(axes)
        after = (left * (posterior.shared @ left)).sum(axes) + (own * (posterior.own @ own)).sum(
            axes
        )
        return 1 - np.divide(after, before, out=np.ones(len(before)), where=before > 0).clip(0, 1)

    @property
    def n_parameters(self) -> float:
        """The effective number of parameters in all populations: the trace of the hat matrix."""
        posterior = self._posterior
        left = np.eye(len(self._columns.term)) - posterior.taken_up
        covariance = posterior.own + left @ posterior.shared @ left.swapaxes(-1, -2)
        return float((covariance * posterior.information).sum())

    @cached_property
    def _columns(self) -> _Columns:
        return _Columns(self.years)

    @cached_property
    def _posterior(self) -> _Posterior:
        design = self._columns.design(self.weights.shape[1], self.ages, self.years)
        return _Posterior(design, self.weights, self.variance[..., self._columns.term])

    def _lasting_design(self, ages: ArrayLike, years: ArrayLike) -> Floats:
        return self._columns.design(self.weights.shape[1], ages, years) * self._columns.is_lasting


class RatioPaths:
    """Draws of a ratio in antithetic neighbours. Years may be asked for in any order.

    A draw depends on the seed, its number and its population's code, and on nothing else.
    """

    def __init__(self, ratio: Ratio, count: int, seed: int) -> None:
        self.ratio, self.count, self.seed = ratio, count, seed
        self._columns = columns = ratio._columns
        self._is_of_total = bool(ratio.weights.shape[2] < ratio.causes)
        variance = ratio.variance.copy()
        if self._is_of_total:
            variance[:, 1] = DEFAULT_VARIANCE[1]
        # From here on the cause axis has the shared part first, and then each cause's own.
        spread = np.sqrt(variance).repeat([1, int(ratio.causes)], axis=1)[..., None]

        self._errors = errors = self._normal(0, len(columns.term))
        posterior = ratio._posterior
        errors[:, :1] = _root(posterior.shared) @ errors[:, :1]
        if self._is_of_total:
            errors[:, 1:] *= spread[:, 1:, columns.term]
        else:
            taken_up = posterior.taken_up.astype(np.float32)
            errors[:, 1:] = _root(posterior.own) @ errors[:, 1:] - taken_up @ errors[:, :1]

        walks = [
            (n, x) for n, term in enumerate(TERMS) if term.course == "walk" for x in term.patterns
        ]
        terms, self._walking = np.array(walks).T
        self._step = spread[:, :, terms].astype(np.float32)
        self._walked: tuple[int, Floats] = (0, np.zeros_like(self._step))

    def rates(self, reference: Floats, ages: ArrayLike, year: int) -> Floats:
        """The reference's rates times the drawn ratio, as [draw, population, sex, cause, age].

        The draws are in single precision and lie next to each other in memory.
        """
        columns = self._columns
        patterns = _patterns(self.ratio.weights.shape[1], ages).astype(np.float32)[:, None]
        course = columns.courses([year]) * columns.is_lasting
        to_patterns = (np.eye(patterns.shape[-1])[:, columns.pattern] * course).astype(np.float32)
        errors = to_patterns @ self._errors
        errors[:, :, self._walking] += self._walk(year - columns.last_year)
        central = (self.ratio.coefficients @ to_patterns.T).astype(np.float32)[..., None]

        def ratio(error: Floats, centre: Floats | float) -> Floats:
            coefficients = interleaved(error, self.count)
            coefficients += centre
            log_ratio = patterns @ coefficients[:, None]
            return np.moveaxis(np.exp(log_ratio, out=log_ratio), -1, 0)

        shared, own = errors[:, :1], errors[:, 1:]
        rates = ratio(own, 0) if self._is_of_total else ratio(shared + own, central)
        rates *= reference
        if self._is_of_total:  # The causes' ratios only share out the total that the data give.
            total = ratio(shared, central) * np.nansum(reference, axis=-2, keepdims=True)
            drawn = np.nansum(rates, axis=-2, keepdims=True)
            rates *= np.divide(total, drawn, out=np.ones_like(drawn), where=drawn > 0)
        return rates

    def _walk(self, years_ahead: int) -> Floats:
        """How far the ratio has wandered since the last year fitted."""
        reached, walk = self._walked
        if years_ahead < reached:
            reached, walk = 0, np.zeros_like(self._step)
        for step in range(reached + 1, years_ahead + 1):
            walk = walk + self._step * self._normal(step, len(self._walking))
        self._walked = (max(years_ahead, 0), walk)
        return walk

    def _normal(self, stream: int, columns: int) -> Floats:
        """Standard normal draws, as [population, 1 + cause, column, pair of draws]."""
        shape = ((self.count + 1) // 2, 1 + int(self.ratio.causes), columns)
        normal = np.empty((len(self.ratio.populations), *shape[1:], shape[0]), np.float32)
        for each, code in zip(normal, self.ratio.populations, strict=True):
            random = np.random.default_rng([self.seed, crc32(code.encode()), stream])
            each[:] = np.moveaxis(random.standard_normal(shape, np.float32), 0, -1)
        return normal


def _root(covariance: Floats) -> Floats:
    """Cholesky's factor, in single precision. The tiny ridge allows for a variance of zero."""
    return np.linalg.cholesky(covariance + 1e-14 * np.eye(covariance.shape[-1])).astype(np.float32)


def _log_ratio(design: Floats, coefficients: Floats) -> Floats:
    return np.tensordot(coefficients, design, (2, 3)).swapaxes(1, 2)


def _column_sums(design: Floats, cells: Floats) -> Floats:
    """The sum of each column times the cells' values, as [population, cause, column]."""
    return np.tensordot(cells, design, ((1, 3, 4), (0, 1, 2)))


def fit_ratio(
    deaths: Floats, expected: Floats, ages: ArrayLike, years: ArrayLike, populations: Sequence[str]
) -> Ratio:
    """Estimate the ratios of populations, which share what is learned about their spread.

    `deaths`, and those `expected` at the reference's rates, are [population, sex, cause, age, year]
    with NaN for a missing cell. `deaths` may have all causes as one, and may be fractions, as the
    effective deaths of a fit by amounts are. `ages` are those of `middle_ages`.
    """
    causes = expected.shape[2]
    if deaths.shape[2] < causes:
        expected = np.nansum(expected, axis=2, keepdims=True)
    is_known = np.isfinite(deaths) & (expected > 0)
    deaths, expected = (np.where(is_known, each, 0.0) for each in (deaths, expected))
    columns = _Columns(years)
    design = columns.design(deaths.shape[1], ages, years)

    with one_thread():
        common: Floats = np.zeros((1, deaths.shape[2], len(columns.term)))
        size = expected.sum(axis=(1, 2, 3, 4))
        if np.count_nonzero(size) >= MANY_REGIONS:
            # No region counts for more than the median one, so that a capital is not the norm.
            median = np.median(size[size > 0])
            share = median / np.maximum(size, median)
            pooled = (np.tensordot(share, each, 1)[None] for each in (deaths, expected))
            common = _estimate(design, columns.term, *pooled)[0]
        coefficients, variance, weights, dispersion = _estimate(
            design, columns.term, deaths, expected * np.exp(_log_ratio(design, common))
        )
    return Ratio(
        *(np.array(populations), np.array(ages, float), np.array(years), np.array(causes)),
        *(common + coefficients, variance, weights.astype(np.float32), dispersion),
    )


def _estimate(
    design: Floats, terms: NDArray[np.int64], deaths: Floats, expected: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Newton's steps for the coefficients, in turn with steps for the variances and dispersion."""
    count, _, causes = deaths.shape[:3]
    of_regions = DEFAULT_VARIANCE
    # A single cause cannot depart from what all causes share.
    is_used = np.array([[1], [causes > 1]])
    variance = np.tile(of_regions, (count, 1, 1))
    coefficients = np.zeros((count, causes, len(terms)))
    log_ratio = np.zeros(deaths.shape)
    dispersion: Floats = np.ones((count, 1, causes, 1, 1))
    learned = 0
    for _ in range(MOST_STEPS):
        fitted = expected * np.exp(log_ratio)
        posterior = _Posterior(design, fitted / dispersion, (variance * is_used)[..., terms])
        score = _column_sums(design, (deaths - fitted + fitted * log_ratio) / dispersion)
        shared, own = posterior.means(score)
        step = shared + own - coefficients
        change = _log_ratio(design, step)
        # A whole step overshoots where deaths are many times those expected.
        largest = np.abs(change * (expected > 0)).max(axis=(1, 2, 3, 4))
        taken = 1 / np.maximum(largest, 1)
        coefficients += taken[:, None, None] * step
        log_ratio += taken[:, None, None, None, None] * change
        if learned == VARIANCE_STEPS and largest.max() < 0.01:
            break
        if learned < VARIANCE_STEPS and largest.max() < 1:
            learned += 1
            dispersion = _dispersion(deaths, expected * np.exp(log_ratio))
            of_regions, variance = _variances(posterior, (shared, own), terms, of_regions, variance)
    weights = expected * np.exp(log_ratio) / dispersion
    by_cause = weights.sum(axis=(1, 3, 4), keepdims=True) + 1e-12
    overall = np.average(dispersion, axis=2, weights=by_cause).ravel()
    return coefficients, variance * is_used, weights, overall


def _dispersion(deaths: Floats, fitted: Floats) -> Floats:
    """Each cause's variance over Poisson's, less its standard error, and at least 1.

    A ratio of sums is steady where most cells are empty, which Pearson's statistic is not.
    """
    squares, total, chance = (
        each.sum(axis=(1, 3, 4), keepdims=True)
        for each in ((deaths - fitted) ** 2, fitted, fitted + 2 * fitted**2)
    )
    return np.maximum((squares - np.sqrt(chance)) / np.maximum(total, 5), 1)


def _variances(
    posterior: _Posterior,
    means: tuple[Floats, Floats],
    terms: NDArray[np.int64],
    of_regions: Floats,
    variance: Floats,
) -> tuple[Floats, Floats]:
    """One step of empirical Bayes: the variances of all regions, and then those of each."""
    in_term, sums = np.eye(len(TERMS))[terms], []
    for part, (mean, covariance) in enumerate(zip(means, posterior.covariances(), strict=True)):
        spread = np.sqrt(variance[:, None, part, terms])
        resolved = np.eye(len(terms)) - covariance / (spread[..., None] * spread[..., None, :])
        by_column = mean**2, resolved.diagonal(0, 2, 3), (resolved**2).sum(axis=3)
        sums.append(np.sum(by_column, axis=2) @ in_term)
    # The estimates' squares, the effective number of them, and the information in that number.
    squares, number, information = np.stack(sums, axis=2)
    if len(means[1][0]) == 1:
        number[:, 1] = information[:, 1] = 0

    # Fisher's scoring on the log variance, as EM crawls where each region says little. Where the
    # estimates are far larger than the prior allows, the curvature is larger in proportion.
    found, number_in_all = (squares / variance).sum(axis=0), number.sum(axis=0)
    score = found - number_in_all - DEFAULT_WEIGHT * np.log(of_regions / DEFAULT_VARIANCE)
    excess = np.maximum(found / np.maximum(number_in_all, 1e-9), 1)
    step = score / (DEFAULT_WEIGHT + excess * information.sum(axis=0))
    of_regions = of_regions * np.exp(np.clip(step, -1, 1))
    return of_regions, (REGIONS_WEIGHT * of_regions + squares) / (REGIONS_WEIGHT + number)
