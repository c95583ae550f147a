import numpy as np
import pytest

from mortdb.errors import RunError

SELECTION = {"population": ["DNK", "SWE"], "sex": "male", "years": "1995-2010", "ages": "50-85"}


def test_compare_ranks_runs_and_measures_them_by_cause(real_copy, cli):
    db = real_copy
    db.fit("m0", name="m0", exposure="midyear", **SELECTION)
    db.fit("m5", name="m5", exposure="midyear", **SELECTION | {"population": ["SWE", "DNK"]})
    comparison = db.compare("m0", "m5")
    assert comparison.ranking["bic"].is_monotonic_increasing
    for runs in ([["m0", db.open_run("m5")]], [("m0",), "m5"], [db.runs()["run"]]):
        assert db.compare(*runs).ranking.equals(comparison.ranking)
    with pytest.raises(RunError, match="Name the runs"):
        db.compare([])

    cells = db.query(
        """select age, probability, rate, observed / exposure as crude, deviance_residual
        from fitted join residuals using (run, population, sex, year, age, cause)
        join exposure using (population, sex, year, age)
        where run = 'm5' and population = 'DNK' and cause = 'respiratory'"""
    )
    row = comparison.by_cause.query(
        "run == 'm5' and population == 'DNK' and cause == 'respiratory'"
    )
    assert row["mse"].item() == pytest.approx(((cells.probability - cells.crude) ** 2).mean())
    logs = np.log(cells["crude"])
    spread = ((logs - logs.groupby(cells["age"]).transform("mean")) ** 2).sum()
    ratio = 1 - ((logs - np.log(cells["rate"])) ** 2).sum() / spread
    assert row["explanation_ratio"].item() == pytest.approx(ratio)
    assert row["common_explanation_ratio"].item() < ratio

    shown = cli("--db", db.path, "compare", "m0", "m5")
    assert shown.exit_code == 0
    assert all(
        word in shown.stdout for word in ("aic", "deviance", "Explanation ratio", "external")
    )


def test_runs_of_different_data_are_not_ranked(real_copy):
    db = real_copy
    db.fit("m0", name="base", **SELECTION)
    for change, reason in (
        ({"years": "1996-2010"}, "other years"),
        ({"exposure": "midyear"}, "other people at risk"),
        ({"exclude_years": 2000}, "other weights"),
        ({"bridge": "continuity"}, "other counts"),
    ):
        db.fit("m0", name="other", replace=True, **SELECTION | change)
        with pytest.raises(RunError, match=reason):
            db.compare("base", "other")


def test_a_bootstrap_is_stored_with_its_intervals(real_copy, cli):
    flags = "--population SWE --sex male --years 2000-2010 --ages 60-85 --family negative-binomial"
    more = "--inference bootstrap --draws 20 --seed 3 --workers 1 --weight 2003=0.5 --name b"
    outcome = cli("--db", real_copy.path, "fit", "lee-carter", *flags.split(), *more.split())
    assert (outcome.exit_code, "Bootstrapping 20 refits" in outcome.stderr) == (0, True)
    stored = real_copy.query("from fitted")
    assert (stored["lower_95"] < stored["upper_95"]).all()
    assert real_copy.runs()[["inference", "seed"]].iloc[0].tolist() == ["bootstrap", 3]
    reopened = real_copy.open_run("b").fitted
    assert sorted(reopened["lower_95"]) == sorted(stored["lower_95"])
