"""Each user's best items by float32 factors, without ever storing the users' scores."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.vectors import load, store, zeros_for

Array = np.ndarray
PANEL = 64  # items that are scored together; their factors stay in the fastest cache
TILE = 4  # users who are scored together


@step
def _score_tile(users: Array, four: Array, at: int, panels: Array, top: int, out: Array) -> None:
    """out[i] = users[four[at + i]] @ panels[top : top + rank], summed in sixteen registers."""
    p, q = np.uint32(four[at]), np.uint32(four[at + 1])
    r, s = np.uint32(four[at + 2]), np.uint32(four[at + 3])
    p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = zeros_for(out)
    r0 = r1 = r2 = r3 = s0 = s1 = s2 = s3 = zeros_for(out)
    for k in range(users.shape[1]):
        row = np.uint64(top + k)
        a, b = load(panels, row, 0), load(panels, row, 16)
        c, d = load(panels, row, 32), load(panels, row, 48)
        x, y, z, w = users[p, k], users[q, k], users[r, k], users[s, k]
        p0, p1, p2, p3 = p0 + x * a, p1 + x * b, p2 + x * c, p3 + x * d
        q0, q1, q2, q3 = q0 + y * a, q1 + y * b, q2 + y * c, q3 + y * d
        r0, r1, r2, r3 = r0 + z * a, r1 + z * b, r2 + z * c, r3 + z * d
        s0, s1, s2, s3 = s0 + w * a, s1 + w * b, s2 + w * c, s3 + w * d
    _put(out, 0, p0, p1, p2, p3)
    _put(out, 1, q0, q1, q2, q3)
    _put(out, 2, r0, r1, r2, r3)
    _put(out, 3, s0, s1, s2, s3)


@step
def _put(out: Array, row: int, a: Array, b: Array, c: Array, d: Array) -> None:
    store(out, row, 0, a)
    store(out, row, 16, b)
    store(out, row, 32, c)
    store(out, row, 48, d)


@kernel
def best_columns(
    first: int,
    last: int,
    users: Array,
    user_norms: Array,
    panels: Array,
    panel_norms: Array,
    order: Array,
    skip_indptr: Array,
    skip_columns: Array,
    columns: Array,
    scores: Array,
    active: Array,
    tile: Array,
) -> None:
    """Fill each user's row of `columns` and `scores`, which start as -1 and -inf, best first.

    `order` lists the items to score, longest factor first. `panels` holds their factors,
    transposed, PANEL items at a time. A user is finished once the product of the norms can no
    longer reach the end of the list. `active` (last − first + TILE) and `tile` are scratch.
    """
    end, remaining = columns.shape[1] - 1, last - first
    for at in range(remaining):
        active[at] = first + at
    for panel in range(len(panel_norms)):
        kept = 0
        for at in range(remaining):
            user = active[at]
            active[kept] = user
            kept += user_norms[user] * panel_norms[panel] >= scores[user, end]
        remaining = kept
        for at in range(TILE):
            active[remaining + at] = first
        for at in range(0, remaining, TILE):
            _score_tile(users, active, at, panels, panel * users.shape[1], tile)
            for i in range(min(TILE, remaining - at)):
                user = np.uint32(active[at + i])
                bar, reached = scores[user, end], np.int32(0)
                for lane in range(tile.shape[1]):
                    reached = np.int32(reached + (tile[i, lane] >= bar))
                for lane in range(min(PANEL, len(order) - panel * PANEL) if reached else 0):
                    score = tile[i, lane]
                    if score < scores[user, end]:
                        continue
                    column = order[panel * PANEL + lane]
                    low, high = skip_indptr[user], skip_indptr[user + 1]
                    while low < high:
                        middle = (low + high) // 2
                        before = skip_columns[middle] < column
                        low, high = (middle + 1, high) if before else (low, middle)
                    if low < skip_indptr[user + 1] and skip_columns[low] == column:
                        continue
                    place = end + 1
                    while place and (
                        score > scores[user, place - 1]
                        or (score == scores[user, place - 1] and column < columns[user, place - 1])
                    ):
                        place -= 1
                        if place < end:
                            scores[user, place + 1] = scores[user, place]
                            columns[user, place + 1] = columns[user, place]
                    if place <= end:
                        scores[user, place], columns[user, place] = score, column
