"""The leading right singular vectors of N = Dᵤ^−½ R Dᵢ^−½, by subspace iteration in float32."""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges, run_blocks
from recsys_mc.solvers.ranking.blend.grades import (
    degrees_of,
    weighted,
)

_SPARE = 32  # extra vectors, which speed up the last of those wanted
_ROUNDS = 4
_PANEL = 48  # vectors that are multiplied together, so that they stay in the cache
_ROWS = 4096  # in one thread's share of a dense product
_NEGLIGIBLE = 1e-6  # of the largest singular value: below this, float32 leaves only rounding


def spectrum(
    seen: SparseMatrix, rank: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return at most `rank` eigenvalues of NᵀN, largest first, and the vectors as columns."""
    by_user, by_item = (
        weighted(one, (one.per_entry(degrees_of(one)) * degrees_of(other)[one.indices]) ** -0.5)
        for one, other in ((seen, seen.T), (seen.T, seen))
    )

    def walk(vectors: np.ndarray, steps: int) -> np.ndarray:
        result = np.empty_like(vectors)
        for at in range(0, vectors.shape[1], _PANEL):
            panel = vectors[:, at : at + _PANEL]
            for _ in range(steps):
                panel = by_item @ (by_user @ panel)
            result[:, at : at + _PANEL] = panel
        return result

    height, width = seen.shape
    vectors = rng.standard_normal((width, min(rank + _SPARE, height, width)), np.float32)
    for done in range(_ROUNDS):
        # Random vectors would collapse on to the first few if they took two steps at once.
        vectors = walk(vectors, 2 if done else 1)
        lengths = np.sqrt(np.einsum("ik,ik->k", vectors, vectors))
        squares, turn = np.linalg.eigh(_inner(vectors, vectors) / np.outer(lengths, lengths))
        kept = squares > _NEGLIGIBLE**2 * squares[-1]
        vectors = _turned(vectors, turn[:, kept] / np.sqrt(squares[kept]) / lengths[:, None])
    values, turn = np.linalg.eigh(_inner(vectors, walk(vectors, 1)))
    kept = np.flatnonzero(values > _NEGLIGIBLE)[::-1][:rank]
    return values[kept].astype(np.float32), _turned(vectors, turn[:, kept])


def _inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return leftᵀ right, in float64."""

    def part(first: int, last: int) -> np.ndarray:
        block = left[first:last].astype(float)
        return block.T @ (block if right is left else right[first:last])

    return np.sum(run_blocks(part, ranges(len(left), _ROWS)), axis=0)


def _turned(vectors: np.ndarray, turn: np.ndarray) -> np.ndarray:
    out, turn = np.empty((len(vectors), turn.shape[1]), np.float32), turn.astype(np.float32)
    run_blocks(
        lambda a, b: np.matmul(vectors[a:b], turn, out=out[a:b]), ranges(len(vectors), _ROWS)
    )
    return out
