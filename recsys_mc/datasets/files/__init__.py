"""Reading the user's own files of ratings and of predictions."""

from recsys_mc.datasets.files.predictions import read_predictions
from recsys_mc.datasets.files.reading import read_ratings, read_split

__all__ = ["read_predictions", "read_ratings", "read_split"]
