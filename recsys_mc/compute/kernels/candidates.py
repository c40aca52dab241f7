"""Sums over a user's items or neighbours, taken only at that user's candidate items.

Both kernels get a block of users. User u has the sources ``sources[indptr[u]:indptr[u + 1]]`` and
the items ``candidates[u]``, in which -1 is an empty place. They fill ``out[u, signal, place]``.
"""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel
from recsys_mc.compute.kernels.products import entries
from recsys_mc.compute.kernels.vectors import load, store, total, zeros_for

Array = np.ndarray
LANES = 16


@kernel
def spread(
    indptr: Array,
    sources: Array,
    terms: Array,
    link_indptr: Array,
    link_items: Array,
    link_weights: Array,
    candidates: Array,
    places: Array,
    sums: Array,
    out: Array,
) -> None:
    """Add up a + b w + c w² + d w⁴ over the links, of weight w, from the sources to a candidate.

    `terms` has a row for each entry of `sources`: a, b, c and d, each with a lane for each signal.
    `places` (a zero for each item, and one more) and `sums` (one more row than there are
    candidates) are scratch. Row 0 of `sums` takes the links to other items, which spares a branch.
    """
    for user in range(len(candidates)):
        for place in range(candidates.shape[1]):
            places[candidates[user, place]] = place + 1
            store(sums, place + 1, 0, zeros_for(sums))
        for entry in entries(indptr, user):
            a, b = load(terms, entry, 0), load(terms, entry, LANES)
            c, d = load(terms, entry, 2 * LANES), load(terms, entry, 3 * LANES)
            for link in entries(link_indptr, sources[entry]):
                row, w = np.uint32(places[np.uint32(link_items[link])]), link_weights[link]
                store(sums, row, 0, load(sums, row, 0) + (a + w * (b + w * (c + w * w * d))))
        for place in range(candidates.shape[1]):
            places[candidates[user, place]] = 0
            for signal in range(out.shape[1]):
                out[user, signal, place] = sums[place + 1, signal]


@kernel
def compare(
    indptr: Array, sources: Array, queries: Array, vectors: Array, candidates: Array, out: Array
) -> None:
    """Compare each candidate's row of `vectors` with the rows of the sources, and with queries.

    With s the positive part of its product with a source, signals 0 to 4 are the largest s, and the
    sums of s, s², s⁴ and s⁸. The others are its products with the user's share of the rows of
    `queries`. Rows are padded to whole vectors.
    """
    asked, zero = out.shape[1] - 5, np.float32(0)
    for user in range(len(candidates)):
        for place in range(candidates.shape[1]):
            item = np.uint32(max(candidates[user, place], 0))
            largest = first = second = fourth = eighth = zero
            for entry in entries(indptr, user):
                source, products = np.uint32(sources[entry]), zeros_for(vectors)
                for lane in range(0, vectors.shape[1], LANES):
                    products += load(vectors, item, lane) * load(vectors, source, lane)
                s = max(total(products), zero)
                square = s * s
                largest, first, second = max(largest, s), first + s, second + square
                square *= square
                fourth, eighth = fourth + square, eighth + square * square
            out[user, 0, place], out[user, 1, place], out[user, 2, place] = largest, first, second
            out[user, 3, place], out[user, 4, place] = fourth, eighth
            for query in range(asked):
                products = zeros_for(vectors)
                for lane in range(0, vectors.shape[1], LANES):
                    products += load(vectors, item, lane) * load(
                        queries, user * asked + query, lane
                    )
                out[user, 5 + query, place] = total(products)
