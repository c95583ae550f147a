"""How often the 95% interval of a ratio by amounts holds, on simulated schemes of individual lives.

python -m benchmarks.amounts
"""

from itertools import product

import numpy as np

from tests.simulated_schemes import PENSIONS, coverage

SCHEMES = 400
# Years at risk, the width of an age group, and how steeply mortality falls as the pension rises.
DESIGNS = ((2000, 1, 0), (10_000, 1, 0), (10_000, 10, 0), (10_000, 1, 0.2), (40_000, 1, 0))

if __name__ == "__main__":
    random = np.random.default_rng(1)
    print("years at risk, width, gradient, pensions: with squares, without, pensions as equal")
    for design, name in product(DESIGNS, PENSIONS):
        held = coverage(random, SCHEMES, PENSIONS[name], *design)
        print(*design, f"{name}:", *(f"{share:.1%}" for share in held))
