"""The first release's entry point, which an installed `recsys-mc` script may still name."""

from recsys_mc.cli import main

__all__ = ["main"]
