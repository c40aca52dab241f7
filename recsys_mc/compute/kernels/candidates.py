"""Sums over a user's items or neighbours, taken only at that user's candidate items.

The kernels get a block of users. User u has the sources ``sources[indptr[u]:indptr[u + 1]]`` and
the items ``candidates[u]``, in which -1 is an empty place.
"""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel
from recsys_mc.compute.kernels.products import entries
from recsys_mc.compute.kernels.vectors import load, store, total, zeros_for

Array = np.ndarray
LANES = 16


@kernel
def weight_sums(
    indptr: Array,
    sources: Array,
    terms: Array,
    weight_indptr: Array,
    weight_items: Array,
    weights: Array,
    candidates: Array,
    places: Array,
    met: Array,
    sums: Array,
    out: Array,
) -> None:
    """Add up a + b w + c w² + d w⁴ over the weights w from a user's sources to a candidate.

    `terms` has a row for each entry of `sources`: a, b, c and d, each with a lane for each signal.
    The sums go to ``out[signal, user, place]``. `places` (a zero for each item, and one more),
    `met` (as long) and `sums` (one more row than there are candidates) are scratch.
    """
    for user in range(len(candidates)):
        for place in range(candidates.shape[1]):
            places[candidates[user, place]] = place + 1
            store(sums, place + 1, 0, zeros_for(sums))
        for entry in entries(indptr, user):
            found = 0  # most weights lead to no candidate, and this passes them without a branch
            for position in entries(weight_indptr, sources[entry]):
                met[np.uint64(found)] = position
                found += places[np.uint32(weight_items[position])] != 0
            a, b = load(terms, entry, 0), load(terms, entry, LANES)
            c, d = load(terms, entry, 2 * LANES), load(terms, entry, 3 * LANES)
            for at in range(found):
                row, w = np.uint32(places[np.uint32(weight_items[met[at]])]), weights[met[at]]
                store(sums, row, 0, load(sums, row, 0) + (a + w * (b + w * (c + w * w * d))))
        for place in range(candidates.shape[1]):
            places[candidates[user, place]] = 0
            for signal in range(len(out)):
                out[signal, user, place] = sums[place + 1, signal]


@kernel
def dot_products(
    indptr: Array, sources: Array, left: Array, right: Array, candidates: Array, out: Array
) -> None:
    """out[entry, place] = left[sources[entry]] · right[candidates[user, place]].

    Rows are padded to whole vectors. Four candidates at a time share each read of a source.
    """
    last = candidates.shape[1] - 1
    for user in range(len(candidates)):
        for first in range(0, last + 1, 4):
            second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
            i = np.uint32(max(candidates[user, first], 0))
            j = np.uint32(max(candidates[user, second], 0))
            k = np.uint32(max(candidates[user, third], 0))
            m = np.uint32(max(candidates[user, fourth], 0))
            for entry in entries(indptr, user):
                source = np.uint32(sources[entry])
                a = b = c = d = zeros_for(right)
                for lane in range(0, right.shape[1], LANES):
                    x = load(left, source, lane)
                    a, b = a + x * load(right, i, lane), b + x * load(right, j, lane)
                    c, d = c + x * load(right, k, lane), d + x * load(right, m, lane)
                out[entry, np.uint32(first)], out[entry, np.uint32(second)] = total(a), total(b)
                out[entry, np.uint32(third)], out[entry, np.uint32(fourth)] = total(c), total(d)


@kernel
def power_sums(indptr: Array, products: Array, out: Array) -> None:
    """With s = max(products, 0), find the largest s and Σ s, Σ s², Σ s⁴ and Σ s⁸ of a user's rows.

    They go to ``out[0 to 4, user, place]``, which starts as zeros.
    """
    for user in range(out.shape[1]):
        for entry in entries(indptr, user):
            for place in range(out.shape[2]):
                s = max(products[entry, place], np.float32(0))
                square = s * s
                out[0, user, place] = max(out[0, user, place], s)
                out[1, user, place] += s
                out[2, user, place] += square
                out[3, user, place] += square * square
                out[4, user, place] += (square * square) * (square * square)
