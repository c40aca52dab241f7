"""Times seldom repeat, so pyarrow reads Unix and ISO times without making a Python text of each.

Whatever it refuses is left to `recsys_mc.data.times`, which also words the errors.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from recsys_mc.data.columns import Column, join_chunks

_TYPES = (pa.float64(), pa.timestamp("us"), pa.timestamp("us", "UTC"))


def compact_times(cells: pa.Array) -> pa.Array:
    """Return texts as floats or datetimes in UTC, with null for a blank, if all are such."""
    for prepare in (lambda texts: texts, _as_iso):
        texts = prepare(cells)
        for kind in _TYPES:
            with suppress(pa.ArrowInvalid):
                texts.drop_null()[:1].cast(kind)  # a cast is slow to fail
                return texts.cast(kind).cast(kind if kind == _TYPES[0] else _TYPES[1])
    return cells


def _as_iso(cells: pa.Array) -> pa.Array:
    cells = pc.replace_substring_regex(pc.ascii_trim_whitespace(cells), r"(:..\.\d{6})\d+", r"\1")
    for spelled, iso in ((" UTC", "Z"), (" +", "+"), (" -", "-")):
        cells = pc.replace_substring(cells, spelled, iso)
    return pc.if_else(pc.match_substring_regex(cells, "^($|0000-00-00)"), None, cells)


def join_times(chunks: Sequence[pa.Array]) -> Column | np.ndarray:
    """Put the results of `compact_times` end to end, as text unless they are of one type."""
    types = {chunk.type for chunk in chunks if chunk.null_count < len(chunk)}
    if len(types) != 1 or pa.string() in types:
        return join_chunks(chunks)
    (kind,) = types
    alike = (chunk if chunk.type == kind else pa.nulls(len(chunk), kind) for chunk in chunks)
    return np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in alike])
