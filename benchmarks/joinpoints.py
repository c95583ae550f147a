"""How often simulated trends give back their joins, and how often the intervals hold the truth.

python -m benchmarks.joinpoints [SERIES]
"""

import sys

import numpy as np
import pandas as pd

from tests.simulated_trends import Design, scores

THREE = {"joins": (15, 30, 48), "slopes": (0.02, -0.01, -0.04, -0.01)}
DESIGNS = {
    "no join": Design(1000),
    "one join, 20 years": Design(1000, (11,), (-0.03, 0.0), n_years=20),
    "one slight join": Design(200, (40,), (-0.02, -0.012)),
    "two joins, 30 deaths a year": Design(30, (20, 40), (0.03, -0.03, 0.02)),
    "three joins": Design(1000, **THREE),
    "three joins, 2% extra noise": Design(20_000, **THREE, noise=0.02),
    "three joins, two recodings": Design(1000, **THREE, steps=(19, 37)),
    "three joins, persistent noise": Design(20_000, **THREE, noise=0.02, persistence=0.5),
}

if __name__ == "__main__":
    count, random = int(sys.argv[1]) if sys.argv[1:] else 400, np.random.default_rng(1)
    table = pd.DataFrame({name: scores(each, count, random) for name, each in DESIGNS.items()})
    print(table.T.to_string(float_format="{:.1%}".format))
