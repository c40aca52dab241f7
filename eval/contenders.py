"""Our solvers and the peers behind one interface, with the settings that each may choose from.

A contender's function does the untimed work, which is importing and converting the data to its
library's own form. It returns the timed call, which fits and predicts the test pairs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from recsys_mc import Ratings
from recsys_mc.solvers._threads import available_cores
from recsys_mc.solvers.registry import parse_solver

Settings = dict[str, Any]
_MOST_ORDINAL_LEVELS = 20


class Output(NamedTuple):
    mean: np.ndarray
    median: np.ndarray | None = None
    extras: Callable[[], dict[str, Any]] = dict  # called once the clock has stopped


Timed = Callable[[], Output]


@dataclass(frozen=True)
class Contender:
    name: str
    prepare: Callable[..., Timed]
    fixed: Settings = field(default_factory=dict)
    grid: list[Settings] = field(default_factory=lambda: [{}])


def objective(train: Ratings, factors: tuple[np.ndarray, np.ndarray]) -> dict[str, float]:
    """Return OptSpace's objective: half the sum of the squared training errors."""
    fitted = (factors[0][train.user_codes] * factors[1][train.item_codes]).sum(axis=1)
    return {"objective": float(np.square(fitted - train.values).sum() / 2)}


def ours(train: Ratings, users: np.ndarray, items: np.ndarray, seed: int, solver: str) -> Timed:
    def run() -> Output:
        model = parse_solver(solver).with_defaults(seed=seed).fit(train)
        mean, median = model.points(users, items)

        def extras() -> dict[str, Any]:
            if model.has_distribution:
                return {"interval": model.predict_interval(train.users[users], train.items[items])}
            return objective(train, model.factors()) if solver.startswith("optspace") else {}

        return Output(mean, median if model.has_distribution else None, extras)

    return run


def _standardised(train: Ratings) -> tuple[np.ndarray, Callable[[Any], np.ndarray]]:
    """Return ratings of unit variance, as the peers' defaults assume, and the way back."""
    spread = train.values.std()
    return train.values / spread, lambda predictions: spread * np.asarray(predictions, float)


def surprise(
    train: Ratings, users: np.ndarray, items: np.ndarray, seed: int, kind: str, **settings: Any
) -> Timed:
    import pandas as pd
    import surprise as library

    values, restore = _standardised(train)
    frame = pd.DataFrame({"user": train.user_codes, "item": train.item_codes, "rating": values})
    reader = library.Reader(rating_scale=(values.min(), values.max()))
    trainset = library.Dataset.load_from_df(frame, reader).build_full_trainset()
    pairs = list(zip(users.tolist(), items.tolist(), strict=True))
    if kind != "KNNBaseline":
        settings["random_state"] = seed

    def run() -> Output:
        model = getattr(library, kind)(verbose=False, **settings).fit(trainset)
        return Output(restore([model.predict(*pair).est for pair in pairs]))

    return run


def cmfrec(
    train: Ratings, users: np.ndarray, items: np.ndarray, seed: int, **settings: Any
) -> Timed:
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
        return Output(restore(model.fit(matrix).predict(users, items)))

    return run


def _one_hot(codes: np.ndarray, width: int) -> sparse.csr_matrix:
    starts = np.arange(len(codes) + 1)
    return sparse.csr_matrix((np.ones(len(codes)), codes, starts), (len(codes), width))


def myfm(
    train: Ratings,
    users: np.ndarray,
    items: np.ndarray,
    seed: int,
    ordinal: bool,
    implicit: bool,
    rank: int,
    **sweeps: int,
) -> Timed:
    import myfm as library

    height, width = train.shape
    rated = sparse.csr_matrix(
        (np.ones(len(train)), (train.user_codes, train.item_codes)), train.shape
    )

    def design(*pair: np.ndarray) -> tuple[Any, list[Any]]:
        """Return the plain features, and the relation blocks that hold who rated what."""
        if not implicit:
            return sparse.hstack(list(map(_one_hot, pair, train.shape)), format="csr"), []
        blocks = []
        for codes, pattern in zip(pair, (rated, rated.T), strict=True):
            weights = sparse.diags(np.maximum(pattern.getnnz(axis=1), 1) ** -0.5)
            features = sparse.hstack([sparse.eye(pattern.shape[0]), weights @ pattern], "csr")
            blocks.append(library.RelationBlock(codes.tolist(), features))
        return None, blocks

    (plain, blocks), test = design(train.user_codes, train.item_codes), design(users, items)
    groups = [height, width, width, height] if implicit else [height, width]
    options = {"X_rel": blocks, "group_shapes": groups, **sweeps}
    values, restore = _standardised(train)

    def regress() -> Output:
        model = library.MyFMRegressor(rank, random_seed=seed).fit(plain, values, **options)
        return Output(restore(model.predict(*test, n_workers=available_cores())))

    if not ordinal:
        return regress
    levels, codes = np.unique(train.values, return_inverse=True)
    edges = None
    if len(levels) > _MOST_ORDINAL_LEVELS:
        edges = np.linspace(levels[0], levels[-1], _MOST_ORDINAL_LEVELS + 1)
        codes = np.searchsorted(edges[1:-1], train.values)
        levels = np.bincount(codes, train.values) / np.bincount(codes)

    def order() -> Output:
        model = library.MyFMOrderedProbit(rank, random_seed=seed).fit(plain, codes, **options)
        chances = model.predict_proba(*test, n_workers=available_cores())
        below = chances.cumsum(axis=1)
        if edges is None:
            median = levels[(below < 0.5).sum(axis=1)]
        else:
            median = np.array([np.interp(0.5, [0, *row], edges) for row in below])
        return Output(chances @ levels, median)

    return order


def gemelli(
    train: Ratings, users: np.ndarray, items: np.ndarray, seed: int, **settings: Any
) -> Timed:
    from gemelli.optspace import OptSpace

    matrix = np.full(train.shape, np.nan)
    # gemelli takes a zero for a missing rating.
    matrix[train.user_codes, train.item_codes] = np.where(train.values, train.values, 1e-9)
    cold = np.isnan(matrix).all(axis=1)[users] | np.isnan(matrix).all(axis=0)[items]

    def run() -> Output:
        u, s, v = OptSpace(**settings).solve(matrix)
        mean = np.where(cold, train.values.mean(), ((u @ s)[users] * v[items]).sum(axis=1))
        return Output(mean, None, lambda: objective(train, (u @ s, v)))

    return run


def _neighbours(k: int, shrinkage: int) -> Settings:
    options = {"name": "pearson_baseline", "user_based": False, "shrinkage": shrinkage}
    return {"k": k, "sim_options": options, "bsl_options": {"reg_u": 4, "reg_i": 4}}


_GIBBS = {"rank": 10, "n_iter": 200, "n_kept_samples": 180}
_OUR_SOLVERS = {name: name for name in ("bayes", "als", "item-knn", "incremental-optspace")} | {
    "optspace": "optspace:rank=5,max_iterations=50,tolerance=0",
    "optspace, default stop": "optspace:rank=5,max_iterations=50",
}
CONTENDERS = {
    contender.name: contender
    for contender in (
        *(Contender(name, ours, {"solver": text}) for name, text in _OUR_SOLVERS.items()),
        Contender("myFM ordered probit", myfm, {"ordinal": True, "implicit": True, **_GIBBS}),
        Contender("myFM regressor", myfm, {"ordinal": False, "implicit": False, **_GIBBS}),
        Contender(
            "cmfrec",
            cmfrec,
            {"k": 16, "finalize_chol": False, "precompute_for_predictions": False},
            [{"scale_lam": False, "penalty": share} for share in (0.35, 0.5, 0.7, 1.0, 1.4)]
            + [{"scale_lam": True, "penalty": penalty} for penalty in (0.035, 0.05, 0.1, 0.15)],
        ),
        Contender(
            "Surprise SVD",
            surprise,
            {"kind": "SVD"},
            [
                {},
                {"n_factors": 20, "lr_all": 0.0025, "n_epochs": 40},
                {"n_factors": 20, "reg_all": 0.01},
                {"lr_all": 0.01, "reg_all": 0.1, "init_std_dev": 0.02, "n_epochs": 40},
            ],
        ),
        Contender(
            "Surprise SVD++",
            surprise,
            {"kind": "SVDpp", "cache_ratings": True},
            [{}, {"reg_all": 0.05, "lr_all": 0.01}],
        ),
        Contender(
            "Surprise KNNBaseline",
            surprise,
            {"kind": "KNNBaseline"},
            [_neighbours(k, shrinkage) for k in (20, 40) for shrinkage in (100, 400)],
        ),
        Contender("gemelli", gemelli, {"n_components": 5, "max_iterations": 50, "tol": 1e-8}),
    )
}
