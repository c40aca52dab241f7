"""The highest scores of each row of a block."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel, step

Array = np.ndarray
_STRETCH = 32
_GROUPS_PER_PLACE = 4
_BISECTIONS = 20


@step
def _sink(scores: Array, columns: Array, size: int, score: float, column: int) -> None:
    """Put an entry in place of the root of a heap, whose root is its worst entry."""
    at = 0
    while 2 * at + 1 < size:
        child, right = 2 * at + 1, 2 * at + 2
        if right < size:  # which child is worse can't be foreseen, so no branch depends on it
            tied = (scores[right] == scores[child]) & (columns[right] > columns[child])
            child += (scores[right] < scores[child]) | tied
        if score < scores[child] or (score == scores[child] and column > columns[child]):
            break
        scores[at], columns[at] = scores[child], columns[child]
        at = child
    scores[at], columns[at] = score, column


@step
def _bar(line: Array, wanted: int, maxima: Array) -> float:
    """Return a score that at least `wanted` columns exceed, and seldom many more.

    The columns are dealt into as many groups as there are `maxima`, and a bisection finds a score
    that the maxima of enough groups exceed. Both steps vectorise, unlike the heap that they spare.
    """
    groups = len(maxima)
    for at in range(groups):
        maxima[at] = -np.inf
    for start in range(0, len(line) - groups + 1, groups):
        part = line[start : start + groups]
        for at in range(groups):
            maxima[at] = np.fmax(maxima[at], part[at])
    low, high, bar = np.inf, -np.inf, -np.inf
    for at in range(groups):
        low, high = min(low, maxima[at]) if maxima[at] > bar else low, max(high, maxima[at])
    for _ in range(_BISECTIONS):
        middle, above = (low + high) / 2, 0
        for at in range(groups):
            above += maxima[at] > middle
        if above < wanted:
            high = middle
        else:
            low = bar = middle
            if above <= wanted + wanted // 8:
                break
    return bar


@kernel
def highest(
    first: int,
    last: int,
    table: Array,
    skip_indptr: Array,
    skip_columns: Array,
    allowed: Array,
    skipped_by: Array,
    maxima: Array,
    best_columns: Array,
    best_scores: Array,
) -> None:
    """Fill each row's best, which start as -1 and -inf.

    `skipped_by` (filled with -1) and `maxima` are scratch, with a place for each column.
    """
    width, n = table.shape[1], best_scores.shape[1]
    forbidden = width - allowed.sum()
    for row in range(first, last):
        for entry in range(skip_indptr[row], skip_indptr[row + 1]):
            skipped_by[skip_columns[entry]] = row
        line, columns, scores = table[row], best_columns[row], best_scores[row]
        wanted = n + forbidden + skip_indptr[row + 1] - skip_indptr[row]
        groups = width // max(1, width // (_GROUPS_PER_PLACE * wanted + 128))
        bar = _bar(line, wanted, maxima[:groups])
        for start in range(0, width, _STRETCH):
            # Few scores beat the worst that is kept, and counting them vectorises.
            stop, least, above = min(start + _STRETCH, width), max(bar, scores[0]), 0
            for at in range(np.uint64(start), np.uint64(stop)):
                above += line[at] > least
            if above:
                for column in range(start, stop):
                    if line[column] > least and allowed[column] and skipped_by[column] != row:
                        _sink(scores, columns, n, line[column], column)
                        least = max(bar, scores[0])
        for size in range(n - 1, 0, -1):
            score, column = scores[size], int(columns[size])
            scores[size], columns[size] = scores[0], columns[0]
            _sink(scores, columns, size, score, column)


@kernel
def within_caps(
    ranked: Array, indptr: Array, groups: Array, room: Array, n: int, kept: Array
) -> None:
    """Mark in `kept` the first `n` items of each row for which all their groups still have `room`.

    Item i is in ``groups[indptr[i]:indptr[i + 1]]``. `room` ends as it began.
    """
    for row in range(len(ranked)):
        taken = place = 0
        while taken < n and place < ranked.shape[1]:
            item = ranked[row, place]
            fits = item >= 0
            for entry in range(indptr[item], indptr[item + 1] if fits else 0):
                fits &= room[groups[entry]] > 0
            if fits:
                kept[row, place], taken = True, taken + 1
                for entry in range(indptr[item], indptr[item + 1]):
                    room[groups[entry]] -= 1
            place += 1
        for at in range(place):
            if kept[row, at]:
                for entry in range(indptr[ranked[row, at]], indptr[ranked[row, at] + 1]):
                    room[groups[entry]] += 1
