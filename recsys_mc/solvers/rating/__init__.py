"""Baselines and modern methods that predict ratings."""
