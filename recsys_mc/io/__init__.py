"""Reading the user's own files.

A file passes through five stages, which `reading` runs in order, as `options` say:

1. `source` decompresses it and decodes its text, and a reader in `formats` gives its cells.
2. `layout` finds the table among titles, units and totals, whether it is long or wide.
3. `roles` scores each column as the user, the item, the rating, the count and the time.
4. `filtering` leaves out and counts rows, and `parsing` turns the cells into ids and times.
5. `checking` asks whether the result is plausible.

`as_frames` reads predictions, lists and pairs, and `side_tables` features and titles. The usual
names of columns and the rules for numbers, dates and scales hold for frames too, and are in
`recsys_mc.data`.
"""

from typing import TYPE_CHECKING

from recsys_mc._lazy import lazy_exports

if TYPE_CHECKING:
    from recsys_mc.io.as_frames import read_lists, read_pairs, read_predictions
    from recsys_mc.io.reading import read_file, read_more, read_ratings, read_split
    from recsys_mc.io.side_tables import read_frame, read_names

__getattr__, __dir__ = lazy_exports(__name__)
