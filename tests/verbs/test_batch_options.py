import hashlib
import json

import pytest

from mortdb.config.plan_file import read_plan
from mortdb.errors import InputError
from mortdb.forecasting.settings import ForecastSettings, MethodOptions
from mortdb.inference.accepted import options_for
from mortdb.inference.registry import MODELS
from mortdb.models.options import FitOptions, ModelOptions
from mortdb.selection import Selection
from mortdb.verbs.batch_job import Job
from mortdb.verbs.fit import split_keywords
from tests.manual import DOCS, blocks
from tests.simulated_cubes import simulated_cube

PLAN = 'populations = "XAA"\nsexes = "male"\nages = "60-85"\nscheme = "all"\n'


@pytest.fixture
def plan(tmp_path):
    def write(text, start=PLAN):
        (tmp_path / "plan.toml").write_text(start + text)
        return tmp_path / "plan.toml"

    return write


def test_each_model_gets_the_options_that_it_takes(simulated_copy, plan):
    path = plan(
        'models = ["lee-carter", "mlg-trend"]\nquadratic = true\nfamily = "negative-binomial"\n'
        'weights = { 2000 = 0.5 }\ninference = "normal"\nfit_draws = 20\norigins = 2005\n'
        'horizon = 2\ndraws = 100\norder = [0, 1, 0]\njump_off = "observed"\n'
    )
    jobs = simulated_copy.batch(path, workers=1)
    assert list(jobs["status"]) == ["done"] * 3, list(jobs["error"])
    assert "The plan's quadratic is not applied to lee-carter." in jobs.attrs["notes"]
    rows = simulated_copy.query("from runs join backtests using (run)").set_index("model")
    common = {"year_weights": ((2000, 0.5),), "inference": "normal", "draws": 20}
    assert rows["options"].map(FitOptions.from_json).to_dict() == {
        "lee-carter": FitOptions(family="negative-binomial", **common),
        "mlg-trend": FitOptions(quadratic=True, **common),
        "no-change": FitOptions(),
    }
    orders = rows["settings"].map(lambda text: json.loads(text)["order"])
    assert orders.dropna().to_dict() == {"lee-carter": ["0,1,0,drift"]}
    assert "The plan's order is not applied to mlg-trend." in jobs.attrs["notes"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("break_year = 2000", "none of its models"),
        ('family = "poison"', "none of its models"),
        ('quadratic = "yes"', "true or false"),
        ("clip_cohorts = true", "whole number"),
        ("weights = [0.5]", "a table"),
        ("priors = { sigma_kappa = [1] }", "a table"),
        ('process = "var"', "needs forecast_to"),
        ("to_age = 110\norigins = 2000", "a plan each"),
    ],
)
def test_a_bad_option_is_refused_before_the_database_is_opened(db, plan, line, message):
    with pytest.raises(InputError, match=message):
        db.batch(plan(f'models = ["mlg-lc", "pspline"]\n{line}'))


def test_every_models_options_are_listed():
    mixed = FitOptions(quadratic=True, break_year=2000)  # no model takes both
    assert [name for name, model in MODELS.items() if options_for(model, mixed) == mixed] == []


def test_a_plan_knows_every_keyword(plan):
    with pytest.raises(InputError) as refusal:
        read_plan(plan("unheard_of = 1"))
    known = refusal.value.message.partition(" Use ")[2].rstrip(".").split(", ")
    assert {*ModelOptions.__annotations__, *MethodOptions.__annotations__} <= set(known)
    documented = read_plan(plan(blocks(DOCS / "atlas.md", "toml")[1], start=""))
    assert split_keywords(documented.fit | {"population": "SWE"})[1].draws == 200
    assert ForecastSettings(2040, **documented.forecast).targets == [(60, 0.015), (85, 0.005)]


def test_a_signature_is_the_one_that_the_first_release_gave():
    options = (
        '{"exposure": "actuarial", "family": null, "quadratic": false, "shared_causes": [], '
        '"anchor": null, "break_year": null, "penalty": "adaptive", "smoothing": null, '
        '"no_crossing": false, "year_weights": [], "inference": "ml", "draws": null, "seed": 1, '
        '"overdispersion": false, "chains": null, "warmup": null, "target_accept": null, '
        '"priors": []}'
    )
    settings = (
        '{"to": 2040, "method": "classic", "seed": 1, "draws": 5000, "process": null, '
        '"jump_off": null, "target_improvement": null, "converge_over": 25, "target_error": 0.0}'
    )
    cube, selection = simulated_cube()[0], Selection(("XAA",))
    job = Job("", "mlg-lc", selection, FitOptions(), ForecastSettings(2040, "classic"), cube)
    text = "\n".join(["mlg-lc", cube.fingerprint(), selection.to_json(), options, settings])
    assert job.signature == hashlib.sha256(text.encode()).hexdigest()[:16]
