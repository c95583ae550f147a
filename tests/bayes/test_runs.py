import numpy as np
import pytest

from mortdb.bayes import chains
from mortdb.errors import ModelError

SMALL = {"population": "SWE", "sex": "male", "years": "1998-2010", "ages": "70-85", "scheme": "lyu"}
QUICK = {"chains": 2, "workers": 1, "warmup": 200}


def test_nuts_and_metropolis_agree_with_each_other_and_with_maximum_likelihood(real_copy):
    small = SMALL | {"scheme": "all"}
    best = real_copy.fit("m0", **small).fitted["rate"]
    nuts = real_copy.fit("m0", inference="nuts", target_accept=0.95, **QUICK, **small)
    walk = real_copy.fit("m0", inference="metropolis", draws=400, **QUICK, **small).fitted
    spread = (nuts.fitted["upper_95"] - nuts.fitted["lower_95"]) / 3.92
    assert nuts.converged and (nuts.fitted["rate"] / best - 1).abs().median() < 0.01
    # The priors differ, and that of NUTS smooths κ a little.
    assert ((walk["rate"] - nuts.fitted["rate"]) / spread).abs().median() < 0.5
    assert ((walk["rate"] - best) / spread).abs().max() < 0.3
    assert ((walk["upper_95"] - walk["lower_95"]) / spread).median() == pytest.approx(3.92, rel=0.2)


@pytest.mark.parametrize("model", ["m0", "pspline"])
def test_a_short_run_says_so_and_its_draws_serve_every_verb(real_copy, model):
    selected = SMALL | {"ages": "50-85", "scheme": "all"}
    run = real_copy.fit(model, inference="nuts", draws=40, name="b", **QUICK, **selected)
    assert not run.converged and "Try" in run.notes[-1]
    stored = real_copy.query("from diagnostics where run = 'b'")
    assert {"alpha", "kappa", "sigma_kappa", "rate"} <= set(stored["term"])
    rates = real_copy.posterior("b")["posterior"]["rate"]
    assert rates.shape[:2] == (2, 40)
    np.testing.assert_allclose(
        rates.median(("chain", "draw")).T.values.ravel(), run.fitted["rate"], rtol=1e-5
    )
    assert "did not converge" in real_copy.forecast("b", to=2012, draws=100).attrs["notes"][0]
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
