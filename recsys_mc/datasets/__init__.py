"""Where ratings come from: public data sets, the user's own files, and generators."""

from typing import TYPE_CHECKING

from recsys_mc._lazy import lazy_exports

if TYPE_CHECKING:
    from recsys_mc.datasets.files import read_ratings
    from recsys_mc.datasets.generated import generate_ratings

__all__ = ["generate_ratings", "read_ratings"]

__getattr__, __dir__ = lazy_exports(
    __name__, {".files": ["read_ratings"], ".generated": ["generate_ratings"]}
)
