"""A catalogue entry as a `Model`: from options to a specification, a fit, and draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.inference.bootstrap import bootstrap
from mortdb.inference.fitted import FittedSpecification
from mortdb.inference.normal import normal_draws
from mortdb.inference.stages import allowing_for_steps, fit_as_published
from mortdb.models.catalogue import LEVEL, Entry
from mortdb.models.cohorts import unclipped_cells
from mortdb.models.likelihoods import Gaussian, Poisson, choose_family
from mortdb.models.options import MAX_DRAWN_VALUES, SAMPLER_OPTIONS, FitOptions
from mortdb.models.protocol import FitSummary, year_weights
from mortdb.models.specification import Specification
from mortdb.notes import Note
from mortdb.parallel import Workers
from mortdb.wording import flag

COMMON_OPTIONS = (
    *("exposure", "family", "year_weights", "clip_cohorts"),
    *("inference", "draws", "seed", "overdispersion", *SAMPLER_OPTIONS),
)
NORMAL_METHODS = ("normal", "block-normal")
DEFAULT_DRAWS = {"normal": 1000, "block-normal": 1000, "bootstrap": 500}


@dataclass(frozen=True)
class SpecifiedModel:
    """A named model that the engine fits from its specification."""

    name: str
    entry: Entry

    def specify(self, cube: Cube, options: FitOptions) -> Specification:
        """The likelihood and the terms that the options ask for."""
        options.require_only((*COMMON_OPTIONS, *self.entry.options), self.name)
        likelihood = choose_family(self.entry.families, options.family, self.name)
        terms = self.entry.terms(cube, options)
        has_deviation = any(term.is_deviation for term in terms)
        in_two_steps = isinstance(likelihood, Gaussian) and has_deviation and options.anchor is None
        level = [LEVEL] if self.entry.has_level else []
        return Specification(likelihood, *level, *terms, in_steps=in_two_steps)

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedSpecification, FitSummary]:
        """Estimate the model, and add normal or bootstrap draws if the options ask for them."""
        specification = self.specify(cube, options)
        model, summary = fit_as_published(
            specification,
            cube,
            options.exposure,
            weights=cell_weights(cube, options),
            overdispersion=options.allows_for_dispersion,
        )
        if model.cohort_effects().size and summary.n_parameters >= summary.n_observations:
            raise ModelError(
                f"The fit has {summary.n_parameters:,} parameters for {summary.n_observations:,} "
                f"cells. Choose more {flag('--years')}, or a model with no cohort effect, such as "
                "mlg-lc."
            )
        notes = [*model.cautions, *summary.notes]
        if isinstance(specification.likelihood, Gaussian) and (zeros := (cube.deaths == 0).sum()):
            notes.append(
                Note(
                    "zero_deaths",
                    f"{zeros:,} cells have no deaths, and count as half a death so that they have "
                    "a log.",
                    f"{flag('--family', 'poisson')} needs no such change.",
                )
            )
        if options.exposure == "january" and isinstance(specification.likelihood, Poisson):
            notes.append(
                Note(
                    "unused_option",
                    f"Models of rates use the mid-year population, whatever {flag('--exposure')} "
                    "says.",
                    is_for_reader=False,
                )
            )
        if specification.in_steps and not options.is_bayesian:  # a sampler fits both at once
            model = allowing_for_steps(model)
        if options.inference in DEFAULT_DRAWS:
            sample, more_notes = _sample(model, summary, options, workers or Workers())
            model, notes = model.with_sample(sample), notes + more_notes
            model = replace(model, is_sample_normal=options.inference in NORMAL_METHODS)
        return model, replace(summary, notes=tuple(notes))

    def restore(
        self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]
    ) -> FittedSpecification:
        """Rebuild a fitted model from the arrays that its `state` gave."""
        model = FittedSpecification.from_state(
            self.specify(cube, options), cube, options.exposure, cell_weights(cube, options), state
        )
        return replace(model, is_sample_normal=options.inference in NORMAL_METHODS)


def cell_weights(cube: Cube, options: FitOptions) -> Floats:
    """Each cell's weight in the likelihood: that of its year, or zero in a clipped cohort."""
    weights = year_weights(cube, options)
    return (
        weights * unclipped_cells(cube, options.clip_cohorts) if options.clip_cohorts else weights
    )


def require_room_for_draws(draws: int, n_parameters: int, chains: int = 1) -> None:
    """Refuse a sample that is too large to keep. `draws` is the number in each chain."""
    most = MAX_DRAWN_VALUES // (chains * n_parameters)
    if draws > most:
        asked = f"{chains} chains of {draws:,} draws" if chains > 1 else f"{draws:,} draws"
        raise ModelError(
            f"{asked} of {n_parameters:,} parameters are too many to keep. Choose "
            f"{flag('--draws', most)} or fewer, or a smaller selection."
        )


def _sample(
    model: FittedSpecification, summary: FitSummary, options: FitOptions, workers: Workers
) -> tuple[dict[str, Floats], list[Note]]:
    """Draws of the parameters by the bootstrap or the normal approximation, and notes on them."""
    count = options.draws or DEFAULT_DRAWS[options.inference]
    require_room_for_draws(count, int(summary.n_parameters))
    if options.inference == "bootstrap":
        return bootstrap(model, count, options.seed, workers)
    sample = normal_draws(
        model.problem(),
        model.parameters,
        count,
        np.random.default_rng(options.seed),
        scale=model.error_scale,
        by_block=options.inference == "block-normal",
    )
    too_small = Note(
        "block_normal",
        "block-normal ignores the covariance between terms, so its errors are too small.",
    )
    return sample, [too_small] if options.inference == "block-normal" else []
