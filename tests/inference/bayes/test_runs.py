import os
import signal

import numpy as np
import pytest

from mortdb.errors import ModelError
from mortdb.inference.bayes import chains
from mortdb.inference.estimation import sample_posterior
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.runs.fit_intervals import spread_of
from mortdb.simulation.cubes import simulate_cube

SMALL = {"population": "SWE", "sex": "male", "years": "1998-2010", "ages": "70-85", "scheme": "lyu"}
QUICK = {"chains": 2, "workers": 1, "warmup": 200}


def monte_carlo_error(run):
    effective = run.diagnostics.query("term == 'rate'")["ess_bulk"].to_numpy()
    return 1.2533 * posterior_sd(run) / np.sqrt(effective)  # of a normal's median


def posterior_sd(run):
    return (run.fitted["upper_95"] - run.fitted["lower_95"]) / 3.92


def test_nuts_agrees_with_maximum_likelihood_and_says_which_arima_it_chose(real_copy):
    small = SMALL | {"scheme": "all", "years": "1980-2010"}
    best = real_copy.fit("m0", **small).fitted["rate"]
    nuts = real_copy.fit("m0", inference="nuts", **QUICK, **small)
    assert nuts.converged and (nuts.fitted["rate"] / best - 1).abs().median() < 0.01
    assert nuts.parameters.query("term == 'differences_kappa'")["estimate"].item() in (1, 2)


def test_under_one_prior_metropolis_agrees_with_nuts_within_monte_carlo_error(real_copy):
    # A tight prior, so that a wrong Jacobian or scale in either sampler would show.
    both = QUICK | SMALL | {"scheme": "all", "priors": {"kappa": 0.03, "beta": 0.3}}
    best = real_copy.fit("m0", **SMALL | {"scheme": "all"}).fitted["rate"]
    nuts = real_copy.fit("m0", inference="nuts", **both)
    metropolis = real_copy.fit("m0", inference="metropolis", draws=600, **both)
    error = np.hypot(monte_carlo_error(nuts), monte_carlo_error(metropolis))
    assert ((nuts.fitted["rate"] - best) / error).abs().median() > 10
    assert ((metropolis.fitted["rate"] - nuts.fitted["rate"]) / error).abs().max() < 4
    assert (posterior_sd(metropolis) / posterior_sd(nuts)).median() == pytest.approx(1, abs=0.1)


def test_shared_trends_mix_without_divergences(real_copy):
    pair = {"population": ["XEW", "FRA"], "years": "1980-2005", "ages": "45-85", "sex": "female"}
    run = real_copy.fit("m5", scheme="all", inference="nuts", draws=800, **QUICK, **pair)
    assert run.divergences <= 1 and run.diagnostics["r_hat"].max() < 1.05
    assert {"drift_k", "rho_kappa"} <= set(run.parameters["term"])
    assert "drift_kappa" not in set(run.parameters["term"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"kappa": 1, "drift": 1}}, "different priors"),
        ({"priors": {"gamma": 1}}, 'no priors="gamma"'),
        ({"priors": {"drift": 0}}, "is a scale"),
        ({"draws": 100_000, "chains": 64}, "too many to keep"),
        ({"inference": "metropolis", "target_accept": 0.9}, 'is for inference="nuts"'),
    ],
)
def test_options_that_cannot_work_are_refused_before_sampling(real_copy, options, message):
    with pytest.raises(ModelError, match=message):
        real_copy.fit("m0", **{"inference": "nuts"} | options, **SMALL)


@pytest.mark.parametrize("model", ["m0", "pspline"])
def test_a_short_run_says_so_and_its_draws_serve_every_verb(real_copy, model):
    selected = SMALL | {"ages": "50-85", "scheme": "all"}
    run = real_copy.fit(model, inference="nuts", draws=40, name="b", **QUICK, **selected)
    assert not run.converged and run.notes[-1].kind in ("chains_not_mixed", "divergences")
    stored = real_copy.query("from diagnostics where run = 'b'")
    assert {"alpha", "kappa", "sigma_kappa", "rate"} <= set(stored["term"])
    assert (run.parameters.query("term == 'sigma_kappa'")["std_error"] > 0).all()
    rates = real_copy.posterior("b")["posterior"]["rate"]
    assert rates.shape[:2] == (2, 40)
    np.testing.assert_allclose(
        rates.median(("chain", "draw")).T.values.ravel(), run.fitted["rate"], rtol=1e-5
    )
    assert real_copy.forecast("b", to=2012, draws=100).attrs["notes"][0].kind == "not_converged"
    value = real_copy.annuity("b", interest=0.01)
    assert value["lower_95"].item() < value["value"].item() < value["upper_95"].item()


def test_without_the_extra_the_message_says_how_to_install_it(real_copy, monkeypatch):
    monkeypatch.setattr(chains, "find_spec", lambda name: None)
    with pytest.raises(ModelError, match=r"mortdb\[bayes\]"):
        real_copy.fit("m0", inference="nuts", **SMALL)


def test_sampling_holds_no_lock_and_an_interruption_stores_nothing(real_copy):
    def interrupt(step, done=0, total=None):
        if step == "Sampling" and done:
            with real_copy.writing():
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        real_copy.fit(
            "m0",
            inference="nuts",
            draws=10,
            progress=interrupt,
            **QUICK,
            **SMALL | {"scheme": "all"},
        )
    assert real_copy.runs().empty


def test_ctrl_c_inside_a_chain_is_not_taken_for_its_end():
    class Interrupting:
        size, calls = 2, 0

        def __call__(self, z):
            self.calls += 1
            if self.calls == 200:
                os.kill(os.getpid(), signal.SIGINT)
            return -z @ z / 2, -z

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            chains.nuts(chains.Chain(Interrupting(), chains.Plan(100_000, 20), 1))
    finally:
        signal.signal(signal.SIGINT, previous)


def sampled(cube, **options):
    options = FitOptions.of(exposure="midyear", chains=2, warmup=150, **options)
    best = find_model("mlg-lc").fit(cube, options)
    return best[0], sample_posterior(*best, options, Workers(1))[0]


@pytest.mark.parametrize("inference", ["nuts", "metropolis"])
@pytest.mark.slow
def test_a_cause_without_deaths_gets_small_rates_and_no_absurd_ones(inference):
    cube, _ = simulate_cube("mlg-lc", FitOptions(), (1, 1, 2, 4, 8), seed=1)
    cube.deaths[:, :, 1] = 0
    best, posterior = sampled(cube, inference=inference, draws=100)
    ratio = spread_of(posterior).rate[0] / best.fitted().rate
    assert ratio.min() > 0.1 and ratio.max() < 2


@pytest.mark.slow
def test_a_year_without_data_is_less_certain_than_its_neighbours():
    cube, truth = simulate_cube("mlg-lc", FitOptions(), (1, 1, 1, 5, 12), seed=1, people=1e8)
    _, posterior = sampled(cube, inference="nuts", draws=200, exclude_years=[2012, 2019])
    _, lower, upper = spread_of(posterior).rate[:, 0, 0, 0, -1]
    width = np.log(upper / lower)
    assert width[4] > 2 * width[3] and width[-1] > width[4]
    assert (lower < truth[0, 0, 0, -1])[[4, -1]].all() and (truth[0, 0, 0, -1] < upper)[
        [4, -1]
    ].all()


@pytest.mark.slow
def test_the_draws_shocks_are_larger_than_those_of_the_smooth_median():
    cube, _ = simulate_cube("mlg-lc", FitOptions(), (1, 1, 1, 5, 14), seed=3, people=20_000)
    _, posterior = sampled(cube, inference="nuts", draws=200)
    draws = posterior.draws(100, np.random.default_rng(0))
    shocks = [posterior.relative_scales(each)[1] for each in draws]
    assert np.median(shocks) > 1.1
