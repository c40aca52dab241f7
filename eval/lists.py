"""Benchmarks that go through `evaluate` alone: lists for the future, new items, and tuning."""

import time
import zipfile
from typing import Any

import archives
import pandas as pd
from harness import Settings, in_fresh_process, peak_mb, rows_of

import recsys_mc as mc
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import Range, Tuned

Rows = list[Settings]

_SEEDS = 3
_TRIALS = 30


def _timed(splits: list[mc.Split], solver: str, options: Settings) -> tuple[Any, Settings]:
    """Fit, list and score. A small run goes first, to load the compiled code."""
    shop = generate_ratings(100, 60, 2000, style="orders")
    mc.evaluate(mc.hold_out_next(shop), [solver], include_seen=True)
    wall, cpu = time.perf_counter(), time.process_time()
    results = mc.evaluate(splits, [solver], top=10, **options)
    seconds, cpu_seconds = time.perf_counter() - wall, time.process_time() - cpu
    if results.failed:
        raise RuntimeError(results.runs[0].error)
    costs = {"seconds": seconds / len(splits), "cpu_seconds": cpu_seconds / len(splits)}
    return results, costs | {"peak_mb": peak_mb()}


def _rows(name: str, results: mc.Results, by: str | None = None) -> Rows:
    frame = results.to_frame(by).assign(dataset=name)
    print(name, results.table(by=by), flush=True)
    return rows_of(frame.drop(columns=["uses", "rank"], errors="ignore"))


def seeded(name: str, split: mc.Split, solvers: list[str], **options: Any) -> Rows:
    """Return a row for each solver, from a process of its own. Only `blend` has several seeds."""
    rows = []
    for solver in solvers:
        splits = [split] * (_SEEDS if solver == "blend" else 1)
        results, costs = in_fresh_process(_timed, splits, solver, options | {"seed": 0})
        each = [round(run.metrics["ndcg@10"], 5) for run in results.runs]
        [row] = _rows(name, results)
        rows.append(row | options | costs | {"each_seed": each})
        if split.train.other_events is not None:
            rows[-1]["by_viewed"] = _rows(name, results, "viewed")
    return rows


def next_and_later() -> Rows:
    retail, beauty = mc.read_ratings(archives.online_retail_file()), archives.amazon_beauty_dated()
    sequences = {
        "Amazon Beauty": mc.load_split("amazon-beauty"),
        "MovieLens 1M": archives.ml_1m_sasrec(),
        "Last.fm sequences": mc.load_split("lastfm-sequences"),
    }
    rules = ["blend", "sequential-rules"]
    rows = [row for name, split in sequences.items() for row in seeded(name, split, rules)]
    rows += seeded("Amazon Beauty, dated", mc.split_by_time(beauty, 0.1), [*rules, "trending"])
    cut = mc.split_by_time(retail, "2011-11-21T09:02")
    return rows + seeded("Online Retail", cut, [*rules, "buy-again"], include_seen=True)


def taobao() -> Rows:
    return seeded("Taobao", mc.load_split("taobao"), ["blend", "recently-viewed", "popular"])


def backtests() -> Rows:
    """Return the default table on four windows of Tmall, and `blend` on its purchases alone."""
    kinds = mc.read_ratings(archives.tmall_file(), target="purchase")
    purchases = mc.read_ratings(archives.tmall_file(), where={"event": "purchase"})
    alone, rows = {"blend, purchases alone": "blend"}, []
    for name, seen in (("new items", False), ("seen items too", True)):
        for log, solvers in ((kinds, None), (purchases, alone)):
            rows += _rows(name, mc.evaluate(mc.backtest(log, 4, 14), solvers, include_seen=seen))
    return rows


def content() -> Rows:
    """Rank a held-out fifth of the items from their text, in five draws."""
    retail = mc.read_ratings(archives.online_retail_file())
    films = mc.load_dataset("ml-latest-small")
    with zipfile.ZipFile(archives.required("ml-latest-small.zip")) as archive:
        titles = pd.read_csv(archive.open("ml-latest-small/movies.csv"), index_col="movieId")
    products = archives.online_retail_descriptions()
    described = {
        "Online Retail": (retail, products.loc[retail.items]),
        "Online Retail, every product": (retail, products),
        "ml-latest-small": (films, titles),
    }
    rows = []
    for name, (log, table) in described.items():
        splits = (mc.hold_out_items(log.with_features(items=table), 0.2, seed=k) for k in range(5))
        rows += _rows(name, mc.evaluate(splits, top=10))
    return rows


def tuned() -> Rows:
    """Give ours and the peers one budget. Every pair counts 1, so no model may weigh them."""
    u1 = mc.load_movielens()
    plays = mc.load_dataset("lastfm-2k").to_frame()[["user", "item"]]
    splits = {
        "MovieLens u1": mc.Split.from_ratings(u1.train.binarize(4), u1.test.binarize(4)),
        "Last.fm": mc.hold_out_random(mc.Ratings.from_frame(plays, rating=None), 0.2),
    }
    ours = [
        "blend",
        "ease",
        "slim",
        "ials",
        "bpr",
        "rp3beta",
        "item-cosine",
        "user-cosine",
        "popular",
    ]
    solvers = {name: name for name in (*ours, "popular")} | _tuned_peers()
    options = {"top": 10, "trials": _TRIALS}
    return [
        row
        for name, split in splits.items()
        for row in _rows(name, mc.evaluate(split, solvers, **options))
    ]


def _tuned_peers() -> Settings:
    """Return the peers, with the ranges of ours where the parameters mean the same."""
    from cornac.models import BPR
    from implicit.cpu.als import AlternatingLeastSquares
    from implicit.cpu.bpr import BayesianPersonalizedRanking

    rank, epochs = Range(8, 256), Range(25, 400)
    rate, reg = Range(0.003, 0.3), Range(0.001, 0.1)
    return {
        "implicit ALS": Tuned(
            AlternatingLeastSquares,
            factors=rank,
            regularization=Range(0.1, 300.0),
            alpha=Range(0.5, 100.0),
        ),
        "implicit BPR": Tuned(
            BayesianPersonalizedRanking,
            factors=rank,
            iterations=epochs,
            learning_rate=rate,
            regularization=reg,
            num_threads=[1],  # more would race, and give another score in each run
        ),
        "Cornac BPR": Tuned(BPR, k=rank, max_iter=epochs, learning_rate=rate, lambda_reg=reg),
    }
