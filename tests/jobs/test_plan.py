import json

import pytest

from mortdb.errors import InputError
from mortdb.forecasting.settings import MethodOptions
from mortdb.inference.accepted import options_for
from mortdb.inference.registry import MODELS
from mortdb.jobs.plan import read_plan
from mortdb.models.options import FitOptions, ModelOptions
from tests.manual import DOCS, blocks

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
    rows = simulated_copy.query("from runs join backtests using (run)").set_index("model")
    common = {"year_weights": ((2000, 0.5),), "inference": "normal", "draws": 20}
    assert rows["options"].map(FitOptions.from_json).to_dict() == {
        "lee-carter": FitOptions(family="negative-binomial", **common),
        "mlg-trend": FitOptions(quadratic=True, **common),
        "no-change": FitOptions(),
    }
    orders = rows["settings"].map(lambda text: json.loads(text)["order"])
    assert orders.dropna().to_dict() == {"lee-carter": ["0,1,0,drift"]}
    notes = [note for note in jobs.attrs["notes"] if note.kind == "option_not_applied"]
    for key, model in (("quadratic", "lee-carter"), ("order", "mlg-trend")):
        assert [model in note for note in notes if key in note] == [True]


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
    options, forecast = documented.models["mlg-lc"]
    assert options.draws == 200 and forecast.targets == [(60, 0.015), (85, 0.005)]
