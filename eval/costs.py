"""Costs that need no scoring: reading a log, a new user, and the fits of bpr and slim."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import Settings, clocked, in_fresh_process
from scipy import sparse

import recsys_mc as mc
from recsys_mc.compute.threads import available_cores, thread_limit
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import BPR, SLIM
from recsys_mc.solvers.registry import parse_solver


def of_a_log(events: int = 10**7) -> list[Settings]:
    """Time reading a shuffled log with ISO times, in which many pairs repeat."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        in_fresh_process(_write_log, path, events)
        names = "read_ratings", "pandas.read_csv"
        return [
            {"solver": f"{name}, log", **in_fresh_process(_read_log, name, path)} for name in names
        ]


def _write_log(path: Path, events: int) -> None:
    import pyarrow as pa
    from pyarrow import csv

    rng = np.random.default_rng(0)
    table = {
        "user": (events // 50 * rng.random(events) ** 2).astype(int),
        "item": (events // 200 * rng.random(events) ** 6).astype(int),
        "timestamp": np.datetime64("2023-01-01", "s") + rng.integers(365 * 86400, size=events),
    }
    csv.write_csv(pa.table(table), path)


def _read_log(name: str, path: Path) -> Settings:
    if name == "read_ratings":
        return clocked(lambda: mc.read_ratings(path))[1]
    return clocked(lambda: pd.read_csv(path, parse_dates=["timestamp"]))[1]


def of_a_new_user(ratings: mc.Ratings, solver: str) -> list[Settings]:
    """Time a fit, and one new user's list from that fit. The user has the median history."""
    frame = ratings.to_frame()
    counts = frame.groupby("user").size().sort_values()
    user = counts.index[len(counts) // 2]
    new, rest = (
        mc.Ratings.from_frame(frame[(frame["user"] == user) == own], scale=ratings.scale)
        for own in (True, False)
    )
    parse_solver(solver).fit(generate_ratings(50, 20))  # loads the compiled code
    model, fitting = clocked(lambda: parse_solver(solver).fit(rest))
    _, folding = clocked(lambda: model.with_users(new).recommend(user))
    return [{"solver": f"{solver}, refit", **fitting}, {"solver": f"{solver}, new user", **folding}]


def of_a_bpr_epoch(rank: int = 64, epochs: int = 100) -> list[Settings]:
    """Time BPR on MovieLens u1's pairs and on Gowalla's, each library on one thread."""
    data = {"MovieLens u1": mc.load_movielens().train, "Gowalla": mc.load_split("gowalla").train}
    return [
        {"solver": f"{name}, {title}", **in_fresh_process(_bpr, name, train, rank, count)}
        for (title, train), count in zip(data.items(), (epochs, epochs // 10), strict=True)
        for name in ("bpr", "implicit BPR", "Cornac BPR")
    ]


def _bpr(name: str, train: mc.Ratings, rank: int, epochs: int) -> Settings:
    import cornac
    from implicit.cpu.bpr import BayesianPersonalizedRanking

    pairs = train.user_codes, train.item_codes
    matrix = sparse.csr_matrix((np.ones(len(train), np.float32), pairs))
    dataset = cornac.data.Dataset.from_uir(list(zip(*pairs, matrix.data, strict=True)))
    fits = {
        "bpr": lambda: BPR(rank=rank, reg=0.01, rate=0.05, epochs=epochs, power=0).fit(train),
        "implicit BPR": lambda: BayesianPersonalizedRanking(
            rank, 0.05, 0.01, iterations=epochs, num_threads=1
        ).fit(matrix, show_progress=False),
        # With a seed, Cornac uses one thread.
        "Cornac BPR": lambda: cornac.models.BPR(
            k=rank, max_iter=epochs, learning_rate=0.05, lambda_reg=0.01, seed=0
        ).fit(dataset),
    }
    return clocked(fits[name])[1] | {"epochs": epochs}


def of_slim(l1: float = 1.0, l2: float = 300.0) -> list[Settings]:
    """Time SLIM on MovieLens u1's pairs beside an ElasticNet for each item, and fit Gowalla."""
    solver, u1 = SLIM(l1=l1, l2=l2, power=0), mc.load_movielens().train
    ours, cost = in_fresh_process(_slim, solver, u1, 1)
    theirs, their_cost = in_fresh_process(_elastic_nets, u1, l1, l2)
    difference = float(abs(ours - theirs).max())
    large = in_fresh_process(_slim, solver, mc.load_split("gowalla").train, available_cores())[1]
    return [
        {"solver": "slim, MovieLens u1", **cost, "largest_difference": difference},
        {"solver": "scikit-learn ElasticNet, MovieLens u1", **their_cost},
        {"solver": "slim, Gowalla", **large},
    ]


def _slim(solver: SLIM, train: mc.Ratings, threads: int) -> tuple[Any, Settings]:
    with thread_limit(threads):
        model, cost = clocked(lambda: solver.fit(train))
    return model._predictor.weights.to_scipy(), cost


def _elastic_nets(train: mc.Ratings, l1: float, l2: float) -> tuple[Any, Settings]:
    from sklearn.linear_model import ElasticNet

    columns = np.unique(train.item_codes, return_inverse=True)[1]
    x = sparse.csc_matrix((np.ones(len(train), np.float32), (train.user_codes, columns)))
    settings = {"fit_intercept": False, "positive": True, "copy_X": False}
    net = ElasticNet((l1 + l2) / x.shape[0], l1_ratio=l1 / (l1 + l2), **settings)

    def column(item: int) -> Any:
        target, own = x[:, item].toarray().ravel(), slice(x.indptr[item], x.indptr[item + 1])
        x.data[own] = 0
        weights = net.fit(x, target).sparse_coef_
        x.data[own] = 1
        return weights

    return clocked(lambda: sparse.vstack(list(map(column, range(x.shape[1])))).T)
