"""A backtest's verdict: the model's error beside the baseline's, and how its intervals held."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from mortdb.reporting.findings.names import CODES, DisplayNames
from mortdb.reporting.findings.phrases import listed

TIE = 0.05  # errors within this share of each other are called alike
# A holdout's cells share their years' shocks, so its coverage strays from 95% by chance.
TOO_NARROW, TOO_WIDE = 0.88, 0.99
ENOUGH_DEATHS = 100  # a year; the bias of a rarer cause is largely chance, so it is not named
BIASES_NAMED = 3


@dataclass(frozen=True)
class Score:
    """A model's `weighted_error` and `coverage_95` over some cells, with the baseline's."""

    error: float
    baseline_error: float
    coverage: float
    baseline_coverage: float

    @property
    def outcome(self) -> str:
        """Whether the model "beats", "ties with" or "loses to" the baseline."""
        if abs(self.error - self.baseline_error) <= TIE * self.baseline_error:
            return "ties with"
        return "beats" if self.error < self.baseline_error else "loses to"

    @property
    def misses(self) -> str:
        """Both errors, which are means of absolute log ratios, as percentages."""
        return f"{math.expm1(self.error):.1%} against {math.expm1(self.baseline_error):.1%}"


@dataclass(frozen=True)
class Bias:
    """How far one cause's forecast deaths lay above the outcome, in one population and sex."""

    label: str  # such as "lung cancer in men"
    bias: float

    @property
    def phrase(self) -> str:
        return f"{self.label} ({abs(self.bias):.1%} too {'high' if self.bias > 0 else 'low'})"


@dataclass(frozen=True)
class Verdict:
    """One backtested model beside the forecast that nothing changes."""

    run: str
    label: str
    by_cause: Score | None  # None for one cause, or for causes other than the baseline's
    all_causes: Score
    biases: tuple[Bias, ...] = ()  # the worst comes first

    @property
    def sentences(self) -> list[str]:
        """The errors, the coverage, and then the worst biases."""
        total, parts = self.all_causes, self.by_cause
        said = [
            f"{self.label} {total.outcome} the no-change baseline on all-cause death rates, with "
            f"a typical miss of {total.misses}."
        ]
        held = f"{total.coverage:.0%} of all-cause outcomes"
        coverages = [total.coverage]
        if parts:
            said.append(f"By cause it {parts.outcome} the baseline, with {parts.misses}.")
            held += f" and {parts.coverage:.0%} of those by cause"
            coverages.append(parts.coverage)
        if min(coverages) < TOO_NARROW:
            judgement = "so they were too narrow"
            if max(coverages) >= TOO_NARROW:
                judgement += " by cause" if total.coverage >= TOO_NARROW else " for all causes"
        elif min(coverages) > TOO_WIDE:
            judgement = "so they may be wider than they need be"
        else:
            judgement = "which is near what they promise"
        said.append(f"Its 95% intervals held {held}, {judgement}.")
        if worst := [each.phrase for each in self.biases[:BIASES_NAMED]]:
            said.append(f"Its forecasts of total deaths were furthest out for {listed(worst)}.")
        return said


def worst_biases(rows: pd.DataFrame, names: DisplayNames = CODES) -> tuple[Bias, ...]:
    """The biases of the causes that have enough deaths, from one run's rows of `backtest_bias`.

    Each population and sex stands alone, since opposite biases would cancel if they were pooled.
    """
    rows = rows[rows["population"].notna() & (rows["observed"] >= ENOUGH_DEATHS)]
    has_several = rows["population"].nunique() > 1
    found = []
    for row in rows.to_dict("records"):
        label = f"{names.cause_in_sentence(row['cause'])} in {names.sex(row['sex'])}"
        place = f" in {names.population(row['population'])}" if has_several else ""
        found.append(Bias(label + place, row["bias"]))
    # Half the outcome is as far out as twice the outcome.
    return tuple(sorted(found, key=lambda each: min(1 + each.bias, 1 / max(1 + each.bias, 1))))


def verdict(
    scores: pd.DataFrame,
    run: str,
    baseline: str,
    label: str | None = None,
    *,
    same_causes: bool = True,
    biases: tuple[Bias, ...] = (),
) -> Verdict:
    """The verdict on one run.

    Args:
        scores: The rows of `backtest_scores` for the run and its baseline.
        run: The name of the model's run.
        baseline: The name of the no-change run of the same backtest.
        label: What to call the model. By default, it is the run's name.
        same_causes: Whether both runs have one scheme, so that their causes can be compared.
        biases: The run's `worst_biases`. They are named if it has several causes.
    """

    def score(breakdown: str) -> Score:
        rows = scores[scores["breakdown"] == breakdown].set_index("run").loc[[run, baseline]]
        return Score(*rows["weighted_error"].tolist(), *rows["coverage_95"].tolist())

    n_causes = ((scores["run"] == run) & (scores["breakdown"] == "cause")).sum()
    by_cause = score("overall") if same_causes and n_causes > 1 else None
    return Verdict(
        run, label or f"'{run}'", by_cause, score("all causes"), biases if n_causes > 1 else ()
    )
