"""How near fits and forecasts of simulated small populations come to their truth.

python benchmarks/small_populations.py [--deaths 500] [--scale 1] [MODEL ...]

    How often each model's 95% interval for fitted life expectancy holds the truth and the estimate,
    with 500 deaths a year. A figure counts both sexes and every year.

python benchmarks/small_populations.py --districts [--nations real] [--alone 4] [DESIGN ...]

    Each cause's standardised rate ten years on, in 100 districts of 20,000 people in each of
    several nations. Their true rates are the nation's times a simulated ratio. They are tied to its
    forecast together, and the first few are also forecast separately. A nation's districts share
    one outcome of its error, so the figures are pooled over nations: `real` ones from the panel, or
    simulated ones whose trends are `straight` or `wandering`. With --known-nation, Sweden's future
    is given, so that only the ratio is scored.
"""

import argparse
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from panel import between, panel_cubes

import mortdb
from mortdb.cube import AXES, Cube
from mortdb.demography.life_table import life_table
from mortdb.inference.rate_draws import rate_draws
from mortdb.inference.ratio import fit_ratio, middle_ages
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.runs.timeline import FITTED_DRAWS
from mortdb.simulation.districts import Spreads, simulate_districts, simulate_nation
from mortdb.simulation.small_population import simulate_small_population

# The number of populations for each model: fewer where a fit is slow.
REPEATS = {
    **dict.fromkeys(("observed", "mlg-trend", "breakpoint"), 50),
    **dict.fromkeys(("lee-carter", "mlg-lc", "li-lee", "nested-li-lee", "m2", "pspline"), 25),
    **dict.fromkeys(("m1", "m3", "m4", "mlg-ll", "graduation"), 10),
}

DESIGNS = {
    "constant": Spreads(),
    "alike": Spreads(0.1, 0.1),
    "unlike": Spreads(0.25, 0.25, age_slope=0.15),
    "wandering": Spreads(walk=0.015),
    "diverging": Spreads(trend=0.006),
}
YEARS_FITTED, YEARS_AHEAD, DRAWS = 20, 10, 200
REAL_NATIONS = ("SWE", "NLD", "JPN", "USA", "FRA", "ITA", "NZL", "POL")
SIMULATED_NATIONS = 4


def life_expectancy(rate, cube):
    by_year = np.moveaxis(rate.sum(axis=-3), -1, -3)
    return life_table(by_year, cube.ages, cube.sexes).expectancy[..., 0]


def trial(task: tuple[str, float, int]) -> list[float]:
    name, deaths, seed = task
    cube, true_rates = simulate_small_population(seed, deaths)
    model, _ = find_model(name).fit(cube, FitOptions())
    rates = rate_draws(model, FITTED_DRAWS, np.random.default_rng(seed)).rate
    drawn, truth = life_expectancy(rates, model.cube), life_expectancy(true_rates, cube)
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
    held = [((lower <= each) & (each <= upper)).mean() for each in (truth, drawn[0])]
    return [*held, (upper - lower).mean()]


def as_rows(cube: Cube, **values: np.ndarray) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(cube.labels.values(), names=AXES)
    columns = {name: np.broadcast_to(each, cube.shape).ravel() for name, each in values.items()}
    return pd.DataFrame(columns, index).reset_index()


def last_years(whole: Cube) -> Cube:
    """A nation's years to fit and to forecast, which end before the pandemic."""
    end = min(whole.years[-1], 2019)
    return between(whole, end - YEARS_AHEAD - YEARS_FITTED + 1, end)


def nations(kind: str) -> list[tuple[Cube, Cube]]:
    """Each nation's data, and the same with the deaths that its true rates give."""
    if kind == "real":
        return [(panel_cubes("causes")[code],) * 2 for code in REAL_NATIONS]
    made = (simulate_nation(seed, kind == "straight") for seed in range(SIMULATED_NATIONS))
    return [(cube, replace(cube, deaths=rate * cube.exposure)) for cube, rate in made]


def score_districts(
    data: Cube, true: Cube, design: str, alone: int, seed: int, method: str = "calibrated"
) -> pd.DataFrame:
    """The forecasts of one nation and of its districts, each beside its truth."""
    nation = last_years(true)
    end, origin = nation.years[-1], nation.years[YEARS_FITTED - 1]
    districts, rate = simulate_districts(nation, DESIGNS[design], seed=seed)
    keys, codes = ["population", "sex", "cause"], list(districts.populations)
    past = (between(each, 0, origin) for each in (data, districts))
    # The truth is standardised as the forecasts are, from so many people that chance plays no part.
    rates = (nation, nation.deaths / nation.exposure), (districts, rate)
    truth = pd.concat(as_rows(cube, deaths=1e9 * each, exposure=1e9) for cube, each in rates)
    with tempfile.TemporaryDirectory() as folder:
        db, true_db = (mortdb.connect(Path(folder, x)) for x in ("data.duckdb", "truth.duckdb"))
        db.load(
            pd.concat(as_rows(x, deaths=x.deaths, exposure=x.exposure) for x in past), scheme="six"
        )
        true_db.load(truth[truth.year == end], scheme="six")
        truth = true_db.standardise(population=[*nation.populations, *codes], years=end)
        truth = truth.set_index(keys).rate.rename("truth")

        def forecast(name: str, populations: Sequence[str], **options: str) -> pd.DataFrame:
            db.forecast(population=list(populations), to=end, draws=DRAWS, name=name, **options)
            rows = db.standardise(name)
            return rows[rows.year == end].join(truth, on=keys, how="inner")

        ways = [
            forecast("nation", nation.populations, method=method).assign(way="nation"),
            forecast("tied", codes, reference="nation").assign(way="tied"),
            *(forecast(code, [code]).assign(way="separate") for code in codes[:alone]),
        ]
    return pd.concat(ways).assign(nation=nation.populations[0])


def by_cause(rows: pd.DataFrame) -> pd.DataFrame:
    """Errors, biases and widths in logs, and the share of outcomes in the 95% interval."""
    bias = np.log(rows.rate / rows.truth)
    figures = {
        "error": bias.abs(),
        "bias": bias,
        "in_95": rows.truth.between(rows.lower_95, rows.upper_95),
        "width": np.log(rows.upper_95 / rows.lower_95),
    }
    table = rows.assign(**figures).groupby(["way", "cause"])[[*figures]].mean().stack()
    table = table.unstack("cause").assign(mean=lambda each: each.mean(axis=1))
    if "separate" in table.index:
        table.loc[("tied", "over separate"), :] = (
            table.loc["tied", "error"] / table.loc["separate", "error"]
        )
    return table


def score_ratios(design: str, alone: int) -> pd.DataFrame:
    """The same figures where the nation's rates are known, for a standard of its last ages."""
    nation = last_years(panel_cubes("causes")["SWE"])
    end = nation.years[-1]
    districts, rate = simulate_districts(nation, DESIGNS[design])
    reference, ages = nation.deaths / nation.exposure, middle_ages(nation.ages)
    standard = nation.exposure[..., -1].sum(axis=(0, 1, 2))

    def scores(places: Sequence[int]) -> list[float]:
        past = between(districts.part(places), 0, end - YEARS_AHEAD)
        expected = reference[..., :YEARS_FITTED] * past.exposure
        ratio = fit_ratio(past.deaths, expected, ages, past.years, past.populations)
        drawn = ratio.paths(1000, 1).rates(reference[..., -1], ages, end) @ standard
        errors = np.log(drawn / (rate[places, ..., -1] @ standard))
        lower, middle, upper = np.quantile(errors, [0.025, 0.5, 0.975], axis=0)
        return [abs(middle).mean(), np.mean((lower < 0) & (upper > 0)), np.mean(upper - lower)]

    ways = {"together": scores(range(len(rate)))}
    if alone:
        ways["one at a time"] = np.mean([scores([x]) for x in range(alone)], axis=0)
    return pd.DataFrame(ways, ["error", "in_95", "width"]).T


def districts_main(arguments: argparse.Namespace) -> None:
    warnings.simplefilter("ignore")
    for design in arguments.names or DESIGNS:
        if arguments.known_nation:
            scores = score_ratios(design, arguments.alone)
        else:
            each = enumerate(nations(arguments.nations), 1)
            rows = [
                score_districts(*pair, design, arguments.alone, seed, arguments.method)
                for seed, pair in each
            ]
            scores = by_cause(pd.concat(rows, ignore_index=True))
        print(design, scores.round(3).to_string(), sep="\n", end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="models, or designs of districts")
    parser.add_argument("--districts", action="store_true")
    parser.add_argument("--known-nation", action="store_true")
    parser.add_argument("--nations", default="real", choices=("real", "straight", "wandering"))
    parser.add_argument("--method", default="calibrated", help="of the nations' forecasts")
    parser.add_argument("--alone", type=int, default=4, help="districts to forecast by themselves")
    parser.add_argument("--deaths", type=float, default=500, help="a year, in both sexes together")
    parser.add_argument("--scale", type=int, default=1, help="multiplies the populations")
    arguments = parser.parse_args()
    if arguments.districts:
        districts_main(arguments)
        return
    print(f"{'model':<15}populations  holds truth  its error  holds estimate  width")
    for name in arguments.names or REPEATS:
        count = REPEATS[name] * arguments.scale
        tasks = [(name, arguments.deaths, 1000 + seed) for seed in range(count)]
        results = np.array(Workers().map(trial, tasks, name))
        truth, estimate, width = results.mean(axis=0)
        error = results[:, 0].std(ddof=1) / np.sqrt(count)
        verdict = "" if 0.90 <= truth <= 0.98 and estimate == 1 else "  MISS"
        print(
            f"{name:<15}{count:11}{truth:13.1%}{error:11.1%}{estimate:16.1%}{width:7.2f}{verdict}",
            flush=True,
        )


if __name__ == "__main__":
    main()
