"""Where ratings come from: public data sets, the user's own files, and generators."""

from typing import TYPE_CHECKING

from recsys_mc._lazy import lazy_exports

if TYPE_CHECKING:
    from recsys_mc.datasets.description import describe
    from recsys_mc.datasets.generated import generate_ratings
    from recsys_mc.datasets.jester import load_jester
    from recsys_mc.datasets.listings import load_titles
    from recsys_mc.datasets.loading import load_dataset, load_split
    from recsys_mc.datasets.movielens import load_movielens
    from recsys_mc.datasets.planted import generate_planted
    from recsys_mc.io import read_ratings

__all__ = [
    "describe",
    "generate_planted",
    "generate_ratings",
    "load_dataset",
    "load_jester",
    "load_movielens",
    "load_split",
    "load_titles",
    "read_ratings",
]

__getattr__, __dir__ = lazy_exports(__name__)
