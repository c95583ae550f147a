"""One chain of M0 in nutpie, mici and NumPyro, on the same whitened density.

It needs `pip install mici numpyro`. Times are processor seconds, with warm-up and compiling.
"""

import time

import jax
import mici
import numpy as np
from numpyro.infer import MCMC, NUTS
from real_data import THESIS, cube_of

from mortdb.bayes.chains import Chain, Plan, load_arviz, nuts
from mortdb.bayes.density import Density
from mortdb.bayes.priors import HIERARCHICAL
from mortdb.bayes.whitening import Whitened
from mortdb.models.options import FitOptions
from mortdb.parallel import one_thread
from mortdb.registry import find_model

WARMUP, DRAWS = 400, 1000


def by_nutpie(target):
    return nuts(Chain(target, Plan(DRAWS, WARMUP), 1)).points


def by_mici(target):
    def downhill(z):
        value, gradient = target(z)
        return -gradient, -value

    system = mici.systems.EuclideanMetricSystem(lambda z: -target(z)[0], grad_neg_log_dens=downhill)
    integrator = mici.integrators.LeapfrogIntegrator(system)
    sampler = mici.samplers.DynamicMultinomialHMC(system, integrator, np.random.default_rng(1))
    found = sampler.sample_chains(WARMUP, DRAWS, [np.zeros(target.size)], display_progress=False)
    return target.point(found.traces["pos"][0])


def by_numpyro(target):
    jax.config.update("jax_enable_x64", True)
    shapes = (jax.ShapeDtypeStruct((), float), jax.ShapeDtypeStruct((target.size,), float))

    def both(z):
        value, gradient = jax.pure_callback(
            lambda x: tuple(map(np.asarray, target(np.array(x)))), shapes, z
        )
        return -value, -gradient

    potential = jax.custom_vjp(lambda z: both(z)[0])
    potential.defvjp(both, lambda gradient, weight: (weight * gradient,))
    chain = MCMC(
        NUTS(potential_fn=potential), num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False
    )
    chain.run(jax.random.PRNGKey(1), init_params=jax.numpy.zeros(target.size))
    return target.point(np.asarray(chain.get_samples()))


def main() -> None:
    arviz, (model, _) = load_arviz(), find_model("m0").fit(cube_of("XEW", **THESIS), FitOptions())
    objective = model.problem().objective(model.problem().parts[0])
    gauge, part = objective.gauge, objective.part
    for sampler in (by_nutpie, by_mici, by_numpyro):
        started = time.process_time()
        with one_thread():
            theta = gauge.normalise(part.pack(model.parameters))
            points = sampler(Whitened(Density(objective, theta, HIERARCHICAL, 1.0)))
        seconds = time.process_time() - started
        draws = np.array([gauge.report(gauge.normalise(x[: len(theta)])) for x in points])
        effective = arviz.ess(arviz.convert_to_dataset(draws[None]))["x"].to_numpy()
        print(
            f"{sampler.__name__[3:]:<8}{seconds:5.1f} s; effective draws a second: least "
            f"{effective.min() / seconds:.1f}, median {np.median(effective) / seconds:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
