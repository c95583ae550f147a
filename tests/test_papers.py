"""The commands of docs/papers.md, with few paths, against the papers' figures."""

import re

import numpy as np
import pytest

from tests.manual import DOCS, blocks, run_commands

PAGE = DOCS / "papers.md"


@pytest.fixture
def run_section(cli, real_copy, monkeypatch):
    """Run the commands that make a named run, all but its report."""
    monkeypatch.setenv("MORTDB_DB", str(real_copy.path))

    def run(name, *changes):
        [block] = [each for each in blocks(PAGE, "sh") if re.search(rf"--name {name}\s", each)]
        block = re.sub(r"^mortdb (forecast|backtest)", r"\g<0> --draws 300", block, flags=re.M)
        block = re.sub(r"^mortdb report .*", "", block, flags=re.M)
        run_commands(cli, block.replace(*changes) if changes else block)

    return run


def test_the_thesis(run_section, real_copy):
    for name in ("england", "france", "both", "coverage"):
        run_section(name)
    figures = re.findall(r"`(\w+)/(\S+)\.png`", PAGE.read_text(encoding="utf-8"))
    assert len(figures) == 5
    charts = {run: real_copy.charts(run) for run in {run for run, _ in figures}}
    for run, name in figures:
        fans = [axes for axes in charts[run][name].axes if axes.lines and axes.collections]
        assert len(fans) == 6, (run, name)  # Each cause has a line within its bands.

    found = real_copy.query("from forecast_processes where run = 'england'").set_index("cause")
    table_5_7 = {"infectious": 35.46, "neoplasms": 1.45, "circulatory": -19.95}
    table_5_7 |= {"respiratory": -94.31, "external": -28.71, "other": 2.64}
    assert found["log_likelihood"].to_dict() == pytest.approx(table_5_7, abs=6)
    penalty = (found["bic"] + 2 * found["log_likelihood"])[list(table_5_7)]
    np.testing.assert_allclose(penalty, [7.23, 7.23, 7.18, 7.22, 10.84, 10.84], atol=0.02)

    held = real_copy.query("from backtest_coverage where run = 'coverage' and cause is null")
    table_7_1 = {"survival": 0.428, "causes": 0.593, "causes and survival": 0.569}
    assert dict(held[["outcome", "coverage_95"]].values) == pytest.approx(table_7_1, abs=0.04)
    assert sorted(held["cells"]) == [162, 6 * 162, 7 * 162]


def test_lyus_comparison(run_section, real_copy):
    run_section("lyu", "--horizon 13", "--horizon 13 --step 12 --workers 1")
    assert dict(real_copy.runs()[["run", "scheme"]].values) == {
        **{"lyu": "all", "lyu-li-lee-all": "all", "lyu-no-change": "all"},
        **{"lyu-li-lee": "six", "lyu-nested-li-lee": "six"},
    }
    cells = real_copy.query("from backtest_totals")
    observed = cells.pivot(index=["population", "origin", "age"], columns="run", values="observed")
    np.testing.assert_allclose(observed, observed[["lyu"] * 5], equal_nan=False)

    own = cells.query("run == 'lyu-li-lee' and population == 'SWE' and origin == 2000")
    rmse = real_copy.query("from backtest_rmse where run = 'lyu-li-lee' and population = 'SWE'")
    assert sorted(rmse["horizon"]) == [1, 13]
    rates = own[["predicted", "observed"]].div(own["exposure"], axis=0)
    for column, values in (("rate_rmse", rates), ("rmse", np.log(rates))):
        expected = np.sqrt(np.mean(np.diff(values) ** 2))
        assert rmse.query("horizon == 13")[column].item() == pytest.approx(expected, rel=0.02)
