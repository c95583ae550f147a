"""The cost of a forecast, as a whole command: python benchmarks/forecasts.py"""

from measure import MORTDB, measure, show
from real_data import THESIS, database


def main() -> None:
    database().fit("m0", population="XEW", name="m0", **THESIS)
    for method in ("calibrated", "classic"):
        command = ("--db", database().path, "forecast", "m0", "--to", "2035", "--method", method)
        cost = measure(*MORTDB, *command)
        show(f"{method}: 30 years, 5,000 draws, whole command", cost.seconds, 3, "s")
        show(f"{method}: peak memory", cost.peak_gb, 1, "GB")


if __name__ == "__main__":
    main()
