"""The highest scores of each row of a block."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel, step

Array = np.ndarray
_STRETCH = 64


@step
def _sink(scores: Array, columns: Array, size: int, score: float, column: int) -> None:
    """Put an entry in place of the root of a heap, whose root is its worst entry."""
    at = 0
    while 2 * at + 1 < size:
        child, right = 2 * at + 1, 2 * at + 2
        if right < size and (
            scores[right] < scores[child]
            or (scores[right] == scores[child] and columns[right] > columns[child])
        ):
            child = right
        if score < scores[child] or (score == scores[child] and column > columns[child]):
            break
        scores[at], columns[at] = scores[child], columns[child]
        at = child
    scores[at], columns[at] = score, column


@kernel
def highest(
    first: int,
    last: int,
    table: Array,
    skip_indptr: Array,
    skip_columns: Array,
    allowed: Array,
    skipped_by: Array,
    best_columns: Array,
    best_scores: Array,
) -> None:
    """Fill each row's best, which start as -1 and -inf. `skipped_by` is scratch, filled with -1."""
    width, n = table.shape[1], best_scores.shape[1]
    for row in range(first, last):
        for entry in range(skip_indptr[row], skip_indptr[row + 1]):
            skipped_by[skip_columns[entry]] = row
        line, columns, scores = table[row], best_columns[row], best_scores[row]
        for start in range(0, width, _STRETCH):
            # Few scores beat the worst that is kept, and counting them vectorises.
            stop, least, above = min(start + _STRETCH, width), scores[0], 0
            for at in range(np.uint64(start), np.uint64(stop)):
                above += line[at] > least
            if above:
                for column in range(start, stop):
                    if line[column] > scores[0] and allowed[column] and skipped_by[column] != row:
                        _sink(scores, columns, n, line[column], column)
        for size in range(n - 1, 0, -1):
            score, column = scores[size], int(columns[size])
            scores[size], columns[size] = scores[0], columns[0]
            _sink(scores, columns, size, score, column)
