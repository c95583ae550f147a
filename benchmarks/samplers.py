"""One chain of M0 in nutpie, mici and NumPyro, on the same whitened density.

It needs `pip install mici numpyro`. It prints effective draws a second, as means over three seeds.
"""

import jax
import mici
import numpy as np
from numpyro.infer import MCMC, NUTS
from one_chain import DRAWS, WARMUP, by_nutpie, draws_a_second


def by_mici(target, seed):
    def potential_gradient_and_value(z):
        value, gradient = target(z)
        return -gradient, -value

    system = mici.systems.EuclideanMetricSystem(
        lambda z: -target(z)[0], grad_neg_log_dens=potential_gradient_and_value
    )
    integrator = mici.integrators.LeapfrogIntegrator(system)
    sampler = mici.samplers.DynamicMultinomialHMC(system, integrator, np.random.default_rng(seed))
    found = sampler.sample_chains(WARMUP, DRAWS, [np.zeros(target.size)], display_progress=False)
    return target.point(found.traces["pos"][0])


def by_numpyro(target, seed):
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
    chain.run(jax.random.PRNGKey(seed), init_params=jax.numpy.zeros(target.size))
    return target.point(np.asarray(chain.get_samples()))


if __name__ == "__main__":
    for sampler in (by_nutpie, by_mici, by_numpyro):
        worst, median = np.mean([draws_a_second(sampler, seed) for seed in (1, 2, 3)], axis=0)
        print(f"{sampler.__name__[3:]:<8}worst {worst:.0f}, median {median:.0f}", flush=True)
