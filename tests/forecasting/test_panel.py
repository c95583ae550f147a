"""The panel's own scoring script, on a few of its populations so that it is quick.

docs/accuracy.md has the scores of the whole panel.
"""

import json
import os
import subprocess
import sys
from pathlib import Path


def score(shared, test, file, *populations):
    panel, root = shared / "panel", str(Path(__file__).parents[2])
    command = [sys.executable, panel / "score.py", test, panel / file, "--only", *populations]
    environment = os.environ | {"PYTHONPATH": root}
    output = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return json.loads(output.stdout.splitlines()[-1])


def test_causes_in_a_calm_a_volatile_and_a_tiny_population(shared):
    found = score(shared, "causes", "causes.csv.gz", "ESP", "RUS", "LUX")
    assert found["worst_population_in_95"] >= 0.85 and found["in_95"] <= 0.965
    assert found["interval_score"] <= 1.72 and found["error"] <= 0.15


def test_fits_that_end_in_the_pandemic(shared):
    found = score(shared, "pandemic", "all_cause.csv.gz", "USA")
    assert found["error"] <= 0.48 and found["in_95"] >= 0.9
    assert found["worst_shift_2050"] <= 1.5 and found["widening_2050"] <= 1.3


def test_life_expectancy_up_to_thirty_years_ahead(shared):
    found = score(shared, "longevity", "all_cause.csv.gz", "FIN")
    assert found["error"] <= 1 and abs(found["bias"]) <= 0.5
    assert found["in_95"] >= 0.92 and found["interval_score"] <= 6.5
