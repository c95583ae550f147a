"""Every model that `fit` knows by name, whichever solver it uses."""

from __future__ import annotations

from dataclasses import replace

from mortdb.cube import Cube
from mortdb.errors import ModelError
from mortdb.inference.specified import SpecifiedModel
from mortdb.models.breakpoint.model import Breakpoint
from mortdb.models.catalogue import ALIASES, CATALOGUE
from mortdb.models.coda import Coda
from mortdb.models.observed import Observed
from mortdb.models.options import FitOptions
from mortdb.models.protocol import RELATIVE, Model
from mortdb.models.pspline.graduation import Graduation
from mortdb.models.pspline.model import PSpline
from mortdb.validation import unknown_choice
from mortdb.wording import command, flag

DEFAULT_MODEL = "mlg-lc"
MOST_JOINT_CAUSES = 6  # the multinomial's time grows with the cube of the number of causes

_ALL: list[Model] = [
    *(SpecifiedModel(name, entry) for name, entry in CATALOGUE.items()),
    Breakpoint(),
    Coda(),
    Graduation(),
    PSpline(),
    Observed("observed"),
    Observed("no-change"),  # the same rates, as a backtest's baseline
]
MODELS = {model.name: model for model in _ALL}


def find_model(name: str) -> Model:
    """The model with this name or alias, in upper or lower case."""
    key = name.strip().lower()
    if model := MODELS.get(ALIASES.get(key, key)):
        return model
    if key == RELATIVE:
        raise ModelError(
            f"The model {RELATIVE} needs a reference. Fit it with "
            f"{command('forecast', flag('--reference', 'RUN'))}."
        )
    raise ModelError(unknown_choice("model", name, [*MODELS, *ALIASES]))


def default_model(cube: Cube) -> Model:
    """The causes are fitted together if they are few and have the same years, and else apart."""
    is_joint = len(cube.causes) <= MOST_JOINT_CAUSES and not cube.histories_differ
    return MODELS[DEFAULT_MODEL if is_joint else "lee-carter"]


def keeping_histories(model: Model, cube: Cube, options: FitOptions) -> FitOptions:
    """The multinomial drops every year that lacks a cause, so the binomial takes its place there.

    A family that the user chose stands.
    """
    is_joint = isinstance(model, SpecifiedModel) and model.entry.families[0].couples_causes
    if is_joint and options.family is None and cube.histories_differ:
        return replace(options, family="binomial")
    return options
