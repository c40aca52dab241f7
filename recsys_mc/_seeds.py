"""One seed, a separate random stream for each stage: equal seeds never give equal numbers."""

from typing import Literal, get_args

import numpy as np

from recsys_mc._checks import check_integer

# A stage's position is its stream's key. Append only: reordering would change every split.
Stage = Literal["sampling", "generating", "splitting", "solving", "candidates"]


def stream(seed: int, stage: Stage) -> np.random.Generator:
    check_integer("seed", seed, minimum=0)
    key = get_args(Stage).index(stage)
    return np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=(key,)))
