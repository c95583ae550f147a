"""Posterior densities, and the samplers that run on them. Start at `specification.py`.

Gradients are written out in reverse mode. A `forward` method computes a value and saves its
intermediate results, and `backward` applies the chain rule to them. A variable named `by_x` is the
gradient of the log density with respect to x.
"""
