"""What the generators share: skewed draws, and blocks that bound their scratch memory."""

import numpy as np

BLOCK = 500_000  # ratings made at a time


def skewed(size: int, ranks: int, head: float, rng: np.random.Generator) -> np.ndarray:
    """Draw ranks below `ranks`, the rank r with a chance proportional to (r + head)^-2."""
    quantile = rng.random(size) * ranks / (ranks + head)
    return (head * quantile / (1 - quantile)).astype(np.int64)


def user_blocks(counts: np.ndarray) -> list[np.ndarray]:
    """Divide the users, who have `counts` ratings each, into blocks of about `BLOCK` ratings."""
    return np.array_split(np.arange(len(counts)), min(len(counts), 1 + counts.sum() // BLOCK))
