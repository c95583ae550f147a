"""What a backtest says beside its scores."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from mortdb.forecasting.settings import (
    ForecastSettings,
)
from mortdb.runs.backtesting import Outcome
from mortdb.selection import Selection, describe_years
from mortdb.wording import flag

Outcomes = Mapping[str, Sequence[Outcome]]  # each model's label, and its outcome at each origin


def trial_cautions(outcomes: Outcomes) -> list[str]:
    """Reasons not to rely on a model's fits or forecasts."""
    failures = [
        f"{label} did not converge at origin {outcome.run.cube.years[-1]}."
        for label, each in outcomes.items()
        for outcome in each
        if not outcome.run.converged
    ]
    return failures + _by_origin(outcomes, lambda outcome: outcome.cautions)


def trial_notes(outcomes: Outcomes) -> list[str]:
    """What the models' methods did, and whether those methods differ. The baseline comes last."""
    notes = _by_origin(outcomes, lambda outcome: outcome.notes)
    methods = {
        label: each[0].tables["backtests"]["method"].iloc[0]
        for label, each in list(outcomes.items())[:-1]
    }
    if len(set(methods.values())) > 1:
        used = ", ".join(f"{label} {method}" for label, method in methods.items())
        notes.append(
            f"Each model has its own default method: {used}. To match them, give "
            f"{flag('--method')}."
        )
    return notes


def option_notes(
    selection: Selection,
    settings: ForecastSettings,
    first_period: Sequence[int],
    years_fitted: Sequence[int],
    *,
    is_rolling: bool,
) -> list[str]:
    """The options that name years which a fit does not reach."""
    notes, (origin, first_scored, _) = [], first_period
    if unused := set(settings.shock_years or ()).difference(years_fitted):
        notes.append(f"No fit has {describe_years(unused)}, which {flag('--shock-years')} names.")
    if not is_rolling and selection.years and selection.years[1] >= first_scored:
        notes.append(f"{flag('--years')} reaches into the holdout, so the fit stops at {origin}.")
    if late := [year for year in selection.breaks or () if year > origin]:
        notes.append(f"The break of {late[0]} is not bridged from origins before it.")
    return notes


def _by_origin(outcomes: Outcomes, texts_of: Callable[[Outcome], Sequence[str]]) -> list[str]:
    """Each model's texts, once each, with the origins at which they arose."""
    origins: dict[tuple[str, str], list[int]] = {}
    for label, each in outcomes.items():
        for outcome in each:
            for text in texts_of(outcome):
                origins.setdefault((label, text), []).append(outcome.run.cube.years[-1])
    return [
        f"{model} from {describe_years(years)}: {text}" for (model, text), years in origins.items()
    ]
