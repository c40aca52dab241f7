"""The first release's home of `Ratings`, which programs and their pickles may still name."""

from recsys_mc.data.ratings import Ratings

__all__ = ["Ratings"]
