"""The peers that make top-N lists, with the settings that each may choose from."""

from typing import Any

import numpy as np
import pandas as pd
from harness import Entrant, Output, Pairs, Timed
from scipy import sparse
from threadpoolctl import threadpool_limits

from recsys_mc import Ratings


def _strengths(train: Ratings, power: float) -> np.ndarray:
    """Return stars or counts raised to a power, as our rankers may, with a mean of 1."""
    strengths = train.values**power
    return (strengths / strengths.mean()).astype(np.float32)


def implicit(
    train: Ratings,
    asked: Pairs,
    seed: int,
    top: int,
    kind: str,
    power: float = 0,
    relevant: float | None = None,
    **settings: Any,
) -> Timed:
    from implicit.als import AlternatingLeastSquares
    from implicit.nearest_neighbours import CosineRecommender

    entries = _strengths(train, power), (train.user_codes, train.item_codes)
    matrix = sparse.csr_matrix(entries, train.shape, dtype=np.float32 if kind == "als" else float)
    users = np.unique(asked.users)

    def run() -> Output:
        with threadpool_limits(1, "blas"):  # implicit has threads of its own, and asks for this
            if kind == "als":
                model = AlternatingLeastSquares(random_state=seed, **settings)
            else:
                model = CosineRecommender(**settings)
            model.fit(matrix, show_progress=False)
            items, _ = model.recommend(users, matrix[users], N=top)
        lists = pd.DataFrame({"user": users.repeat(top), "item": items.ravel()})
        return Output(lists=lists[lists["item"] >= 0])

    return run


def lenskit(
    train: Ratings,
    asked: Pairs,
    seed: int,
    top: int,
    kind: str,
    power: float = 0,
    relevant: float | None = None,
    **settings: Any,
) -> Timed:
    from lenskit import batch, topn_pipeline
    from lenskit.als import ImplicitMFScorer
    from lenskit.data import from_interactions_df
    from lenskit.knn.ease import EASEScorer
    from lenskit.training import TrainingOptions

    known = {"user_id": train.user_codes, "item_id": train.item_codes}
    data = from_interactions_df(pd.DataFrame(known).assign(rating=_strengths(train, power)))
    scorer, users = {"als": ImplicitMFScorer, "ease": EASEScorer}[kind], np.unique(asked.users)

    def run() -> Output:
        pipeline = topn_pipeline(scorer(**settings), n=top)
        pipeline.train(data, TrainingOptions(rng=seed))
        lists = batch.recommend(pipeline, users.tolist(), top, n_jobs=1).to_df()
        return Output(lists=lists.rename(columns={"user_id": "user", "item_id": "item"}))

    return run


_WEIGHTS = (0.5, 1, 2, 5, 10, 20, 50, 100, 200)
_PENALTIES = (1, 3, 10, 30, 60, 120, 250, 500, 1000, 2000, 4000)


def tuned(weight: float, rank: int = 64, powers: tuple[float, ...] = (0,)) -> list[Entrant]:
    """Return the peers that suit any size. The search for their weight starts at `weight`."""
    power, weights, penalties = (
        (powers, powers[len(powers) // 2]),
        (_WEIGHTS, weight),
        (_PENALTIES, 30),
    )
    return [
        Entrant(
            f"implicit ALS, rank {rank}",
            implicit,
            {"kind": "als", "factors": rank},
            ladders={"alpha": weights, "regularization": penalties, "power": power},
        ),
        Entrant(
            "implicit cosine",
            implicit,
            {"kind": "cosine"},
            ladders={"K": ((10, 20, 50, 100, 400, 1000), 100), "power": power},
        ),
        Entrant(
            "LensKit implicit ALS, rank 64",
            lenskit,
            {"kind": "als", "embedding_size": 64, "use_ratings": True},
            ladders={"weight": weights, "regularization": penalties, "power": power},
        ),
    ]


EASE = Entrant(
    "LensKit EASE", lenskit, {"kind": "ease"}, ladders={"regularization": (_PENALTIES, 500)}
)
