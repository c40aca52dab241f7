"""Non-negative elastic nets, by coordinate descent on a sparse Gram matrix."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.pairwise import draw
from recsys_mc.compute.kernels.products import entries
from recsys_mc.compute.kernels.vectors import load, store

Array = np.ndarray
_LANES = 16
_TOLERANCE = 5e-5  # a sweep that changes no weight by more is the last
_MOST_SWEEPS = 1000


@step
def _subtract(matrix: Array, size: int, amount: float, row: int) -> None:
    """Take `amount` times a row from row 0, in the first `size` columns."""
    for at in range(0, size, _LANES):
        store(matrix, 0, at, load(matrix, 0, at) - amount * load(matrix, row, at))


@step
def _descend(system: Array, weights: Array, l2: float) -> None:
    """Minimise over each weight in turn, until none moves. `system` is b − G w above G.

    Each sweep has a new order, which converges far sooner when the columns are all correlated.
    """
    order, state = np.empty(len(weights), np.uint32), np.uint64(1)
    for _ in range(_MOST_SWEEPS):
        for last in range(len(order)):
            state, other = draw(state, last + 1)
            order[last], order[other] = order[other], last
        largest = np.float32(0)
        for at in order:
            change = (system[0, at] - l2 * weights[at]) / (system[at + 1, at] + l2)
            change = max(change, -weights[at])
            weights[at] += change
            largest = max(largest, abs(change))
            _subtract(system, len(order), change, at + 1)
        if largest < _TOLERANCE:
            return


@kernel
def regress(
    indptr: Array,
    indices: Array,
    gram: Array,
    candidates: Array,
    l2: float,
    places: Array,
    system: Array,
    inner: Array,
    weights: Array,
) -> None:
    """Minimise ½ wᵀ(G + l2 I)w − bᵀw over w ≥ 0, where G is the Gram matrix at the `candidates`.

    `weights` starts as zeros, and most stay so. Each round adds those that should grow to an
    active set, and then solves for that set alone. Row 0 of the padded array `system` starts as b
    and holds b − G w, and the other rows get the set's rows of G. `inner` gets the active
    columns of those rows. `places` sends every column of the Gram matrix to the spare last
    column of `system`, and is left so.
    """
    size, count = len(candidates), 0
    active, is_active = np.empty(size, np.uint32), np.zeros(size, np.bool_)
    for at in range(size):
        places[candidates[at]] = at
    while True:
        before = count
        for at in range(size):
            if system[0, at] > 0 and not is_active[at]:
                active[count], is_active[at], count = at, True, count + 1
                for b in range(size):
                    system[count, b] = 0
                for entry in entries(indptr, candidates[at]):
                    system[np.uint64(count), places[np.uint32(indices[entry])]] = gram[entry]
                weights[at] = system[0, at] / (system[count, at] + l2)
                _subtract(system, size, weights[at], count)
        if count == before:
            break
        solved = np.empty(count, np.float32)
        for a in range(count + 1):
            for b in range(before if 0 < a <= before else 0, count):
                inner[a, b] = system[a, active[b]]
        for a in range(count):
            solved[a] = weights[active[a]]
        _descend(inner, solved, l2)
        for a in range(count):
            _subtract(system, size, solved[a] - weights[active[a]], a + 1)
            weights[active[a]] = solved[a]
    for column in candidates:
        places[column] = system.shape[1] - 1
