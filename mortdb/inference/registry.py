"""Every model that `fit` knows by name, whichever solver it uses."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.inference.engine import fit_specification
from mortdb.inference.fitted import FittedSpecification
from mortdb.models.catalogue import ALIASES, SPECIFICATIONS
from mortdb.models.protocol import FitOptions, FitSummary, FittedModel, Model
from mortdb.models.specification import Specification


@dataclass(frozen=True)
class SpecifiedModel:
    """A `Model` that the engine fits."""

    name: str
    specify: Callable[[], Specification]

    def fit(self, cube: Cube, options: FitOptions) -> tuple[FittedModel, FitSummary]:
        return fit_specification(self.specify(), cube, options.exposure)

    def restore(self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]) -> FittedModel:
        return FittedSpecification.from_state(self.specify(), cube, options.exposure, state)


MODELS: dict[str, Model] = {
    name: SpecifiedModel(name, specify) for name, specify in SPECIFICATIONS.items()
}


def find_model(name: str) -> Model:
    key = name.strip().lower()
    if model := MODELS.get(ALIASES.get(key, key)):
        return model
    raise ModelError(f"Unknown model '{name}'. Choose one of: {', '.join([*MODELS, *ALIASES])}.")
