"""Ratings and their events, ids, times, scales and features."""
