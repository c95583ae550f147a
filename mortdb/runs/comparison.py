"""Ranks runs of the same data, and measures each one's fit by cause and cohort."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortdb.demography.goodness import goodness
from mortdb.errors import RunError
from mortdb.models.protocol import year_weights
from mortdb.notes import Note
from mortdb.runs.cohort_residuals import cohort_summary, residuals_by_cohort
from mortdb.runs.frames import PARAMETER_COLUMNS
from mortdb.runs.run import Run
from mortdb.wording import command, flag

FIGURES = (
    *("model", "family", "log_likelihood", "n_parameters", "aic", "bic"),
    *("deviance", "dispersion", "converged"),
)
PROBABILITY_FAMILIES = ("multinomial", "binomial")
COHORT_EFFECT_COLUMNS = ["run", "term", "population", "sex", "cause", "cohort", *PARAMETER_COLUMNS]


@dataclass(frozen=True)
class Comparison:
    """Runs side by side, with notes on how far their figures can be compared."""

    ranking: pd.DataFrame  # one row per run, lowest BIC first
    by_cause: pd.DataFrame  # mean squared errors and explanation ratios
    notes: list[Note]
    cohort_effects: pd.DataFrame = field(default_factory=pd.DataFrame)  # γ, of runs that have it
    by_cohort: pd.DataFrame = field(default_factory=pd.DataFrame)  # residuals by year of birth
    cohort_summary: pd.DataFrame = field(default_factory=pd.DataFrame)  # one row per run
    findings: tuple[str, ...] = ()  # which run fits best, in sentences


def compare_runs(runs: Sequence[Run]) -> Comparison:
    """Rank runs by BIC, with those that did not converge last. Refuses runs of different data."""
    for one in runs:
        for other in runs:
            if difference := _data_difference(one, other):
                raise RunError(
                    f"'{one.name}' and '{other.name}' were fitted to different data "
                    f"({difference}), so their likelihoods cannot be ranked. Fit both to one "
                    f"selection, or look at each with {command('compare', 'RUN')}."
                )
    ranked = sorted(runs, key=lambda run: (not run.converged, run.bic))
    ranking = pd.DataFrame(
        {"run": run.name, **{name: getattr(run, name) for name in FIGURES}} for run in ranked
    )
    notes = [
        Note("ranked_last", f"'{run.name}' did not converge, so it comes last.")
        for run in ranked
        if not run.converged
    ]
    if len(set(ranking["family"])) > 1:
        notes.append(
            Note(
                "families_differ",
                "The families differ. Deviances and dispersions then do not compare, and BIC only "
                "roughly: binomial counts the survivors once for each cause, and gaussian is a "
                "density.",
            )
        )
    by_cause, by_cohort, summary = (
        pd.concat(map(measure, ranked), ignore_index=True)
        for measure in (_by_cause, residuals_by_cohort, cohort_summary)
    )
    effects = _cohort_effects(ranked)
    if len({run.model for run in ranked if run.name in set(effects["run"])}) > 1:
        notes.append(
            Note(
                "cohort_constraints",
                "Each model's constraints set the level and trend of its cohort effects, so "
                "compare only their shapes.",
            )
        )
    return Comparison(ranking, by_cause, notes, effects, by_cohort, summary)


def _data_difference(one: Run, other: Run) -> str | None:
    """How the data behind two runs' likelihoods differ, in words, or None if they do not."""
    first, second = _sorted_counts(one), _sorted_counts(other)
    for axis, labels in one.cube.labels.items():
        if set(labels) != set(other.cube.labels[axis]):
            return f"other {axis.replace('sex', 'sexe')}s"
    if not np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True):
        return "other counts, from bridging or a later load"
    if (year_weights(one.cube, one.options) != year_weights(other.cube, other.options)).any():
        return "other weights for the years"
    clipped = [run.options.clip_cohorts or 0 for run in (one, other)]
    if clipped[0] != clipped[1]:
        return (
            f"other cohorts, from {flag('--clip-cohorts', clipped[0])} and "
            f"{flag('--clip-cohorts', clipped[1])}"
        )
    if one.n_observations != other.n_observations:
        return "other cells left out"
    both_use_people_at_risk = (
        one.family in PROBABILITY_FAMILIES and other.family in PROBABILITY_FAMILIES
    )
    if both_use_people_at_risk and one.options.exposure != other.options.exposure:
        return f"other people at risk, from {flag('--exposure')}"
    return None


def _sorted_counts(run: Run) -> np.ndarray:
    """Deaths and exposures, sorted so that the order of populations and sexes does not matter."""
    cube = run.cube
    counts = np.concatenate([cube.deaths, cube.exposure], axis=2)
    return counts[np.argsort(cube.populations)][:, np.argsort(cube.sexes)]


def _cohort_effects(runs: Sequence[Run]) -> pd.DataFrame:
    """The parameters by year of birth, of those runs that have any."""
    frames = [
        run.parameters.dropna(subset="cohort")
        for run in runs
        if any(each.axis == "cohort" for each in run.fitted_model.estimates())
    ]
    effects = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    return effects.reindex(columns=COHORT_EFFECT_COLUMNS)


def _by_cause(run: Run) -> pd.DataFrame:
    """The measures of fit for each population, sex and cause, and for all causes together."""
    cube, measures = run.cube, goodness(run.fitted_model)
    index = pd.MultiIndex.from_product(
        [[run.name], cube.populations, cube.sexes, [*cube.causes, "all"]],
        names=["run", "population", "sex", "cause"],
    )
    frame = pd.DataFrame({name: values.ravel() for name, values in measures.items()}, index)
    # A run whose only cause is `all` would otherwise have that row twice.
    return frame[~index.duplicated()].reset_index()
