"""Every model that `fit` knows by name, whichever solver it uses."""

from __future__ import annotations

from mortdb.errors import ModelError
from mortdb.inference.specified import SpecifiedModel
from mortdb.models.breakpoint.model import Breakpoint
from mortdb.models.catalogue import ALIASES, CATALOGUE
from mortdb.models.coda import Coda
from mortdb.models.observed import Observed
from mortdb.models.protocol import Model
from mortdb.models.pspline.graduation import Graduation
from mortdb.models.pspline.model import PSpline
from mortdb.validation import unknown_choice

DEFAULT_MODEL = "mlg-lc"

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
    raise ModelError(unknown_choice("model", name, [*MODELS, *ALIASES]))
