"""One weighted ridge regression per row, in float32: the half-step of `als` and of `bayes`.

Row i has the unknowns x = (its factors, its bias), and each of its entries the features
f = (the column's factors, 1). With A = prior + Σ w f fᵀ = L Lᵀ and b = pull + Σ w (target − the
column's bias) f, the row becomes A⁻¹ b + L⁻ᵀ noise: the solution if the noise is zero, and a draw
from the posterior if it is standard normal. Sixteen rows are solved at once, one in each lane.
"""

import numpy as np

from recsys_mc.compute.kernels.gram import add_gram
from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.vectors import load, root, store, total, zeros_for

Array = np.ndarray
LANES = 16
_ENTRIES_PER_PASS = 128  # few enough that their factors stay in the fastest cache between tiles
_PIVOT_FLOOR = np.float32(1e-5)  # share of the diagonal below which a pivot is only rounding


@step
def _solve_lanes(systems: Array, size: int) -> None:
    """Solve in place. Row ``i * size + j`` holds A[i, j] for j ≤ i; then come b and the noise.

    b is stored as row `size` of A, so that the factorisation leaves L⁻¹ b there. The noise
    becomes x.
    """
    for j in range(size):
        pivot = diagonal = load(systems, j * size + j, 0)
        for k in range(j):
            pivot -= load(systems, j * size + k, 0) * load(systems, j * size + k, 0)
        inverse = 1 / root(pivot, _PIVOT_FLOOR * diagonal)
        store(systems, j * size + j, 0, inverse)
        for i in range(j + 1, size + 1):
            value = load(systems, i * size + j, 0)
            for k in range(j):
                value -= load(systems, i * size + k, 0) * load(systems, j * size + k, 0)
            store(systems, i * size + j, 0, value * inverse)
    x = (size + 1) * size
    for j in range(size - 1, -1, -1):
        value = load(systems, size * size + j, 0) + load(systems, x + j, 0)
        for i in range(size - 1, j, -1):
            value -= load(systems, i * size + j, 0) * load(systems, x + i, 0)
        store(systems, x + j, 0, value * load(systems, j * size + j, 0))


@kernel
def solve_rows(
    first: int,
    last: int,
    indptr: Array,
    columns: Array,
    order: Array,
    targets: Array,
    weights: Array,
    factors: Array,
    biases: Array,
    prior: Array,
    prior_weights: Array,
    pull: Array,
    noise: Array,
    out: Array,
    gram: Array,
    systems: Array,
) -> None:
    """Write each row's x to `out`. Empty `weights` are ones; an empty `pull` or `noise` is zero.

    Entry e has its target and weight at ``order[e]``, or at e if `order` is empty. Row i's prior is
    `prior` with the factors' block times ``prior_weights[i]``. The rest is scratch: `gram` of
    padded rank + 3 rows, and `systems` of (size + 2) · size rows of 16.
    """
    size, width = len(prior), factors.shape[1]
    rank = size - 1
    weight = np.empty(_ENTRIES_PER_PASS, np.float32)
    weighted = np.empty(_ENTRIES_PER_PASS, np.float32)
    for group in range(first, last, LANES):
        count = min(LANES, last - group)
        for lane in range(count):
            row = group + lane
            for i in range(width + 2):
                for at in range(0, width, LANES):
                    store(gram, i, at, zeros_for(gram))
            weight_sum = weighted_sum = np.float32(0)
            for start in range(indptr[row], indptr[row + 1], _ENTRIES_PER_PASS):
                length = min(_ENTRIES_PER_PASS, indptr[row + 1] - start)
                for n in range(length):
                    entry = np.uint64(start + n)
                    source = np.uint64(order[entry]) if len(order) else entry
                    weight[n] = weights[source] if len(weights) else np.float32(1)
                    weighted[n] = weight[n] * (targets[source] - biases[np.uint32(columns[entry])])
                    weight_sum += weight[n]
                    weighted_sum += weighted[n]
                for at in range(0, width, LANES):
                    border, side = load(gram, width, at), load(gram, width + 1, at)
                    for n in range(length):
                        vector = load(factors, columns[np.uint64(start + n)], at)
                        border += weight[n] * vector
                        side += weighted[n] * vector
                    store(gram, width, at, border)
                    store(gram, width + 1, at, side)
                add_gram(columns, start, length, weight, factors, rank, gram)
            for j in range(rank):
                for i in range(j, rank):
                    systems[np.uint32(i * size + j), lane] = gram[j, np.uint32(i)]
                systems[rank * size + j, lane] = gram[width, j]
                systems[size * size + j, lane] = gram[width + 1, j]
            systems[rank * size + rank, lane] = weight_sum
            systems[size * size + rank, lane] = weighted_sum
            for j in range(size):
                systems[size * size + j, lane] += pull[row, j] if len(pull) else np.float32(0)
                systems[(size + 1) * size + j, lane] = (
                    noise[row, j] if len(noise) else np.float32(0)
                )
            gram[width + 2, lane] = prior_weights[row]
        scales = load(gram, width + 2, 0)
        for i in range(size):
            for j in range(i + 1):
                term = prior[i, j] * scales if i < rank else prior[i, j] + zeros_for(gram)
                store(systems, i * size + j, 0, load(systems, i * size + j, 0) + term)
        _solve_lanes(systems, size)
        for lane in range(count):
            for j in range(size):
                out[group + lane, j] = systems[(size + 1) * size + j, lane]


@kernel
def scores(
    first: int,
    last: int,
    indptr: Array,
    columns: Array,
    left: Array,
    left_biases: Array,
    right: Array,
    right_biases: Array,
    out: Array,
) -> None:
    """out = left[i] · right[j] + both biases, on the observed entries."""
    for row in range(first, last):
        head = load(left, row, 0)
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            column = np.uint32(columns[entry])
            product = head * load(right, column, 0)
            for at in range(LANES, left.shape[1], LANES):
                product += load(left, row, at) * load(right, column, at)
            out[entry] = total(product) + left_biases[row] + right_biases[column]
