"""Estimation and its uncertainty.

Start at `estimation.py`, which chooses the method. `engine.py` fits any specification by maximum
likelihood, and `bayes/` samples posteriors.
"""
