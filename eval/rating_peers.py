"""The peers that predict ratings, with the settings that each may choose from."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from harness import Entrant, Output, Pairs, Settings, Timed
from scipy import sparse

from recsys_mc import Ratings
from recsys_mc.compute.threads import available_cores


def _standardised(train: Ratings) -> tuple[np.ndarray, Callable[[Any], np.ndarray]]:
    """Return ratings of unit variance, as the peers' defaults assume, and the way back."""
    spread = train.values.std()
    return train.values / spread, lambda predictions: spread * np.asarray(predictions, float)


def surprise(train: Ratings, asked: Pairs, seed: int, kind: str, **settings: Any) -> Timed:
    import surprise as library

    values, restore = _standardised(train)
    frame = pd.DataFrame({"user": train.user_codes, "item": train.item_codes, "rating": values})
    reader = library.Reader(rating_scale=(values.min(), values.max()))
    trainset = library.Dataset.load_from_df(frame, reader).build_full_trainset()
    pairs = list(zip(asked.users.tolist(), asked.items.tolist(), strict=True))
    if kind != "KNNBaseline":
        settings["random_state"] = seed

    def run() -> Output:
        model = getattr(library, kind)(verbose=False, **settings).fit(trainset)
        return Output(restore([model.predict(*pair).est for pair in pairs]))

    return run


def cmfrec(train: Ratings, asked: Pairs, seed: int, **settings: Any) -> Timed:
    from cmfrec import CMF

    values, restore = _standardised(train)
    matrix = sparse.coo_matrix((values, (train.user_codes, train.item_codes)), train.shape)
    penalty = settings.pop("penalty")
    if settings["scale_lam"]:
        settings["lambda_"] = penalty
    else:
        # A share of the largest singular value of unit noise, so that one grid suits all the data.
        noise = sum(np.sqrt(len(train) / side) for side in train.shape)
        settings["lambda_"] = [4, 4, *[penalty * noise] * 4]

    def run() -> Output:
        model = CMF(nthreads=available_cores(), random_state=seed + 1, verbose=False, **settings)
        return Output(restore(model.fit(matrix).predict(asked.users, asked.items)))

    return run


def lenskit(train: Ratings, asked: Pairs, seed: int, **settings: Any) -> Timed:
    from lenskit import batch
    from lenskit.als import BiasedMFScorer
    from lenskit.data import ItemListCollection, from_interactions_df
    from lenskit.pipeline import predict_pipeline
    from lenskit.training import TrainingOptions

    values, restore = _standardised(train)
    known = {"user_id": train.user_codes, "item_id": train.item_codes, "rating": values}
    data = from_interactions_df(pd.DataFrame(known))
    pairs = pd.DataFrame({"user_id": asked.users, "item_id": asked.items})
    lists = ItemListCollection.from_df(pairs, ["user_id"])

    def run() -> Output:
        pipeline = predict_pipeline(BiasedMFScorer(**settings))
        pipeline.train(data, TrainingOptions(rng=seed))
        scores = batch.predict(pipeline, lists, n_jobs=1).to_df()
        return Output(restore(pairs.merge(scores, how="left")["score"]))

    return run


def myfm(train: Ratings, asked: Pairs, seed: int, rank: int, **sweeps: int) -> Timed:
    """The ordered probit, which is also told who rated what."""
    import myfm as library

    rated = sparse.csr_matrix(
        (np.ones(len(train)), (train.user_codes, train.item_codes)), train.shape
    )
    sides = [
        [sparse.eye(one.shape[0]), sparse.diags(np.maximum(one.getnnz(axis=1), 1) ** -0.5) @ one]
        for one in (rated, rated.T)
    ]

    def blocks(*pair: np.ndarray) -> list[Any]:
        return [
            library.RelationBlock(codes.tolist(), sparse.hstack(parts, "csr"))
            for codes, parts in zip(pair, sides, strict=True)
        ]

    known, test = blocks(train.user_codes, train.item_codes), blocks(asked.users, asked.items)
    groups = [part.shape[1] for parts in sides for part in parts]
    levels, codes = np.unique(train.values, return_inverse=True)

    def run() -> Output:
        model = library.MyFMOrderedProbit(rank, random_seed=seed)
        model.fit(None, codes, X_rel=known, group_shapes=groups, **sweeps)
        chances = model.predict_proba(None, test, n_workers=available_cores())
        return Output(chances @ levels, levels[(chances.cumsum(axis=1) < 0.5).sum(axis=1)])

    return run


def _neighbours(k: int, shrinkage: int) -> Settings:
    options = {"name": "pearson_baseline", "user_based": False, "shrinkage": shrinkage}
    return {"k": k, "sim_options": options, "bsl_options": {"reg_u": 4, "reg_i": 4}}


MYFM_ORDERED = Entrant(
    "myFM ordered probit", myfm, {"rank": 10, "n_iter": 200, "n_kept_samples": 180}
)
CMFREC = Entrant(
    "cmfrec",
    cmfrec,
    {"k": 16, "finalize_chol": False, "precompute_for_predictions": False},
    [{"scale_lam": False, "penalty": share} for share in (0.35, 0.5, 0.7, 1.0, 1.4)]
    + [{"scale_lam": True, "penalty": penalty} for penalty in (0.035, 0.05, 0.1, 0.15)],
)
CMFREC_32 = Entrant(
    "cmfrec, rank 32", cmfrec, CMFREC.fixed | {"k": 32, "scale_lam": True, "penalty": 0.05}
)
LENSKIT = Entrant(
    "LensKit biased ALS",
    lenskit,
    grid=[{"regularization": penalty} for penalty in (0.05, 0.1, 0.15, 0.25)],
)
SVD = Entrant(
    "Surprise SVD",
    surprise,
    {"kind": "SVD"},
    [
        {},
        {"n_factors": 20, "lr_all": 0.0025, "n_epochs": 40},
        {"n_factors": 20, "reg_all": 0.01},
        {"lr_all": 0.01, "reg_all": 0.1, "init_std_dev": 0.02, "n_epochs": 40},
    ],
)
SVDPP = Entrant(
    "Surprise SVD++",
    surprise,
    {"kind": "SVDpp", "cache_ratings": True},
    [{}, {"reg_all": 0.05, "lr_all": 0.01}],
)
KNN = Entrant(
    "Surprise KNNBaseline",
    surprise,
    {"kind": "KNNBaseline"},
    [_neighbours(k, shrinkage) for k in (20, 40) for shrinkage in (100, 400)],
)
