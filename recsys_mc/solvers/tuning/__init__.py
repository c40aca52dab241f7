"""Holding out validation data, and searching for a solver's parameters on it."""
