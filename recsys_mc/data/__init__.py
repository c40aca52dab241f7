"""Ratings, splits and the protocols that make them, scales, ids and features."""
