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
from mortdb.inference.stages import fit_as_published
from mortdb.models.catalogue import LEVEL, ON_LOG_ODDS, Entry
from mortdb.models.likelihoods import choose_family
from mortdb.models.options import MAX_DRAWN_VALUES, SAMPLER_OPTIONS, FitOptions
from mortdb.models.protocol import FitSummary, year_weights
from mortdb.models.rate_likelihoods import Gaussian
from mortdb.models.specification import Specification
from mortdb.parallel import Workers

COMMON_OPTIONS = (
    *("exposure", "family", "year_weights"),
    *("inference", "draws", "seed", "overdispersion", *SAMPLER_OPTIONS),
)
DEFAULT_DRAWS = {"normal": 1000, "block-normal": 1000, "bootstrap": 500}


@dataclass(frozen=True)
class SpecifiedModel:
    name: str
    entry: Entry

    def specify(self, cube: Cube, options: FitOptions) -> Specification:
        options.require_only((*COMMON_OPTIONS, *self.entry.options), self.name)
        likelihood = choose_family(self.entry.families, options.family, self.name)
        terms = self.entry.terms(cube, options)
        is_original = isinstance(likelihood, Gaussian) and len(terms) > 1 and options.anchor is None
        return Specification(likelihood, LEVEL, *terms, in_steps=is_original)

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedSpecification, FitSummary]:
        specification = self.specify(cube, options)
        model, summary = fit_as_published(
            specification,
            cube,
            options.exposure,
            weights=year_weights(cube, options),
            overdispersion=options.overdispersion,
        )
        notes = [*summary.notes]
        if isinstance(specification.likelihood, Gaussian) and (zeros := (cube.deaths == 0).sum()):
            notes.append(
                f"{zeros:,} cells have no deaths, and count as half a death so that they have a "
                "log. --family poisson needs no such change."
            )
        if options.exposure == "january" and self.entry.families is not ON_LOG_ODDS:
            notes.append("Models of rates use the mid-year population, whatever --exposure says.")
        if options.inference in DEFAULT_DRAWS:
            sample, more_notes = _sample(model, summary, options, workers or Workers())
            model, notes = model.with_sample(sample), notes + more_notes
            if specification.in_steps:
                notes.append(
                    "The two-step fit is slightly biased, and these intervals do not allow for "
                    "that. --anchor fits both steps together."
                )
        return model, replace(summary, notes=tuple(notes))

    def restore(
        self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]
    ) -> FittedSpecification:
        return FittedSpecification.from_state(
            self.specify(cube, options), cube, options.exposure, year_weights(cube, options), state
        )


def _sample(
    model: FittedSpecification, summary: FitSummary, options: FitOptions, workers: Workers
) -> tuple[dict[str, Floats], list[str]]:
    count = options.draws or DEFAULT_DRAWS[options.inference]
    if count * summary.n_parameters > MAX_DRAWN_VALUES:
        most = int(MAX_DRAWN_VALUES / summary.n_parameters)
        raise ModelError(f"{count:,} draws of this model are too many. Choose --draws {most}.")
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
    too_small = "block-normal ignores the covariance between terms, so its errors are too small."
    return sample, [too_small] if options.inference == "block-normal" else []
