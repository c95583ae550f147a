"""Users' own specifications."""

import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb import (
    CAUSE,
    POPULATION,
    SEX,
    AgeEffect,
    AgePeriod,
    AgeTrend,
    Binomial,
    CohortEffect,
    Gaussian,
    ModelError,
    Multinomial,
    NegativeBinomial,
    PeriodEffect,
    Poisson,
    RunError,
    Specification,
)
from mortdb.inference.registry import MODELS
from mortdb.inference.specified import SpecifiedModel
from mortdb.models import catalogue
from mortdb.models.options import FitOptions
from mortdb.models.specification import specification_from_json, specification_to_json
from tests.manual import DOCS, blocks
from tests.simulated_cubes import simulated_cube

EACH = (POPULATION, SEX, CAUSE)
ALPHA, KAPPA = AgeEffect("alpha", by=EACH), PeriodEffect("kappa", by=EACH)
TREND, GAMMA = AgePeriod("beta", "kappa", by=EACH), CohortEffect("gamma", by=EACH)
CUBE = simulated_cube(shape=(1, 1, 2, 6, 20))[0]
SELECTED = {"population": "XAA", "sex": "male", "ages": "60-85", "scheme": "all"}


@pytest.mark.parametrize(
    ("name", "own", "options"),
    [
        ("mlg-lc", Specification(Multinomial(), ALPHA, TREND), {"exclude_years": CUBE.years[4]}),
        ("mlg-lc", Specification(Binomial(), ALPHA, TREND), {"family": "binomial"}),
        (
            "apc",
            Specification(Poisson(), ALPHA, KAPPA, GAMMA),
            {"family": "poisson", "clip_cohorts": 3, "weights": {CUBE.years[4]: 0}},
        ),
        (
            "lee-carter",
            Specification(Poisson(), ALPHA, TREND),
            {"inference": "bootstrap", "draws": 10, "workers": 1},
        ),
    ],
)
def test_a_written_specification_fits_as_the_catalogue_does(name, own, options):
    named, written = (mortdb.fit(each, CUBE, **options) for each in (name, own))
    assert (written.model, written.aic) == ("custom", named.aic)
    assert written.parameters.drop(columns="run").equals(named.parameters.drop(columns="run"))


def test_every_field_survives_json():
    terms = (
        ALPHA,
        AgeTrend("slope", by=(CAUSE,), power=2, causes=("a",)),
        AgePeriod("b", "k", by=(CAUSE,), causes={"both": ("a", "b")}, ridge=0.1, is_anchored=True),
        PeriodEffect("λ", by=(), scale=np.float32(2), profile={np.int64(40): 1.0, 80: 0.0}),
        CohortEffect("gamma", by=EACH, degree=2, trend_penalty=1 / 3),
    )
    text = specification_to_json(Specification(NegativeBinomial(), *terms))
    back = specification_from_json(text)
    assert back.terms == terms and type(back.likelihood) is NegativeBinomial
    with pytest.raises(RunError, match="cannot read"):
        specification_from_json(text.replace("age-trend", "a-later-term"))


@dataclass(frozen=True)
class OwnTerm(AgeTrend):
    pass


class OwnLikelihood(Poisson):
    pass


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ((Poisson(), ALPHA, OwnTerm("slope", by=EACH)), {}, "OwnTerm.*reopened"),
        ((OwnLikelihood(), ALPHA, TREND), {}, "OwnLikelihood.*reopened"),
        ((Poisson(), [ALPHA, TREND]), {}, "not a term"),
        ((Poisson(), AgeEffect("alpha", by=CAUSE)), {}, "tuple of axes"),
        ((Poisson(), TREND), {}, "must be an AgeEffect"),
        ((Poisson, ALPHA, TREND), {}, r"Poisson\(\)"),
        ((Poisson(), ALPHA, TREND), {"family": "binomial"}, "family=.*conflicts"),
        ((Poisson(), ALPHA, TREND), {"quadratic": True}, "does not apply"),
        ((Poisson(), AgeEffect("alpha", by=())), {}, "Add CAUSE"),
        ((Poisson(), ALPHA, AgePeriod("b", "k", by=(), ridge=-1)), {}, "ridge of 0"),
        ((Poisson(), ALPHA, AgeTrend("dispersion", by=())), {}, "keeps the name"),
        ((Poisson(), ALPHA, PeriodEffect("k", by=(), scale=np.nan)), {}, "finite"),
        ((Poisson(), ALPHA, AgeEffect("again", by=EACH)), {}, "cannot identify"),
        ((Gaussian(), ALPHA, KAPPA, AgeTrend("slope", by=EACH)), {}, "cannot identify"),
        ((Poisson(), ALPHA, KAPPA, PeriodEffect("shared", by=())), {}, "cannot identify"),
        ((Poisson(), ALPHA, TREND, AgePeriod("b", "k", by=EACH)), {}, "cannot identify"),
    ],
)
def test_a_specification_that_cannot_be_used_is_refused(parts, options, message):
    with pytest.raises(ModelError, match=message):
        mortdb.fit(Specification(*parts), CUBE, **options)


def test_different_ridges_identify_two_trends():
    trends = (AgePeriod(f"b{n}", f"k{n}", by=EACH, ridge=n) for n in (1, 3))
    two = mortdb.fit(Specification(Poisson(), ALPHA, *trends), CUBE)
    assert two.converged and two.deviance < mortdb.fit("lee-carter", CUBE).deviance


def test_a_fresh_process_forecasts_compares_and_reports_a_stored_run(simulated_copy, tmp_path):
    db, fading = simulated_copy, PeriodEffect("fading", by=EACH, profile={60: 1, 80: 0})
    run = db.fit(Specification(Poisson(), ALPHA, KAPPA, fading), name="own", **SELECTED)
    db.fit("lee-carter", name="named", **SELECTED)
    to, page = run.cube.years[-1] + 3, tmp_path / "own.html"
    commands = [
        ["forecast", "own", "--to", str(to), "--draws", "100"],
        ["compare", "own", "named"],
        ["report", "own", "--output", str(page)],
    ]
    program = (
        "import json, sys; from mortdb.cli.main import command_line\n"
        "for words in json.loads(sys.argv[2]):\n"
        "    command_line()(['--db', sys.argv[1], *words], standalone_mode=False)"
    )
    subprocess.run([sys.executable, "-c", program, db.path, json.dumps(commands)], check=True)
    stored = db.query("select rate from forecasts where run = 'own' order by year, age")
    here = run.forecast(to, draws=100).sort_values(["year", "age"])
    np.testing.assert_allclose(stored["rate"], here["rate"], rtol=1e-10)
    text = page.read_text(encoding="utf-8")
    assert "came from Python" in text and "profile={60: 1, 80: 0}" in text
    closing_commands = text.rpartition("<pre")[2]
    assert "mortdb forecast" in closing_commands and "mortdb fit" not in closing_commands


def test_a_backtest_takes_specifications_beside_names(simulated_copy):
    same, other = (Specification(Poisson(), ALPHA, term) for term in (TREND, KAPPA))
    result = simulated_copy.backtest(
        [same, "lee-carter", other, same], holdout="2008-2010", paths=100, name="b", **SELECTED
    )
    assert result.runs == ["b", "b-lee-carter", "b-custom-2", "b-no-change"]
    scores = result.summary.select_dtypes("number")
    pd.testing.assert_series_equal(scores.iloc[0], scores.iloc[1], check_names=False)
    assert not scores.iloc[0].equals(scores.iloc[2])


def test_the_recipe_for_a_named_model(monkeypatch):
    names = {**vars(catalogue), "CATALOGUE": {}, "FitOptions": FitOptions}
    [recipe] = [x for x in blocks(DOCS / "architecture.md", "python") if "CATALOGUE" in x]
    exec(recipe, names)
    [(name, entry)] = names["CATALOGUE"].items()
    monkeypatch.setitem(MODELS, name, SpecifiedModel(name, entry))  # as the registry does
    run = mortdb.fit(name, CUBE)
    assert run.converged and set(run.parameters["term"]) == {"alpha", "slope", "gamma"}
    assert run.forecast(CUBE.years[-1] + 2, draws=100)["rate"].gt(0).all()
