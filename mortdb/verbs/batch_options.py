"""Shares a plan's options among its models, and refuses bad ones before any work is done."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import NamedTuple

from mortdb.config.plan_file import Plan
from mortdb.errors import InputError
from mortdb.forecasting.settings import ForecastSettings
from mortdb.inference.accepted import WITHOUT_PERIOD_EFFECTS, options_for
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions

# The fields of `FitOptions` whose keys in a plan have other names.
_KEYS = {"year_weights": "weights or exclude_years", "draws": "fit_draws"}


class Share(NamedTuple):
    """The part of a plan's options that one model takes."""

    options: FitOptions
    settings: ForecastSettings


def share_options(plan: Plan, options: FitOptions) -> tuple[dict[str, Share], list[str]]:
    """Each model's share by its name, and a note on each option that only some models take."""
    if options.to_age is not None and plan.origins:
        raise InputError(
            "A backtest scores only the ages that have data. Give to_age and origins a plan each."
        )
    method = {"shock_years": plan.shock_years, **plan.forecast}
    settings = ForecastSettings(plan.forecast_to or 0, plan.method, plan.seed, plan.draws, **method)
    no_process = replace(settings, method=settings.chosen_method, process=None, order=None)
    shares = {
        model.name: Share(
            options_for(model, options),
            no_process if model.name in WITHOUT_PERIOD_EFFECTS else settings,
        )
        for model in map(find_model, plan.models)
    }
    notes = []
    for each in fields(options):
        own = {name: getattr(share.options, each.name) for name, share in shares.items()}
        notes += _notes_on(_KEYS.get(each.name, each.name), getattr(options, each.name), own)
    for key in ("process", "order"):
        own = {name: getattr(share.settings, key) for name, share in shares.items()}
        notes += _notes_on(key, getattr(settings, key), own)
    return shares, notes


def _notes_on(key: str, value: object, by_model: dict[str, object]) -> list[str]:
    """Name the models that go without an option. It is refused if they all do."""
    without = [name for name, own in by_model.items() if own != value]
    if len(without) == len(by_model):
        setting = f'{key} = "{value}"' if isinstance(value, str) else key
        raise InputError(
            f"The plan sets {setting}, which none of its models ({', '.join(by_model)}) takes. "
            "Correct it, or leave it out."
        )
    return [f"The plan's {key} is not applied to {', '.join(without)}."] if without else []
