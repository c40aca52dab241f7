"""Bayesian ordinal matrix factorisation. `solver.py` states the model."""
