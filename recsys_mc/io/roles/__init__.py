"""Settling which column plays which role."""
