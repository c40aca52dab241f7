"""Stochastic gradient descent on triples of a user, an item that they had, and one they had not."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.products import entries
from recsys_mc.compute.kernels.vectors import load, prefetch, store, total, zeros_for

Array = np.ndarray
_LANES = 16
_AHEAD = 8  # triples; about as many as are done while their factors come from memory


@step
def draw(state: np.uint64, stop: int) -> tuple[np.uint64, np.uint64]:
    """Return the next state of a linear congruential generator, and a number below `stop`."""
    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return state, ((state >> np.uint64(32)) * np.uint64(stop)) >> np.uint64(32)


@step
def _draw_triples(
    indptr: Array, columns: Array, weights: Array, seed: int, owner: Array, triples: Array
) -> int:
    """Fill `triples` with (row, one of its columns, another column) in random order; count them.

    An entry is drawn `weights` times on average, and the other column is uniform among those that
    its row lacks. `owner` gives each column a row that has it, or -1.
    """
    state, start = draw(np.uint64(seed), 1 << 20)
    due, size, width = start / (1 << 20), 0, len(owner)
    for row in range(len(indptr) - 1):
        if indptr[row + 1] - indptr[row] == width:
            continue
        for entry in entries(indptr, row):
            owner[np.uint32(columns[entry])] = row
        for entry in entries(indptr, row):
            due += weights[entry]
            while due >= 1:
                state, other = draw(state, width)
                if owner[other] == row:
                    continue
                state, place = draw(state, size + 1)  # Fisher and Yates's shuffle, inside out
                for part, value in enumerate((row, np.int64(columns[entry]), np.int64(other))):
                    triples[np.uint64(size), part] = triples[place, part]
                    triples[place, part] = value
                due, size = due - 1, size + 1
    return size


@step
def _descend(
    triples: Array,
    users: Array,
    items: Array,
    biases: Array,
    rate: float,
    reg: float,
    learns_items: bool,
) -> None:
    """Take a step up log σ(x_ui − x_uj), less the penalty, for each triple (u, i, j) in turn."""
    one, shrink = np.float32(1), np.float32(1 - rate * reg)
    for at in range(len(triples)):
        soon = min(at + _AHEAD, len(triples) - 1)
        prefetch(users, triples[soon, 0])
        prefetch(items, triples[soon, 1])
        prefetch(items, triples[soon, 2])
        u, i, j = np.uint32(triples[at, 0]), np.uint32(triples[at, 1]), np.uint32(triples[at, 2])
        products = zeros_for(users)
        for k in range(0, users.shape[1], _LANES):
            products += load(users, u, k) * (load(items, i, k) - load(items, j, k))
        size = np.float32(rate) / (one + np.exp(total(products) + biases[i] - biases[j]))
        for k in range(0, users.shape[1], _LANES):
            user, had, other = load(users, u, k), load(items, i, k), load(items, j, k)
            store(users, u, k, shrink * user + size * (had - other))
            if learns_items:
                store(items, i, k, shrink * had + size * user)
                store(items, j, k, shrink * other - size * user)
        if learns_items:
            biases[i], biases[j] = shrink * biases[i] + size, shrink * biases[j] - size


@kernel
def train(
    indptr: Array,
    columns: Array,
    weights: Array,
    seeds: Array,
    rates: Array,
    reg: float,
    users: Array,
    items: Array,
    biases: Array,
    learns_items: bool,
) -> None:
    """Run an epoch for each seed and learning rate. The factors are padded float32."""
    owner = np.full(len(items), -1, np.int32)
    triples = np.empty((int(weights.sum()) + 2, 3), np.int32)
    for epoch in range(len(rates)):
        size = _draw_triples(indptr, columns, weights, seeds[epoch], owner, triples)
        _descend(triples[:size], users, items, biases, rates[epoch], reg, learns_items)
