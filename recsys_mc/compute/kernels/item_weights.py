"""The largest entries in each row of a product of two sparse matrices."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.products import Csr, entries

Array = np.ndarray


@step
def _threshold(bits: Array, found: int, room: int) -> tuple[int, int]:
    """Return the threshold that keeps the `room` largest numbers, and how many ties it may keep.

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
    by_item: Csr,
    by_user: Csr,
    lags: Array,
    lag_weights: Array,
    row_scales: Array,
    column_scales: Array,
    shrinkage: float,
    diagonal: bool,
    sums: Array,
    touched: Array,
    bits: Array,
    scores: Array,
    neighbours: Array,
    weights: Array,
) -> None:
    """Keep the largest of Σᵤ aᵢᵤ bᵤⱼ / (row_scales[i] column_scales[j] + shrinkage).

    j = i counts only with `diagonal`.
    bᵤⱼ stands for the sum over the `lags` of the lag's weight times the entry of row u + lag.
    Row i of `neighbours` and `weights` gets them in no order; unused places keep their zeros.
    All values are positive. `sums` (zeros), `touched` and `scores` are scratch, of one more than
    the number of items, and `bits` is `scores` seen as int32.
    """
    item_indptr, item_users, item_values = by_item
    user_indptr, user_items, user_values = by_user
    room = neighbours.shape[1]
    for item in range(first, last):
        if row_scales[item] == 0:
            continue
        found, work = 0, 0
        for entry in entries(item_indptr, item):
            work += user_indptr[item_users[entry] + 1] - user_indptr[item_users[entry]]
        dense = work * len(lags) > len(sums)  # then one look at every item is cheaper than a list
        for entry in entries(item_indptr, item):
            for at in range(len(lags)):
                value = item_values[entry] * lag_weights[at]
                for other in entries(user_indptr, item_users[entry] + lags[at]):
                    j = np.uint32(user_items[other])
                    if not dense:
                        touched[np.uint64(found)] = j
                        found += sums[j] == 0
                    sums[j] += value * user_values[other]
        if dense:
            for column in range(len(column_scales)):
                touched[np.uint64(found)] = column
                found += sums[column] > 0
        if not diagonal:
            sums[item] = 0
        for at in range(found):
            j = np.uint32(touched[at])
            scores[at] = sums[j] / (row_scales[item] * column_scales[j] + shrinkage)
            sums[j] = 0
        threshold, ties = _threshold(bits, found, room) if found > room else (0, 0)
        kept = 0
        for at in range(found):
            tied = bits[at] == threshold and ties > 0
            if tied or bits[at] > threshold:
                neighbours[item, kept], weights[item, kept] = touched[at], scores[at]
                kept += 1
                ties -= tied
