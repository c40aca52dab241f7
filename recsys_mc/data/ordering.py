"""Sorting (user, item) pairs, and their events.

NumPy sorts integers several times faster than it finds the order that sorts them. So where a row's
numbers fit in one integer together, they are packed in it, sorted, and unpacked.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from recsys_mc.compute.threads import ranges, run_blocks

_BATCH = 2**16  # rows packed at a time, so that the temporaries stay in the processor's cache
_SORTED_BATCH = 2**14  # likewise, for sorting within groups


def is_sorted(users: np.ndarray, items: np.ndarray) -> bool:
    """Whether the pairs rise strictly, by user and then by item."""
    return bool(
        (users[1:] >= users[:-1]).all()
        and ((users[1:] > users[:-1]) | (items[1:] > items[:-1])).all()
    )


def changes(values: np.ndarray) -> np.ndarray:
    """Mark the first value, and each that differs from the one before it."""
    changed = np.ones(len(values), bool)
    changed[1:] = values[1:] != values[:-1]
    return changed


def order_within(groups: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """Return the stable order that sorts each group by `keys`. `groups` is sorted already."""
    order = np.empty(len(groups), np.intp)
    edges = np.unique(groups.searchsorted(groups[::_SORTED_BATCH])).tolist()
    for start, stop in pairwise([*edges, len(groups)]):
        order[start:stop] = start + np.lexsort([key[start:stop] for key in (*keys[::-1], groups)])
    return order


def sort_pairs(
    users: np.ndarray, items: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the order that sorts the pairs stably, and the sorted user codes and item codes."""
    positions = np.arange(len(users), dtype=np.int32 if len(users) < 2**31 else np.int64)
    if packed := sort_packed([users, items, positions]):
        return packed[2], packed[0], packed[1]
    order = np.argsort(users.astype(np.int64) * shape[1] + items, kind="stable")
    return order, users[order], items[order]


def sort_packed(columns: Sequence[np.ndarray]) -> list[np.ndarray] | None:
    """Sort rows by each column in turn, or return None unless they are whole numbers that fit."""
    ends = np.array([(column.min(), column.max()) for column in columns], float)
    if not (abs(ends) < 2**52).all():
        return None
    lows = [int(low) for low, _ in ends]
    bits = [(int(high) - int(low)).bit_length() for low, high in ends]
    if sum(bits) > 63:
        return None
    varying = [at for at, (low, high) in enumerate(ends) if low < high]
    keys, batches = np.zeros(len(columns[0]), np.int64), ranges(len(columns[0]), _BATCH)

    def pack(start: int, stop: int) -> bool:
        for at in varying:
            whole = columns[at][start:stop].astype(np.int64)
            if columns[at].dtype.kind == "f" and (whole != columns[at][start:stop]).any():
                return False
            keys[start:stop] <<= bits[at]
            keys[start:stop] += whole - lows[at]
        return True

    if not all(run_blocks(pack, batches)):
        return None
    keys.sort()
    unpacked = [np.empty_like(one) if at in varying else one for at, one in enumerate(columns)]
    for at in [at for at in varying if columns[at].itemsize == keys.itemsize][:1]:
        unpacked[at] = keys.view(columns[at].dtype)  # one column can take the keys' memory

    def unpack(start: int, stop: int) -> None:
        batch = keys[start:stop].copy()
        for at in reversed(varying):
            unpacked[at][start:stop] = (batch & ((1 << bits[at]) - 1)) + lows[at]
            batch >>= bits[at]

    run_blocks(unpack, batches)
    return unpacked
