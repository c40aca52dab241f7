"""Products of CSR matrices, for the rankers that score by a user's row times item weights."""

import numpy as np

from recsys_mc.compute.kernels import kernel, step
from recsys_mc.compute.kernels.products import entries

Array = np.ndarray


@kernel
def times_sparse(
    first: int,
    last: int,
    rows: Array,
    starts: Array,
    columns: Array,
    values: Array,
    right_starts: Array,
    right_columns: Array,
    right_values: Array,
    out: Array,
) -> None:
    """out = left[rows] @ right, for two sparse matrices."""
    for at in range(first, last):
        for column in range(out.shape[1]):
            out[at, column] = 0
        for entry in entries(starts, rows[at]):
            value = values[entry]
            for other in entries(right_starts, columns[entry]):
                out[at, np.uint32(right_columns[other])] += value * right_values[other]


@kernel
def times_dense(
    first: int,
    last: int,
    rows: Array,
    starts: Array,
    columns: Array,
    values: Array,
    right: Array,
    out: Array,
) -> None:
    """out = left[rows] @ right, for a sparse matrix and a dense one."""
    for at in range(first, last):
        for j in range(out.shape[1]):
            out[at, j] = 0
        entry, end = starts[rows[at]], starts[rows[at] + 1]
        while entry + 4 <= end:  # four rows at once spare three reads and writes of the sum
            a, b = np.uint32(columns[entry]), np.uint32(columns[entry + 1])
            c, d = np.uint32(columns[entry + 2]), np.uint32(columns[entry + 3])
            p, q, r, s = values[entry], values[entry + 1], values[entry + 2], values[entry + 3]
            for j in range(out.shape[1]):
                out[at, j] += p * right[a, j] + q * right[b, j] + r * right[c, j] + s * right[d, j]
            entry += 4
        for rest in range(entry, end):
            a, p = np.uint32(columns[rest]), values[rest]
            for j in range(out.shape[1]):
                out[at, j] += p * right[a, j]


@step
def _cut(bits: Array, found: int, room: int) -> tuple[int, int]:
    """Return a bar, and how many numbers equal to it fit in `room` beside all those above it.

    Positive floats are in the order of their bits, so this bisects on whole numbers. Each count
    vectorises, which makes it quicker than a partition.
    """
    low, high, above = 0, 0x7F800000, 0
    while high - low > 1:
        middle, reached = np.int32((low + high) // 2), np.int32(0)
        for at in range(found):
            reached = np.int32(reached + (bits[at] >= middle))
        if reached > room:
            low = int(middle)
        else:
            high, above = int(middle), int(reached)
            if above == room:
                return high - 1, 0
    return low, room - above


@kernel
def strongest(
    first: int,
    last: int,
    item_starts: Array,
    item_users: Array,
    item_values: Array,
    user_starts: Array,
    user_items: Array,
    user_values: Array,
    row_scales: Array,
    column_scales: Array,
    shrinkage: float,
    sums: Array,
    met: Array,
    bits: Array,
    scores: Array,
    neighbours: Array,
    weights: Array,
) -> None:
    """Keep the largest of Σᵤ aᵢᵤ bᵤⱼ / (row_scales[i] column_scales[j] + shrinkage), for j ≠ i.

    Row i of `neighbours` and `weights` gets them in no order; unused places keep their zeros.
    All values are positive. `sums` (zeros), `met` and `scores` are scratch, of one more than the
    number of items, and `bits` is `scores` seen as int32.
    """
    room = neighbours.shape[1]
    for item in range(first, last):
        if row_scales[item] == 0:
            continue
        found, work = 0, 0
        for entry in entries(item_starts, item):
            work += user_starts[item_users[entry] + 1] - user_starts[item_users[entry]]
        crowded = work > len(sums)  # then one look at every item is cheaper than keeping track
        for entry in entries(item_starts, item):
            value = item_values[entry]
            for other in entries(user_starts, item_users[entry]):
                j = np.uint32(user_items[other])
                if not crowded:
                    met[np.uint64(found)] = j
                    found += sums[j] == 0
                sums[j] += value * user_values[other]
        if crowded:
            for column in range(len(column_scales)):
                met[np.uint64(found)] = column
                found += sums[column] > 0
        sums[item] = 0
        for at in range(found):
            j = np.uint32(met[at])
            scores[at] = sums[j] / (row_scales[item] * column_scales[j] + shrinkage)
            sums[j] = 0
        bar, ties = _cut(bits, found, room) if found > room else (0, 0)
        kept = 0
        for at in range(found):
            tied = bits[at] == bar and ties > 0
            if tied or bits[at] > bar:
                neighbours[item, kept], weights[item, kept] = met[at], scores[at]
                kept += 1
                ties -= tied
