"""The leading singular vectors of a sparse matrix, roughly, by subspace iteration in float32."""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges, run_blocks

_PANEL = 48  # vectors that are multiplied together, so that they stay in the cache
_ROWS = 4096  # in one thread's share of a dense product
_NEGLIGIBLE = 1e-6  # of the largest squared singular value: below it, float32 leaves only rounding


def spectrum(
    matrix: SparseMatrix, rank: int, rounds: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return at most `rank` singular values, largest first, and the right vectors as columns."""
    height, width = matrix.shape
    tall = matrix if width <= height else matrix.T  # the shorter vectors cost less
    flat = matrix.T if width <= height else matrix

    def walk(vectors: np.ndarray, steps: int) -> np.ndarray:
        result = np.empty_like(vectors)
        for first, last in ranges(vectors.shape[1], _PANEL):
            panel = vectors[:, first:last]
            for _ in range(steps):
                panel = flat @ (tall @ panel)
            result[:, first:last] = panel
        return result

    # Spare vectors speed up the last of those that are wanted.
    vectors = rng.random((tall.width, min(rank + rank // 8, tall.width)), np.float32) - 0.5
    for done in range(rounds):
        # Random vectors would collapse on to the first few if they took two steps at once.
        vectors = _orthonormal(walk(vectors, 2 if done else 1))
    squares, turn = np.linalg.eigh(_inner(vectors, walk(vectors, 1), np.float32))
    kept = np.flatnonzero(squares > _NEGLIGIBLE * squares.max(initial=0))[::-1][:rank]
    values, vectors = np.sqrt(squares[kept]).astype(np.float32), _turned(vectors, turn[:, kept])
    return values, vectors if tall is matrix else (tall @ vectors) / values


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the columns' span, less what is only rounding."""
    gram = _inner(vectors, vectors, np.float64)
    lengths = np.sqrt(gram.diagonal()) + 1e-30
    squares, turn = np.linalg.eigh(gram / np.outer(lengths, lengths))
    kept = squares > _NEGLIGIBLE**2 * squares.max(initial=0)
    return _turned(vectors, turn[:, kept] / np.sqrt(squares[kept]) / lengths[:, None])


def _inner(left: np.ndarray, right: np.ndarray, precision: type) -> np.ndarray:
    """Return leftᵀ right."""

    def part(first: int, last: int) -> np.ndarray:
        block: np.ndarray = left[first:last].astype(precision, copy=False)
        return block.T @ (block if right is left else right[first:last])

    return np.sum(run_blocks(part, ranges(len(left), _ROWS)), axis=0, dtype=float)


def _turned(vectors: np.ndarray, turn: np.ndarray) -> np.ndarray:
    out, turn = np.empty((len(vectors), turn.shape[1]), np.float32), turn.astype(np.float32)
    run_blocks(lambda a, b: np.matmul(vectors[a:b], turn, out=out[a:b]), ranges(len(out), _ROWS))
    return out
