"""Judging a file's ratings: which are missing, which are wrong, and what scale they are on."""

from collections.abc import Sequence

import numpy as np

from recsys_mc.data.scale import Scale
from recsys_mc.datasets.files.entries import Entries
from recsys_mc.datasets.files.numbers import check_commas, is_marker, to_numbers
from recsys_mc.datasets.files.table import Table
from recsys_mc.errors import DataError


def rated(entries: Entries, table: Table, markers: Sequence[str], notices: list[str]) -> Entries:
    """Leave out and count the empty and missing ratings, and refuse any other that is no number."""
    cells = entries.columns[2]
    numbers = to_numbers(cells.texts)
    unrated = is_marker(cells.texts, numbers, markers)
    if (bad := cells.where(np.isnan(numbers) & ~unrated)).any():
        row = int(np.argmax(bad))
        raise DataError(
            f"{entries.place(row)}: the rating {cells.text(row)[:60]!r} is not a finite number. "
            "Correct it; or declare it with --missing if it means not rated; or, if this is the "
            "wrong column, use --columns."
        )
    check_commas(cells, table.comma_is_decimal, entries.place)
    if (skipped := cells.where(unrated)).any():
        notices.append(
            f"skipped {np.count_nonzero(skipped):,} empty{' or missing' * bool(markers)} "
            f"rating(s), the first at {entries.place(int(np.argmax(skipped)))}"
        )
    return entries.without(skipped)


def within(entries: Entries, scale: Scale, out_of_scale: str, notices: list[str]) -> Entries:
    """Refuse, drop or clip the ratings outside a declared scale."""
    users, items, cells = entries.columns
    numbers = to_numbers(cells.texts)
    outside = cells.where((numbers < scale.low) | (numbers > scale.high))
    if not outside.any():
        return entries
    count, row = np.count_nonzero(outside), int(np.argmax(outside))
    if out_of_scale == "error":
        raise DataError(
            f"{entries.place(row)}: the rating {cells.text(row)} is outside the scale {scale} "
            f"({count:,} in all). Correct --scale, declare a marker for not rated with --missing, "
            "or use --out-of-scale drop or clip."
        )
    done = "dropped" if out_of_scale == "drop" else "clipped"
    notices.append(f"{done} {count:,} rating(s) outside the scale {scale}")
    if out_of_scale == "drop":
        return entries.without(outside)
    texts = [repr(number) for number in numbers.clip(scale.low, scale.high).tolist()]
    return Entries([users, items, cells._replace(texts=texts)], entries.times, entries.place)
