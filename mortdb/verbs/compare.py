"""`compare`: runs of the same data, side by side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.analysis.run import Run, name_of
from mortdb.database.store import Store
from mortdb.errors import RunError
from mortdb.measures.goodness import goodness
from mortdb.models.protocol import year_weights
from mortdb.results.tables import read_run

FIGURES = (
    *("model", "family", "log_likelihood", "n_parameters", "aic", "bic"),
    *("deviance", "dispersion", "converged"),
)
OF_PROBABILITIES = ("multinomial", "binomial")


@dataclass(frozen=True)
class Comparison:
    ranking: pd.DataFrame  # one row per run, lowest BIC first
    by_cause: pd.DataFrame  # mean squared errors and explanation ratios
    notes: list[str]


def compare(store: Store, *runs: str | Run) -> Comparison:
    """Rank runs by BIC, and measure each one's fit by cause. Refuses runs of different data.

    db.compare("m0", "m5").ranking
    """
    if not runs:
        raise RunError("Name the runs to compare, as in: mortdb compare m0 m5")
    with store.reading() as connection:
        opened = [read_run(connection, name) for name in dict.fromkeys(map(name_of, runs))]
    for one in opened:
        for other in opened:
            if difference := _difference(one, other):
                raise RunError(
                    f"'{one.name}' and '{other.name}' were fitted to different data "
                    f"({difference}), so their likelihoods cannot be ranked. Fit both to one "
                    "selection, or look at each with mortdb compare RUN."
                )
    opened.sort(key=lambda run: (not run.converged, run.bic))
    ranking = pd.DataFrame(
        {"run": run.name, **{name: getattr(run, name) for name in FIGURES}} for run in opened
    )
    notes = [
        f"'{run.name}' did not converge, so it comes last." for run in opened if not run.converged
    ]
    if len(set(ranking["family"])) > 1:
        notes.append(
            "The families differ. Deviances and dispersions then do not compare, and BIC only "
            "roughly: binomial counts the survivors once for each cause, and gaussian is a density."
        )
    return Comparison(ranking, pd.concat(map(_by_cause, opened), ignore_index=True), notes)


def _difference(one: Run, other: Run) -> str | None:
    first, second = _in_order(one), _in_order(other)
    for axis, labels in one.cube.labels.items():
        if set(labels) != set(other.cube.labels[axis]):
            return f"other {axis.replace('sex', 'sexe')}s"
    if not np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True):
        return "other counts, from bridging or a later load"
    if (year_weights(one.cube, one.options) != year_weights(other.cube, other.options)).any():
        return "other weights for the years"
    if one.n_observations != other.n_observations:
        return "other cells left out"
    count_people = one.family in OF_PROBABILITIES and other.family in OF_PROBABILITIES
    if count_people and one.options.exposure != other.options.exposure:
        return "other people at risk, from --exposure"
    return None


def _in_order(run: Run) -> np.ndarray:
    """The counts, whatever the order in which populations and sexes were named."""
    cube = run.cube
    counts = np.concatenate([cube.deaths, cube.exposure], axis=2)
    return counts[np.argsort(cube.populations)][:, np.argsort(cube.sexes)]


def _by_cause(run: Run) -> pd.DataFrame:
    cube, measures = run.cube, goodness(run.fitted_model)
    index = pd.MultiIndex.from_product(
        [[run.name], cube.populations, cube.sexes, [*cube.causes, "all"]],
        names=["run", "population", "sex", "cause"],
    )
    frame = pd.DataFrame({name: values.ravel() for name, values in measures.items()}, index)
    return frame[~index.duplicated()].reset_index()
