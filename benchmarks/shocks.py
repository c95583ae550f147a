"""Measures false alarms and power of the search for shocks, on simulated populations.

python -m benchmarks.shocks
"""

from mortdb.cube import Cube
from mortdb.forecasting.shocks import find_shocks
from tests.simulated_shocks import calm_cube, with_shock

REPEATS = 200
POPULATIONS = {
    "large": {"people": 3e7},
    "tiny": {"people": 3e4},
    "volatile": {"people": 5e6, "step": 0.05, "transitory": 0.03},
}
# The years hit, the rise in deaths, and whether only young men are hit.
SHOCKS = {
    "+20%, one year": ([1980], 0.2, False),
    "+50%, three years": ([1980, 1981, 1982], 0.5, False),
    "young men doubled, five years": (list(range(1978, 1983)), 1.0, True),
    "+50%, last year": ([1999], 0.5, False),
}


def found(cube: Cube) -> list[int]:
    mask = find_shocks(cube, cube.observed * 1.0).mask[0]
    return [year for year, is_shock in zip(cube.years, mask, strict=True) if is_shock]


def main() -> None:
    for name, traits in POPULATIONS.items():
        for n_years in (3, 5, 10, 20, 40, 60):
            years = range(2000 - n_years, 2000)
            cubes = [calm_cube([n_years, seed], years, **traits) for seed in range(REPEATS)]
            alarms = sum(bool(found(cube)) for cube in cubes)
            print(f"{name}, {n_years} years: false alarms in {alarms} of {REPEATS}")
        cubes = [calm_cube(seed, range(1960, 2000), **traits) for seed in range(REPEATS)]
        for shock, (hit, rise, young_men) in SHOCKS.items():
            shocked = (with_shock(cube, hit, rise, young_men=young_men)[0] for cube in cubes)
            exact = sum(found(cube) == hit for cube in shocked)
            print(f"{name}, {shock}: exactly those years in {exact / REPEATS:.0%}")


if __name__ == "__main__":
    main()
