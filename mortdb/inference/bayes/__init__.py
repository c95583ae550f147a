"""Posterior densities, the samplers that run on them, and their diagnostics."""
