"""Reading the user's own files.

A file passes through five stages, which `reading` runs in order:

1. `opening` unpacks it and decodes its text, and one of the readers in `formats` gives its cells.
2. `finding` finds the table among titles, units and totals, whether it is long or wide.
3. `naming` settles which column is the user, the item, the rating and the time.
4. `parsing` turns the cells into ids, numbers and seconds.
5. `checking` asks whether the result is plausible.

`vocabulary` holds the usual words that the stages look for. The rules for numbers, dates and
scales, which hold for frames too, are in `recsys_mc.data`.
"""

from recsys_mc.io.as_frames import (
    read_frame,
    read_lists,
    read_names,
    read_pairs,
    read_predictions,
)
from recsys_mc.io.reading import read_more, read_ratings, read_split

__all__ = [
    "read_frame",
    "read_lists",
    "read_more",
    "read_names",
    "read_pairs",
    "read_predictions",
    "read_ratings",
    "read_split",
]
