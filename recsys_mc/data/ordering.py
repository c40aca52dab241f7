"""Sorting (user, item) pairs."""

import numpy as np

_BATCH = 2**16  # pairs packed at a time, so that the temporaries stay in the processor's cache


def is_sorted(users: np.ndarray, items: np.ndarray) -> bool:
    """Whether the pairs rise strictly, by user and then by item."""
    return bool(
        (users[1:] >= users[:-1]).all()
        and ((users[1:] > users[:-1]) | (items[1:] > items[:-1])).all()
    )


def sort_pairs(
    users: np.ndarray, items: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the order that sorts the pairs stably, and the sorted user codes and item codes.

    Each pair and its position are packed in one integer, since NumPy sorts integers several times
    faster than it finds the order that sorts them.
    """
    size = len(users)
    user_bits, item_bits, position_bits = ((count - 1).bit_length() for count in (*shape, size))
    if user_bits + item_bits + position_bits > 63:
        order = np.argsort(users.astype(np.int64) << item_bits | items, kind="stable")
        return order, users[order], items[order]
    batches = [slice(start, start + _BATCH) for start in range(0, size, _BATCH)]
    keys = np.arange(size, dtype=np.int64)
    for batch in batches:
        keys[batch] |= (users[batch].astype(np.int64) << item_bits | items[batch]) << position_bits
    keys.sort()
    users, items = np.empty(size, np.int32), np.empty(size, np.int32)
    for batch in batches:
        pairs = keys[batch] >> position_bits
        users[batch], items[batch] = pairs >> item_bits, pairs & ((1 << item_bits) - 1)
        keys[batch] &= (1 << position_bits) - 1
    return keys, users, items
