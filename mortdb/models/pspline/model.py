"""Fits the P-spline model by penalised likelihood. MCMC, if asked for, starts from that fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.models.options import SAMPLER_OPTIONS, FitOptions
from mortdb.models.protocol import FitSummary
from mortdb.models.pspline.fitted import FittedPSpline, Layout
from mortdb.models.pspline.solver import solve
from mortdb.parallel import Workers, one_thread
from mortdb.wording import flag

OPTIONS = (
    "exposure",
    "family",
    "seed",
    "year_weights",
    "penalty",
    "smoothing",
    "to_age",
    "inference",
    "draws",
    "overdispersion",
    *SAMPLER_OPTIONS,
)


@dataclass(frozen=True)
class PSpline:
    name: str = "pspline"

    def fit(
        self, cube: Cube, options: FitOptions, workers: Workers | None = None
    ) -> tuple[FittedPSpline, FitSummary]:
        """Fit each cause separately, jointly over its populations and sexes."""
        options.require_only(OPTIONS, self.name)
        if options.inference not in ("ml", "nuts"):
            raise ModelError(f"pspline takes {flag('--inference', 'ml')} or nuts.")
        with one_thread():
            layout, solutions = Layout(cube, options), []
            likelihood = layout.likelihood
            for problem, penalty in zip(layout.problems, layout.penalties, strict=True):
                refresh = problem.refit_dispersion if likelihood.has_dispersion else None
                solutions.append(solve(problem, penalty, options.smoothing, refresh=refresh))
        # A series has one dispersion, repeated in every cell. Collect them as [series, cause].
        dispersion = np.stack([each.counts.dispersion[:, 0, 0, 0] for each in layout.problems], 1)
        model = FittedPSpline(
            layout.cube,
            layout,
            [each.coefficients for each in solutions],
            [each.covariance for each in solutions],
            np.array([each.smoothing for each in solutions]),
            dispersion.reshape(cube.shape[:3]),
        )
        effective_df = (
            sum(each.effective_df for each in solutions)
            + dispersion.size * likelihood.has_dispersion
        )
        eta, counts = model.predictor_and_counts()
        cells, deviance, pearson_dispersion = model.residuals().summary(effective_df)
        factor = options.variance_factor(pearson_dispersion)
        model = replace(model, covariance=[factor * each for each in model.covariance])
        return model, FitSummary(
            family=likelihood.name,
            log_likelihood=likelihood.kernel(eta, counts) + likelihood.constant(counts),
            n_parameters=effective_df,
            n_observations=cells,
            deviance=deviance,
            dispersion=pearson_dispersion,
            converged=all(each.converged for each in solutions),
            iterations=max(each.steps for each in solutions),
        )

    def restore(
        self, cube: Cube, options: FitOptions, state: Mapping[str, Floats]
    ) -> FittedPSpline:
        """Rebuild a fitted model from its stored arrays, at the posterior medians if Bayesian."""
        coefficients, covariance = (
            [state[f"{name}_{cause}"] for cause in range(len(cube.causes))]
            for name in ("coefficients", "covariance")
        )
        layout = Layout(cube, options)
        model = FittedPSpline(
            layout.cube, layout, coefficients, covariance, state["smoothing"], state["dispersion"]
        )
        if not options.is_bayesian:
            return model
        sample = [state[f"sample_{cause}"] for cause in range(len(cube.causes))]
        return replace(model, sample=sample).at_medians()
