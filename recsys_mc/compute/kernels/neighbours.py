"""Similarities between items, and predictions from the most similar ones."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel
from recsys_mc.compute.kernels.products import entries

Array = np.ndarray


@kernel
def nearest(
    first: int,
    last: int,
    item_indptr: Array,
    item_users: Array,
    item_residuals: Array,
    user_indptr: Array,
    user_items: Array,
    user_residuals: Array,
    shrinkage: float,
    neighbours: Array,
    similarities: Array,
) -> None:
    """Fill each item's row with its most similar items, best first. Unused places keep zeros."""
    items, room = neighbours.shape
    sums = np.zeros((items, 4), np.float32)  # over common users: xy, x², y², 1
    candidates, scores = np.empty(items, np.int32), np.empty(items, np.float32)
    for item in range(first, last):
        for entry in range(item_indptr[item], item_indptr[item + 1]):
            user, x = item_users[entry], item_residuals[entry]
            for other_entry in entries(user_indptr, user):
                row, y = np.uint32(user_items[other_entry]), user_residuals[other_entry]
                sums[row, 0] += x * y
                sums[row, 1] += x * x
                sums[row, 2] += y * y
                sums[row, 3] += np.float32(1)
        found = 0
        for other in range(items):
            product, support = sums[other, 0], sums[other, 3] - 1
            if support > 0 and product > 0 and other != item:
                correlation = product / np.sqrt(np.float64(sums[other, 1]) * sums[other, 2])
                candidates[found], scores[found] = (
                    other,
                    correlation * support / (support + shrinkage),
                )
                found += 1
        sums[:] = 0
        if found > room:
            least, kept = np.partition(scores[:found], found - room)[found - room], 0
            for at in range(found):
                if scores[at] >= least:
                    candidates[kept], scores[kept] = candidates[at], scores[at]
                    kept += 1
            found = kept
        for place, at in enumerate(np.argsort(-scores[:found])[:room]):
            neighbours[item, place], similarities[item, place] = candidates[at], scores[at]


@kernel
def weighted_residuals(
    users: Array,
    items: Array,
    indptr: Array,
    rated: Array,
    residuals: Array,
    neighbours: Array,
    similarities: Array,
    most: int,
    damping: float,
    out: Array,
) -> None:
    """Write each pair's weighted mean residual. It is fastest with a user's pairs together."""
    residual_of, has_rated = np.zeros(len(neighbours), np.float32), np.full(len(neighbours), -1)
    current = -1
    for pair in range(len(users)):
        user, item = users[pair], items[pair]
        if user != current:
            current = user
            for entry in range(indptr[user], indptr[user + 1]):
                residual_of[rated[entry]], has_rated[rated[entry]] = residuals[entry], user
        total, weight, used = 0.0, damping, 0
        for place in range(neighbours.shape[1]):
            other, similarity = np.uint32(neighbours[item, place]), similarities[item, place]
            if similarity == 0 or used == most:
                break
            known = has_rated[other] == user
            total += known * similarity * residual_of[other]
            weight += known * similarity
            used += known
        out[pair] = total / weight if used else 0.0
