"""The derivatives and the block algebra, against finite differences and dense NumPy."""

import numpy as np
import pytest

from mortdb.inference.arrowhead import Cholesky
from mortdb.inference.layout import split_into_parts
from mortdb.inference.problem import Problem
from mortdb.inference.starts import starting_values
from mortdb.models.likelihoods import Binomial, Gaussian, Multinomial, NegativeBinomial, Poisson
from mortdb.models.specification import Specification
from mortdb.models.terms import (
    CAUSE,
    POPULATION,
    SEX,
    AgeEffect,
    AgePeriod,
    AgeTrend,
    CohortEffect,
    PeriodEffect,
)
from tests.simulated_cubes import MLG_LC, simulated_cube

ALL = (POPULATION, SEX, CAUSE)
OWN = AgePeriod("beta", "kappa", by=ALL, ridge=0.7)
TERMS = {
    "own": [OWN],
    "shared": [AgePeriod("B", "K", by=()), AgePeriod("b", "k", by=(CAUSE,)), OWN],
    "sexes tied": [AgePeriod("B", "K", by=()), AgePeriod("b", "k", by=(POPULATION,))],
    "pooled": [AgePeriod("b", "k", by=(CAUSE,), causes={"pair": ["c0", "c2"]}), OWN],
    "cohorts": [OWN, CohortEffect("gamma", by=(SEX, CAUSE), degree=0, trend_penalty=50)],
    "fixed ages": [
        PeriodEffect("k1", by=ALL),
        PeriodEffect("k2", by=(CAUSE,), power=1, scale=0.2),
        CohortEffect("gamma", by=(POPULATION,), causes=["c1", "c2"]),
    ],
    "trends": [AgeTrend("slope", by=ALL), AgeTrend("bend", by=(CAUSE,), power=2)],
}


def objective_for(terms, likelihood=Multinomial()):  # noqa: B008
    cube, _ = simulated_cube(shape=(2, 2, 3, 3, 4), people=20_000)
    cube.deaths[0, 0, :, 1, 2] = np.nan
    specification = Specification(likelihood, AgeEffect("alpha", by=ALL), *terms)
    counts = likelihood.counts(cube, "actuarial", np.array([1, 0.5, 1, 2]))
    problem = Problem(specification, cube, counts)
    problem.dispersion += 0.05 * likelihood.has_dispersion
    return problem.objective(problem.parts[0])


def dense(arrow, matrix):
    index = np.arange(arrow.size)
    block = np.minimum(index // arrow.own, arrow.blocks)
    is_kept = (block[:, None] == block) | (np.maximum(block[:, None], block) == arrow.blocks)
    return np.where(is_kept, matrix[np.where(is_kept, arrow.slots(index[:, None], index), 0)], 0)


def central_differences(function, theta, step=1e-5):
    steps = step * np.eye(len(theta))
    return np.array([function(theta + each) - function(theta - each) for each in steps]) / step / 2


@pytest.mark.parametrize(
    ("name", "likelihood"),
    [
        *((name, Multinomial()) for name in TERMS),
        *(("shared", family()) for family in (Binomial, Poisson, NegativeBinomial, Gaussian)),
    ],
)
def test_derivatives_match_finite_differences(name, likelihood, monkeypatch):
    monkeypatch.setattr("mortdb.inference.constraints.PENALTY_WEIGHT", 0.0)
    monkeypatch.setattr("mortdb.inference.linear_penalty.STIFFNESS", 0.01)
    objective = objective_for(TERMS[name], likelihood)
    theta = starting_values(objective)
    theta += np.random.default_rng(0).normal(0, 0.1, len(theta))
    at = objective.derivatives(theta)
    assert at.gradient == pytest.approx(
        central_differences(objective.value, theta), rel=1e-5, abs=1e-4
    )
    assert objective.gradient(theta) == pytest.approx(at.gradient)
    hessian = central_differences(lambda each: objective.derivatives(each).gradient, theta)
    ours = dense(objective.part.arrow, objective.matrix(at, exact=True))
    np.testing.assert_allclose(ours, -hessian, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("small_order", [0, 1000], ids=["lapack", "numpy"])
@pytest.mark.parametrize("name", TERMS)
def test_the_block_arrowhead_solver_matches_a_dense_one(name, small_order, monkeypatch):
    monkeypatch.setattr("mortdb.inference.arrowhead.SMALL_ORDER", small_order)
    objective = objective_for(TERMS[name])
    at = objective.derivatives(objective.constraints.normalise(starting_values(objective)))
    matrix = objective.matrix(at, exact=False, damping=0.01)
    inverse = np.linalg.inv(dense(objective.part.arrow, matrix))
    factor = Cholesky(objective.part.arrow, matrix)
    assert factor.solve(at.gradient) == pytest.approx(inverse @ at.gradient, abs=1e-7)
    root = factor.solve_transposed(np.eye(len(inverse)))
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-8)
    assert factor.inverse_diagonal() == pytest.approx(np.diag(inverse), rel=1e-6)


@pytest.mark.parametrize("name", TERMS)
def test_the_constraints_leave_the_predictor_unchanged(name):
    objective = objective_for(TERMS[name])
    theta = np.random.default_rng(1).normal(size=objective.part.arrow.size)
    normalised = objective.constraints.normalise(theta)
    for same in (normalised, objective.constraints.as_published(normalised)):
        assert objective.predictor(same) == pytest.approx(objective.predictor(theta))


def test_only_shared_terms_tie_populations_and_only_they_fill_the_corner():
    cube, _ = simulated_cube(shape=(3, 2, 3, 3, 4))
    assert len(split_into_parts(MLG_LC, cube)) == 6
    shared, tied = (objective_for(TERMS[name]).part.arrow for name in ("shared", "sexes tied"))
    assert (shared.blocks, shared.own, shared.shared) == (4, 3 * (3 + 7), 4 * 7)
    assert (tied.blocks, tied.own, tied.shared) == (2, 6 * 3 + 7, 7)


def test_the_anchor_s_gradient_matches_finite_differences():
    objective = objective_for([AgePeriod("b", "k", by=(CAUSE,), is_anchored=True), OWN], Poisson())
    theta = starting_values(objective)
    theta += np.random.default_rng(0).normal(0, 0.1, len(theta))
    gradient = objective.derivatives(theta).gradient
    assert gradient == pytest.approx(
        central_differences(objective.value, theta), rel=1e-5, abs=1e-4
    )
    assert gradient != pytest.approx(objective.derivatives(theta, anchored=False).gradient)
