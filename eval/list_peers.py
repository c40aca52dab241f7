"""The peers that make top-N lists, with the settings that each may choose from."""

from typing import Any

import numpy as np
import pandas as pd
from harness import Entrant, Output, Pairs, Timed
from scipy import sparse
from threadpoolctl import threadpool_limits

from recsys_mc import Ratings


def implicit(train: Ratings, asked: Pairs, seed: int, top: int, **settings: Any) -> Timed:
    from implicit.als import AlternatingLeastSquares

    entries = np.ones(len(train), np.float32), (train.user_codes, train.item_codes)
    matrix = sparse.csr_matrix(entries, train.shape)
    users = np.unique(asked.users)

    def run() -> Output:
        with threadpool_limits(1, "blas"):  # implicit has threads of its own, and asks for this
            model = AlternatingLeastSquares(random_state=seed, **settings)
            model.fit(matrix, show_progress=False)
            items, _ = model.recommend(users, matrix[users], N=top)
        lists = pd.DataFrame({"user": users.repeat(top), "item": items.ravel()})
        return Output(lists=lists[lists["item"] >= 0])

    return run


def lenskit(train: Ratings, asked: Pairs, seed: int, top: int, kind: str, **settings: Any) -> Timed:
    from lenskit import batch, topn_pipeline
    from lenskit.als import ImplicitMFScorer
    from lenskit.data import from_interactions_df
    from lenskit.knn.ease import EASEScorer
    from lenskit.training import TrainingOptions

    known = {"user_id": train.user_codes, "item_id": train.item_codes}
    data = from_interactions_df(pd.DataFrame(known))
    scorer, users = {"als": ImplicitMFScorer, "ease": EASEScorer}[kind], np.unique(asked.users)

    def run() -> Output:
        pipeline = topn_pipeline(scorer(**settings), n=top)
        pipeline.train(data, TrainingOptions(rng=seed))
        lists = batch.recommend(pipeline, users.tolist(), top, n_jobs=1).to_df()
        return Output(lists=lists.rename(columns={"user_id": "user", "item_id": "item"}))

    return run


_WEIGHTS = (0.5, 1, 2, 5, 10, 20, 50, 100, 200)
_PENALTIES = (1, 3, 10, 30, 60, 120, 250, 500, 1000, 2000, 4000)


def _ladders(weight_name: str, weight: float) -> dict[str, Any]:
    return {weight_name: (_WEIGHTS, weight), "regularization": (_PENALTIES, 30)}


def implicit_als(rank: int, weight: float) -> Entrant:
    """Return implicit's ALS. The search for its weight starts at `weight`."""
    name = f"implicit ALS, rank {rank}"
    return Entrant(name, implicit, {"factors": rank}, ladders=_ladders("alpha", weight))


ALS = Entrant(
    "LensKit implicit ALS, rank 64",
    lenskit,
    {"kind": "als", "embedding_size": 64},
    ladders=_ladders("weight", 5),
)
EASE = Entrant(
    "LensKit EASE", lenskit, {"kind": "ease"}, ladders={"regularization": (_PENALTIES, 500)}
)
