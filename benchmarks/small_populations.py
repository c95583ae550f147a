"""How near fits and forecasts of simulated small populations come to their truth.

python benchmarks/small_populations.py [--deaths 500] [--scale 1] [MODEL ...]

    How often each model's 95% interval for fitted life expectancy holds the truth and the estimate,
    with 500 deaths a year. A figure counts both sexes and every year.

python benchmarks/small_populations.py --districts [--nation SWE] [--alone 20] [DESIGN ...]

    Each cause's standardised rate ten years on, in 100 districts of 20,000 people. Their true rates
    are a real nation's times a simulated ratio. They are tied to its forecast together, and the
    first few are also tied one at a time and forecast separately. With --known-nation,
    the nation's future is given, so that only the ratio is scored.
"""

import argparse
import tempfile
import warnings
from collections.abc import Sequence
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
from mortdb.simulation.districts import Spreads, simulate_districts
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


def last_years(code: str) -> Cube:
    """A nation's years to fit and to forecast, which end before the pandemic."""
    whole = panel_cubes("causes")[code]
    end = min(whole.years[-1], 2019)
    return between(whole, end - YEARS_AHEAD - YEARS_FITTED + 1, end)


def score_districts(code: str, design: str, alone: int, folder: Path) -> pd.DataFrame:
    """Errors and widths in logs, by way of forecasting and by cause."""
    whole, nation = panel_cubes("causes")[code], last_years(code)
    end, origin = nation.years[-1], nation.years[YEARS_FITTED - 1]
    districts, rate = simulate_districts(nation, DESIGNS[design])
    db = mortdb.connect(folder / f"{design}.duckdb")
    for cube in (between(whole, 0, origin), between(districts, 0, origin)):
        db.load(as_rows(cube, deaths=cube.deaths, exposure=cube.exposure), scheme="six")
    # The truth is standardised as the forecasts are, from so many people that chance plays no part.
    truth = as_rows(districts, deaths=1e9 * rate, exposure=1e9).query("year == @end")
    true_db = mortdb.connect(folder / f"{design}-truth.duckdb")
    true_db.load(truth, scheme="six")
    keys, codes = ["population", "sex", "cause"], list(districts.populations)
    truth = true_db.standardise(population=codes, years=end)
    truth = truth[truth.sex.isin(nation.sexes) & truth.cause.isin(nation.causes)]
    truth = truth.set_index(keys).rate.rename("truth")

    def forecast(populations: list[str], **options: str) -> pd.DataFrame:
        db.forecast(population=populations, to=end, draws=DRAWS, name="run", **options)
        rows = db.standardise("run")
        db.delete_runs("run")
        return rows[rows.year == end].join(truth, on=keys, how="inner")

    db.forecast(population=code, to=end, draws=DRAWS, name="nation")
    ways = {"together": forecast(codes, reference="nation")}
    if alone:
        ways["one at a time"] = pd.concat(forecast([x], reference="nation") for x in codes[:alone])
        ways["separate"] = pd.concat(forecast([x]) for x in codes[:alone])
    rows = pd.concat(ways, names=["way"])
    rows = rows.assign(
        error=np.log(rows.rate / rows.truth).abs(),
        in_95=rows.truth.between(rows.lower_95, rows.upper_95),
        width=np.log(rows.upper_95 / rows.lower_95),
    )
    figures = ["error", "in_95", "width"]
    by_cause = rows.groupby(["way", "cause"])[figures].mean().stack().unstack("cause")
    return by_cause.assign(mean=by_cause.mean(axis=1))


def score_ratios(code: str, design: str, alone: int) -> pd.DataFrame:
    """The same figures where the nation's rates are known, for a standard of its last ages."""
    nation = last_years(code)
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
            scores = score_ratios(arguments.nation, design, arguments.alone)
        else:
            with tempfile.TemporaryDirectory() as folder:
                scores = score_districts(arguments.nation, design, arguments.alone, Path(folder))
        print(design, scores.round(3).to_string(), sep="\n", end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="models, or designs of districts")
    parser.add_argument("--districts", action="store_true")
    parser.add_argument("--known-nation", action="store_true")
    parser.add_argument("--nation", default="SWE", help="a population of the panel by cause")
    parser.add_argument("--alone", type=int, default=20, help="districts to forecast by themselves")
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
