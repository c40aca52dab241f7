"""Random guesses: the floor that Goldberg et al. (2001) measure every method against."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import seed_parameter
from recsys_mc.solvers.predictor import Fit, Predictor, RatingPredictor
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, eq=False)
class RandomScores(RatingPredictor):
    """A pair's guess is a hash of two random keys, so it is the same whenever it is asked for."""

    kind = "guesses"

    # These two end with the key for an unknown id.
    user_keys: np.ndarray = stored.array(np.uint64, "users + 1")
    item_keys: np.ndarray = stored.array(np.uint64, "items + 1")
    ends: np.ndarray = stored.array(np.float64, 2)

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        # The finishing step of SplitMix64 (Steele, Lea and Flood, 2014).
        bits = self.user_keys[rows] + self.item_keys[columns]
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        low, high = self.ends
        return low + (high - low) * (bits / 2.0**64)

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        """New items share the key for an unknown id, so for a list each gets its own."""
        keys = self.item_keys[:width]
        keys = keys + (keys == self.item_keys[-1]) * np.arange(width, dtype=np.uint64)
        return replace(self, item_keys=keys).mean(rows[:, None], np.arange(width))

    def fold_in(self, new: TrainingSet) -> Predictor:
        given = zlib.crc32(new.matrix.indices.tobytes() + new.values.tobytes())
        rng = np.random.default_rng([int(self.user_keys[-1]), given])
        return replace(self, user_keys=_keys(new.shape[0], rng))


@dataclass(frozen=True, kw_only=True)
class Random(Solver):
    """A uniform guess on the scale, or else between the lowest and highest training rating.

    On interactions it lists the items in a random order, which is the floor for any ranker.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_ratings
    >>> guesses = Random(seed=1).fit(generate_ratings(20, 10)).predict([1, 2], [3, 3])
    >>> bool(abs(guesses).max() <= 10)
    True
    """

    name = "random"
    takes_interactions = True

    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        ends = (train.scale or (train.values.min(), train.values.max()))[:2]
        ends = (0, 1) if train.implicit else ends
        users, items = (_keys(size, rng) for size in train.shape)
        new_items = train.new_items
        items = np.pad(items, (0, len(new_items)), "edge")
        return Fit(RandomScores(users, items, np.array(ends, float)), extra_items=new_items)


def _keys(size: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**64, size=size + 1, dtype=np.uint64)
