from dataclasses import replace

import numpy as np
import pytest

from mortdb.errors import ModelError
from mortdb.inference.bayes.linear import SCALES, LinearPosterior
from mortdb.inference.bayes.specification import checked_scales
from mortdb.inference.engine import fit_specification
from mortdb.inference.estimation import estimate
from mortdb.inference.registry import find_model
from mortdb.models.catalogue import EACH, LEVEL, OWN_TREND
from mortdb.models.likelihoods import Poisson
from mortdb.models.options import FitOptions
from mortdb.models.specification import Specification
from mortdb.models.terms import CohortEffect, PeriodEffect
from mortdb.parallel import Workers
from tests.simulated_cubes import simulated_cube

QUICK = {"inference": "nuts", "chains": 2, "warmup": 100}


def single_ages(shape):
    cube, _ = simulated_cube(shape=shape)
    return replace(cube, ages=tuple(range(60, 60 + shape[3])), last_age=59 + shape[3])


def posterior_of(model, scales=SCALES, dispersion=1.0):
    problem = model.problem()
    part = problem.parts[0]
    return LinearPosterior(problem.objective(part), part.pack(model.parameters), scales, dispersion)


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("cbd", "binomial"),
        ("apc", "multinomial"),
        ("cbd-m7", "poisson"),
        ("plat", "negative-binomial"),
        ("apc", "gaussian"),
    ],
)
def test_the_gradient_matches_finite_differences(name, family):
    cube, _ = simulated_cube(shape=(1, 1, 2, 6, 12))
    cube.deaths[:, :, 1] //= 400  # a sparse cause, which has a ridge penalty
    options = FitOptions.of(family=family, exclude_years=2004, clip_cohorts=2)
    model, _ = find_model(name).fit(cube, options)
    target = posterior_of(model, {"alpha": 2, "kappa": 0.5, "gamma": 0.1}, dispersion=2.0)
    z, step = np.random.default_rng(0).normal(size=target.size), 1e-4
    numeric = [
        (target(z + x)[0] - target(z - x)[0]) / (2 * step) for x in step * np.eye(target.size)
    ]
    np.testing.assert_allclose(target(z)[1], numeric, atol=1e-4)


def test_a_term_shared_by_populations_is_whitened_with_the_rest():
    terms = LEVEL, PeriodEffect("kappa", by=EACH), CohortEffect("gamma", by=())
    model, summary = fit_specification(
        Specification(Poisson(), *terms), single_ages((2, 1, 1, 5, 8))
    )
    target = posterior_of(model)
    assert target.size == summary.n_parameters
    hessian = [(target(x)[1] - target(-x)[1]) / 0.02 for x in 0.01 * np.eye(target.size)]
    np.testing.assert_allclose(hessian, -np.eye(target.size), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "causes", "asked"), [("cbd", 1, None), ("cbd", 1, True), ("apc", 2, None)]
)
def test_a_short_run_agrees_with_maximum_likelihood_and_its_standard_errors(name, causes, asked):
    cube, model = single_ages((1, 1, causes, 6, 9)), find_model(name)
    both = {"exclude_years": 2004, "clip_cohorts": 1}
    best, _ = model.fit(cube, FitOptions.of(overdispersion=bool(asked), **both))
    posterior, summary = estimate(
        model, cube, FitOptions.of(draws=300, overdispersion=asked, **QUICK, **both), Workers(1)
    )
    assert summary.divergences == 0
    assert ("overdispersed" in [note.kind for note in summary.notes]) != bool(asked)
    for term, errors in best.std_errors.items():
        distance = (posterior.parameters[term] - best.parameters[term]) / errors
        assert (np.isnan(distance) == np.isnan(best.parameters[term])).all()
        assert np.nanmax(abs(distance)) < 0.25
        np.testing.assert_allclose(posterior.std_errors[term], errors, rtol=0.2)
    if name == "apc":
        kappa, gamma = posterior.sample["kappa"], posterior.sample["gamma"]
        for values in (kappa, gamma, gamma * np.arange(gamma.shape[-1])):
            np.testing.assert_allclose(np.nansum(values, axis=-1), 0, atol=1e-10)


def test_a_tight_prior_has_the_stated_scale():
    options = FitOptions.of(draws=200, priors={"gamma": 1e-5}, **QUICK)
    posterior, _ = estimate(find_model("apc"), single_ages((1, 1, 1, 5, 6)), options, Workers(1))
    # Ten cohorts less two constraints leave eight independent normals.
    squares = (posterior.sample["gamma"] ** 2).sum(axis=-1).mean()
    assert squares / 1e-10 == pytest.approx(8, rel=0.15)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("renshaw-haberman", {}, "bootstrap.*, or fit cbd, cbd-m7, apc"),
        ("renshaw-haberman", {"inference": "metropolis"}, 'Choose inference="normal"'),
        ("cbd", {"inference": "metropolis"}, "mlg-lc. Choose nuts"),
        ("cbd", {"priors": {"gamma": 1}}, "Choose from: kappa."),
        ("apc", {"priors": {"drift": 1}}, "Choose from: alpha, kappa, gamma."),
        ("mlg-lc", {"family": "poisson"}, "multinomial, binomial"),
        ("pspline", {"priors": {"gamma": 1}}, "Choose from: null_space"),
    ],
)
def test_what_cannot_work_is_refused_before_the_fit(monkeypatch, name, options, message):
    model = find_model(name)
    monkeypatch.setattr(type(model), "fit", lambda *_: pytest.fail("The fit started."))
    with pytest.raises(ModelError, match=message):
        estimate(model, simulated_cube()[0], FitOptions.of(**QUICK | options), Workers(1))


def test_a_specification_that_mixes_the_two_kinds_of_term_is_refused():
    mixed = Specification(Poisson(), LEVEL, OWN_TREND, PeriodEffect("slope", by=EACH, power=1))
    with pytest.raises(ModelError, match="cannot sample"):
        checked_scales(mixed, simulated_cube()[0], FitOptions.of(**QUICK))


def test_lee_carters_posterior_ignores_clipped_cohorts():
    cube, options = single_ages((1, 1, 1, 5, 8)), FitOptions.of(draws=50, clip_cohorts=1, **QUICK)
    best, _ = find_model("mlg-lc").fit(cube, FitOptions.of(clip_cohorts=1))
    cube.deaths[..., -1, 0] *= 5  # the only cell of the earliest cohort
    posterior, _ = estimate(find_model("mlg-lc"), cube, options, Workers(1))
    np.testing.assert_allclose(posterior.fitted().rate, best.fitted().rate, rtol=0.1)
